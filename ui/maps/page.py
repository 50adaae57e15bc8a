"""Building blocks of a print layout. Positions and sizes are millimetres on A4."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence

from qgis.core import (
    QgsFillSymbol,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemMapGrid,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutItemShape,
    QgsLayoutSize,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsLineSymbol,
    QgsPrintLayout,
    QgsProject,
    QgsScaleBarSettings,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QFont, QFontMetricsF

from ...core.base.errors import refusal
from ...core.documents.blocks import Picture
from ...core.documents.phrases import length_unit
from ...core.results.rounding import round_up
from ...core.survey.frame import Frame
from ..qt import RESOURCES, set_font, stop_following_project, text_format

Box = tuple[float, float, float, float]  # left, top, width and height
POINT = 25.4 / 72
SMALLEST_TYPE = 4  # points
LEGEND_LINE = 4.6
_AS_LETTERS = str.maketrans("-/–", "rtn")  # of about their widths


def literal(text: str) -> str:
    """Text that a label shows as it is: [% starts an expression there, and $CURRENT_DATE a date."""
    return text.replace("[%", "[% '[' || '%' %]").replace("$CURRENT_DATE", "[% '$' %]CURRENT_DATE")


def unbroken(text: str) -> str:
    """The text with spaces at which no line can break."""
    return text.replace(" ", "\u00a0")


def fitting_size(
    texts: Iterable[str], box: Box, size: float, bold: bool = False, family: str = ""
) -> float:
    """The largest type, up to `size`, in which each of the texts fits the box."""
    font = QFont(family) if family else QFont()
    font.setPixelSize(100)
    font.setBold(bold)
    metrics = QFontMetricsF(font)

    def fits(text: str) -> bool:
        width, height = (0.97 * each * 100 / (size * POINT) for each in box[2:])
        # QGIS breaks lines only at spaces.
        words = text.translate(_AS_LETTERS)
        needed = metrics.boundingRect(QRectF(0, 0, width, 1e6), Qt.TextFlag.TextWordWrap, words)
        return bool(needed.width() <= width and needed.height() <= height)

    for text in set(texts):
        while not fits(text):
            size -= 0.25
            if size < SMALLEST_TYPE:
                raise refusal("map.too-long", start=text[:40])
    return size


def show_in_legend(legend: QgsLayoutItemLegend, layers: Sequence[QgsVectorLayer]) -> None:
    stop_following_project(legend)
    root = legend.model().rootGroup()
    root.removeAllChildren()
    for layer in layers:
        QgsLegendRenderer.setNodeLegendStyle(root.addLayer(layer), QgsLegendStyle.Style.Hidden)


def legend_lines(layers: Sequence[QgsVectorLayer]) -> list[str]:
    return [item.label() for each in layers for item in each.renderer().legendSymbolItems()]


def show_picture(item: QgsLayoutItemPicture, data: bytes, is_svg: bool = False) -> None:
    """Embeds the picture in the item, so that the layout needs no file."""
    formats = QgsLayoutItemPicture.Format
    path = "base64:" + base64.b64encode(data).decode()
    item.setPicturePath(path, formats.FormatSVG if is_svg else formats.FormatRaster)


def bar_unit(frame: Frame) -> tuple[str, float]:
    """The name and the metres of a scale bar's unit: feet where the coordinates are in feet."""
    return ("ft", frame.metres) if length_unit(frame) == "ft" else ("m", 1)


def set_measure(bar: QgsLayoutItemScaleBar, frame: Frame, widest: float) -> None:
    """Gives the bar round steps. It measures in the frame's units, so it needs no CRS."""
    linked, (unit, metres) = bar.linkedMap(), bar_unit(frame)
    bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceUnknownUnit)
    bar.setMapUnitsPerScaleBarUnit(metres / frame.metres)
    bar.setUnitLabel(unit)
    bar.setSegmentSizeMode(QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFixed)
    per_millimetre = frame.metres / metres * linked.extent().width() / linked.rect().width()
    segment = widest / 2.5 / bar.numberOfSegments()
    bar.setUnitsPerSegment(round_up(segment * per_millimetre) * metres / frame.metres)


