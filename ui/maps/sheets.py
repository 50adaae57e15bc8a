"""What the remediation map and the parcel atlas have in common."""

from __future__ import annotations

from dataclasses import dataclass, replace

from qgis.core import (
    QgsExpression,
    QgsLayoutItemMap,
    QgsMapLayer,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsVectorLayer,
)

from ... import __version__
from ...core.arrays import as_xy
from ...core.jobs.dossier import Dossier
from ...core.messages import figure, number
from ...core.progress import silent
from ...core.support.parcels import Points
from ..layers.projection import crs_from
from ..layers.result import COPY_PROPERTY, samples_layer
from ..layers.writing import Rows
from ..qt import tr
from . import styles
from .page import Page

NAME = "parcel_name"  # the field that names a parcel, in a layout's own layer


@dataclass(frozen=True)
class Sheet:
    layout: QgsPrintLayout
    layers: list[QgsVectorLayer]  # styled copies, so that the page stays true if the result changes


@dataclass(frozen=True)
class Sheets:
    dossier: Dossier
    name: str  # of the result's layer
    background: list[QgsMapLayer]
    project: QgsProject

    @property
    def has_areas(self) -> bool:
        return bool(self.dossier.assessment.areas.any())

    def field(self, column: str) -> str:
        return str(QgsExpression.quotedColumnRef(self.dossier.column_name(column)))

    def with_unit(self, amount: str) -> str:
        return f"{amount} {self.dossier.settings.unit}".strip()

    def symbol(self, colour: str) -> QgsSymbol:
        symbol = styles.symbol(self.has_areas, colour)
        symbol.setOpacity(0.7 if self.background else 1)
        return symbol

    def map(
        self,
        page: Page,
        box: tuple[float, float, float, float],
        classes: list[tuple[str, str, QgsSymbol]],
    ) -> tuple[QgsLayoutItemMap, list[QgsVectorLayer]]:
        assessment = self.dossier.assessment
        frame, support = assessment.study.site.frame, assessment.features.support
        xy = as_xy(support.centres) if isinstance(support, Points) else support.outlines().vertices
        extent = QgsRectangle(*xy.min(axis=0) / frame.metres, *xy.max(axis=0) / frame.metres)
        extent.grow(0.03 * max(extent.width(), extent.height(), 100))
        dots = [
            (
                "",
                tr("Soil samples ({})").format(number(len(assessment.study.samples), ",")),
                styles.marker("black", 1.6 * page.zoom),
            )
        ]
        results, label = assessment.results(), self.dossier.settings.label
        fields = {NAME: self.dossier.names} if label else {}
        rows = Rows(replace(results, table=replace(results.table, fields=fields)), None)
        parcels = rows.memory_layer(self.name, silent)
        layers = [_styled(parcels, classes), _styled(samples_layer(assessment.study), dots)]
        return page.map(box, crs_from(frame.crs), extent, layers[::-1] + self.background), layers

    def facts(self, method: str) -> list[str]:
        dossier, settings = self.dossier, self.dossier.assessment.settings
        frame = dossier.assessment.study.site.frame
        code = f" ({frame.crs})" if frame.crs and frame.crs.startswith("EPSG") else ""
        limit = (
            tr("none")
            if dossier.threshold is None
            else self.with_unit(figure(dossier.threshold, 6))
        )
        return [
            tr("Substance: {}").format(dossier.settings.substance),
            tr("Threshold: {}").format(limit),
            tr("Confidence: {}%, one-sided").format(number(100 * settings.confidence)),
            tr("Method: {}").format(method),
            tr("CRS: {}").format(frame.name + code),
            tr("Assessed on {}").format(dossier.record.date),
            f"ParcelKrig {__version__}",
        ]

    def reading(self) -> str:
        return tr(
            "A parcel is above or below when its mean is on that side of the threshold with at "
            "least {}% probability, given the samples. Otherwise it is uncertain, and more "
            "samples could settle it."
        ).format(number(100 * self.dossier.assessment.settings.confidence))


def _styled(layer: QgsVectorLayer, classes: list[tuple[str, str, QgsSymbol]]) -> QgsVectorLayer:
    root = QgsRuleBasedRenderer.Rule(None)
    for rule, label, symbol in classes:
        root.appendChild(
            QgsRuleBasedRenderer.Rule(symbol, filterExp=rule, label=label, elseRule=rule == "ELSE")
        )
    layer.setName(tr("{} (in a layout)").format(layer.name()))
    layer.setRenderer(QgsRuleBasedRenderer(root))
    layer.setCustomProperty(COPY_PROPERTY, True)
    return layer
