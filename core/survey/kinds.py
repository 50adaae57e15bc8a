"""Rows that are no result for soil: water, leachate, blanks, spikes and summaries."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, Callable

from ..base.messages import Message
from ..tables.columns import Column, as_text
from ..tables.numbers import looks_numeric
from ..tables.words import bare, tidy
from .plan import ReadingPlan
from .roles import NO, role_of

_SOLID = re.compile(
    r"soil|sediment|solid|boden|bodem|grond|feststoff|made ground|\b(s|so|se|sd|sed|ss|sol|fill)\b"
    r"|sand|silt|clay|loam|peat|gravel"
)
_FLUID = re.compile(
    r"leach|eluat|tclp|splp|^cen\b|liquid|aqueous|tissue|biota"
    r"|(water|wasser|\beau|\bgas|vapou?r|\bair)( samples?)?$"
)
_FLUID_CODES = re.compile(r"w[gspqwlo]?|[gsed]w|aq|l|le|gs|a[aq]|t[ap]")
_CONTROL = re.compile(
    r"(?<![a-z])((field|trip|method|lab|equip[a-z]*)?blanks?|blanco|blindprobe|spiked?|surrogate"
    r"|rinsate|[cs]rm|lcsd?|reference material|control sample(?!-)|internal standard)(?![a-z])",
    re.IGNORECASE,
)
_CONTROL_CODES = re.compile(r"[tefm]b|msd?|bsd|surr?|sq|wq|(trip|field|lab) [bs]|ncp|blk|std")
# Elsewhere these may mean sediment, a bulk sample or a soil core.
_EQUIS_CODES = re.compile(r"[alr]b|[bks]d|bs|is|sc|rm")
# not wording
_LIMITS = r"eql|lo[dqr]|[mpr]?[dqr]l|(method )?(detection|reporting) limits?|limit of \w+"
_SUMMARY = re.compile(
    r"\s*((arithmetic |geometric |geo|site )?(mean|average|median|min(imum)?|max(imum)?|totals?"
    r"|sum|count|avg|st(an)?d(ard)?\.? ?dev(iation)?\.?|mittelwert|moyenne|gemiddelde"
    r"|[0-9]+(th|%)? ?(percentile|ucl)|ucl ?[0-9]*)( (value|conc\w*|result|detect\w*))?"
    r"|(screening|action|trigger|guideline|threshold|assessment|clean-?up)"
    r"( (level|value|criteri\w+))?"
    rf"|number of \w+|criteri(a|on)|{_LIMITS})(\s*\(.*\))?[\s:.]*",
    re.IGNORECASE,
)
_PLAINLY_CONTROL = re.compile(r"((field|trip|method|lab|equipment|matrix) )?(blank|spike)|rinsate")
_PLAINLY_FLUID = re.compile(r"leachate|eluate?|tclp|splp|(ground|pore|surface) ?water|grundwasser")
_HAS_WORD = re.compile(r"[^\W\d]{2}")  # which spares most names the longer searches
_SPIKED = re.compile(r"[0-9][\W_]+MSD?$")
CONTROL, NOT_SOIL = Message("left-out.control"), Message("left-out.not-soil")


def is_solid(matrix: Any) -> bool:
    return bool(_SOLID.search(_words(matrix)))


def is_row_of_limits(label: Any) -> bool:
    return bool(re.fullmatch(rf"({_LIMITS})( ?\(.*\))?:?", tidy(label)))


def reasons_to_leave_out(plan: ReadingPlan) -> Iterator[tuple[str, Column]]:
    """Each column that tells kinds of row apart, with a reason or None for every row."""
    fields = plan.table.fields
    for role in ("matrix", "type", "reportable"):
        for name in plan.all(role):
            yield name, _by_kind(role, name, Column.of(fields[name]))
    names, judged = plan.all("name", "place"), plan.all("matrix", "type", "reportable")
    for place, name in enumerate(fields):
        if name in (*judged, *plan.all("substance", "code", "value", "text")):
            continue
        cells = Column.of(fields[name])
        if len(cells.values) <= 100 and name not in names:
            yield name, _by_word(name, cells)
        is_label = place < 3 and name not in plan.all("part") and role_of(name) is None
        if name in names or (is_label and (not place or cells.mostly(_is_text))):
            yield name, _by_label(cells, name in names)


def _is_text(cell: Any) -> bool:
    return isinstance(cell, str) and not looks_numeric(cell)


def _by_word(name: str, cells: Column) -> Column:
    """Why rows are left out, by a column of no known role: only unmistakable words count."""

    def reason(words: str) -> Message | None:
        if _PLAINLY_FLUID.fullmatch(words):
            return NOT_SOIL
        return CONTROL if _PLAINLY_CONTROL.fullmatch(words) else None

    return _with_cells(name, cells, reason)


def _with_cells(name: str, cells: Column, reason: Callable[[str], Message | None]) -> Column:
    """The reason that each cell's words give, with the cell."""

    def quoting(cell: Any) -> Message | None:
        why = reason(_words(cell))
        return why and Message("left-out.by-cell", reason=why, column=name, cell=as_text(cell))

    return cells.mapped(quoting)


def _by_kind(role: str, name: str, cells: Column) -> Column:
    is_equis = bool({"n", "trg", "reg"} & set(map(tidy, cells.values)))
    is_vague = bare(name) in ("type", "samptype", "status")

    def reason(words: str) -> Message | None:
        is_code = _CONTROL_CODES.fullmatch(words) or (
            is_equis and role == "type" and _EQUIS_CODES.fullmatch(words)
        )
        if role == "reportable":
            return Message("left-out.not-reportable") if words in NO else None
        if _CONTROL.search(words) or (is_code and not is_vague):
            return CONTROL
        if words in ("rejected", "invalid"):
            return Message("left-out.rejected-row")
        is_fluid = _FLUID.search(words) and not (is_vague and words == "water")
        return (
            NOT_SOIL if is_fluid or (role == "matrix" and _FLUID_CODES.fullmatch(words)) else None
        )

    return _with_cells(name, cells, reason)


def _by_label(cells: Column, is_name: bool) -> Column:
    def reason(cell: Any) -> Message | None:
        if not isinstance(cell, str) or not _HAS_WORD.search(cell):
            return None
        if _SUMMARY.fullmatch(cell):
            return Message("left-out.summary")
        is_control = is_name and (_CONTROL.search(cell) or _SPIKED.search(cell))
        return Message("left-out.control-by-name") if is_control else None

    return cells.mapped(reason)


def _words(cell: Any) -> str:
    return tidy(cell).replace("_", " ")
