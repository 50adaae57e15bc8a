"""Phrases that the map, the atlas and the report share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...ui.qt import tr
from ..base.arrays import Array
from ..base.figures import count, hectares, number, over_threshold
from ..base.option import options
from ..jobs.assess.judged_samples import JudgedSamples
from ..jobs.assess.legacy import Subject
from ..kriging.forecast.exceedance import Columns
from ..results import palette
from ..results.rounding import as_given, concentration, rounded
from ..study.describe import METHODS
from ..survey.frame import Frame
from .blocks import Cell
from .field_plan import FieldPlan
from .handover import Handover, words_for
from .settings import ExportSettings

DETAILS = ("project", "client", "author", "reference", "date")
ESTIMATES = ("est", "est_lower", "est_upper")
SMALL_SITE = 20_000  # square metres, up to which areas are not in hectares
LITTLE = 0.9  # a plan settles little if it leaves over this share of the uncertain parcels
_TINTS = {**palette.DECISIONS, "above": "#f0a673"}  # on which text can be read


def details(settings: ExportSettings) -> dict[str, tuple[str, str]]:
    """The label and the text of each line of a cover or a title block."""
    return {name: (tr(options(settings)[name].label), getattr(settings, name)) for name in DETAILS}


def per_cent(share: float) -> str:
    return f"{number(100 * share)}%"


def noun(handover: Handover) -> str:
    return "parcel" if handover.has_areas else "point"


def area_unit(handover: Handover) -> tuple[str, float]:
    """The name of the unit for this site's areas, and the square metres in it."""
    return ("ha", 1e4) if handover.assessment.counted_areas.sum() > SMALL_SITE else ("m²", 1)


def area_cell(handover: Handover, rows: Array) -> Cell:
    area = float(handover.assessment.counted_areas[rows].sum())
    if area_unit(handover)[1] == 1:
        return as_given(round(area))
    return Cell(hectares(area), round(area / 1e4, 2))


def tally(handover: Handover, rows: Array) -> str:
    """Such as "12 parcels, 1.34 ha"."""
    area = f", {area_cell(handover, rows).text} {area_unit(handover)[0]}" * handover.has_areas
    return count(int(rows.sum()), noun(handover)) + area


def _thresholds(subjects: Sequence[Subject]) -> Array:
    found = np.unique([each.thresholds for each in subjects])
    return found[np.isfinite(found)]


def one_threshold(subjects: Sequence[Subject]) -> float | None:
    """The threshold, if the subjects are one substance that has the same one everywhere."""
    found, substances = _thresholds(subjects), {each.substance for each in subjects}
    return float(found[0]) if len(found) == len(substances) == 1 else None


def threshold_range(subjects: Sequence[Subject]) -> str:
    """Such as "400 – 1,000 mg/kg", for subjects of one substance."""
    found = _thresholds(subjects)
    if not len(found):
        return tr("none")
    ends = dict.fromkeys(as_given(each).text for each in found[[0, -1]])
    return subjects[0].with_unit(" – ".join(ends))


def decision_names(subjects: Sequence[Subject]) -> dict[str, str]:
    if one_threshold(subjects) is None:
        above, below = tr("Above a threshold"), tr("Below all thresholds")
    else:
        limit = threshold_range(subjects)
        above, below = tr("Above {}").format(limit), tr("Below {}").format(limit)
    return {"above": above, "uncertain": tr("Uncertain"), "below": below, "": tr("No result")}


def decision_cell(decision: str | None, text: str = "") -> Cell:
    tint = _TINTS.get(decision or "", palette.NO_RESULT)
    return Cell(text or tr(decision or "no result"), tint=tint)


def estimates(columns: Columns, row: int) -> list[Cell]:
    """The mean and its limits. What was never detected has only the upper one."""
    values = (columns[name][row] if name in columns else np.nan for name in ESTIMATES)
    return [concentration(each, columns["threshold"][row]) for each in values]


