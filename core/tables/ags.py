"""The groups of an AGS 4 file, each as a table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from ..base.errors import refusal
from ..base.messages import File
from .columns import Column, is_filled
from .delimited import DelimitedText
from .sheets import Row, gather
from .table import Table


def ags_delimiter(text: DelimitedText) -> str | None:
    """None if the text is not AGS. A spreadsheet may have saved it with another than the comma."""
    lines = text.first_lines
    if any(re.match(r'"\*\*[A-Z?]{4,5}"', line) for line in lines):
        raise refusal("ags.version-3", file=text.file)
    for line, following in zip(lines, lines[1:]):
        if (group := re.match(r'"?GROUP"?([,;\t])', line)) and re.match('"?HEADING', following):
            return group[1]
    return "," if text.file.path.lower().endswith(".ags") else None


def read_groups(name: str, rows: Iterable[Row], wanted: Collection[str]) -> dict[str, Table]:
    """Those of the wanted groups that have data, without their empty columns."""
    current = (0, "")

    def group_of(row: Row) -> tuple[int, str]:
        nonlocal current
        if row[1][0] == "GROUP":
            current = row[0], "".join(row[1][1:2]).strip()
        return current

    groups: dict[str, Table] = {}
    filled = (row for row in rows if any(map(str.strip, row[1])))
    for (_, group), lines in itertools.groupby(filled, group_of):
        if group in wanted and len(table := _group(name, lines)):
            groups[group] = stacked(groups[group], table) if group in groups else table
    return groups


def _group(name: str, lines: Iterator[Row]) -> Table:
    file, (start, _) = File(name), next(lines)
    heading = [field.strip() for field in next(lines, (0, [""]))[1]]
    if heading[0] != "HEADING":
        raise refusal("ags.no-heading", file=file, line=start)
    units: dict[str, str] = {}

    def data() -> Iterator[Row]:
        for number, cells in lines:
            if cells[0] not in ("DATA", "UNIT", "TYPE"):
                raise refusal("ags.unknown-line", file=file, line=number)
            # A spreadsheet that saves the file pads every line to the longest.
            if len(cells) < width or any(map(is_filled, cells[width:])):
                raise refusal(
                    "ags.field-count", file=file, line=number, fields=len(cells), headings=width
                )
            if cells[0] == "DATA":
                yield number, cells
            elif cells[0] == "UNIT":
                units.update((field, unit) for field, unit in zip(heading[1:], cells[1:]) if unit)

    width = max(place for place, field in enumerate(heading, 1) if field)
    numbers, columns = gather(file, data(), width)
    fields = {
        field: column
        for field, column in zip(heading[1:], columns[1:])
        if any(map(is_filled, column.values))
    }
    return Table(name, fields, numbers, is_text=True, units=units)


def stacked(first: Table, second: Table) -> Table:
    """One group under another. ELRG's headings are ERES's, with another beginning."""

    def renamed(names: Iterable[str]) -> dict[str, str]:
        return {name.replace("ELRG_", "ERES_"): name for name in names}

    def column(table: Table, field: str) -> Column:
        own = renamed(table.fields).get(field)
        return table.fields[own] if own else Column.filled("", len(table))

    fields = {
        field: Column.chained([column(first, field), column(second, field)])
        for field in renamed([*first.fields, *second.fields])
    }
    units = {**second.units, **first.units}
    return replace(first, fields=fields, rows=[*first.rows, *second.rows], units=units)
