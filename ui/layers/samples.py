"""The laboratory's results as a layer, drawn against their thresholds."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
from qgis.core import (
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRuleBasedLabeling,
    QgsRuleBasedRenderer,
    QgsVectorLayer,
)

from ...core.base.arrays import Array
from ...core.base.messages import Message
from ...core.base.progress import silent
from ...core.documents.phrases import sample_cell, sample_depth
from ...core.jobs.assess.assessment import Assessment
from ...core.jobs.assess.judged_samples import STANDINGS, JudgedSamples, judged_samples
from ...core.jobs.assess.parts import AssessedPart
from ...core.jobs.labels import say
from ...core.results.legend import limit_words
from ...core.results.palette import SAMPLES
from ..maps import styles
from ..maps.labels import SELDOM_COVERED, label_settings
from .writing import Rows

LABELLED_FROM = 2500  # the scale's denominator
MOST_LINES = 3  # results in a label
MOST_PRINTED = 10  # spots above a threshold, up to which a printed map labels them
FOUND = "found"  # of a substance whose standard is "not present"
_SIZES = {FOUND: 4.4, "above": 2.6}


def samples_layer(
    assessment: Assessment,
    part: AssessedPart | None = None,
    tier: str | None = None,
    unit: str = "",
    is_printed: bool = False,
) -> QgsVectorLayer:
    """A temporary layer with every result. The worst at each spot is drawn, and so is any find.

    A `unit` is named in place of the samples' own. A printed layer holds only what is drawn.
    """
    judged = judged_samples(assessment, part, tier)
    if unit:
        judged = replace(judged, units=np.full(len(judged.units), unit, object))
    spots = _by_spot(judged)
    leading = [each[0] for each in spots]
    drawn, labels = np.full((2, len(judged.rows)), "", object)
    drawn[leading] = np.where(judged.is_find, FOUND, judged.standings)[leading]
    is_several = len(set(judged.subjects)) > 1
    labels[leading] = [_label(judged, each, is_several) for each in spots]
    table = next(each.samples.table for each in assessment.parts if each.samples)
    name = say("sample-layer.name", table=table.name, is_worst=is_several)
    kept = np.sort(leading) if is_printed else np.arange(len(drawn))
    results = judged.take(kept).as_results(
        name, assessment.site.frame, drawn_as=drawn[kept], label=labels[kept]
    )
    layer = Rows(results, None).memory_layer(name, silent)
    layer.setRenderer(_renderer(judged, drawn, is_several))
    has_few = np.sum(drawn == "above") <= MOST_PRINTED
    layer.setLabeling(
        _labeling([FOUND, "above"] if is_printed and has_few else [FOUND], is_printed)
    )
    layer.setLabelsEnabled(True)
    return layer


def sample_symbol(kind: str, is_composite: bool = False) -> QgsMarkerSymbol:
    """For a result's standing, or for a find."""
    (fill, outline), size = SAMPLES[kind], _SIZES.get(kind, 1.9)
    if is_composite:
        return styles.marker(fill, size + 0.3, outline, "square")
    return styles.marker(fill, size, outline, "diamond" if kind == FOUND else "circle")


def _by_spot(judged: JudgedSamples) -> list[list[int]]:
    """The results at each spot, from the worst down. Finds are apart, so that none is hidden."""
    spots = defaultdict(list)
    keys = list(zip(judged.positions.tolist(), judged.is_find.tolist()))
    for index in judged.worst_first().tolist():
        spots[keys[index]].append(index)
    return list(spots.values())


def _label(judged: JudgedSamples, spot: list[int], is_several: bool) -> str:
    """Among several substances and layers, only the worst result and those that are above."""
    if is_several:
        spot = [each for each in spot if each == spot[0] or judged.standings[each] == "above"]
    lines = [
        say(
            "sample-layer.result",
            substance=judged.substances[each] if is_several else "",
            result=sample_cell(judged, each).text,
            unit=judged.units[each],
            depth=sample_depth(judged, each),
            is_over=judged.standings[each] == "above" and not judged.is_find[each],
        )
        for each in spot[:MOST_LINES]
    ]
    if len(spot) > MOST_LINES:
        lines.append(say("sample-layer.more", count=len(spot) - MOST_LINES))
    return "\n".join([judged.titles[spot[0]], *lines])


def _renderer(judged: JudgedSamples, drawn: Array, is_several: bool) -> QgsRuleBasedRenderer:
    """With a line only for the kinds of sample that there are."""
    limits = np.unique(judged.thresholds)
    is_one = not is_several and len(limits) == 1 == len(set(judged.units))
    words = {
        "limit": limit_words(limits[0], judged.units[0]) if is_one else None,
        "substances": dict.fromkeys(judged.substances[judged.is_find]),
    }
    root, present = QgsRuleBasedRenderer.Rule(None), set(zip(drawn, judged.composite))
    for kind in (FOUND, *reversed(STANDINGS)):
        for composite in (each for each in (False, True) if (kind, each) in present):
            symbol = sample_symbol(kind, composite)
            # A find is large, and lies under the mark of its spot's other results.
            symbol.symbolLayer(0).setRenderingPass((FOUND, *STANDINGS).index(kind))
            label = Message(f"sample-layer.{kind.replace(' ', '-')}", **words)
            label = Message("sample-layer.composite", kind=label) if composite else label
            rule = f"drawn_as = '{kind}' AND composite = {int(composite)}"
            root.appendChild(QgsRuleBasedRenderer.Rule(symbol, filterExp=rule, label=str(label)))
    return QgsRuleBasedRenderer(root)


def _labeling(always: list[str], is_printed: bool) -> QgsRuleBasedLabeling:
    """Those kinds have labels at any scale. The rest have them only on screen, from close by."""
    root, kinds = QgsRuleBasedLabeling.Rule(None), ", ".join(map(repr, always))
    for is_always in (True, False):
        labels = label_settings("label", 6 if is_printed else 8, halo=True)
        labels.dist, labels.priority = (2.2, 10) if is_always else (1.5, 5)
        labels.multilineAlign = QgsPalLayerSettings.MultiLineAlign.MultiFollowPlacement
        if is_printed:
            labels.drawLabels = labels.displayAll = is_always
            labels.obstacleSettings().setFactor(SELDOM_COVERED)
        elif not is_always:
            labels.scaleVisibility, labels.minimumScale = True, LABELLED_FROM
        rule = f"drawn_as {'IN' if is_always else 'NOT IN'} ({kinds})"
        root.appendChild(QgsRuleBasedLabeling.Rule(labels, filterExp=rule))
    return QgsRuleBasedLabeling(root)
