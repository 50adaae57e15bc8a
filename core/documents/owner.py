"""What an owner's page says, as a field for each of its labels and marks."""

from __future__ import annotations

from collections import defaultdict
from textwrap import shorten

import numpy as np

from ...ui.qt import tr
from ..base.arrays import Array
from ..base.figures import percent
from ..jobs.assess.legacy import Subject
from ..jobs.assess.verdict import Finding
from ..kriging.forecast.exceedance import Columns
from ..results.rounding import as_given
from ..survey.depths import layer_words
from .handover import Handover
from .phrases import ESTIMATES, caution, estimates, per_cent, sample_cell

MOST_FINDINGS, MOST_SAMPLES, MOST_RESULTS = 8, 5, 6
TEXTS = ("subject", "mean", "limits", "limit", "finding")  # of a finding's row
BAR = ("at_lower", "at_mean", "at_upper", "at_threshold")  # as shares of its length


def owners_rows(handover: Handover) -> Array:
    """The rows of the parcels that get a page."""
    members = handover.members(handover.columns)
    shown = np.ones(len(handover.names), bool) & ~members.get("", np.False_)
    if handover.is_decided and handover.settings.pages != "all":
        shown &= ~members["below"]
    return np.flatnonzero(shown)


def page_fields(handover: Handover, rows: Array) -> Columns:
    """The pages' texts and marks as columns, which are empty for a parcel that has no page."""
    fields: Columns = {}
    for row in rows.tolist():
        for name, value in _page(handover, row).items():
            if name not in fields:
                is_text, size = isinstance(value, str), len(handover.names)
                fields[name] = np.full(size, "", object) if is_text else np.full(size, np.nan)
            fields[name][row] = value
    return fields


def _page(handover: Handover, row: int) -> dict[str, str | float]:
    settings, is_cleared = handover.settings, handover.columns["decision"][row] == "below"
    driver = _driver(handover, row)
    said = [caution(handover.subjects), handover.notes[row]]
    if any(row == each for each, *_ in handover.high_samples_in_cleared):
        said.append(tr("A sample here is above the threshold, but the decision is on the mean."))
    elif is_cleared:
        said.append(tr("A small hot spot between the samples could have been missed."))
    remarks = shorten(" ".join(said), 400, placeholder=" …")
    page: dict[str, str | float] = {
        "heading": f"{tr('Parcel') if handover.has_areas else tr('Point')} {handover.names[row]}",
        "verdict": _verdict(handover, row, driver),
        "results": "\n".join(filter(None, [*_results(handover, row, driver), remarks])),
        "samples": _samples(handover, row),
        "advice": settings.advice_cleared if is_cleared else settings.advice,
        "contact": settings.contact,
    }
    chances = [each.columns["p_exceed"][row] for _, each in handover.decisive]
    likeliest = np.argsort(-np.nan_to_num(chances, nan=0.5), kind="stable")[:MOST_FINDINGS]
    for place, index in enumerate(sorted(likeliest)):
        subject, finding = handover.decisive[index]
        values = _finding(subject, finding, row)
        page.update({f"{name}{place}": each for name, each in zip((*TEXTS, *BAR), values)})
    return page


def _driver(handover: Handover, row: int) -> tuple[Subject, Finding] | None:
    """The finding whose mean and limits lead the page. None if the verdict rests on a gap."""
    columns = handover.columns
    if len(handover.decisive) == 1:
        return handover.decisive[0] if np.isfinite(columns["est"][row]) else None
    return next(
        (
            (subject, finding)
            for subject, finding in handover.decisive
            if np.isfinite(columns["est"][row])
            and subject.title_of(finding) == columns["driver"][row]
        ),
        None,
    )


