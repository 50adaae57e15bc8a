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
from ..tables.words import class_name, tidy
from .depths import interval_of, length_in_header
from .plan import ReadingPlan
from .result_words import says_absent
from .standards_plan import (
    THRESHOLDS,
    plain_header,
    plan_standards,
    require_explained,
    scope_of,
    unmarked,
)
from .substances import identity

Layer = Optional[tuple[float, float]]  # its top and bottom in metres; None for no stated depth
REQUIRED = ("substance", "threshold", "unit")
NOT_PRESENT = "not present"  # not wording: a threshold, as a file of standards has it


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


def read_standards(
    table: Table, decimal: DecimalMark = "auto", entries: Sequence[str] = ()
) -> list[Standard]:
    """`entries` are those of --column."""
    plan = plan_standards(table, entries)
    require_explained(plan)
    table, thresholds = plan.table, [plan.table.fields[name] for name in plan.all(*THRESHOLDS)]
    has_numbers = any(looks_numeric(unmarked(cell)) for cells in thresholds for cell in cells)
    has = {
        "substance": plan.all("substance", "code"),
        "threshold": thresholds,
        "unit": plan.all("unit")
        or not has_numbers
        or all(any(_units(plan, name)) for name in plan.all(*THRESHOLDS)),
    }
    if lacking := [column for column in REQUIRED if not has[column]]:
        about = {"lacking": lacking, "required": REQUIRED, "optional": COLUMNS[3:]}
        raise refusal("standards.no-column", table=table.title, fields=table.fields, **about)
    lines = [(table.rows[index], _standard(*cells)) for index, _, cells in _lines(plan, decimal)]
    _require_sound(table, lines)
    return [standard for _, standard in lines]


def _require_sound(table: Table, standards: list[tuple[int, Standard]]) -> None:
    if not standards:
        raise refusal("standards.empty", table=table.title)
    seen: dict[object, tuple[int, Standard]] = {}
    for row, standard in standards:
        if not standard.substance or standard.threshold is None:
            raise refusal("standards.incomplete-row", row=row, table=table.title)
        if standard.span[0] >= standard.span[1] or standard.span[0] < 0:
            raise refusal("standards.reversed-depths", row=row, table=table.title)
        first, other = seen.setdefault(identity(in_header(standard.substance)[0]), (row, standard))
        if other.is_presence != standard.is_presence:
            raise refusal(
                "standards.presence-and-number",
                table=table.title,
                rows=Rows([first, row]),
                substance=standard.substance,
            )
        key = (identity(standard.substance), class_name(standard.land_use), standard.span)
        first, other = seen.setdefault((*key, standard.tier.lower()), (row, standard))
        if _row(other)[1:3] != _row(standard)[1:3]:
            raise refusal("standards.two-thresholds", table=table.title, rows=Rows([first, row]))


def editable_columns(table: Table, entries: Sequence[str] = ()) -> dict[str, list[Any]]:
    """`COLUMNS` and then the table's others, whatever is wrong with it. Bad numbers stay text."""
    plan = plan_standards(table, entries)
    lines, fields = _lines(plan, None), plan.table.fields
    columns = {name: [cells[place] for *_, cells in lines] for place, name in enumerate(COLUMNS)}
    used = plan.all(*COLUMNS, *THRESHOLDS, "depth")
    for name in (name for name in fields if name not in used):
        columns[name] = [as_text(fields[name][index]) for index, *_ in lines]
    printed = [
        [fields[name][index] for name in (*plan.all("substance"), own) if name]
        for index, own, _ in lines
    ]
    marked = [", ".join(as_text(c) for c in cells if c and unmarked(c) != c) for cells in printed]
    return columns | {"note (as printed)": marked} if any(marked) else columns  # not wording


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


def _standard(substance: str, threshold: Any, unit: str, *scope: Any) -> Standard:
    if threshold == NOT_PRESENT:
        return replace(Standard(substance, 0.0, "", *scope), is_presence=True)
    return Standard(substance, threshold, unit, *scope)


def _row(standard: Standard) -> list[object]:
    cells = {column: getattr(standard, column) for column in COLUMNS}
    if standard.is_presence:
        cells["threshold"] = NOT_PRESENT
    return list(cells.values())


def _written(cell: object) -> str:
    """A cell as text, with a last zero where a number could be taken for thousands."""
    text = as_text(cell)
    is_ambiguous = isinstance(cell, float) and re.fullmatch(r"[0-9]+\.[0-9]{3}", text)
    return f"{text}0" if is_ambiguous else text


