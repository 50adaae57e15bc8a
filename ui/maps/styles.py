"""How result layers are drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsFeatureRenderer,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ...core.decide.columns import alias
from ...core.messages import figure
from ...core.output import palette
from ..qt import tr

OUTLINE = "#555555"


def symbol(layer: QgsVectorLayer, colour: str) -> QgsSymbol:
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        return marker(colour, 2.6, OUTLINE)
    return QgsFillSymbol.createSimple(
        {"color": colour, "outline_color": OUTLINE, "outline_width": "0.1"}
    )


def marker(
    colour: str, size: float, outline: str = "white", name: str = "circle"
) -> QgsMarkerSymbol:
    properties = {"name": name, "color": colour, "size": str(size), "outline_color": outline}
    return QgsMarkerSymbol.createSimple({**properties, "outline_width": "0.2"})


def sample_renderer() -> QgsFeatureRenderer:
    return QgsSingleSymbolRenderer(marker("black", 1.5))


def decision_labels(threshold: float) -> dict[str, str]:
    limit = figure(threshold, 6)
    return {
        "above": tr("Above {}").format(limit),
        "uncertain": tr("Uncertain"),
        "below": tr("Below {}").format(limit),
    }


def by_decision(layer: QgsVectorLayer, field: str, labels: Mapping[str, str]) -> QgsFeatureRenderer:
    """The label of the key "" is for rows without a result."""
    categories = [
        QgsRendererCategory(
            key, symbol(layer, palette.DECISIONS.get(key, palette.NO_RESULT)), label
        )
        for key, label in labels.items()
    ]
    return QgsCategorizedSymbolRenderer(field, categories)


def by_band(layer: QgsVectorLayer, field: str, bands: Sequence[palette.Band]) -> QgsFeatureRenderer:
    ranges = [
        QgsRendererRange(low, high, symbol(layer, colour), label)
        for low, high, colour, label in bands
    ]
    return QgsGraduatedSymbolRenderer(field, ranges)


def set_aliases(
    layer: QgsVectorLayer, names: Mapping[str, str], thresholds: Sequence[float]
) -> None:
    for column, name in names.items():
        if (index := layer.fields().indexOf(name)) >= 0:
            layer.setFieldAlias(index, tr(alias(column, thresholds)))


def style_result(
    layer: QgsVectorLayer, job: str, names: Mapping[str, str], thresholds: Sequence[float]
) -> None:
    if job == "design":
        renderer = QgsSingleSymbolRenderer(marker("#cc79a7", 3.4, "black", "diamond"))
        _label(layer, names["rank"] if layer.fields().indexOf(names["rank"]) >= 0 else "name")
    elif "decision" in names:
        labels = {**decision_labels(thresholds[0]), "": tr("No result")}
        renderer = by_decision(layer, names["decision"], labels)
    elif "frac_above" in names:
        words, limit = tr("{} of the area above {}"), figure(thresholds[0], 6)
        bands = [
            (low, high, colour, words.format(share, limit))
            for low, high, colour, share in palette.share_bands([0.01, 0.1, 0.25, 0.5])
        ]
        renderer = by_band(layer, names["frac_above"], bands)
    else:
        field = names["wmean" if job == "summarise" else "pred"]
        low, high = layer.minimumAndMaximumValue(layer.fields().indexOf(field))
        renderer = by_band(layer, field, palette.concentration_bands(None, low, high))
    layer.setRenderer(renderer)


def style_raster(layer: QgsRasterLayer, thresholds: Sequence[float]) -> None:
    statistics = layer.dataProvider().bandStatistics(1, sampleSize=100_000)
    low, high = statistics.minimumValue, statistics.maximumValue
    bands = palette.concentration_bands(thresholds[0] if thresholds else None, low, high)
    ramp = QgsColorRampShader(low, high)
    ramp.setColorRampType(QgsColorRampShader.Type.Discrete)
    tops = [each[1] for each in bands[:-1]] + [float("inf")]
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(top, QColor(band[2]), band[3])
            for top, band in zip(tops, bands)
        ]
    )
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    renderer.setShader(shader)
    layer.setRenderer(renderer)


def _label(layer: QgsVectorLayer, field: str) -> None:
    halo, text, settings = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    text.setBuffer(halo)
    settings.fieldName, settings.dist, settings.displayAll = field, 1.5, True
    settings.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)
