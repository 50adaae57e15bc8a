"""The parts that columns play in a laboratory's table, and the headers that they go by.

The patterns cover AGS 4, EQuIS, ESdat, the Water Quality Portal and plain words. They are matched
against a header's bare letters, and the first of a role's patterns that finds a column holds.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, Callable

from ..base.messages import Message
from ..tables.marks import Mark, mark_of
from ..tables.numbers import looks_numeric
from ..tables.units import basis_of, known_unit
from ..tables.words import bare, tidy

YES = {"1", "1.0", "y", "yes", "t", "true", "x", "ja", "oui"}
NO = {"0", "0.0", "n", "no", "f", "false", "nein", "non", "nee"}
SAYS_BELOW = (
    "(is)?(non?t?detect(ed|s)?|nd|(left)?cen(s|sored)?|bdl|lt|below(lo[dqr]|[mr]?dl|rl|detection)?)"
)
_AGS = "(eres|elrg)"
_ID = "(id|name|code|no|nr|number|ref|identifier|label)?"
_LENGTH = "(m|cm|mm|ft|feet|in|inches|metres|meters)?(bgl|bgs)?"
_DEPTH = "(sample|samp)?(depth|tiefe|diepte|profondeur|prof)"
_LIMIT = "(lor|[emrp]?[qr]l|loq|(report|reporting|quanti[a-z]+)(detection)?limit|bg|lq)"


@dataclass(frozen=True)
class ColumnRole:
    label: Message
    patterns: tuple[str, ...]
    cells: Callable[[Any], Any] | None = None  # what most of its filled cells must pass
    several: bool = False  # all the columns that match count, and not only the first

    def rank(self, letters: str) -> int | None:
        """The place of the first pattern that a header's bare letters match."""
        found = (i for i, pattern in enumerate(self.patterns) if re.fullmatch(pattern, letters))
        return next(found, None)


def _is_qualifier(cell: Any) -> bool:
    return mark_of(tidy(cell)) != Mark.UNREADABLE


def is_answer(cell: Any) -> bool:
    return tidy(cell) in YES | NO or _is_qualifier(cell)


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not re.fullmatch(r"[-+<>0-9.,e ]*", cell)


def _edge(words: str, ags: str, portal: str) -> tuple[str, ...]:
    return (
        f"samp{ags}|(activity|result){portal}depth(height)?measure(measure)?value",
        f"({_DEPTH}({words})|(sample)?({words})(of)?{_DEPTH}|sample({words})){_LENGTH}",
        f"({ags}|{portal}|{words.partition('|')[0]}){_LENGTH}",
    )


