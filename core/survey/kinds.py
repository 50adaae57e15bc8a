"""Rows that are no result for soil: water, leachate, blanks, spikes and summaries."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, Callable

from ..base.messages import Message
from ..tables.columns import Column, as_text
from ..tables.dialects import Dialect, dialect_of, dialect_of_codes, fragment, meaning
from ..tables.numbers import looks_numeric
from ..tables.words import bare, tidy
from .plan import ReadingPlan
from .roles import NO, role_of

_SOLID, _FLUID = re.compile(fragment("solid")), re.compile(fragment("fluid"))
_CONTROL = re.compile(rf"(?<![a-z]){fragment('control')}(?![a-z])", re.IGNORECASE)
_HAS_WORD = re.compile(r"[^\W\d]{2}")  # which spares most names the longer searches
_SPIKED = re.compile(r"[0-9][\W_]+MSD?$")
_REASONS = {
    "control": Message("left-out.control"),
    "fluid": Message("left-out.not-soil"),
    "rejected": Message("left-out.rejected-row"),
    "not-reportable": Message("left-out.not-reportable"),
}


def is_solid(matrix: Any) -> bool:
    return bool(_SOLID.search(_words(matrix)))


def holds_controls(cells: Column) -> bool:
    """Whether its commonest cell is a format's code for a sample, and another for a control."""
    dialect = dialect_of_codes(list(cells.counts())[:1])
    return dialect.name != "plain" and any(
        _CONTROL.search(words) or dialect.meaning("type", words) == "control"
        for words in map(_words, cells.values)
    )


def is_row_of_limits(label: Any) -> bool:
    return _label_kind(label) == "limits"


def _label_kind(label: Any) -> str | None:
    return meaning("label", re.sub(r"( ?\(.*\))?[ :.]*$", "", tidy(label)))


def reasons_to_leave_out(plan: ReadingPlan) -> Iterator[tuple[str, Column]]:
    """Each column that tells kinds of row apart, with a reason or None for every row."""
    fields = plan.table.fields
    for role in ("matrix", "type", "reportable"):
        for name in plan.all(role):
            yield name, _by_kind(role, name, Column.of(fields[name]), dialect_of(fields))
    names = plan.all("name", "place")
    judged = {*plan.all("matrix", "type", "reportable", "substance", "code", "value", "text")}
    for place, name in enumerate(fields):
        if name in judged:
            continue
        cells = Column.of(fields[name])
        if len(cells.values) <= 100 and name not in names:
            # With no known role, only unmistakable words count.
            yield name, _with_cells(name, cells, lambda words: meaning("word", words))
        is_label = place < 3 and name not in plan.all("part") and role_of(name) is None
        if name in names or (is_label and (not place or cells.mostly(_is_text))):
            yield name, _by_label(cells, name in names)


def _is_text(cell: Any) -> bool:
    return isinstance(cell, str) and not looks_numeric(cell)


def _with_cells(name: str, cells: Column, kind_of: Callable[[str], str | None]) -> Column:
    """The reason that each cell's words give, with the cell."""

    def quoting(cell: Any) -> Message | None:
        if (kind := kind_of(_words(cell))) is None:
            return None
        return Message("left-out.by-cell", reason=_REASONS[kind], column=name, cell=as_text(cell))

    return cells.mapped(quoting)


def _by_kind(role: str, name: str, cells: Column, dialect: Dialect) -> Column:
    if dialect.name == "plain":  # where SD may be sediment, and SB a soil boring
        dialect = dialect_of_codes(cells.values)
    is_vague = bare(name) in ("type", "samptype", "status")

    def kind_of(words: str) -> str | None:
        if role == "reportable":
            return "not-reportable" if words in NO else None
        by_code = meaning("code", words) or dialect.meaning(role, words)
        if _CONTROL.search(words):
            return "control"
        if _FLUID.search(words) and not (is_vague and words == "water"):
            return "fluid"
        return None if is_vague and by_code == "control" else by_code

    return _with_cells(name, cells, kind_of)


def _by_label(cells: Column, is_name: bool) -> Column:
    def reason(cell: Any) -> Message | None:
        if not isinstance(cell, str) or not _HAS_WORD.search(cell):
            return None
        if _label_kind(cell):
            return Message("left-out.summary")
        is_control = is_name and (_CONTROL.search(cell) or _SPIKED.search(cell))
        return Message("left-out.control-by-name") if is_control else None

    return cells.mapped(reason)


def _words(cell: Any) -> str:
    return tidy(cell).replace("_", " ")
