"""What the maps and the parcel atlas have in common: their layers and their facts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from qgis.core import (
    QgsFields,
    QgsFillSymbol,
    QgsGeometry,
    QgsLayoutItemMap,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMemoryProviderUtils,
    QgsPalLayerSettings,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsVectorLayerUtils,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QFont

from ... import __version__
from ...core.arrays import Array, as_positions
from ...core.assessment.subjects import Subject
from ...core.decide.columns import KEY
from ...core.decide.exceedance import Columns
from ...core.export.field_plan import FieldPlan
from ...core.export.handover import Handover, words_for
from ...core.messages import number
from ...core.model import formula
from ...core.output import stored_layers
from ...core.output.blocks import Picture
from ...core.output.results import Results
from ...core.progress import silent
from ...core.study.describe import METHODS
from ...core.support.parcels import Points
from ...core.survey.features import Features
from ...core.survey.table import Table
from ..layers.projection import crs_from
from ..layers.result import COPY_PROPERTY
from ..layers.writing import Rows
from ..qt import text_format, tr
from ..reports.wording import length_unit, per_cent, threshold_range
from . import styles

NAME = "parcel_name"  # the field that names a parcel, in a layout's own layer
SOURCE, PLANNED = "#5d2a7e", "#009e73"

Classes = list[tuple[str, str, QgsSymbol]]  # each one's filter, label and symbol


@dataclass(frozen=True)
class Sheet:
    layout: QgsPrintLayout
    layers: list[QgsVectorLayer]  # styled copies, so that the page stays true if the result changes


@dataclass(frozen=True)
class Sheets:
    handover: Handover
    site: Features  # all the parcels, also those that the layer's filter hides
    name: str  # of the result's layer
    background: list[QgsMapLayer]
    project: QgsProject
    logo: Picture | None
    plan: FieldPlan | None

    @cached_property
    def outline(self) -> Array:
        """Positions that a map of the site must show."""
        own = outline_of(self.handover.assessment.features)
        return np.append(own, self.plan.positions(self.handover)) if self.plan else own

    def symbol(self, colour: str) -> QgsSymbol:
        symbol = styles.symbol(self.handover.has_areas, colour)
        if not self.handover.has_areas:
            symbol.setSize(4.2)  # so that it shows around a sample at the same spot
        symbol.setOpacity(0.7 if self.background else 1)
        return symbol

    def parcels(self, columns: Columns, classes: Classes) -> QgsVectorLayer:
        results, names = self.handover.assessment.results(), np.array(self.handover.names, object)
        columns = {NAME: names, KEY: results.columns[KEY], **columns}
        results = replace(results, table=replace(results.table, fields={}), columns=columns)
        return styled(Rows(results, None).memory_layer(self.name, silent), classes)

    def points(self, name: str, positions: Array, columns: Columns) -> QgsVectorLayer:
        frame, table = self.handover.frame, Table(name, {}, range(len(positions)))
        xy = frame.coordinates(positions, frame.crs)
        return Rows(Results.at_points(table, xy, frame.crs, columns), None).memory_layer(
            name, silent
        )

    def planned(self) -> list[QgsVectorLayer]:
        if self.plan is None:
            return []
        positions, ranks = self.plan.positions(self.handover), {"rank": self.plan.ranks}
        star = styles.marker(PLANNED, 3.6, "black", "star")
        layer = self.points(tr("Planned samples"), positions, ranks)
        add_labels(layer, "rank", 7.5, important=True)
        return [styled(layer, [("", tr("Planned sample, with its number"), star)])]

    def sources(self) -> list[QgsVectorLayer]:
        """The layers whose distance is in a trend, as far as the record holds their shapes."""
        record, found = self.handover.record, []
        trends = (each.model["trend"] for each in self.handover.stored if each.model)
        terms = (term for trend in trends for term in formula.parse(trend))
        for name in dict.fromkeys(each.name for each in terms if each.kind == "distance"):
            if record.layers.get(name, {}).get("geometries"):
                table = stored_layers.unpacked_table(record.layers[name])
                layer = shapes_layer(
                    name, table.geometries or (), table.crs or self.handover.frame.crs
                )
                label = tr("Source: {}").format(name[:40])
                found.append(styled(layer, [("", label, _source_symbol(layer))]))
        return found

    def aim(
        self, item: QgsLayoutItemMap, layers: Sequence[QgsMapLayer], centre: complex, scale: float
    ) -> None:
        frame = self.handover.frame
        item.setCrs(crs_from(frame.crs))
        item.setLayers(list(layers))
        item.setKeepLayerSet(True)
        half = complex(item.rect().width(), item.rect().height()) * scale / 2000
        low, high = (centre - half) / frame.metres, (centre + half) / frame.metres
        item.setExtent(QgsRectangle(low.real, low.imag, high.real, high.imag))

    def facts(self, subjects: Sequence[Subject]) -> list[str]:
        handover, frame = self.handover, self.handover.frame
        code = f" ({frame.crs})" if frame.crs and frame.crs.startswith("EPSG") else ""
        code += f", {tr('in {}').format(length_unit(frame))}" * (frame.metres != 1)
        is_one = len({each.substance for each in subjects}) == 1
        limit = threshold_range(subjects) if is_one else tr("each substance's own")
        decided = [
            tr("Threshold: {}").format(limit),
            tr("Confidence: {}, one-sided").format(per_cent(handover.confidence)),
        ]
        spots = [each.samples.positions for each in subjects if each.samples]
        return [
            tr("Substance: {}").format(words_for(subjects)),
            *(decided if handover.is_decided else []),
            tr("Spots sampled: {}").format(number(len(np.unique(np.hstack([[], *spots]))), ",")),
            tr("Method: {}").format(tr(METHODS[handover.deciding_method])),
            tr("CRS: {}").format(frame.name + code),
            tr("Assessed on {} with ParcelKrig {}").format(handover.record.date, __version__),
        ]


def outline_of(features: Features) -> Array:
    """The positions of their vertices."""
    if isinstance(features.support, Points):
        return features.support.centres
    return as_positions(features.support.outlines().vertices)


def styled(layer: QgsVectorLayer, classes: Classes) -> QgsVectorLayer:
    root = QgsRuleBasedRenderer.Rule(None)
    for rule, label, symbol in classes:
        root.appendChild(
            QgsRuleBasedRenderer.Rule(symbol, filterExp=rule, label=label, elseRule=rule == "ELSE")
        )
    layer.setRenderer(QgsRuleBasedRenderer(root))
    return for_layout(layer)


def for_layout(layer: QgsVectorLayer) -> QgsVectorLayer:
    for rule in layer.renderer().rootRule().children():
        # A legend would evaluate what follows [%, so a word joiner parts the two.
        rule.setLabel(rule.label().replace("[%", "[\u2060%"))
    layer.setName(tr("{} (in a layout)").format(layer.name()))
    layer.setCustomProperty(COPY_PROPERTY, True)
    return layer


def add_labels(layer: QgsVectorLayer, field: str, size: float, important: bool = False) -> None:
    """A polygon gets one only if it fits inside."""
    labels, font, halo = QgsPalLayerSettings(), QFont(), QgsTextBufferSettings()
    font.setPointSizeF(size)
    font.setBold(important)
    text = text_format(font)
    labels.fieldName, labels.priority, labels.displayAll = field, 10 if important else 3, important
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        labels.placement, labels.fitInPolygonOnly = QgsPalLayerSettings.Placement.Horizontal, True
        labels.thinningSettings().setMinimumFeatureSize(size / 2)
    else:
        labels.dist = 1.5
        halo.setEnabled(True)
        halo.setSize(0.6)
        text.setBuffer(halo)
    labels.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def keep_labels_off(layer: QgsVectorLayer) -> None:
    """It has none of its own, and other layers' avoid its features."""
    labels = QgsPalLayerSettings()
    labels.drawLabels = False
    labels.obstacleSettings().setIsObstacle(True)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))


def shapes_layer(name: str, wkbs: Sequence[bytes | None], crs: str | None) -> QgsVectorLayer:
    shapes = []
    for wkb in filter(None, wkbs):
        shapes.append(shape := QgsGeometry())
        shape.fromWkb(wkb)
        shape.convertToMultiType()
    layer = QgsMemoryProviderUtils.createMemoryLayer(name, QgsFields(), shapes[0].wkbType())
    layer.setCrs(crs_from(crs))
    features = [QgsVectorLayerUtils.createFeature(layer, each) for each in shapes]
    layer.dataProvider().addFeatures(features)
    layer.updateExtents()
    return layer


def _source_symbol(layer: QgsVectorLayer) -> QgsSymbol:
    kinds = QgsWkbTypes.GeometryType
    if layer.geometryType() == kinds.PointGeometry:
        return styles.marker(SOURCE, 4.5, name="triangle")
    if layer.geometryType() == kinds.LineGeometry:
        return QgsLineSymbol.createSimple({"color": SOURCE, "width": "0.7"})
    hatched = {"style": "b_diagonal", "outline_width": "0.5"}
    return QgsFillSymbol.createSimple({**hatched, "color": SOURCE, "outline_color": SOURCE})