ROLES = {
    "name": ColumnRole(
        Message("role.name"),
        ("fieldid|activityidentifier", f"(sys|field|client)?(sample|probe|proben|monster){_ID}"),
    ),
    "place": ColumnRole(
        Message("role.place"),
        (
            f"locaid|(sys|monitoring)?(loc|location|station|borehole|hole|point|boring){_ID}",
            f"echantillon{_ID}|id|name|label|site(id|code)",
        ),
    ),
    "substance": ColumnRole(
        Message("role.substance"),
        (
            f"{_AGS}name|(original)?chem(ical)?name|characteristicname",
            "(analyte?|determin[ae]n[dt]|substance|chemical|contaminant|pollutant|constituent"
            "|param|parameter|parametre|compound|element|metal|stoff|component)(name)?",
        ),
        _is_word,
    ),
    "code": ColumnRole(Message("role.code"), (f"{_AGS}code|cas(rn|no|nr|number)?|chemcode",)),
    "value": ColumnRole(
        Message("role.value"),
        (
            f"{_AGS}rval|result(measure)?value|resultmeasure|resultnumeric",
            "(final|lab)?results?|conc|concentration|messwert|ergebnis|resultaa?t|gehalte?",
            "values?|amount|measurement|wert|waarde|valeur|reportresultvalue",
        ),
    ),
    "text": ColumnRole(
        Message("role.text"),
        (f"{_AGS}rtxt|resulttext|report(ed)?value|reportedresult|textresult",),
    ),
    "unit": ColumnRole(
        Message("role.unit"),
        (
            f"{_AGS}runi|(result|conc|value)(measure)*units?(code)?",
            "units?(ofmeasure(ment)?)?|uom|einheit|eenheid|unite|reportresultunit",
        ),
        known_unit,
    ),
    "qualifier": ColumnRole(
        Message("role.qualifier"),
        (
            f"{_AGS}[il]qlf|resultdetectionconditiontext|(result)?(prefix|operator|sign|vorzeichen)|q|vq|lq"
            "|(lab|val|validator|validation|interpreted|result|res|data|final|measure|qa|qc)?"
            "(qual|qualifiers?|flags?)(code)?|(remark|rmk)(code|cd)",
        ),
        _is_qualifier,
        several=True,
    ),
    "detected": ColumnRole(
        Message("role.detected"),
        (f"{_AGS}detf|d|((is)?(det|detect|detected|detection)|{SAYS_BELOW})(flag|yn|ind)?",),
        is_answer,
    ),
    "limit": ColumnRole(
        Message("role.limit"),
        (
            f"{_AGS}rdlm|detectionquantitationlimitmeasuremeasurevalue|(lab)?{_LIMIT}(value)?",
            f"{_AGS}(mdlm|qlm)|(method|lab)?(det|detection)limit(value)?|m?dl|lod|nwg|ld"
            "|limitof(detection|reporting|quanti[a-z]+)",
        ),
        looks_numeric,
    ),
    "limit_unit": ColumnRole(
        Message("role.limit-unit"),
        (f"{_AGS}duni|(.*limit(measure)*|{_LIMIT}|m?dl|lod)units?(code)?",),
        known_unit,
    ),
    "basis": ColumnRole(
        Message("role.basis"),
        (f"{_AGS}bas|(result)?(weight|meas|moisture|reporting)?basis(text)?|wet(or)?dry|drywet",),
        lambda cell: basis_of(cell) or tidy(cell) in ("na", "n/a"),
    ),
    "top": ColumnRole(
        Message("role.top"), _edge("from|top|start|upper|begin|min|von|van", "top", "top")
    ),
    "bottom": ColumnRole(
        Message("role.bottom"), _edge("to|base|bottom|bot|end|lower|max|bis|tot", "base", "bottom")
    ),
    "depth": ColumnRole(
        Message("role.depth"),
        (
            f"{_DEPTH}(range|interval)?{_LENGTH}|(sample)?interval{_LENGTH}",
            "specdpth|activitydepthheightmeasuremeasurevalue",
        ),
    ),
    "depth_unit": ColumnRole(
        Message("role.depth-unit"), (".*depth(heightmeasuremeasure)?units?(code)?",)
    ),
    "matrix": ColumnRole(
        Message("role.matrix"),
        (
            f"({_AGS}|samp)matx|(sample|lab)?(matrix|medium|media)(type|code|name)?"
            "|activitymedianame",
        ),
        several=True,
    ),
    "type": ColumnRole(
        Message("role.type"),
        (
            f"{_AGS}r(tcd|typ)|(sample|result|activity|qa?q?c|analyte)type(code)?|qa?q?c(code)?"
            "|(result)?status(identifier)?|type|samptype",
        ),
        several=True,
    ),
    "reportable": ColumnRole(
        Message("role.reportable"), (f"{_AGS}rres|reportable(result)?",), is_answer
    ),
    "round": ColumnRole(
        Message("role.round"),
        (
            "sampdtim|activitystartdate|(sampled?|sampling|collection|survey|monitoring)?"
            "(date(time)?|datum|year|jahr|round|campaign|event|phase|visit|season)(id|no|name)?"
            "|date(sampled|collected)",
        ),
        several=True,
    ),
    "part": ColumnRole(
        Message("role.part"),
        (
            f"{_AGS}tord|(result)?(sample|size)?fraction(text)?|totalor(dissolved|filtered)"
            "|(soil)?(horizon|horizont|layer|stratum)",
        ),
        several=True,
    ),
}


def role_of(header: str) -> str | None:
    letters = bare(header)
    return next((name for name, role in ROLES.items() if role.rank(letters) is not None), None)
