"""A document as a PDF file, with a footer and page numbers.

Qt lays the text out as one long strip, which is cut into pages here. Its own page breaks would
fall inside a table's rows, and between a caption and what it belongs to.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from qgis.PyQt.QtCore import QMarginsF, QRectF, Qt
from qgis.PyQt.QtGui import (
    QAbstractTextDocumentLayout,
    QColor,
    QFont,
    QGuiApplication,
    QPageLayout,
    QPageSize,
    QPainter,
    QPalette,
    QPdfWriter,
    QTextBlock,
    QTextDocument,
    QTextTable,
)

from ...core.base.progress import Waiting
from ...core.documents.blocks import MARGIN, Document
from ...core.documents.paging import Cut, Piece, paged
from ...core.documents.web_page import Markup
from ...core.storage.staging import failure

FOOTER = 8  # millimetres
PICTURE = "\ufffc"  # stands for one in a block's text
CHAPTER = 2  # the heading level of one
FEWEST_ROWS = 3  # of a table, at the foot or the head of a page


def write_pdf(document: Document, path: Path, waiting: Waiting) -> None:
    writer = QPdfWriter(str(path))
    writer.setTitle(document.title)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(MARGIN, MARGIN, MARGIN, 12), QPageLayout.Unit.Millimeter)
    # Qt takes the pixels of a picture's size for the screen's.
    writer.setResolution(round(QGuiApplication.primaryScreen().logicalDotsPerInchY()))
    markup, foot = Markup(document, writer.resolution()), FOOTER * writer.resolution() / 25.4
    width, height = writer.width(), writer.height() - foot

    def pages_of(body: str) -> list[tuple[QTextDocument, Cut]]:
        waiting()
        text = QTextDocument()
        text.documentLayout().setPaintDevice(writer)
        text.setUseDesignMetrics(True)
        text.setHtml(markup.page(body))
        text.setDocumentMargin(0)
        text.setTextWidth(width)
        text.size()  # which finishes the layout
        return [(text, each) for each in paged(list(_pieces(text)), height)]

    opening, *runs = map(markup.of, document.between_page_breaks())
    pages = [page for each in runs for page in pages_of(each)]
    first = len(pages_of(markup.cover() + opening)) + 1
    starts = [first + at for at, (_, cut) in enumerate(pages) for _ in range(cut.chapters)]
    pages[:0] = pages_of(markup.cover(starts) + opening)

    painter = QPainter()
    if not painter.begin(writer):
        raise failure("export.pdf-failed")
    try:
        painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)
        for number, (text, cut) in enumerate(pages, 1):
            waiting()
            if number > 1:
                writer.newPage()
            _draw(painter, text, cut)
            if number > 1 or not document.contents:
                words = document.page_words.format(number, len(pages))
                _footer(painter, QRectF(0, height, width, foot), document.footer, words)
    finally:
        painter.end()


def _pieces(text: QTextDocument) -> Iterator[Piece]:
    """The text's paragraphs and its tables' rows, from the top down."""
    items: list[QTextBlock | QTextTable] = []
    place = text.rootFrame().begin()
    while not place.atEnd():
        if (table := place.currentFrame()) is not None:
            items.append(table)
        elif place.currentBlock().text():
            items.append(place.currentBlock())
        place += 1
    for item, following in zip(items, [*items[1:], None]):
        if isinstance(item, QTextTable):
            yield from _rows(text, item)
        else:
            box, level = _box(text, item), item.blockFormat().headingLevel()
            leads = bool(level) or PICTURE in item.text() or isinstance(following, QTextTable)
            yield Piece(box.top(), box.bottom(), leads, is_chapter=level == CHAPTER)


def _rows(text: QTextDocument, table: QTextTable) -> Iterator[Piece]:
    def top(row: int) -> float:
        cell = table.cellAt(row, 0)
        padding = cell.format().toTableCellFormat().topPadding() or table.format().cellPadding()
        return float(_box(text, cell.firstCursorPosition().block()).top() - scale * padding)

    # Qt scales a table's measures as if the screen had its default resolution.
    scale = text.documentLayout().paintDevice().logicalDpiY() / 96
    size = table.rows()
    edges = [*map(top, range(size)), text.documentLayout().frameBoundingRect(table).bottom()]
    header = (edges[0], edges[1]) if table.format().headerRowCount() else None
    is_short = edges[-1] - edges[0] < 0.55 * text.textWidth()
    for row in range(size):
        is_held = is_short or not FEWEST_ROWS <= row < size - FEWEST_ROWS
        yield Piece(edges[row], edges[row + 1], is_held and row < size - 1, header if row else None)


def _box(text: QTextDocument, block: QTextBlock) -> QRectF:
    return text.documentLayout().blockBoundingRect(block)


def _draw(painter: QPainter, text: QTextDocument, cut: Cut) -> None:
    down, context = 0.0, QAbstractTextDocumentLayout.PaintContext()
    # Bullets would take the theme's colour.
    context.palette.setColor(QPalette.ColorRole.Text, QColor("black"))
    for top, bottom in cut.spans:
        painter.save()
        painter.translate(0, down - top)
        context.clip = QRectF(0, top, text.textWidth(), bottom - top)
        painter.setClipRect(context.clip)
        painter.setPen(QColor("black"))
        text.documentLayout().draw(painter, context)
        painter.restore()
        down += bottom - top


def _footer(painter: QPainter, box: QRectF, left: str, right: str) -> None:
    painter.setFont(QFont("Arial", 8))
    painter.setPen(QColor("#555555"))
    sides = Qt.AlignmentFlag
    left = painter.fontMetrics().elidedText(
        left, Qt.TextElideMode.ElideRight, int(0.8 * box.width())
    )
    for text, side in ((left, sides.AlignLeft), (right, sides.AlignRight)):
        painter.drawText(box, int(side | sides.AlignBottom), text)
