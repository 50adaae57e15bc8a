"""The option --where: which rows of a table a run takes."""

from __future__ import annotations

import operator
import re

import numpy as np

from ..base.arrays import Array
from ..base.errors import refusal
from ..base.messages import Column as ColumnName
from ..tables.columns import Column, as_text
from ..tables.numbers import read_cells, read_numbers
from ..tables.table import Table
from ..tables.words import class_name, listed, tidy
from .dates import day_of, read_days
from .reading import ReadingOptions

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_SIGN = re.compile("(?<=.)(!=|<=|>=|=|<|>)")


def wanted_rows(table: Table, how: ReadingOptions) -> tuple[Array, list[str]]:
    """The rows that pass --where, and the columns in which it asks for values."""
    wanted = np.ones(len(table), bool)
    matches: dict[str, Array] = {}
    for entry in how.where:
        column, sign, value = _parts(entry, table)
        if how.lenient and table.find(column) is None:
            continue
        name = table.field(column)
        cells = Column.of(table.fields[name]).mapped(as_text)
        if sign in _COMPARISONS:
            wanted &= _COMPARISONS[sign](*_comparable(table, name, cells, value, how))
            continue
        found = _matching(cells, value)
        if not found.any() and not how.lenient:
            raise refusal(
                "where.no-such-value",
                table=table.title,
                value=value,
                column=ColumnName(name),
                found=listed(cells.counts()),
            )
        if sign == "!=":
            wanted &= ~found
        else:
            matches[name] = found | matches.get(name, False)
    return np.logical_and.reduce([wanted, *matches.values()]), list(matches)


def _parts(entry: str, table: Table) -> tuple[str, str, str]:
    """Its column, sign and value. The column's own name may hold a sign, as "sieved <2 mm" does."""
    splits = [
        (entry[: sign.start()].strip(), sign[0], entry[sign.end() :].strip())
        for sign in _SIGN.finditer(entry)
    ]
    if not splits:
        raise refusal("where.no-sign", entry=entry)
    return next((split for split in reversed(splits) if table.find(split[0])), splits[0])


def _matching(cells: Column, value: str) -> Array:
    pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", tidy(value), maxsplit=3))))
    plain = class_name(value) or tidy(value)
    return cells.array(
        lambda cell: class_name(cell) == plain or bool(pattern.fullmatch(tidy(cell)))
    )


def _comparable(
    table: Table, name: str, cells: Column, value: str, how: ReadingOptions
) -> tuple[Array, float]:
    """The column and the value as numbers or as days. An empty cell is NaN, and meets nothing."""
    days, is_clear = read_days(cells)
    column = ColumnName(name)
    if np.isnan(days).all() and np.isnan(day_of(value)):
        given = read_cells(Table("", {"": [value]}, [0]), "")
        if np.isnan(given.numbers[0]) or given.marks[0] or given.units[0]:
            raise refusal("where.not-a-number", column=column, value=value)
        return read_numbers(table, name, how.decimal).numbers, given.numbers[0]
    if not is_clear or np.isnan(days[cells.array(bool)]).any():
        found = listed(cells.counts())
        raise refusal("where.unclear-dates", column=column, table=table.title, found=found)
    if not re.fullmatch("[0-9]{4}-[0-9]{2}-[0-9]{2}", value) or np.isnan(day_of(value)):
        raise refusal("where.not-a-date", column=column, value=value)
    return days, day_of(value)
