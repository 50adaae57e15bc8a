"""The samples as a layer, drawn by their result against the threshold."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import (
    QgsPalLayerSettings,
    QgsRuleBasedRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)

from ...core.base.figures import figure
from ...core.base.progress import silent
from ...core.jobs.assess.judged_samples import STANDINGS, JudgedSamples, judged_samples
from ...core.jobs.assess.legacy import Assessed, Part, SiteAssessment
from ...core.results.palette import SAMPLES
from ...core.storage.qml import figure_expression
from ..maps import styles
from ..qt import tr
from .writing import Rows

LABELLED_FROM = 2500  # the scale's denominator


def samples_layer(
    assessed: Assessed, part: Part | None = None, tier: str | None = None, unit: str = ""
) -> QgsVectorLayer:
    """A temporary layer. For several substances or depths it has the worst result at each spot.

    A `unit` is named in place of the samples' own.
    """
    judged = judged_samples(assessed, part, tier)
    if unit:
        judged = replace(judged, units=np.full(len(judged.units), unit, object))
    if isinstance(assessed, SiteAssessment):
        survey = next(each.survey for each in assessed.parts if each.survey)
        table, frame = survey.samples[0].table, assessed.site.frame
    else:
        table, frame = assessed.study.samples.table, assessed.study.site.frame
    name = tr("Samples used from {}").format(table.name)
    if several := len(set(judged.subjects)) > 1:
        judged = judged.worst_at_each_spot()
        name = tr("{} (the worst result at each spot)").format(name)
    layer = Rows(judged.as_results(name, frame), None).memory_layer(name, silent)
    layer.setRenderer(_renderer(judged, several))
    layer.setLabeling(_labels(several))
    layer.setLabelsEnabled(True)
    return layer


def _renderer(judged: JudgedSamples, several: bool) -> QgsRuleBasedRenderer:
    """With a line only for the kinds of sample that there are."""
    limits = np.unique(judged.thresholds)
    is_one = not several and len(limits) == 1 == len(set(judged.units))
    limit = f"{figure(limits[0], 6)} {judged.units[0]}".strip() if is_one else tr("its threshold")
    words = {
        "above": tr("Sample above {}").format(limit),
        "limit too high": tr("Not detected, with a limit above {}").format(limit),
        "below": tr("Sample not above {}").format(limit),
        "not detected": tr("Not detected"),
        "no threshold": tr("Sample"),
    }
    root, present = QgsRuleBasedRenderer.Rule(None), set(zip(judged.standings, judged.composite))
    for standing in reversed(STANDINGS):
        for composite in (each for each in (False, True) if (standing, each) in present):
            fill, outline = SAMPLES[standing]
            size = (2.6 if standing == "above" else 1.9) + 0.3 * composite
            symbol = styles.marker(fill, size, outline, "square" if composite else "circle")
            symbol.symbolLayer(0).setRenderingPass(STANDINGS.index(standing))
            label = tr("{} (composite)").format(words[standing]) if composite else words[standing]
            rule = f"standing = '{standing}' AND composite = {int(composite)}"
            root.appendChild(QgsRuleBasedRenderer.Rule(symbol, filterExp=rule, label=label))
    return QgsRuleBasedRenderer(root)


def _labels(with_substance: bool) -> QgsVectorLayerSimpleLabeling:
    labels, text, halo = QgsPalLayerSettings(), QgsTextFormat(), QgsTextBufferSettings()
    halo.setEnabled(True)
    text.setBuffer(halo)
    text.setSize(8)
    labels.setFormat(text)
    substance = "substance, ': ', " * with_substance
    value = figure_expression("result")
    labels.fieldName = f"concat(sample, '\\n', {substance}if(non_detect, '<', ''), {value})"
    labels.isExpression, labels.dist = True, 1.5
    labels.scaleVisibility, labels.minimumScale, labels.maximumScale = True, LABELLED_FROM, 0
    return QgsVectorLayerSimpleLabeling(labels)
