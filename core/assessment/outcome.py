"""What a run came to, in plain words: the counts, the self-check, and what needs attention."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..decide.exceedance import DECISIONS, is_undecided
from ..journal import Code
from ..messages import count, figure, hectares, number
from ..study.predicting import doubtful
from ..survey.words import listed
from .single import Assessment
from .whole_site import Assessed, SiteAssessment

Light = Literal["green", "amber", "red"]

_FAILED: set[Code] = {"self-check", "foreign model"}
_WEAK: set[Code] = {"unchecked", "few samples", "no pattern"}
_LIGHTS: dict[Light, str] = {
    "green": "Self-check passed. Each sample was hidden in turn and estimated from the others, and "
    "the estimates were as close as the results claim.",
    "amber": "The self-check found no fault, but has too little to go on. Use the result with "
    "caution.",
    "red": "Self-check failed. Do not decide on this result yet.",
}
# In place of the warnings that are worded for a statistician.
_PLAIN: dict[Code | None, str] = {
    "self-check": "Samples that were hidden in turn were not estimated as well as the limits "
    "promise. If the pollution comes from one place, say where. Or a result may be mistyped.",
    "foreign model": "The model file does not suit these samples. It may be for another substance "
    "or unit.",
    "drift": "The results drift across the whole site. If the pollution comes from one place, say "
    "where.",
    "fine pattern": "The results change over shorter distances than the samples are apart. Closer "
    "samples would help.",
    "no pattern": "Samples close together are no more alike than those far apart, so differences "
    "between parcels may be chance, and a hot spot between samples would be missed.",
    "land-use codes": "The standards name a land use that no parcel has, so the general thresholds "
    "were applied. Say which of the parcels' codes is which.",
    "count": "Decisions and means stand, but the details' count of parcels above is in doubt.",
}


class Tally(NamedTuple):
    decision: str  # empty for no result
    words: str


@dataclass(frozen=True)
class Concern:
    words: str
    code: Code | None
    original: str  # every warning that it stands for


def headline(assessed: Assessed) -> list[str]:
    """One sentence, and then the tallies."""
    columns, settings = assessed.columns, assessed.settings
    parcels = count(len(assessed.keys), _noun(assessed))
    if "decision" not in columns:
        low, high = (figure(each(columns["est"])) for each in (np.nanmin, np.nanmax))
        return [f"The means of {parcels} run from {low} to {high}. No threshold was given."]
    above = int(np.sum(columns["decision"] == "above"))
    doubtful_ones = int(np.sum(columns["decision"] == "uncertain")) * (not above)
    but = f" But {number(doubtful_ones, ',')} cannot be cleared." * bool(doubtful_ones)
    limit = "a threshold"
    if isinstance(assessed, Assessment):
        limit = f"{figure(settings.threshold[0], 6)} {assessed.study.samples.unit}".strip()
    return [
        f"{number(above, ',') if above else 'None'} of {parcels} {'are' if above > 1 else 'is'} "
        f"above {limit}, with {number(100 * settings.confidence)}% confidence.{but}",
        *(each.words for each in tallies(assessed)),
    ]


def tallies(assessed: Assessed) -> list[Tally]:
    if (decisions := assessed.columns.get("decision")) is None:
        return []
    rows = {each: decisions == each for each in DECISIONS}
    rows.update({"": lacking} if (lacking := is_undecided(decisions)).any() else {})
    areas, noun = assessed.counted_areas, _noun(assessed)
    several = (
        isinstance(assessed, SiteAssessment) and len({p.substance for p in assessed.parts}) > 1
    )
    drivers = Counter(assessed.columns["driver"][rows["above"]] if several else ())
    mostly = f". Most surely for: {listed(dict(drivers.most_common()))}" * bool(drivers)
    return [
        Tally(
            decision,
            f"{decision.capitalize() or 'No result'}: {count(int(own.sum()), noun)}"
            + f", {hectares(areas[own].sum())} ha" * bool(areas.any())
            + mostly * (decision == "above"),
        )
        for decision, own in rows.items()
    ]


def light(assessed: Assessed) -> tuple[Light, str]:
    """For a whole site, the worst of its substances and layers."""
    codes = set(_codes(assessed).values())
    if isinstance(assessed, SiteAssessment) and not all(p.assessment for p in assessed.parts):
        unmodelled = any(part.problem for part in assessed.parts) or assessed.study is None
        codes.update(["unchecked"] if unmodelled else [])
    colour: Light = "red" if codes & _FAILED else "amber" if codes & _WEAK else "green"
    return colour, _LIGHTS[colour]


def concerns(assessed: Assessed, lines: Sequence[str]) -> list[Concern]:
    """The warnings among a run's `lines`, with those of one kind as one, and failures first."""
    codes, kinds = _codes(assessed), defaultdict(list)
    for line in lines:
        if (text := line.removeprefix("Warning: ")) != line:
            # A whole site puts the substance and layer before it.
            own = next((each for each in codes if text.endswith(each)), text)
            code = codes.get(own)
            is_merged = code in (*_PLAIN, "far", "few samples")
            kinds[code, "" if is_merged else own].append((text.removesuffix(own), own))
    found = []
    for (code, _), alike in kinds.items():
        whose = "; ".join(filter(None, (title.removesuffix(": ") for title, _ in alike)))
        if code in _PLAIN or len({own for _, own in alike}) == 1:
            words = f"{whose}: " * bool(whose) + _PLAIN.get(code, alike[0][1])
        else:
            words = f"{''.join(alike[0])} The details have {len(alike) - 1} more like it."
        found.append(Concern(words, code, "\n".join(map("".join, alike))))
    return sorted(found, key=lambda each: (each.code not in _FAILED, each.code is None))


def left_out(assessed: Assessed) -> list[str]:
    """A sentence, if any rows were."""
    if isinstance(assessed, SiteAssessment):
        owners = [p.assessment.study if p.assessment else p.survey for p in assessed.parts]
    else:
        owners = [assessed.study]
    changes = (change for each in owners if each for change in each.journal.changes)
    reasons = {
        (c.table, c.row): c.action.partition("left out: ")[2]
        for c in changes
        if "left out: " in c.action
    }
    if not reasons:
        return []
    words = f"Rows left out: {listed(dict(Counter(reasons.values()).most_common()), 4)}."
    if "no position" in reasons.values():
        words += (
            " If those without a position were mixed from cores over a parcel, say so in step 1, "
            "under Composite samples."
        )
    return [words]


def _noun(assessed: Assessed) -> str:
    return "parcel" if assessed.areas.any() else "point"


def _codes(assessed: Assessed) -> dict[str, Code]:
    """By the text of the note or the warning."""
    if isinstance(assessed, SiteAssessment):
        found = dict(assessed.journal.codes)
        for part in assessed.parts:
            found.update(_codes(part.assessment) if part.assessment else {})
        return found
    study = assessed.study
    far = study.evidence.warnings(_noun(assessed), doubtful(study, assessed.columns)[0], 0)
    return {**study.journal.codes, **{each.removeprefix("Warning: "): "far" for each in far}}