def _lines(plan: ReadingPlan, decimal: DecimalMark | None) -> list[tuple[int, str, list]]:
    """Each threshold's index, its column, and its cells for `COLUMNS`.

    With no `decimal`, a column of numbers that cannot be read is left as text.
    """
    substances = _texts(plan, "substance") if plan.all("substance") else _texts(plan, "code")
    uses, tiers, spans = _texts(plan, "land_use"), _texts(plan, "tier"), _spans(plan, decimal)
    columns = {name: _numbers(plan, name, decimal) for name in plan.all(*THRESHOLDS) or [""]}
    units = {name: _units(plan, name) for name in columns}
    scopes = {name: _scope(plan, name) for name in columns}
    lines, spellings = [], dict[str, str]()
    for index, substance in enumerate(substances):
        stated = [name for name, cells in columns.items() if cells[index] is not None]
        # A row with no threshold at all stays, to be refused.
        for name in stated or (list(columns)[:1] if substance else []):
            use, tier = scopes[name][0] or uses[index], scopes[name][1] or tiers[index]
            tier = spellings.setdefault(tidy(tier), tier)  # Trigger and trigger are one tier
            cells = [substance, columns[name][index], units[name][index], use, *spans[index], tier]
            lines.append((index, name, cells))
    return lines


def _texts(plan: ReadingPlan, role: str) -> list[str]:
    return [as_text(unmarked(cell)) for cell in plan.cells(role)]


def _scope(plan: ReadingPlan, name: str) -> tuple[str, str]:
    if not name or plan.uses[name].role == "threshold":
        return "", ""
    header = plain_header(name)
    use, tier = scope_of(name)
    if plan.uses[name].role == "tier_threshold":
        return "", header
    return (use, tier) if use else (header, "")


def _units(plan: ReadingPlan, name: str) -> list[str]:
    """Of a column of thresholds: each row's, or else the header's."""
    above = plan.table.units.get(name) or in_header(unmarked(name))[1]
    named = (in_header(each)[1] for each in _texts(plan, "substance"))
    pairs = zip(_texts(plan, "unit"), named)
    return [own or str(above or in_name or "") for own, in_name in pairs]


def _spans(plan: ReadingPlan, decimal: DecimalMark | None) -> list[tuple[Any, Any]]:
    name = plan.first("depth")
    if name is None:
        return list(zip(*(_numbers(plan, plan.first(end), decimal) for end in ("top", "bottom"))))
    spans: list[tuple[Any, Any]] = []
    for text in _texts(plan, "depth"):
        top, bottom, metres = interval_of(text)
        metres = next(filter(math.isfinite, (metres, length_in_header(plan.table, name))), 1.0)
        if top < bottom and not plan.all("top", "bottom"):
            spans.append((round(top * metres, 15), round(bottom * metres, 15)))
        elif decimal and class_name(text):
            raise refusal("standards.not-intervals", column=Column(name), table=plan.table.title)
        else:
            spans.append((text, None) if class_name(text) else (None, None))
    return spans


def _numbers(plan: ReadingPlan, name: str | None, decimal: DecimalMark | None) -> list[Any]:
    if not name:
        return [None] * len(plan.table)
    cells = [unmarked(cell) for cell in plan.table.fields[name]]
    is_depth = plan.uses[name].role not in THRESHOLDS
    if decimal is None:
        try:
            return _numbers(plan, name, "auto")
        except InputError:
            texts = [as_text(cell) or None for cell in cells]
            return [text and with_unit(text, name) for text in texts] if is_depth else texts
    is_absent = [not is_depth and says_absent(cell) for cell in cells]
    cells = [None if absent else cell for cell, absent in zip(cells, is_absent)]
    table = replace(plan.table, fields={**plan.table.fields, name: cells})
    for row, text in zip(table.rows, map(as_text, cells)):
        if not is_depth and class_name(text) and not any(map(str.isdigit, text)):
            raise refusal("standards.unknown-words", row=row, table=table.title, cell=text)
    factor = length_in_header(table, name) if is_depth else 1.0
    if math.isnan(factor) and not split_unit(name)[1]:
        factor = 1.0
    try:
        readings = read_numbers(table, name, decimal)
    except InputError:  # the mark was stated for the samples, and this table may have the other
        readings = read_numbers(table, name, "auto")
    if math.isnan(factor) or readings.below.any() or any(readings.units.values):
        raise refusal("standards.not-numbers", column=Column(name), table=table.title)
    numbers = [None if math.isnan(n) else round(n * factor, 15) for n in readings.numbers.tolist()]
    return [NOT_PRESENT if absent else each for each, absent in zip(numbers, is_absent)]
