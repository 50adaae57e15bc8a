"""The report's first page, for a reader who reads no other."""

from __future__ import annotations

import math
from collections import Counter
from typing import Literal

import numpy as np

from ...ui.qt import tr
from ..base.figures import count, number
from ..jobs.assess.legacy import Subject
from ..jobs.assess.totals import Quantity, quantities
from ..jobs.validate.validation import Validation
from ..kriging.forecast import checks
from ..kriging.forecast.evidence import is_far
from ..results.rounding import as_given, concentration, rounded
from ..survey.depths import layer_words
from .blocks import Cell
from .draft import ReportDraft
from .handover import Handover, words_for
from .phrases import (
    area_cell,
    area_unit,
    decision_cell,
    decision_names,
    noun,
    one_threshold,
    per_cent,
    reading,
    some_of,
    tally,
    threshold_range,
)

MOST_NAMED = 5

Check = Literal["passed", "weak", "failed", "not checked"]


def add_summary(draft: ReportDraft) -> None:
    handover = draft.handover
    draft.chapter(tr("Summary"), new_page=True)
    draft.say(_scope(handover))
    if handover.filter:
        shown = tr("This report covers only the parcels that the result's filter shows: {}")
        draft.say(shown.format(handover.filter))
    if handover.is_decided:
        _add_decisions(draft)
        draft.say(reading(handover), style="note")
        draft.say(_drivers(handover), _amounts(handover))
    draft.say(_reliability(handover), _left_out(handover))
    draft.heading(tr("Conclusion"))
    if failed := [each for each, state in check_states(handover) if state == "failed"]:
        words = tr(
            "These results are provisional, because the model failed its check for {}. Decide on "
            "no parcel until it has been improved."
        )
        draft.say(words.format(_some(failed)), style="strong")
    draft.say(*_conclusions(handover, bool(failed)), style="bullet")
    draft.say(
        tr(
            "All this concerns each parcel's mean. A hot spot between the samples can be missed, "
            "even where the mean is low. The limitations say how large it could be."
        )
    )


def check_states(handover: Handover) -> list[tuple[Subject, Check]]:
    """How each subject's model did in its validation."""

    def state(subject: Subject, validation: Validation | str) -> Check:
        if subject.has_failed_check:
            return "failed"
        if isinstance(validation, str):
            return "not checked"
        if checks.faults(validation.scores, handover.confidence):
            return "failed"
        return "weak" if checks.is_weak(validation.scores) else "passed"

    return list(zip(handover.subjects, map(state, handover.subjects, handover.validations)))


def _some(subjects: list[Subject]) -> str:
    return some_of([each.title for each in subjects], MOST_NAMED, "; ")


def _scope(handover: Handover) -> str:
    subjects, everything = handover.subjects, np.ones(len(handover.names), bool)
    spots = np.unique(np.concatenate([each.positions for each in handover.judged.values()]))
    layers = sorted({each.layer for each in subjects if each.layer})
    depths = tr(" in the layers {}").format("; ".join(str(layer_words(each)) for each in layers))
    lines = [
        tr("This report gives the mean concentration of {} for {}, from samples at {}.").format(
            words_for(subjects) + depths * (len(layers) > 1),
            tally(handover, everything).replace(", ", tr(" covering ")),
            count(len(spots), "spot"),
        )
    ]
    if one_threshold(subjects) is not None:
        words = tr("Each mean is compared with the threshold of {}.")
        lines.append(words.format(threshold_range(subjects)))
    elif handover.is_decided:
        lines.append(tr("Each mean is compared with the threshold that applies to that parcel."))
    if not all(each.unit for each in handover.judged):
        lines.append(tr("The laboratory's results state no unit, and all figures are in theirs."))
    if not handover.has_areas:
        lines.append(tr("What it says of a parcel's mean holds here for the value at a point."))
    return " ".join(lines)


def _add_decisions(draft: ReportDraft) -> None:
    handover, names = draft.handover, decision_names(draft.handover.subjects)
    header = [tr("Decision"), tr("Parcels") if handover.has_areas else tr("Points")]
    header += [tr("Area ({})").format(area_unit(handover)[0])] * handover.has_areas
    rows = [
        [decision_cell(key, names[key]), as_given(own.sum()), area_cell(handover, own)][
            : len(header)
        ]
        for key, own in handover.members(handover.columns).items()
    ]
    draft.table(tr("Decisions"), tr("The decisions"), header, rows)


def _drivers(handover: Handover) -> str:
    above = handover.columns["decision"] == "above"
    if len(handover.subjects) == 1 or not above.any():
        return ""
    found: Counter[str] = Counter()
    for name in dict.fromkeys(each.substance for each in handover.subjects):
        own = [each for each in handover.subjects if each.substance == name]
        found[name] = int(np.sum(handover.verdict_on(own)["decision"] == "above"))
    named = [f"{name} {number(n, ',')}" for name, n in found.most_common(2 * MOST_NAMED) if n]
    lines = [
        tr(
            "Parcels above, by substance: {}. One can count for several; chapter 2 names them."
        ).format("; ".join(named))
    ] * (len(found) > 1)
    if np.isfinite(deepest := np.fmax.reduce(handover.columns["dig_depth"])):
        words = tr("The deepest layer that is above ends at {} m.")
        if deepest >= handover.deepest:
            words += " " + tr("No deeper soil was assessed, so the pollution may go further down.")
        lines.append(words.format(as_given(deepest).text))
    if deeper := int(handover.may_go_deeper.sum()):
        words = tr("In {}, a layer under the one that is above is not cleared either.")
        lines.append(words.format(count(deeper, noun(handover))))
    return " ".join(lines)


