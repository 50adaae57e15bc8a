"""The report's chapter of results: maps, counts, the parcels that matter, and quantities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np

from ...ui.qt import tr
from ..base.figures import number
from ..jobs.assess.legacy import Subject
from ..jobs.assess.totals import quantities
from ..kriging.forecast.exceedance import DECISIONS, is_undecided
from ..results.rounding import as_given, concentration
from ..survey.depths import layer_words
from .draft import ReportDraft, Row
from .field_plan import FieldPlan
from .handover import words_for
from .phrases import per_cent, plan_words, sample_cell, some_of, threshold_range
from .settings import Show
from .summary import figures_of, unit_of

# Draws some subjects, coloured by decision, mean or probability, as a PNG image.
MapDrawer = Callable[[Sequence[Subject], Show], bytes]
MOST_LISTED = 300  # names in one cell


def add_results(draft: ReportDraft, draw_map: MapDrawer | None, plan: FieldPlan | None) -> None:
    handover = draft.handover
    draft.chapter(tr("Results"), new_page=True)
    if draw_map:
        _add_maps(draft, draw_map)
    if handover.is_decided:
        _add_findings(draft)
        _add_parcels_above(draft)
        _add_high_samples(draft)
    if handover.totals:
        _add_totals(draft)
    if plan:
        draft.heading(tr("Further sampling"))
        draft.say(f"{tr('The stars on the map are a sampling plan.')} {plan_words(plan)}")


def _add_maps(draft: ReportDraft, draw_map: MapDrawer) -> None:
    """Maps the decisions on all subjects, and then whatever else the map was asked to show."""
    handover = draft.handover
    captions = {
        "decision": tr("The decision on each parcel, for {}"),
        "mean": tr("The estimated mean of each parcel, for {}"),
        "probability": tr("The probability that each parcel exceeds its threshold, for {}"),
    }
    opening: Show = "decision" if handover.is_decided else "mean"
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


def _add_parcels_above(draft: ReportDraft) -> None:
    """Names them for each finding, since the list of parcels gives only each one's worst."""
    handover, rows = draft.handover, list[Row]()
    for subject, finding in handover.decisive:
        if above := np.flatnonzero(finding.columns["decision"] == "above").tolist():
            names = some_of([handover.names[each] for each in above], MOST_LISTED)
            rows.append([subject.title_of(finding), as_given(len(above)), names])
    if rows and len(handover.decisive) > 1:
        caption = tr("The parcels that are above, by substance and depth")
        draft.table(tr("Above"), caption, [tr("Substance"), tr("Count"), tr("Parcels")], rows)


def _add_high_samples(draft: ReportDraft) -> None:
    handover, rows = draft.handover, list[Row]()
    for row, subject, sample in handover.high_samples_in_cleared:
        judged = handover.judged[subject]
        result, limit = sample_cell(judged, sample), as_given(subject.thresholds[row])
        rows.append(
            [handover.names[row], judged.titles[sample], subject.title, result, limit, subject.unit]
        )
    if rows:
        header = [tr("Parcel"), tr("Sample"), tr("Substance"), tr("Result"), tr("Threshold")]
        caption = tr("Samples above their threshold, in parcels whose mean is below it")
        note = tr("Each may mark a small hot spot that the parcel's mean does not show.")
        draft.table(tr("High samples"), caption, [*header, tr("Unit")], rows, note=note)


def _add_totals(draft: ReportDraft) -> None:
    handover, settings = draft.handover, draft.handover.settings
    names = {"area": tr("Area"), "volume": tr("Volume"), "mass": tr("Mass"), "cost": tr("Cost")}
    rows = list[Row]()
    for quantity in quantities(handover.totals, settings):
        unit = unit_of(handover, quantity.kind)[0]
        first, *others = quantity.layers
        layer = (
            tr("All layers") if others else str(layer_words(first)) if first else tr("As sampled")
        )
        cells = [each._replace(bold=bool(others)) for each in figures_of(handover, quantity)]
        rows.append([layer, f"{names[quantity.kind]} ({unit})", *cells])
    header = [tr("Layer"), tr("Quantity"), tr("In parcels above"), tr("In uncertain parcels")]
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
