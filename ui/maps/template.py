"""The remediation map in a company's own layout template, whose items are found by their IDs."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from qgis.core import (
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLegendStyle,
    QgsPathResolver,
    QgsPrintLayout,
    QgsProject,
    QgsReadWriteContext,
)
from qgis.PyQt.QtXml import QDomDocument

from ...core.base.errors import refusal
from ...core.documents.framing import framed
from ...core.documents.phrases import details
from ..qt import font_of, set_font_size
from .content import Content
from .page import (
    fitting_size,
    legend_lines,
    literal,
    set_measure,
    show_in_legend,
    show_picture,
    unbroken,
)
from .remediation import LEGEND_TITLE, scale_words
from .sheets import Sheet

Item = TypeVar("Item")


def read_template(path: Path, project: QgsProject) -> QgsPrintLayout:
    document, layout, context = QDomDocument(), QgsPrintLayout(project), QgsReadWriteContext()
    context.setPathResolver(QgsPathResolver(str(path)))
    is_read = path.is_file() and document.setContent(path.read_bytes())[0]
    _give_extents(document)
    if not (is_read and layout.loadFromTemplate(document, context)[1]):
        raise refusal("template.unreadable", file=path.name)
    if not _items(layout, QgsLayoutItemMap):
        raise refusal("template.no-map", file=path.name)
    if not _items(layout, QgsLayoutItemLegend):
        raise refusal("template.no-legend", file=path.name)
    return layout


def map_in_template(content: Content, layout: QgsPrintLayout) -> Sheet:
    """Fills the template in. North stays up, since its arrow may not turn with the map."""
    sheets = content.sheets
    maps = _items(layout, QgsLayoutItemMap)
    item = max(
        maps, key=lambda each: (each.id() == "map", each.rect().width() * each.rect().height())
    )
    item.setId("map")
    layout.atlas().setEnabled(False)
    item.setAtlasDriven(False)
    item.setFollowVisibilityPreset(False)
    item.setMapRotation(0)
    framing = framed(sheets.outline, item.rect().width(), item.rect().height(), may_turn=False)
    sheets.aim(item, [*content.layers, *sheets.background], framing.centres[0], framing.scale)
    content.name_parcels(framing.scale)
    layout.setReferenceMap(item)
    for legend in _items(layout, QgsLayoutItemLegend):
        legend.setLinkedMap(item)
        show_in_legend(legend, layers := content.in_legend([item]))
        _keep_on_page(legend, legend_lines(layers))
    for bar in _items(layout, QgsLayoutItemScaleBar):
        if bar.linkedMap() in (None, item):
            bar.setLinkedMap(item)
            set_measure(bar, sheets.ground.frame, 60)

    doubt = content.caution
    if doubt and "reading" not in [each.id() for each in _items(layout, QgsLayoutItemLabel)]:
        _stamp(item, doubt)
    remarks = f"{doubt} {content.reading}".strip()
    plain = {name: text for name, (_, text) in details(sheets.settings).items()}
    plain.update(title=sheets.settings.title, facts="\n".join(content.facts))
    plain.update({LEGEND_TITLE: content.heading, "reading": remarks})
    texts = {name: literal(text) for name, text in plain.items()}
    texts["scale"] = scale_words(item, framing.scale)
    for label in _items(layout, QgsLayoutItemLabel):
        if label.id() in texts:
            label.setMode(QgsLayoutItemLabel.Mode.ModeFont)
            label.setText(texts[label.id()])
            if label.id() in ("facts", "reading"):
                _shrink(label, [plain[label.id()]], label.rect().width(), label.rect().height())
    for picture in _items(layout, QgsLayoutItemPicture):
        if picture.id() == "logo" and sheets.logo:
            show_picture(picture, sheets.logo.png)
    return Sheet(layout, content.layers)


def _keep_on_page(legend: QgsLayoutItemLegend, lines: list[str]) -> None:
    """Gives the legend smaller type if it would grow past the page's right edge."""
    page = legend.layout().pageCollection().page(legend.page())
    room = page.rect().width() - legend.pagePos().x() - legend.symbolWidth() - legend.boxSpace() - 8
    _shrink(legend.rstyle(QgsLegendStyle.Style.SymbolLabel), map(unbroken, lines), room, 100)


def _shrink(
    target: QgsLayoutItemLabel | QgsLegendStyle, texts: Iterable[str], width: float, height: float
) -> None:
    """Makes the type smaller if one of the texts would not fit so many millimetres."""
    font = font_of(target)
    size = fitting_size(texts, (0, 0, width, height), font.pointSizeF(), font.bold(), font.family())
    if size < font.pointSizeF():
        set_font_size(target, size)


def _stamp(item: QgsLayoutItemMap, text: str) -> None:
    """Writes in the map's corner what must be said although the template has no place for it."""
    label = QgsLayoutItemLabel(item.layout())
    label.setText(literal(text))
    label.setBackgroundEnabled(True)
    item.layout().addLayoutItem(label)
    label.adjustSizeToText()
    label.setPos(item.pos())


def _give_extents(document: QDomDocument) -> None:
    """Gives an extent to each map that has none, since it would otherwise lose its height."""
    items = document.elementsByTagName("LayoutItem")
    for item in (items.at(each).toElement() for each in range(items.count())):
        extent = item.firstChildElement("Extent")
        west, east = (float(extent.attribute(each, "0")) for each in ("xmin", "xmax"))
        if not extent.isNull() and not west < east:
            corners = ["0", "0", *item.attribute("size").split(",")]
            for name, value in zip(("xmin", "ymin", "xmax", "ymax"), corners):
                extent.setAttribute(name, value)


def _items(layout: QgsPrintLayout, kind: type[Item]) -> list[Item]:
    return [each for each in layout.items() if isinstance(each, kind)]