class Page:
    """A layout, with new items going on its last page."""

    def __init__(self, project: QgsProject, width: float, height: float, zoom: float = 1) -> None:
        self.layout, self.zoom = QgsPrintLayout(project), zoom
        self.layout.initializeDefaults()
        self._last = self.layout.pageCollection().page(0)
        self._last.setPageSize(QgsLayoutSize(round(width * zoom), round(height * zoom)))

    def add_page(self) -> None:
        self._last = self.layout.pageCollection().extendByNewPage()

    def place(self, item: QgsLayoutItem, name: str, box: Box) -> None:
        is_taken = self.layout.itemById(name) is not None
        item.setId(f"{name} {self.layout.pageCollection().pageCount()}" if is_taken else name)
        self.layout.addLayoutItem(item)
        rectangle = QRectF(*(each * self.zoom for each in box))
        item.attemptSetSceneRect(rectangle.translated(self._last.pos()))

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
        shown: Iterable[str] | None = None,
    ) -> QgsLayoutItemLabel:
        """The type shrinks until the text fits. One with expressions says what may be `shown`."""
        item = QgsLayoutItemLabel(self.layout)
        item.setText(literal(text) if shown is None else text)
        size = fitting_size([text] if shown is None else shown, box, size, bold)
        set_font(item, self.font(size, bold))
        item.setHAlign(Qt.AlignmentFlag.AlignLeft)
        self.place(item, name, box)
        return item

    def rectangle(self, name: str, box: Box, fill: str = "", edge: str = "") -> QgsLayoutItemShape:
        item = QgsLayoutItemShape(self.layout)
        item.setShapeType(QgsLayoutItemShape.Shape.Rectangle)
        look = {"color": fill, "outline_color": edge, "outline_width": "0.2"}
        look.update(style="solid" if fill else "no", outline_style="solid" if edge else "no")
        item.setSymbol(QgsFillSymbol.createSimple(look))
        self.place(item, name, box)
        return item

    def logo(self, logo: Picture | None, box: Box) -> None:
        if logo:
            item = QgsLayoutItemPicture(self.layout)
            show_picture(item, logo.png)
            item.setPictureAnchor(QgsLayoutItem.ReferencePoint.UpperRight)
            self.place(item, "logo", box)

    def map(self, name: str, box: Box) -> QgsLayoutItemMap:
        item = QgsLayoutItemMap(self.layout)
        self.place(item, name, box)
        item.setFrameEnabled(True)
        return item

    def grid(self, item: QgsLayoutItemMap) -> None:
        """Adds a coordinate grid, whose labels take 4 mm to the left of the map and below it."""
        grid, kinds = item.grid(), QgsLayoutItemMapGrid
        interval = round_up(28 * self.zoom * item.extent().width() / item.rect().width())
        grid.setIntervalX(interval)
        grid.setIntervalY(interval)
        grid.setStyle(kinds.GridStyle.Cross)  # lines would strike out the parcels' names
        grid.setCrossLength(1)
        grid.setLineSymbol(QgsLineSymbol.createSimple({"color": "#555555", "width": "0.12"}))
        grid.setAnnotationEnabled(True)
        grid.setAnnotationTextFormat(text_format(self.font(6.5)))
        grid.setAnnotationFrameDistance(0.8)
        grid.setAnnotationFormat(kinds.AnnotationFormat.CustomFormat)
        words = "to_int(@grid_number) || if(@grid_axis = 'x', ' E', ' N')"
        # In the corner, the two axes' coordinates would print over each other.
        corner = "@grid_axis = 'x' AND @grid_number - x_min(@map_extent) < @map_extent_width / 30"
        grid.setAnnotationExpression(f"if({corner}, '', {words})")
        sides, modes = kinds.BorderSide, kinds.DisplayMode
        order = -1 if abs(item.mapRotation()) > 45 else 1
        below, beside = (modes.LongitudeOnly, modes.LatitudeOnly)[::order]
        shown = {sides.Bottom: below, sides.Left: beside}
        for side in (sides.Left, sides.Right, sides.Top, sides.Bottom):
            grid.setAnnotationDisplay(shown.get(side, modes.HideAll), side)
        grid.setAnnotationDirection(kinds.AnnotationDirection.Vertical, sides.Left)
        grid.setEnabled(True)
        item.updateBoundingRect()

    def legend(self, linked: QgsLayoutItemMap, layers: list[QgsVectorLayer], box: Box) -> None:
        item, lines = QgsLayoutItemLegend(self.layout), legend_lines(layers)
        show_in_legend(item, layers)
        item.setLinkedMap(linked)
        line = min(box[3] / len(lines), LEGEND_LINE)
        size = fitting_size(map(unbroken, lines), (0, 0, box[2] - 8, line - 1), 8)
        set_font(item.rstyle(QgsLegendStyle.Style.SymbolLabel), self.font(size))
        item.setStyleMargin(QgsLegendStyle.Style.Symbol, QgsLegendStyle.Side.Top, self.zoom)
        item.setStyleMargin(QgsLegendStyle.Style.Group, QgsLegendStyle.Side.Top, 0)
        item.setSymbolWidth(5.5 * self.zoom)
        item.setSymbolHeight((line - 1.4) * self.zoom)
        item.setBoxSpace(0)
        item.setBackgroundEnabled(False)
        self.place(item, "legend", box)

    def scale_and_north(
        self, linked: QgsLayoutItemMap, frame: Frame, left: float, top: float
    ) -> None:
        """Adds a north arrow and a scale bar, which take 60 by 13 mm."""
        bar = QgsLayoutItemScaleBar(self.layout)
        bar.setStyle("Single Box")  # not wording
        bar.setLinkedMap(linked)
        bar.setNumberOfSegments(2)
        bar.setNumberOfSegmentsLeft(0)
        set_measure(bar, frame, 36 * self.zoom)
        bar.setHeight(1.5 * self.zoom)
        bar.setLabelBarSpace(1)
        bar.setTextFormat(text_format(self.font(7)))
        self.place(bar, "scale bar", (left + 13, top + 3, 45, 9))  # not wording
        bar.refresh()
        self.north(linked, left, top)

    def north(self, linked: QgsLayoutItemMap, left: float, top: float) -> None:
        arrow = QgsLayoutItemPicture(self.layout)
        show_picture(arrow, (RESOURCES / "icons" / "north.svg").read_bytes(), is_svg=True)
        arrow.setPictureAnchor(QgsLayoutItem.ReferencePoint.Middle)
        self.place(arrow, "north arrow", (left, top, 12, 12))  # not wording
        arrow.setLinkedMap(linked)
