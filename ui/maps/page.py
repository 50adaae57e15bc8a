"""Building blocks of a print layout. Positions and sizes are millimetres on A4."""

from __future__ import annotations

import base64
import math

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutSize,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayer,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsScaleBarSettings,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QFont

from ...core.survey.frame import Frame
from ..qt import RESOURCES, set_font, stop_following_project, text_format

Box = tuple[float, float, float, float]  # left, top, width and height
POINT = 25.4 / 72


def literal(text: str) -> str:
    """Text that a label shows as it is: [% starts an expression there, and $CURRENT_DATE a date."""
    return text.replace("[%", "[% '[' || '%' %]").replace("$CURRENT_DATE", "[% '$' %]CURRENT_DATE")


class Page:
    def __init__(self, project: QgsProject, width: float, height: float, zoom: float = 1) -> None:
        self.layout, self.zoom = QgsPrintLayout(project), zoom
        self.layout.initializeDefaults()
        self.layout.pageCollection().page(0).setPageSize(
            QgsLayoutSize(round(width * zoom), round(height * zoom))
        )

    def place(self, item: QgsLayoutItem, name: str, box: Box) -> None:
        item.setId(name)
        self.layout.addLayoutItem(item)
        item.attemptSetSceneRect(QRectF(*(each * self.zoom for each in box)))

    def font(self, size: float, bold: bool = False) -> QFont:
        font = QFont()
        font.setPointSizeF(size * self.zoom)
        font.setBold(bold)
        return font

    def label(
        self,
        name: str,
        text: str,
        box: Box,
        size: float = 9,
        bold: bool = False,
        shown: str | None = None,
    ) -> None:
        """The type shrinks until the text fits. `shown` stands in for a text with expressions."""
        paragraphs = (text if shown is None else shown).split("\n")

        def height(points: float) -> float:
            per_line = box[2] / (points * POINT * (0.68 if bold else 0.58))
            return (
                sum(math.ceil(len(each) / per_line) or 1 for each in paragraphs)
                * 1.2
                * points
                * POINT
            )

        while size > 4 and height(size) > box[3]:
            size -= 0.5
        item = QgsLayoutItemLabel(self.layout)
        item.setText(literal(text) if shown is None else text)
        set_font(item, self.font(size, bold))
        item.setHAlign(Qt.AlignmentFlag.AlignLeft)
        self.place(item, name, box)

    def map(
        self,
        box: Box,
        crs: QgsCoordinateReferenceSystem,
        extent: QgsRectangle,
        layers: list[QgsMapLayer],
    ) -> QgsLayoutItemMap:
        item = QgsLayoutItemMap(self.layout)
        self.place(item, "map", box)
        item.setCrs(crs)
        item.setFrameEnabled(True)
        item.setLayers(layers)
        item.setKeepLayerSet(True)
        item.zoomToExtent(extent)
        self.layout.setReferenceMap(item)
        return item

    def legend(self, linked: QgsLayoutItemMap, layers: list[QgsVectorLayer], box: Box) -> None:
        item = QgsLayoutItemLegend(self.layout)
        stop_following_project(item)
        root = item.model().rootGroup()
        root.removeAllChildren()
        for layer in layers:
            QgsLegendRenderer.setNodeLegendStyle(root.addLayer(layer), QgsLegendStyle.Style.Hidden)
        item.setLinkedMap(linked)
        set_font(item.rstyle(QgsLegendStyle.Style.SymbolLabel), self.font(7.5))
        item.setSymbolWidth(6 * self.zoom)
        item.setSymbolHeight(4 * self.zoom)
        item.setBoxSpace(0)
        item.setBackgroundEnabled(False)
        self.place(item, "legend", box)

    def scale_and_north(
        self, linked: QgsLayoutItemMap, frame: Frame, left: float, top: float
    ) -> None:
        bar = QgsLayoutItemScaleBar(self.layout)
        bar.setStyle("Single Box")
        bar.setLinkedMap(linked)
        # The frame is true on the ground, so its own units serve, also when it has no CRS.
        bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceUnknownUnit)
        bar.setMapUnitsPerScaleBarUnit(1 / frame.metres)
        bar.setUnitLabel("m")
        bar.setNumberOfSegments(2)
        bar.setNumberOfSegmentsLeft(0)
        bar.setSegmentSizeMode(QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFitWidth)
        bar.setMinimumBarWidth(17 * self.zoom)
        bar.setMaximumBarWidth(43 * self.zoom)
        bar.setHeight(1.5 * self.zoom)
        bar.setLabelBarSpace(1)
        bar.setTextFormat(text_format(self.font(7)))
        self.place(bar, "scale bar", (left + 12, top + 4, 55, 9))
        bar.refresh()

        arrow = QgsLayoutItemPicture(self.layout)
        arrow.setPicturePath(
            "base64:" + base64.b64encode((RESOURCES / "icons" / "north.svg").read_bytes()).decode(),
            QgsLayoutItemPicture.Format.FormatSVG,
        )
        arrow.setLinkedMap(linked)
        self.place(arrow, "north arrow", (left, top, 8, 13))
