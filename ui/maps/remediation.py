"""The remediation map, as a sheet with a title block or as a figure of the report."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsLayoutItemMap
from qgis.PyQt.QtCore import Qt

from ...core.messages import number
from ...core.output.framing import GAP, framed
from ..qt import tr
from ..reports.wording import caution, details, reading
from .content import Content
from .page import LEGEND_LINE, Box, Page, legend_lines, literal
from .sheets import Sheet, Sheets

COLUMN, COLUMN_WIDTH = 213, 74  # of the sheet's legend and title block


def remediation_map(content: Content) -> Sheet:
    sheets = content.sheets
    handover, settings = sheets.handover, sheets.handover.settings
    page = Page(sheets.project, 297, 210, 420 / 297 if settings.paper == "a3" else 1)
    page.label("title", settings.title, (10, 8, 230 if sheets.logo else 277, 10), 17, bold=True)
    page.logo(sheets.logo, (243, 5, 44, 13))
    maps, scale = _add_strips(page, content, (14, 20, 194, 178))

    def box(top: float, height: float) -> Box:
        return COLUMN, top, COLUMN_WIDTH, height

    layers = content.in_legend(maps)
    height = min(LEGEND_LINE * len(legend_lines(layers)), 58)
    heading = page.label("legend title", content.heading, box(19, 9), 9, bold=True)
    heading.setVAlign(Qt.AlignmentFlag.AlignBottom)
    page.legend(maps[0], layers, box(29, height))
    remarks = [reading(handover)] * (content.show == "decision") + _layout_remarks(maps)
    page.label("reading", "\n".join(remarks), box(33 + height, 80 - height), 7.5)
    if doubt := caution(content.subjects):
        page.label("caution", doubt, (14, 203, 194, 5), 9, bold=True)
    page.label("facts", "\n".join(sheets.facts(content.subjects)), box(115, 30), 7.5)
    page.scale_and_north(maps[0], handover.frame, COLUMN, 146)

    rows = [(label, text) for label, text in details(settings).values() if text]
    top = 198 - 6.2 * (len(rows) + 1)
    for label, text in [*rows, (tr("Scale"), "")]:
        page.rectangle(f"{label} frame", box(top, 6.2), edge="black")
        page.label(f"{label} caption", label, (COLUMN + 1, top + 1.6, 16, 4), 7)
        place = COLUMN + 17, top + 0.4, COLUMN_WIDTH - 18, 5.6
        if text:
            item = page.label(label.lower(), text, place, 8, bold=True)
        else:
            shown = f"1:{number(scale, ',.0f')} ({settings.paper.upper()})"
            live = scale_words(maps[0], scale) + literal(f" ({settings.paper.upper()})")
            item = page.label("scale", live, place, 8, True, [shown])
        item.setVAlign(Qt.AlignmentFlag.AlignVCenter)
        top += 6.2
    return Sheet(page.layout, content.layers)


def map_figure(content: Content) -> Sheet:
    """As wide as the report's text, so that its legend is printed at its own size."""
    sheets = content.sheets
    width, height = 159, _figure_height(sheets, 159)  # the grid's coordinates reach past corners
    most_lines = len(legend_lines(content.layers))
    below = max(LEGEND_LINE * most_lines + 7, 26)
    page = Page(sheets.project, 170, height + 13 + below)
    maps, _ = _add_strips(page, content, (5, 6, width, height))
    top = height + 13
    page.label("legend title", content.heading, (5, top, 100, 5), 8.5, bold=True)
    page.legend(maps[0], content.in_legend(maps), (5, top + 5, 100, below - 6))
    page.scale_and_north(maps[0], sheets.handover.frame, 108, top)
    page.label("reading", "\n".join(_layout_remarks(maps)), (108, top + 14, 61, 12), 7.5)
    return Sheet(page.layout, content.layers)


def scale_words(item: QgsLayoutItemMap, scale: float) -> str:
    """An expression, so that it stays true if the map is zoomed. QGIS's own needs a CRS."""
    own = f"map_get(item_variables('map'), 'map_scale') * {scale / item.scale():.12g}"
    marks = number(1000, ",")[1].replace("'", "''")
    return f"1:[% replace(format_number({own}, 0, 'en'), ',', '{marks}') %]"


def _figure_height(sheets: Sheets, width: float) -> float:
    """No more than a wide site needs."""
    positions, most = sheets.outline, 150
    framing = framed(positions, width, most, sheets.handover.settings.orientation == "auto")
    across = np.ptp((positions / np.exp(1j * np.radians(framing.turn))).imag)
    strips = len(framing.centres)
    strip = max(1150 * across / framing.scale, 60 / strips, 25)
    return float(min(strips * strip + GAP * (strips - 1), most))


def _add_strips(page: Page, content: Content, box: Box) -> tuple[list[QgsLayoutItemMap], float]:
    """Returns the maps, of which most sites have one, and their scale."""
    sheets, (left, top, width, height), maps = content.sheets, box, []
    may_turn = sheets.handover.settings.orientation == "auto"
    framing = framed(sheets.outline, width * page.zoom, height * page.zoom, may_turn)
    for place, centre in enumerate(framing.centres):
        down = top + place * (framing.height + GAP) / page.zoom
        name = f"map {place + 1}" if place else "map"
        item = page.map(name, (left, down, width, framing.height / page.zoom))
        sheets.aim(item, [*content.layers, *sheets.background], centre, framing.scale)
        item.setMapRotation(framing.turn)
        page.grid(item)
        maps.append(item)
    page.layout.setReferenceMap(maps[0])
    return maps, framing.scale


def _layout_remarks(maps: list[QgsLayoutItemMap]) -> list[str]:
    turned = tr("The map is turned: see the north arrow.")
    strips = tr("The strips follow on like lines of text.")
    return [turned] * bool(maps[0].mapRotation()) + [strips] * (len(maps) > 1)
