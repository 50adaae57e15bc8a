"""The report's chapters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np

from ...core.assessment.subjects import Subject
from ...core.assessment.totals import quantities
from ...core.assessment.whole_site import SiteAssessment
from ...core.decide.exceedance import DECISIONS, is_undecided
from ...core.decide.unseen import widths_hit
from ...core.export.handover import Handover, words_for
from ...core.messages import count, number
from ...core.notes import warning
from ...core.output.blocks import Cell, Picture
from ...core.output.rounding import NOTHING, as_given, concentration, rounded
from ...core.predict.held_out import manageable
from ...core.study.describe import METHODS
from ...core.survey.depths import spelt
from ...core.survey.samples import Samples
from ...core.survey.substances import identity
from ..labels import without_flags
from ..qt import tr
from . import appendices
from .draft import ReportDraft, Row
from .summary import add_summary, check_states, figures_of, unit_of
from .wording import noun, per_cent, threshold_range

# Draws some subjects, coloured by decision, mean or probability, as a PNG image.
MapDrawer = Callable[[Sequence[Subject], str], bytes]


def report(
    handover: Handover,
    logo: Picture | None,
    draw_map: MapDrawer | None,
    waiting: Callable[[], None],
) -> ReportDraft:
    """Without `draw_map` it has no figures, which is enough for the workbook."""
    subtitle = tr("{} assessed for {}").format(
        count(len(handover.names), noun(handover)), words_for(handover.subjects)
    )
    if any(state == "failed" for _, state in check_states(handover)):
        subtitle += "\n" + tr("Provisional: a model failed its check.")
    draft = ReportDraft(handover, subtitle, logo, waiting, drawing=draw_map is not None)
    add_summary(draft)
    draft.chapter(tr("Results"), new_page=True)
    if draw_map:
        _add_maps(draft, draw_map)
    if handover.is_decided:
        _add_findings(draft)
    if handover.totals:
        _add_totals(draft)
    for add in (_add_data, _add_method, _add_validation, _add_limitations):
        add(draft)
    appendices.add_all(draft)
    return draft


def _add_maps(draft: ReportDraft, draw_map: MapDrawer) -> None:
    """All subjects by their decision, and then what the map was asked to show if that differs."""
    handover = draft.handover
    captions = {
        "decision": tr("The decision on each parcel, for {}"),
        "mean": tr("The estimated mean of each parcel, for {}"),
        "probability": tr("The probability that each parcel exceeds its threshold, for {}"),
    }
    opening = "decision" if handover.is_decided else "mean"
    first = tuple(handover.subjects), opening
    for subjects, show in dict.fromkeys([first, (tuple(handover.mapped), handover.settings.show)]):
        draft.figure(captions[show].format(words_for(subjects)), partial(draw_map, subjects, show))


def _add_findings(draft: ReportDraft) -> None:
    handover, rows = draft.handover, list[Row]()
    for subject in handover.subjects:
        for finding in subject.findings:
            decisions, means = finding.columns["decision"], finding.columns.get("est", [np.nan])
            counts = [*(decisions == each for each in DECISIONS), is_undecided(decisions)]
            highest = concentration(np.fmax.reduce(means))
            rows.append(
                [
                    subject.title_of(finding) + " *" * (finding not in subject.deciding),
                    threshold_range([replace(subject, deciding=[finding])]),
                    *(as_given(each.sum()) for each in counts),
                    highest.text if highest.value is None else subject.with_unit(highest.text),
                ]
            )
    header = [tr("Substance"), tr("Threshold"), tr("Above"), tr("Uncertain"), tr("Below")]
    header += [tr("No result"), tr("Highest mean")]
    caption = tr("Numbers of parcels by substance and depth")
    note = tr("* The decisions do not rest on this tier.") * (len(rows) > len(handover.decisive))
    draft.table(tr("Findings"), caption, header, rows, note=note)


def _add_totals(draft: ReportDraft) -> None:
    handover, settings = draft.handover, draft.handover.settings
    names = {"area": tr("Area"), "volume": tr("Volume"), "mass": tr("Mass"), "cost": tr("Cost")}
    rows = list[Row]()
    for quantity in quantities(handover.totals, settings):
        unit = unit_of(handover, quantity.kind)[0]
        first, *others = quantity.layers
        layer = tr("All layers") if others else spelt(*first) if first else tr("As sampled")
        cells = [each._replace(bold=bool(others)) for each in figures_of(handover, quantity)]
        rows.append([layer, f"{names[quantity.kind]} ({unit})", *cells])
    header = [tr("Layer"), tr("Quantity"), tr("Parcels above"), tr("Uncertain parcels")]
    header += [tr("Expected"), tr("At least"), tr("At most")]
    draft.heading(tr("How much is to be remediated"))
    draft.say(
        tr(
            "The expected amount is that of the parcels whose true mean exceeds a threshold: "
            "nearly all that are above, and some of the uncertain ones. Which of those, only more "
            "samples can tell. Each of its limits holds with {} confidence."
        ).format(per_cent(handover.confidence))
    )
    notes = []
    if settings.depth is not None:
        notes.append(tr("Volumes are for a depth of {} m.").format(number(settings.depth)))
    if settings.price is not None:
        price = f"{as_given(settings.price).text} {settings.currency}".strip()
        notes.append(tr("Costs are at {} per m³.").format(price))
    if settings.density is not None:
        notes.append(tr("Masses are at {} t/m³.").format(number(settings.density)))
    if len(handover.totals) > 1:
        notes.append(
            tr(
                "The limits for all layers are those of each, added up. Clean soil that covers a "
                "polluted layer is not counted."
            )
        )
    if len(handover.subjects) > len(handover.totals):
        notes.append(
            tr(
                "The expected amount counts each parcel by its highest chance of exceeding, over "
                "the substances. The upper limit allows that different substances exceed in "
                "different parcels."
            )
        )
    if not all(each.limits for each in handover.totals):
        notes.append(tr("A layer has no limits if it has no model, or is too large to simulate."))
    caption = tr("Quantities by layer, to two digits")
    draft.table(tr("Quantities"), caption, header, rows, note=" ".join(notes))


def _add_data(draft: ReportDraft) -> None:
    handover, record, rows = draft.handover, draft.handover.record, list[Row]()
    draft.chapter(tr("Data"))
    words = tr(
        "The samples are from '{}', and the parcels from '{}'. Appendix A sets each sample "
        "against its threshold, and Appendix C says which rows were changed or left out."
    )
    draft.say(words.format(record.input("samples").name, record.input("targets").name))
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
            spelt(*each.span) if each.has_depth else tr("any"),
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
    handover, settings = draft.handover, draft.handover.assessment.settings
    draft.chapter(tr("Method"))
    draft.say(
        tr(
            "Samples that lie close together tend to be alike. A statistical model describes how "
            "that likeness fades with distance, and so how much each sample says of the ground "
            "around it. From it the mean over each parcel's whole outline is estimated, by {}, "
            "with a lower and an upper limit. Each limit holds with {} confidence. Appendix D "
            "gives the model for each substance and depth."
        ).format(tr(METHODS[handover.deciding_method]), per_cent(handover.confidence))
    )
    if handover.is_decided:
        draft.say(
            tr(
                "A parcel is above if even its lower limit is over the threshold, and below if "
                "even its upper limit is not. So a parcel can be uncertain although its mean is "
                "well to one side, and can be below although one of its samples is above."
            )
        )
    if settings.hot_spot:
        words = tr("A parcel that holds a sample over {} times its threshold is not cleared.")
        draft.say(words.format(number(settings.hot_spot)))
    if handover.totals:
        draft.say(
            tr(
                "The limits of the quantities come from many simulated maps, each of which agrees "
                "with the samples and the model."
            )
        )
    if settings.method != handover.deciding_method:
        words = tr(
            "The result's layer also has a column pred, by {}. No figure in this report rests on "
            "it."
        )
        draft.say(words.format(tr(METHODS[settings.method])))


def _add_validation(draft: ReportDraft) -> None:
    handover, rows = draft.handover, list[Row]()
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
        rows.append([subject.title, *cells, Cell(states[state], bold=state == "failed")])
    header = [tr("Substance"), tr("Samples"), tr("Within limits (%)"), tr("Over upper limit (%)")]
    header += [tr("Estimated over measured (%)"), tr("Check")]
    note = tr("The self-check that is quoted below took only some samples, so its figures differ.")
    studies = (each.assessment.study for each in handover.subjects if each.assessment)
    note *= any(len(manageable(each.predictor.data)) < len(each.predictor.data) for each in studies)
    caption = tr("How the hidden samples were estimated")
    draft.table(tr("Validation"), caption, header, rows, note=note)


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
    draft.say(tr("Also bear in mind:"))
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
    """The run's warnings, each once, and led by its subjects unless it is about all."""
    result, about = handover.assessment, defaultdict(list)
    for subject, stored in zip(handover.subjects, handover.stored):
        doubts = subject.assessment.doubts() if subject.assessment else []
        if subject.samples is None:
            doubts = [warning(tr("There are no samples, so no parcel is cleared."))]
        for note in dict.fromkeys([*stored.summary, *doubts]):
            about[note].append(subject)
    general = result.journal.notes() if isinstance(result, SiteAssessment) else []
    about.update({note: list(handover.subjects) for note in (*handover.warnings, *general)})
    return [
        f"{_joined(own)}: " * (len(own) < len(handover.subjects)) + without_flags(note.words)
        for note, own in about.items()
        if note.is_warning
    ]
