"""The user's table of legal thresholds, by substance, land use, depth and tier."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Optional

import numpy as np

from ..base.choices import DecimalMark
from ..base.errors import InputError, refusal
from ..base.messages import Column, Rows
from ..tables.columns import as_text
from ..tables.numbers import looks_numeric, read_numbers
from ..tables.table import Table, split_unit
from ..tables.units import in_header
from ..tables.words import bare, class_name, tidy
from .result_words import says_absent
from .substances import identity

Layer = Optional[tuple[float, float]]  # its top and bottom in metres; None for no stated depth
REQUIRED = ("substance", "threshold", "unit")
NOT_PRESENT = "not present"  # not wording: a threshold, as a file of standards has it
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01}


@dataclass(frozen=True)
class Standard:
    substance: str
    threshold: float
    unit: str
    land_use: str = ""  # empty for every use that is not listed
    top: float | None = None  # in metres
    bottom: float | None = None
    tier: str = ""
    is_presence: bool = False  # the substance must not be found at all; the threshold is then 0

    @property
    def span(self) -> tuple[float, float]:
        return self.top or 0.0, math.inf if self.bottom is None else self.bottom

    @property
    def has_depth(self) -> bool:
        return self.span != (0, math.inf)

    def reaches(self, layer: Layer) -> bool:
        return layer is None or min(self.span[1], layer[1]) - max(self.span[0], layer[0]) > 1e-9


COLUMNS = (*REQUIRED, "land_use", "top", "bottom", "tier")


def read_standards(table: Table, decimal: DecimalMark = "auto") -> list[Standard]:
    names = _names(table)
    thresholds = table.fields[names["threshold"]] if "threshold" in names else []
    needs_unit = not any(map(says_absent, thresholds)) or any(map(looks_numeric, thresholds))
    required = REQUIRED if needs_unit else REQUIRED[:2]
    if lacking := [column for column in required if column not in names]:
        raise refusal(
            "standards.no-column",
            table=table.title,
            lacking=lacking,
            required=REQUIRED,
            optional=COLUMNS[3:],
        )
    # A misspelt one would make a row for gardens apply to all land.
    for name in table.fields:
        for column in set(COLUMNS[3:]) - set(names):
            if bare(name) in _LOOKS_LIKE[column]:
                raise refusal(
                    "standards.misnamed-column", column=Column(name), table=table.title, name=column
                )
    columns = [_cells(table, column, names.get(column), decimal) for column in COLUMNS]
    standards = {
        row: _standard(*cells) for row, *cells in zip(table.rows, *columns) if any(cells[:2])
    }
    if not standards:
        raise refusal("standards.empty", table=table.title)
    seen: dict[object, int] = {}
    for row, standard in standards.items():
        if not standard.substance or standard.threshold is None:
            raise refusal("standards.incomplete-row", row=row, table=table.title)
        if standard.span[0] >= standard.span[1] or standard.span[0] < 0:
            raise refusal("standards.reversed-depths", row=row, table=table.title)
        first = seen.setdefault(identity(in_header(standard.substance)[0]), row)
        if standards[first].is_presence != standard.is_presence:
            raise refusal(
                "standards.presence-and-number",
                table=table.title,
                rows=Rows([first, row]),
                substance=standard.substance,
            )
        key = (identity(standard.substance), class_name(standard.land_use), standard.span)
        first = seen.setdefault((*key, standard.tier.lower()), row)
        if _row(standards[first])[1:3] != _row(standard)[1:3]:
            raise refusal("standards.two-thresholds", table=table.title, rows=Rows([first, row]))
    return list(standards.values())


def editable_columns(table: Table) -> dict[str, list[str | float | None]]:
    """`COLUMNS` and then the table's others, whatever is wrong with it. Bad numbers stay text."""
    names, columns = _names(table), {}
    for column in COLUMNS:
        try:
            columns[column] = _cells(table, column, names.get(column), "auto")
        except InputError:
            cells = table.fields[names[column]]
            columns[column] = [with_unit(as_text(cell), names[column]) for cell in cells]
    others = (name for name in table.fields if name not in names.values())
    return columns | {name: [as_text(cell) for cell in table.fields[name]] for name in others}


def with_unit(cell: str, header: str) -> str:
    """So that 30 under "top (cm)" cannot pass for metres under another header."""
    unit = split_unit(header)[1]
    return f"{cell} {unit}" if cell and unit not in ("", "m") else cell