def _verdict(handover: Handover, row: int, driver: tuple[Subject, Finding] | None) -> str:
    decision = handover.columns["decision"][row]
    if not handover.is_decided:
        return tr("No threshold was given, so there is no decision.")
    if decision == "below" and (driver is None or len(handover.decisive) > 1):
        return tr("The mean is below the threshold for every substance and depth assessed.")
    if handover.held_by_rule[row]:
        return tr("The mean is below the threshold, but a high sample keeps this parcel uncertain.")
    if driver is None:
        return tr("This parcel cannot be cleared on the samples taken so far.")
    subject, finding = driver
    sentence = {
        "above": tr("The mean is above the threshold of {} for {}."),
        "uncertain": tr("It is uncertain whether the mean is above the threshold of {} for {}."),
        "below": tr("The mean is below the threshold of {} for {}."),
    }[decision]
    limit = subject.with_unit(as_given(finding.columns["threshold"][row]).text)
    return sentence.format(limit, subject.title_of(finding))


def _results(handover: Handover, row: int, driver: tuple[Subject, Finding] | None) -> list[str]:
    if driver is None:
        return []
    subject, finding = driver
    mean, lower, upper = (each.text for each in estimates(finding.columns, row))
    whose = f" ({subject.title})" * (len(handover.decisive) > 1)
    lines = [
        tr("Best estimate of the mean: {}").format(subject.with_unit(mean) + whose),
        tr("With {} confidence it is at least {}, and likewise at most {}.").format(
            per_cent(handover.confidence), lower, subject.with_unit(upper)
        ),
    ]
    if np.isfinite(chance := finding.columns["p_exceed"][row]):
        lines.append(tr("Probability that it exceeds the threshold: {}").format(percent(chance)))
    depth = handover.columns.get("dig_depth")
    if depth is not None and np.isfinite(depth[row]):
        deep = tr("The soil is above a threshold down to {} m.").format(as_given(depth[row]).text)
        if depth[row] >= handover.deepest:
            deep += " " + tr("It may go deeper: no soil below that was assessed.")
        elif handover.may_go_deeper[row]:
            deep += " " + tr("It may go deeper: the soil below that is not cleared.")
        lines.append(deep)
    return lines


def _finding(subject: Subject, finding: Finding, row: int) -> list[str | float]:
    """The values of TEXTS and of BAR."""
    columns = finding.columns
    mean, lower, upper = estimates(columns, row)
    threshold = columns["threshold"][row]
    own = [columns[name][row] if name in columns else np.nan for name in ESTIMATES]
    marks = np.array([own[1], own[0], own[2], threshold])
    start, end = np.fmin.reduce([0, *marks]), np.fmax.reduce([0, *marks])
    limits = f"{lower.text} – {upper.text}"
    if lower.value is None:
        limits = lower.text if upper.value is None else f"<{upper.text}"
    return [
        subject.title_of(finding),
        mean.text if mean.value is None else subject.with_unit(mean.text),
        limits,
        subject.with_unit(as_given(threshold).text) if np.isfinite(threshold) else tr("none"),
        tr(columns["decision"][row] or "no result"),
        *((marks - start) / (1.05 * (end - start) or 1)),
    ]


def _samples(handover: Handover, row: int) -> str:
    """A line for each of the parcel's samples, from the highest against its threshold down."""
    results = defaultdict(list)
    for subject, sample in handover.samples_by_parcel.get(row, ()):
        judged = handover.judged[subject]
        title = judged.titles[sample] + (f", {layer_words(subject.layer)}" if subject.layer else "")
        title += f" ({tr('composite')})" * bool(judged.composite[sample])
        threshold = judged.thresholds[sample]
        height = judged.results[sample] / (threshold if threshold > 0 else 1)
        words = f"{subject.substance} {subject.with_unit(sample_cell(judged, sample).text)}"
        results[title].append((0 if judged.non_detect[sample] else height, words))
    if not results:
        return tr("None was taken here. The result is estimated from the samples around it.")
    lines = []
    for title in sorted(results, key=lambda title: -max(results[title])[0])[:MOST_SAMPLES]:
        highest = [words for _, words in sorted(results[title], reverse=True)]
        more = [tr("and {} more").format(len(highest) - MOST_RESULTS)] * (
            len(highest) > MOST_RESULTS
        )
        lines.append(f"{title}: {'; '.join(highest[:MOST_RESULTS] + more)}")
    if len(results) > MOST_SAMPLES:
        lines.append(tr("And {} more, none of them higher.").format(len(results) - MOST_SAMPLES))
    return "\n".join(lines)