def _amounts(handover: Handover) -> str:
    """The sentences on how much ground exceeds, summed over all layers."""
    found = quantities(handover.totals, handover.settings)
    found = [each for each in found if len(each.layers) == len(handover.totals)]
    sentences = {
        "area": tr("The ground that truly exceeds is expected to cover about {}"),
        "volume": tr("The soil that truly exceeds is expected to amount to about {}"),
        "mass": tr("It weighs about {}"),
        "cost": tr("At the given price, remediating it costs about {}"),
    }
    lines = []
    for quantity in (each for each in found if np.isfinite(each.figures[2])):
        unit = unit_of(handover, quantity.kind)[0]
        expected, low, high = figures_of(handover, quantity)[2:]
        line = sentences[quantity.kind].format(f"{expected.text} {unit}")
        if low.value is not None:
            line += tr(" (at least {}, at most {})").format(low.text, f"{high.text} {unit}")
        lines.append(line + ".")
    if lines and (handover.columns["decision"] == "uncertain").any():
        lines.insert(0, tr("The next figures also count uncertain parcels, by their chances."))
    if lines and all(each.limits for each in handover.totals):
        lines.append(
            tr("Each limit holds with {} confidence.").format(per_cent(handover.confidence))
        )
    if not all(each.is_complete for each in handover.totals):
        lines.append(tr("What has no result is not counted, so the true amount may be larger."))
    return " ".join(lines)


def figures_of(handover: Handover, quantity: Quantity) -> list[Cell]:
    """A quantity's five figures to two digits, with its limits rounded outwards."""
    *plain, low, high = quantity.figures
    size = unit_of(handover, quantity.kind)[1]
    return [
        *(rounded(np.round(each) / size) for each in plain),
        rounded(np.floor(round(low, 2)) / size, 2, math.floor),
        rounded(np.ceil(round(high, 2)) / size, 2, math.ceil),
    ]


def unit_of(handover: Handover, kind: str) -> tuple[str, float]:
    """The name and the size of the unit in which a quantity is given."""
    currency = handover.settings.currency or tr("in the price's currency")
    others = {"volume": "m³", "mass": "t", "cost": currency}
    return area_unit(handover) if kind == "area" else (others[kind], 1)


def _left_out(handover: Handover) -> str:
    changes = (change for stored in handover.stored for change in stored.changes)
    rows = {(change.table, change.row) for change in changes if change.is_left_out}
    words = tr("Rows of the samples' table that could not be used: {}. Appendix C says why.")
    return words.format(number(len(rows), ",")) * bool(rows)


def _reliability(handover: Handover) -> str:
    states = check_states(handover)
    sentences = {
        "failed": tr("The check failed for {}."),
        "weak": tr("It shows no fault for {}, but has too little to go on, so use caution."),
        "not checked": tr("It could not be made for {}."),
    }
    lines = [tr("As a check, each sample was hidden in turn and estimated from the others.")]
    for key, sentence in sentences.items():
        if own := [each for each, state in states if state == key]:
            lines.append(sentence.format(_some(own)))
    if any(state == "passed" for _, state in states):
        passed = tr("The stated limits held as often as they should.")
        lines.append(tr("For the rest, the stated limits held.") if lines[1:] else passed)
    return " ".join(lines)


def _conclusions(handover: Handover, is_provisional: bool) -> list[str]:
    members, subject = handover.members(handover.columns), handover.subjects[0]
    sentences = {
        "above": tr("Above: {}. Each needs remediation, or a closer assessment of the risk."),
        "uncertain": tr(
            "Uncertain: {}. None is cleared. Sample each further, or treat it as above."
        ),
        "below": tr("Below: {}. Each can be cleared for the substances and depths assessed."),
        "": tr("No result: {}. None is cleared; Appendix B says why."),
    }
    if is_provisional:
        sentences["below"] = tr("Below: {}. None should be cleared until the check is passed.")
    lines = [
        sentences[key].format(tally(handover, own)) for key, own in members.items() if own.any()
    ]
    if not handover.is_decided:
        means = handover.columns["est"]
        low, high = (concentration(each(means)).text for each in (np.nanmin, np.nanmax))
        words = tr("The means run from {} to {}. No threshold was given, so nothing is decided.")
        return [words.format(low, subject.with_unit(high)), *lines]
    shares = [
        each.columns["frac_far"] for _, each in handover.decisive if "frac_far" in each.columns
    ]
    if shares and (far := int(np.sum(is_far(np.fmax.reduce(shares)) & members["below"]))):
        words = tr(
            "An exception among those below, as far from every sample: {}. Sample there first."
        )
        lines.append(words.format(count(far, noun(handover))))
    if held := int(handover.held_by_rule.sum()):
        words = tr("Uncertain only because of a high sample, with a mean that is below: {}.")
        lines.append(words.format(count(held, noun(handover))))
    if hot := dict.fromkeys(row for row, *_ in handover.high_samples_in_cleared):
        words = tr(
            "Below on average, but holding a sample above a threshold: {} {}. Look at those spots "
            "before clearing them. Chapter 2 gives the samples."
        )
        names = some_of([handover.names[row] for row in hot], 2 * MOST_NAMED)
        lines.append(words.format(noun(handover) + "s" * (len(hot) > 1), names))
    return lines
