"""What a run came to, in plain words: the counts, the self-check, and what needs attention."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...base.catalogue import entries
from ...base.messages import Message, each_once, warning
from ...kriging.forecast.evidence import amount
from ...results.decisions import STANDINGS, standing_label, standings
from ...survey.features import OVERLAP_CHECK
from ...tables.words import listed
from .assessment import Assessment
from .parts import AssessedPart, noun_for

Light = Literal["green", "amber", "red"]

_FAILED = {"self-check", "foreign-model"}
_WEAK = {"unchecked", "few-samples", "borrowed-layer", "no-pattern"}


class Tally(NamedTuple):
    standing: str  # one of `decisions.STANDINGS`
    line: Message


class Concern(NamedTuple):
    plain: Message  # worded for a reader who is no statistician
    originals: list[Message]  # every warning that it stands for


def headline(assessment: Assessment) -> Message:
    columns, settings = assessment.columns, assessment.settings
    targets = amount(len(assessment.keys), noun_for(assessment.features))
    if not assessment.is_decided:
        low, high = np.nanmin(columns["est"]), np.nanmax(columns["est"])
        return Message("headline.means", targets=targets, low=low, high=high)
    above = np.sum(columns["decision"] == "above")
    return Message(
        "headline.decided",
        above=above,
        targets=targets,
        threshold=settings.threshold[:1],
        unit=assessment.unit,
        confidence=100 * settings.confidence,
        doubtful=0 if above else np.sum(columns["decision"] == "uncertain"),
    )


def tallies(assessment: Assessment) -> list[Tally]:
    """One for each decision, and for each other standing that occurs."""
    if not assessment.is_decided:
        return []
    columns, noun = assessment.columns, noun_for(assessment.features)
    found = standings(columns["decision"], columns["basis"])
    # Among many parcels, finding the ground that they share takes longer than the run.
    is_many = len(found) > OVERLAP_CHECK
    areas = assessment.areas if is_many else assessment.counted_areas
    has_several = len({part.substance for part in assessment.parts}) > 1
    drivers = dict(Counter(columns["driver"][found == "above"]).most_common())
    return [
        Tally(
            standing,
            Message(
                "headline.tally",
                standing=standing_label(standing),
                targets=amount(rows.sum(), noun),
                area=[areas[rows].sum()] if areas.any() else [],
                with_overlaps=is_many,
                drivers=listed(drivers)
                if has_several and drivers and standing == "above"
                else None,
            ),
        )
        for standing in STANDINGS
        if (rows := found == standing).any() or standing in ("above", "uncertain", "below")
    ]


def light(parts: Sequence[AssessedPart]) -> tuple[Light, Message]:
    """The self-check's traffic light, which is that of the worst of the parts."""
    topics = {note.topic for part in parts for note in part.notes()}
    is_unchecked = any(part.lacks_a_result for part in parts) or not any(p.study for p in parts)
    colour: Light = "amber" if is_unchecked or topics & _WEAK else "green"
    colour = "red" if topics & _FAILED else colour
    return colour, Message(f"light.{colour}")


def concerns(notes: Sequence[Message]) -> list[Concern]:
    """The warnings among a run's notes, with those of one kind as one, and failures first."""
    pairs = [(_plain(note), note) for note in notes if note.is_warning]
    found = [
        Concern(once, [note for plain, note in pairs if _is_among(plain, once)])
        for once in each_once(plain for plain, _ in pairs)
    ]
    return sorted(found, key=lambda concern: concern.originals[0].topic not in _FAILED)


def left_out(assessment: Assessment) -> list[Message]:
    """A note that counts the results which the run did not use, if there are any."""
    reasons = {
        (part.substance, change.table, change.row): change.action
        for part in assessment.parts
        for change in part.changes
        if change.is_left_out
    }
    if not reasons:
        return []
    counts = Counter(reasons.values())
    is_unplaced = Message("left-out.no-position") in counts
    code = "no-position.left-out" if is_unplaced else "headline.left-out"
    return [Message(code, reasons=listed(dict(counts.most_common()), 4))]


def _plain(note: Message) -> Message:
    code = f"plain.{note.topic}"
    return warning(code).about(*note.subjects) if code in entries() else note


def _is_among(note: Message, once: Message) -> bool:
    return note.code == once.code and (bool(note.subjects) or note == once)
