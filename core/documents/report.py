"""The report's chapters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...ui.labels import without_flags
from ...ui.qt import tr
from ..base.figures import count
from ..base.messages import Message
from ..base.notes import warning
from ..base.progress import Waiting
from ..jobs.assess.legacy import SiteAssessment, Subject
from ..kriging.forecast.checks import BIAS
from ..kriging.forecast.unseen import widths_hit
from ..kriging.predict.held_out import manageable_subset
from ..results.rounding import NOTHING, as_given, rounded
from ..study.describe import METHODS
from ..survey.depths import layer_words
from ..survey.samples import Samples
from ..survey.substances import identity
from . import appendices
from .blocks import Cell, Picture
from .draft import ReportDraft, Row
from .field_plan import FieldPlan
from .findings import MapDrawer, add_results
from .handover import Handover, words_for
from .phrases import filter_words, noun, per_cent, rule_words
from .summary import add_summary, check_states


def report(
    handover: Handover,
    logo: Picture | None,
    draw_map: MapDrawer | None,
    plan: FieldPlan | None,
    waiting: Waiting,
) -> ReportDraft:
    """Without `draw_map` it has no figures, which is enough for the workbook."""
    subtitle = tr("{} assessed for {}").format(
        count(len(handover.names), noun(handover)), words_for(handover.subjects)
    )
    if any(state == "failed" for _, state in check_states(handover)):
        subtitle += "\n" + tr("Provisional: a model failed its check.")
    draft = ReportDraft(handover, subtitle, logo, waiting, drawing=draw_map is not None)
    add_summary(draft)
    add_results(draft, draw_map, plan)
    for add in (_add_data, _add_method, _add_validation, _add_limitations):
        add(draft)
    appendices.add_all(draft)
    return draft


def _add_data(draft: ReportDraft) -> None:
    handover, record, rows = draft.handover, draft.handover.record, list[Row]()
    draft.chapter(tr("Data"))
    words = tr(
        "The samples are from '{}', and the parcels from '{}'. Appendix A sets each sample "
        "against its threshold, and Appendix C says which rows were changed or left out."
    )
    draft.say(words.format(record.input("samples").name, record.input("targets").name))
    dates = [[note for note in each.summary if note.topic == "dates"] for each in handover.stored]
    draft.say(*_by_subject(handover, dates) or [tr("No sampling dates were read from the data.")])
    draft.say(filter_words(handover))
    counts = [[note for note in each.summary if note.topic == "filter"] for each in handover.stored]
    draft.say(*_by_subject(handover, counts))
    for subject, judged in handover.judged.items():
        above = as_given(np.sum(judged.standings == "above"))
        study = subject.assessment and subject.assessment.study
        if subject.samples:
            rows.append([subject.title, subject.unit or "–", *_statistics(subject.samples), above])
        for helper in (each.samples for each in study.variables[1:]) if study else ():
            title = tr("{}, as an aid to {}").format(helper.substance, subject.title)
            rows.append([title, helper.unit or "–", *_statistics(helper), NOTHING])
    header = [tr("Substance"), tr("Unit"), tr("Samples"), tr("Not detected"), tr("Lowest")]
    header += [tr("Median"), tr("Highest"), tr("Above threshold")]
    shown = slice(None if handover.is_decided else -1)
    caption = tr("The laboratory's results")
    draft.table(tr("Data"), caption, header[shown], (row[shown] for row in rows))
    if record.standards:
        _add_standards(draft)


def _add_standards(draft: ReportDraft) -> None:
    """Those of the substances that were assessed."""
    record = draft.handover.record
    units = {
        identity(part.substance): each.unit
        for part, each in zip(record.parts, draft.handover.subjects)
    }
    applied = [each for each in record.standards if identity(each.substance) in units]
    has_tiers, general = any(each.tier for each in applied), tr("any other")
    header = [tr("Substance"), tr("Land use"), tr("Depth"), *[tr("Tier")] * has_tiers]
    rows: list[Row] = [
        [
            each.substance,
            each.land_use or (general if record.settings["land_use"] else tr("any")),
            str(layer_words(each.span)) if each.has_depth else tr("any"),
            *[each.tier or "–"] * has_tiers,
            as_given(each.threshold),
            each.unit,
        ]
        for each in applied
    ]
    notes = []
    if any(not units[identity(each.substance)].startswith(each.unit) for each in applied):
        notes.append(tr("Elsewhere in this report, thresholds are in the unit of the results."))
    if others := dict.fromkeys(each.substance for each in record.standards if each not in applied):
        notes.append(tr("Also in that table, but not assessed: {}.").format("; ".join(others)))
    caption = tr("The standards, from {}").format(record.input("standards").name)
    header += [tr("Threshold"), tr("Unit")]
    draft.table(tr("Standards"), caption, header, rows, note=" ".join(notes))


def _statistics(samples: Samples) -> list[Cell]:
    """The counts, and the lowest, median and highest result, with a non-detect below its limit."""
    detected = np.isnan(samples.limits)
    order = np.lexsort((detected, samples.reported))
    middle = order[[(len(order) - 1) // 2, len(order) // 2]]
    cells = [as_given(len(samples)), as_given(np.sum(~detected))]
    for rows in (order[:1], middle, (order[detected[order]] if detected.any() else order)[-1:]):
        cell = rounded(samples.reported[rows].mean(), 4 if len(set(rows)) > 1 else 6)
        cells.append(cell if detected[rows].all() else Cell("<" + cell.text))
    return cells


def _add_method(draft: ReportDraft) -> None:
    handover = draft.handover
    draft.chapter(tr("Method"))
    draft.say(
        tr(
            "Samples that lie close together tend to be alike. A statistical model describes how "
            "that likeness fades with distance, and so how much each sample says of the ground "
            "around it. From it the mean over each parcel's whole outline is estimated. This "
            "standard method is called {}. It also gives a lower and an upper limit for the true "
            "mean, which are not legal limits. Each holds with {} confidence. Appendix D gives the "
            "model for each substance and depth."
        ).format(str(METHODS[handover.deciding_method]), per_cent(handover.confidence))
    )
    if handover.is_decided:
        words = tr(
            "A parcel is above if even its lower limit is over the threshold, and below if even "
            "its upper limit is not. So it can be uncertain although its mean is well to one side."
        )
        unruled = tr("It can be below although one of its samples is above.")
        draft.say(f"{words} {rule_words(handover) or unruled}")
    if handover.totals:
        draft.say(
            tr(
                "For the limits of the quantities, the computer drew many versions of how the "
                "ground could be, all true to the samples, and measured what exceeds in each."
            )
        )


def _add_validation(draft: ReportDraft) -> None:
    handover, rows, off = draft.handover, list[Row](), []
    draft.chapter(tr("Validation"))
    words = tr(
        "Each sample was hidden in turn and estimated from the others. Each of its two limits "
        "holds with {0} confidence. So if the model is right, about {1} of the samples lie over "
        "the upper limit and {1} under the lower one, which leaves {2} between them. The estimates "
        "should also add up to 100% of what was measured. Small departures are chance."
    )
    confidence = handover.confidence
    ideal = (per_cent(round(each, 6)) for each in (confidence, 1 - confidence, 2 * confidence - 1))
    draft.say(words.format(*ideal))
    states = {
        "passed": tr("passed"),
        "weak": tr("no fault, but weak evidence"),
        "failed": tr("failed"),
        "not checked": tr("not checked"),
    }
    for (subject, state), validation in zip(check_states(handover), handover.validations):
        cells = [NOTHING] * 4
        if not isinstance(validation, str):
            own = validation.scores[validation.method]
            shares = np.round(100 * np.array([own.coverage, own.over, own.total]))
            cells = [as_given(own.count), *map(as_given, shares)]
            if state != "failed" and (own.total > BIAS or own.total < 1 / BIAS):
                off.append(
                    tr(
                        "For {} the estimates add up to {}% of what was measured. A few high "
                        "samples can cause that by chance, so the check does not fail, but the "
                        "means may be too {}."
                    ).format(subject.title, cells[-1].text, tr("low" if own.total < 1 else "high"))
                )
        rows.append([subject.title, *cells, Cell(states[state], bold=state == "failed")])
    header = [tr("Substance"), tr("Samples"), tr("Within limits (%)"), tr("Over upper limit (%)")]
    header += [tr("Estimated over measured (%)"), tr("Check")]
    note = tr(
        "The check fails if a departure is larger than chance would explain. A total must also "
        "be off by over {}."
    ).format(per_cent(round(BIAS - 1, 6)))
    studies = (each.assessment.study for each in handover.subjects if each.assessment)
    if any(
        len(manageable_subset(each.predictor.data)) < len(each.predictor.data) for each in studies
    ):
        note += " " + tr("The self-check quoted below took only some samples, so it can differ.")
    caption = tr("How the hidden samples were estimated")
    draft.table(tr("Validation"), caption, header, rows, note=note)
    draft.say(*off)


def _add_limitations(draft: ReportDraft) -> None:
    handover = draft.handover
    draft.chapter(tr("Limitations"))
    _add_unseen_hot_spots(draft)
    lines = [
        tr("The results are means. Parts of a parcel can be well above its mean."),
        tr(
            "Nothing is said of other substances or depths, of groundwater or vapour, or of "
            "changes since the sampling."
        ),
        tr(
            "The samples are taken to represent the ground, and the laboratory's results and the "
            "parcels' outlines to be right. The validation sees only what the samples hold."
        ),
    ]
    if handover.is_decided:
        lines += [
            tr("The thresholds are the author's input. ParcelKrig holds no legal values."),
            tr(
                "The confidence holds for each parcel, substance and depth by itself. Among many "
                "decisions, a few are expected to be wrong."
            ),
        ]
    studies = (each.assessment.study for each in handover.subjects if each.assessment)
    if any(each.samples.ground and not each.model.covariance.measurement_error for each in studies):
        lines.append(
            tr(
                "The laboratory's own error was not stated. If it is over 10%, the limits of "
                "parcels that have a composite sample are too narrow."
            )
        )
    draft.heading(tr("Other limitations"))
    draft.say(*lines, style="bullet")
    if warnings := _warnings(handover):
        draft.heading(tr("Warnings for this site"))
        draft.say(
            *appendices.other_mark(tr("What the run said"), handover.record.decimal_mark),
            style="note",
        )
        draft.say(*warnings, style="bullet")


def _add_unseen_hot_spots(draft: ReportDraft) -> None:
    handover = draft.handover
    words = tr("A hot spot that no sample hit is unseen: neither the means nor the limits show it.")
    if any(each.composite.any() for each in handover.judged.values()):
        words += " " + tr("A composite sample dilutes one that it does hit.")
    if not handover.has_areas:
        draft.say(words)
        return
    parcels, by_spots = handover.assessment.features.polygons(), defaultdict(list)
    for subject, judged in handover.judged.items():
        by_spots[frozenset(judged.positions.tolist())].append(subject)
    rows: list[Row] = [
        [
            _joined(subjects),
            as_given(len(spots)),
            *map(rounded, widths_hit(parcels, np.array(list(spots)), (0.5, 0.95))),
        ]
        for spots, subjects in by_spots.items()
    ]
    draft.say(
        f"{words} {tr('The table says how wide a round one must be for a sample to hit it.')}"
    )
    header = [
        tr("Substance"),
        tr("Spots"),
        tr("Hit half the time (m)"),
        tr("Hit 19 times in 20 (m)"),
    ]
    draft.table(tr("Hot spots"), tr("The width of a hot spot that could be missed"), header, rows)


def _joined(subjects: Sequence[Subject]) -> str:
    """Their titles, with each layer named once."""
    layers = dict.fromkeys(each.layer for each in subjects)
    return "; ".join(words_for([each for each in subjects if each.layer == own]) for own in layers)


def _warnings(handover: Handover) -> list[str]:
    result, said = handover.assessment, []
    general = [*handover.warnings]
    general += result.journal.notes() if isinstance(result, SiteAssessment) else []
    for subject, stored in zip(handover.subjects, handover.stored):
        doubts = subject.assessment.doubts() if subject.assessment else []
        if subject.samples is None:
            doubts = [warning(tr("There are no samples, so no parcel is cleared."))]
        said.append([each for each in (*stored.summary, *doubts, *general) if each.is_warning])
    return _by_subject(handover, said)


def _by_subject(handover: Handover, said: Sequence[Sequence[Message]]) -> list[str]:
    """Each of the subjects' notes once, led by those that it is about unless that is all."""
    about = defaultdict(list)
    for subject, notes in zip(handover.subjects, said):
        for words in dict.fromkeys(each.words for each in notes):
            about[words].append(subject)
    return [
        f"{_joined(own)}: " * (len(own) < len(handover.subjects)) + without_flags(words)
        for words, own in about.items()
    ]