def sample_cell(judged: JudgedSamples, sample: int) -> Cell:
    """A sample's result, marked if it is above its threshold."""
    cell = rounded(judged.results[sample], 6)  # it may be a mean of several
    if judged.non_detect[sample]:
        return Cell("<" + cell.text)
    is_above = judged.results[sample] > judged.thresholds[sample]
    return cell._replace(tint=_TINTS["above"], bold=True) if is_above else cell


def length_unit(frame: Frame) -> str:
    """The name of the unit of the frame's coordinates."""
    if abs(frame.metres - 0.3048) < 1e-4:
        return "ft"
    return "m" if frame.metres == 1 else f"{number(frame.metres)} m"


def crs_words(frame: Frame) -> str:
    code = f" ({frame.crs})" if frame.crs and frame.crs.startswith("EPSG") else ""
    code += f", {tr('in {}').format(length_unit(frame))}" * (frame.metres != 1)
    return tr("CRS: {}").format(f"{frame.name}{code}")


def facts(handover: Handover, subjects: Sequence[Subject]) -> list[str]:
    """The lines that say how a map's or a page's results came about."""
    is_one = len({each.substance for each in subjects}) == 1
    limit = threshold_range(subjects) if is_one else tr("each substance's own")
    decided = [
        tr("Threshold: {}").format(limit),
        tr("Confidence in each decision: {}").format(per_cent(handover.confidence)),
    ]
    spots = [each.samples.positions for each in subjects if each.samples]
    return [
        tr("Substance: {}").format(words_for(subjects)),
        *(decided if handover.is_decided else []),
        tr("Spots sampled: {}").format(number(len(np.unique(np.hstack([[], *spots]))), ",")),
        tr("Method: estimates from the samples around ({})").format(
            str(METHODS[handover.deciding_method])
        ),
        crs_words(handover.frame),
        tr("Assessed on {} with ParcelKrig {}").format(
            handover.record.date, handover.record.version
        ),
    ]


def some_of(names: Sequence[str], most: int, between: str = ", ") -> str:
    """The first few, and how many more there are."""
    more = tr(" and {} more").format(number(len(names) - most, ",")) * (len(names) > most)
    return between.join(names[:most]) + more


def filter_words(handover: Handover) -> str:
    """Which rows of the samples' table the run was told to take, if not all."""
    source = handover.record.input("samples")
    rules = [*(handover.record.settings.get("where") or ()), *filter(None, [source.filter])]
    rules += [tr("selected in QGIS")] * source.selected_only
    return tr("Only these rows of the samples were taken: {}.").format("; ".join(rules)) * bool(
        rules
    )


def plan_words(plan: FieldPlan) -> str:
    """What the plan is expected to achieve."""
    words = tr("The planned samples are placed where they should help most.")
    if (left := plan.left_uncertain) is None:
        return words
    after = tr("Once all are analysed, the uncertain parcels are expected to number about {}.")
    words += " " + after.format(number(left, ",.0f"))
    if now := plan.uncertain_now:
        words += " " + tr("Now they number {}.").format(number(now, ","))
        little = tr("So this plan settles little; more samples or composites would settle more.")
        words += f" {little}" * (left > LITTLE * now)
    return words


def caution(subjects: Sequence[Subject]) -> str:
    """The warning that every loose page carries if a self-check failed."""
    failed = any(each.has_failed_check for each in subjects)
    return tr("Provisional: the model failed its self-check.") * failed


def reading(handover: Handover) -> str:
    """What the decisions mean."""
    if not handover.is_decided:
        return ""
    words = tr(
        "A parcel is above or below when its mean is on that side of the threshold with at least "
        "{} probability, given the samples. Otherwise it is uncertain, and more samples could "
        "settle it."
    ).format(per_cent(handover.confidence))
    several = tr(
        "It is above if it is for any substance or depth, and below only if it is for all."
    )
    words += f" {several}" * (len(handover.decisive) > 1)
    return f"{words} {rule_words(handover)}".strip()


def rule_words(handover: Handover) -> str:
    """The hot-spot rule, if the run had one."""
    if not (multiple := handover.assessment.settings.hot_spot):
        return ""
    words = tr("A parcel that holds a sample {} stays uncertain, however low its mean.")
    return words.format(over_threshold(multiple))