def standards_text(
    standards: Sequence[Standard], others: Mapping[str, Sequence[object]] | None = None
) -> str:
    """As a CSV file, with any `others` of the user's columns after ours."""
    text, others = io.StringIO(), others or {}
    rows = (
        [*map(_written, _row(standard)), *cells]
        for standard, *cells in zip(standards, *others.values())
    )
    csv.writer(text, lineterminator="\n").writerows([[*COLUMNS, *others], *rows])
    return text.getvalue()


def applicable(standards: Sequence[Standard], use: str, layer: Layer) -> list[Standard]:
    """The standards of one substance and tier that apply to a use in a layer; the lowest holds.

    The use's own go before the general ones, and those for a depth before those for any, at each
    depth of the layer. None applies if some depth of it has none.
    """
    within = [each for each in standards if each.reaches(layer)]
    ranks = [
        [each for each in within if class_name(each.land_use) == wanted and each.has_depth == deep]
        for wanted in (use, "")
        for deep in (True, False)
    ]
    if layer is None:
        return ranks[0] + ranks[1] or ranks[2] + ranks[3]
    edges = np.unique(np.clip([*layer, *(end for each in within for end in each.span)], *layer))
    found: list[Standard] = []
    for piece in zip(edges, edges[1:]):
        here = ([each for each in rank if each.reaches(piece)] for rank in ranks)
        if not (chosen := next(filter(None, here), None)) and piece[1] - piece[0] > 1e-9:
            return []
        found += chosen or []
    return found


_LOOKS_LIKE = {
    "land_use": ("use", "usage", "zone", "zoning", "landcover", "scenario"),
    "top": ("depth", "from", "depthfrom", "topdepth", "depthtop", "topm", "topcm"),
    "bottom": ("to", "base", "depthto", "bottomdepth", "depthbottom", "bottomm", "bottomcm"),
    "tier": ("level",),
}


def _standard(substance: str, threshold: Any, unit: str, *scope: Any) -> Standard:
    if threshold == NOT_PRESENT:
        return replace(Standard(substance, 0.0, "", *scope), is_presence=True)
    return Standard(substance, threshold, unit, *scope)


def _row(standard: Standard) -> list[object]:
    cells = {column: getattr(standard, column) for column in COLUMNS}
    if standard.is_presence:
        cells["threshold"] = NOT_PRESENT
    return list(cells.values())


def _names(table: Table) -> dict[str, str]:
    """What the table calls each of `COLUMNS` that it has."""
    found = {bare(name): name for name in table.fields}
    return {column: found[bare(column)] for column in COLUMNS if bare(column) in found}


def _written(cell: object) -> str:
    """A cell as text, with a last zero where a number could be taken for thousands."""
    text = as_text(cell)
    is_ambiguous = isinstance(cell, float) and re.fullmatch(r"[0-9]+\.[0-9]{3}", text)
    return f"{text}0" if is_ambiguous else text


def _refuse_words(table: Table, name: str) -> None:
    for row, cell in zip(table.rows, map(as_text, table.fields[name])):
        if class_name(cell) and not any(map(str.isdigit, cell)):
            raise refusal("standards.unknown-words", row=row, table=table.title, cell=cell)


def _cells(table: Table, column: str, name: str | None, decimal: DecimalMark) -> list:
    is_number = column in ("threshold", "top", "bottom")
    if name is None:
        return [None if is_number else ""] * len(table)
    if not is_number:
        texts, first = [as_text(cell) for cell in table.fields[name]], dict[str, str]()
        # Trigger and trigger are one tier.
        return [first.setdefault(tidy(text), text) if column == "tier" else text for text in texts]
    if column == "threshold" and any(absent := list(map(says_absent, table.fields[name]))):
        others = [None if is_word else cell for cell, is_word in zip(table.fields[name], absent)]
        numbers = _cells(
            replace(table, fields={**table.fields, name: others}), column, name, decimal
        )
        return [NOT_PRESENT if is_word else each for each, is_word in zip(numbers, absent)]
    if column == "threshold":
        _refuse_words(table, name)
    factor = 1.0 if column == "threshold" else _METRES.get(split_unit(name)[1].lower())
    try:
        readings = read_numbers(table, name, decimal)
    except InputError:  # the mark was stated for the samples, and this table may have the other
        readings = read_numbers(table, name, "auto")
    if factor is None or readings.below.any() or any(readings.units.values):
        raise refusal("standards.not-numbers", column=Column(name), table=table.title)
    return [
        None if math.isnan(each) else round(each * factor, 15) for each in readings.numbers.tolist()
    ]
