"""What a run came to, in plain words: the counts, the self-check, and what needs attention."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.figures import count, figure, hectares, name_samples, number
from ...base.messages import Message
from ...base.notes import Code, Note, warning
from ...kriging.forecast.exceedance import DECISIONS, is_undecided
from ...survey.features import OVERLAP_CHECK
from ...tables.words import listed
from .single import Assessment, noun_for
from .whole_site import Assessed, SiteAssessment

Light = Literal["green", "amber", "red"]

_FAILED: set[Code] = {"self-check", "foreign-model"}
_WEAK: set[Code] = {"unchecked", "few-samples", "borrowed-layer", "no-pattern"}
_LIGHTS: dict[Light, str] = {
    "green": "Self-check passed. Each sample was hidden in turn and estimated from the others, and "
    "the estimates were as close as the results claim.",
    "amber": "The self-check found no fault, but has too little to go on. Use the result with "
    "caution.",
    "red": "Self-check failed. Do not decide on this result yet.",
}
# In place of the warnings that are worded for a statistician.
_PLAIN: dict[Code | None, str] = {
    "self-check": "Samples that were hidden in turn were not estimated as closely as the results "
    "claim. If the pollution comes from one place, say where. Or a result may be mistyped.",
    "foreign-model": "The model file does not suit these samples. It may be for another substance "
    "or unit.",
    "drift": "The results drift across the whole site. If the pollution comes from one place, say "
    "where.",
    "fine-pattern": "The results change over shorter distances than the samples are apart. Closer "
    "samples would help.",
    "no-pattern": "Samples close together are no more alike than those far apart, so differences "
    "between parcels may be chance, and a hot spot between samples would be missed.",
    "land-use-codes": "The standards name a land use that no parcel has, so the general thresholds "
    "were applied. Say which of the parcels' codes is which.",
    "count": "The decisions and means stand. Only the experts' estimate of how many parcels truly "
    "exceed, in the details, is in doubt.",
    "at-a-bound": "The pattern in the results is more extreme than the model can follow. The "
    "self-check shows whether that matters.",
    "borrowed-layer": "This depth has few samples, so it leans on those of the layer above. That "
    "assumes that the two rise and fall together.",
}


class Tally(NamedTuple):
    decision: str  # empty for no result
    words: str


@dataclass(frozen=True)
class Concern:
    words: str
    code: Code | None
    original: str  # every warning that it stands for
    where: str  # an entry for --where that cures it


def headline(assessed: Assessed) -> list[str]:
    """One sentence, and then the tallies."""
    columns, settings = assessed.columns, assessed.settings
    parcels = count(len(assessed.keys), noun_for(assessed.features))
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
    # Among many parcels, finding the ground that they share takes longer than the run.
    is_many, noun = len(decisions) > OVERLAP_CHECK, noun_for(assessed.features)
    areas = assessed.areas if is_many else assessed.counted_areas
    unit = "ha with any overlaps" if is_many else "ha"
    several = (
        isinstance(assessed, SiteAssessment) and len({p.substance for p in assessed.parts}) > 1
    )
    drivers = Counter(assessed.columns["driver"][rows["above"]] if several else ())
    mostly = f". Parcels by their worst substance: {listed(dict(drivers.most_common()))}"
    return [
        Tally(
            decision,
            f"{decision.capitalize() or 'No result'}: {count(int(own.sum()), noun)}"
            + f", {hectares(areas[own].sum())} {unit}" * bool(areas.any())
            + mostly * (decision == "above" and bool(drivers)),
        )
        for decision, own in rows.items()
    ]


def light(assessed: Assessed) -> tuple[Light, str]:
    """The self-check's traffic light. A whole site has that of its worst substance and layer."""
    notes = assessed.summary() if isinstance(assessed, SiteAssessment) else assessed.study.notes()
    codes = {note.topic for note in notes}
    if isinstance(assessed, SiteAssessment) and not all(p.assessment for p in assessed.parts):
        unmodelled = any(part.problem for part in assessed.parts) or assessed.study is None
        codes.update(["unchecked"] if unmodelled else [])
    colour: Light = "red" if codes & _FAILED else "amber" if codes & _WEAK else "green"
    return colour, _LIGHTS[colour]


def concerns(notes: Sequence[Message]) -> list[Concern]:
    """The warnings among a run's notes, with those of one kind as one, and failures first."""
    kinds = defaultdict(list)
    for note in notes:
        if note.is_warning:
            is_merged = note.topic in (*_PLAIN, "far", "few-samples")
            kinds[
                None if note.topic == "phrase" else note.topic, "" if is_merged else note.text
            ].append(note)
    found = []
    for (code, _), alike in kinds.items():
        whose = "; ".join(note.subject for note in alike if note.subject)
        if code in _PLAIN or len({note.text for note in alike}) == 1:
            words = f"{whose}: " * bool(whose) + _PLAIN.get(code, alike[0].text)
        else:
            words = f"{alike[0].words} The details have {len(alike) - 1} more like it."
        found.append(Concern(words, code, "\n".join(note.words for note in alike), alike[0].where))
    return sorted(found, key=lambda concern: (concern.code not in _FAILED, concern.code is None))


def cleared_with_a_high_result(assessed: Assessed) -> Array:
    """For each row, whether it is below although it holds a result over its threshold."""
    found = np.zeros(len(assessed.keys), bool)
    if "decision" not in assessed.columns:
        return found
    if isinstance(assessed, Assessment):
        found = assessed.holds_result_over(assessed.settings.threshold[0])
    else:
        for part, finding in assessed.decisive:
            if part.assessment:
                found |= part.assessment.holds_result_over(finding.columns["threshold"])
    return found & (assessed.columns["decision"] == "below")


def cleared_hot_spots(assessed: Assessed) -> list[Message]:
    """A warning that names those parcels, if there are any."""
    rows, table = np.flatnonzero(cleared_with_a_high_result(assessed)), assessed.features.table
    if not len(rows):
        return []
    field, numbers = table.naming_field(), np.asarray(table.rows)[rows].tolist()
    names = [table.fields[field][row] for row in rows] if field else []
    return [
        warning(
            f"{count(len(rows), noun_for(assessed.features))} below on average, but with a sample "
            f"over the threshold: {name_samples(numbers, names, 5)}. "
            "A hot-spot rule would keep such parcels uncertain.",
            "cleared-hot-spot",
        )
    ]


def left_out(assessed: Assessed) -> list[Message]:
    """A note that counts the results which the run did not use, if there are any."""
    if isinstance(assessed, SiteAssessment):
        owners = [
            (part.substance, part.assessment.study if part.assessment else part.survey)
            for part in assessed.parts
        ]
    else:
        owners = [("", assessed.study)]
    reasons = {
        (substance, change.table, change.row): change.action
        for substance, owner in owners
        for change in (owner.journal.changes if owner else ())
        if change.is_left_out
    }
    if not reasons:
        return []
    counts = listed(dict(Counter(reasons.values()).most_common()), 4)
    words = f"Results left out, of the substances and depths that were assessed: {counts}."
    return [Note(words, code="no-position" if "no-position" in reasons.values() else None)]
