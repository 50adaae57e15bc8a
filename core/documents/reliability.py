"""The report's chapters on how far to trust it: the validation, the limitations, the warnings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np

from ..base.figures import marks
from ..base.messages import Message, each_once
from ..jobs.assess.parts import AssessedPart
from ..jobs.labels import LABELS, say
from ..jobs.validate.validation import Validation
from ..kriging.forecast import checks
from ..kriging.forecast.unseen import widths_hit
from ..kriging.predict.held_out import manageable_subset
from ..results.rounding import NOTHING, as_given, rounded
from .blocks import Cell
from .draft import ReportDraft, Row, heads, paragraph
from .handover import Handover
from .phrases import has_failed_check, per_cent, sentences, titles_by_layer

Check = Literal["passed", "weak", "failed", "not-checked"]


def check_states(handover: Handover) -> list[tuple[AssessedPart, Check]]:
    """How each part's model did in its validation."""

    def state(part: AssessedPart, validation: Validation | Message) -> Check:
        if has_failed_check(part):
            return "failed"
        if isinstance(validation, Message):
            return "not-checked"
        if checks.faults(validation.scores, handover.confidence):
            return "failed"
        return "weak" if checks.is_weak(validation.scores) else "passed"

    return list(zip(handover.parts, map(state, handover.parts, handover.validations)))


def run_warnings(handover: Handover) -> list[Message]:
    """Each once, with the parts that it concerns."""
    warnings = (each for each in handover.assessment.summary() if each.is_warning)
    # What an earlier release stored as text may be said again today.
    return each_once({LABELS.words(each): each for each in warnings}.values())


def unassessed(handover: Handover) -> list[Mapping[str, Any]]:
    """The `name`, `count` and `top` of each substance that was detected and has no standard."""
    notes = handover.assessment.journal.said
    lists = (each.arguments["detected"] for each in notes if each.code == "no-standard.unassessed")
    return [each.arguments for detected in lists for each in detected]


def quotes_another_mark(handover: Handover, notes: Iterable[Message]) -> bool:
    """Whether any was stored as text, with a decimal mark that is not the reader's."""
    is_quoted = any("text" in each.arguments for each in notes)
    return is_quoted and handover.record.decimal_mark != marks().decimal


def add_validation(draft: ReportDraft) -> None:
    handover, rows, off = draft.handover, list[Row](), []
    studies = [part.study for part in handover.parts if part.study]
    draft.chapter(say("report-validation.title"))
    if not studies:
        draft.say(Message("report-validation.no-model"))
        return
    confidence = handover.confidence
    outside, between = (per_cent(round(each, 6)) for each in (1 - confidence, 2 * confidence - 1))
    ideal = {"confidence": per_cent(confidence), "outside": outside, "between": between}
    draft.say(Message("report-validation.how", **ideal))
    for (part, state), validation in zip(check_states(handover), handover.validations):
        cells = [NOTHING] * 4
        if isinstance(validation, Validation):
            own = validation.scores[validation.method]
            shares = np.round(100 * np.array([own.coverage, own.over, own.total]))
            cells = [as_given(own.count), *map(as_given, shares)]
            if state != "failed" and (own.total > checks.BIAS or own.total < 1 / checks.BIAS):
                bias = {"total": shares[-1], "is_low": own.total < 1}
                off.append(Message("report-validation.biased", part=part.title, **bias))
        outcome = Cell(say(f"report-state.{state}"), bold=state == "failed")
        rows.append([LABELS.text(part.title), *cells, outcome])
    notes = [Message("report-validation.fails-if", bias=per_cent(round(checks.BIAS - 1, 6)))]
    data = (each.predictor.data for each in studies)
    if any(len(manageable_subset(each)) < len(each) for each in data):
        notes.append(Message("report-validation.subset"))
    header = heads("substance", "samples", "within-limits", "over-limit", "total", "check")
    name, caption = say("report-validation.title"), say("report-validation.caption")
    draft.table(name, caption, header, rows, note=sentences(*notes))
    draft.say(*off)


def add_limitations(draft: ReportDraft) -> None:
    handover = draft.handover
    draft.chapter(say("report-limits.title"))
    _add_unseen_hot_spots(draft)
    limitations = ["means", "scope", "trusted"]
    if handover.is_decided:
        limitations += ["thresholds", "each-by-itself"]
    studies = (part.study for part in handover.parts if part.study)
    if any(each.samples.ground and not each.model.covariance.measurement_error for each in studies):
        limitations.append("laboratory-error")
    draft.heading(say("report-limits.others"))
    draft.say(*(Message(f"report-limitation.{each}") for each in limitations), style="bullet")
    if warnings := run_warnings(handover):
        draft.heading(say("report-limits.warnings"))
        if quotes_another_mark(handover, warnings):
            mark = handover.record.decimal_mark
            draft.say(Message("report-limits.other-mark", mark=mark), style="note")
        draft.say(*warnings, style="bullet")


def _add_unseen_hot_spots(draft: ReportDraft) -> None:
    handover = draft.handover
    has_composites = any(each.composite.any() for each in handover.judged.values())
    unseen = Message("report-limits.unseen", has_composites=has_composites)
    if not handover.has_areas:
        draft.say(unseen)
        return
    parcels, by_spots = handover.assessment.features.polygons(), defaultdict(list)
    for part, judged in handover.judged.items():
        by_spots[frozenset(judged.positions.tolist())].append(part)
    rows: list[Row] = [
        [
            titles_by_layer(parts),
            as_given(len(spots)),
            *map(rounded, widths_hit(parcels, np.array(list(spots)), (0.5, 0.95))),
        ]
        for spots, parts in by_spots.items()
    ]
    draft.say(paragraph(unseen, Message("report-limits.widths")))
    header = heads("substance", "spots", "hit-half", "hit-mostly")
    draft.table(say("report-sheet.hot-spots"), say("report-limits.caption"), header, rows)
