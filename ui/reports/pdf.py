"""A document as a PDF file, with a footer and page numbers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Callable, Union

from qgis.PyQt.QtCore import QMarginsF, QRectF, QSizeF, Qt
from qgis.PyQt.QtGui import (
    QColor,
    QFont,
    QGuiApplication,
    QPageLayout,
    QPageSize,
    QPainter,
    QPdfWriter,
    QTextBlock,
    QTextCursor,
    QTextDocument,
    QTextFormat,
    QTextFrame,
    QTextTable,
)

from ...core.output.blocks import MARGIN, Block, Document, Heading
from ...core.output.web_page import Markup

FOOTER = 8  # millimetres
PICTURE = "\ufffc"  # stands for one in a block's text

Item = Union[QTextBlock, QTextFrame]


def write_pdf(document: Document, path: Path, waiting: Callable[[], None]) -> None:
    writer = QPdfWriter(str(path))
    writer.setTitle(document.title)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(MARGIN, MARGIN, MARGIN, 12), QPageLayout.Unit.Millimeter)
    # Qt takes the pixels of a picture's size for the screen's.
    writer.setResolution(round(QGuiApplication.primaryScreen().logicalDotsPerInchY()))
    markup, millimetre = Markup(document, writer.resolution()), writer.resolution() / 25.4
    size = QSizeF(writer.width(), int(writer.height() - FOOTER * millimetre))

    def laid_out(body: str) -> QTextDocument:
        waiting()
        text = QTextDocument()
        text.documentLayout().setPaintDevice(writer)
        text.setUseDesignMetrics(True)
        text.setHtml(markup.page(body))
        text.setDocumentMargin(0)
        text.setPageSize(size)
        _keep_together(text, millimetre)
        return text

    opening, *runs = map(markup.of, _between_page_breaks(document.blocks))
    texts = [laid_out(each) for each in runs]
    starts, page = [], laid_out(markup.cover() + opening).pageCount() + 1
    for text in texts:
        starts += [page + each for each in _chapter_pages(text)]
        page += text.pageCount()
    texts.insert(0, laid_out(markup.cover(starts) + opening))

    painter = QPainter()
    if not painter.begin(writer):
        raise OSError("Qt could not open it")
    try:
        painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)
        pages = [(text, each) for text in texts for each in range(text.pageCount())]
        for number, (text, own) in enumerate(pages, 1):
            waiting()
            if number > 1:
                writer.newPage()
            painter.save()
            painter.translate(0, -own * size.height())
            top, end = own * size.height(), _table_break(text, own)
            box = QRectF(0, top, size.width(), size.height() if end is None else end - top)
            text.drawContents(painter, box)
            if end is not None:
                painter.setPen(QColor("#bbbbbb"))
                painter.drawLine(box.bottomLeft(), box.bottomRight())
            painter.restore()
            if number > 1 or not document.contents:
                box = QRectF(0, size.height(), size.width(), FOOTER * millimetre)
                _footer(
                    painter, box, document.footer, document.page_words.format(number, len(pages))
                )
    finally:
        painter.end()


def _between_page_breaks(blocks: Sequence[Block]) -> list[list[Block]]:
    runs: list[list[Block]] = [[]]
    for block in blocks:
        if isinstance(block, Heading) and block.new_page:
            runs.append([])
        runs[-1].append(block)
    return runs


def _items(text: QTextDocument) -> Iterator[Item]:
    """Its paragraphs and tables."""
    place = text.rootFrame().begin()
    while not place.atEnd():
        if (frame := place.currentFrame()) is not None:
            yield frame
        elif place.currentBlock().text():
            yield place.currentBlock()
        place += 1


def _keep_together(text: QTextDocument, millimetre: float) -> None:
    """Qt would leave a heading or a caption on another page than what it belongs to."""
    layout, height = text.documentLayout(), text.pageSize().height()
    items, first = list(_items(text)), None
    for item, following in zip(items, [*items[1:], None]):
        if isinstance(item, QTextBlock) and (
            item.blockFormat().headingLevel()
            or PICTURE in item.text()
            or isinstance(following, QTextFrame)
        ):
            first = item if first is None else first
        elif first is not None:
            is_table = isinstance(item, QTextFrame)
            box = layout.frameBoundingRect(item) if is_table else layout.blockBoundingRect(item)
            # A short table stays whole, and a long one starts with some rows.
            end = box.bottom() if box.height() < 90 * millimetre else box.top() + 30 * millimetre
            top = layout.blockBoundingRect(first).top()
            if top // height != (end - 1) // height and top % height > 10 * millimetre:
                breaking = first.blockFormat()
                breaking.setPageBreakPolicy(QTextFormat.PageBreakFlag.PageBreak_AlwaysBefore)
                QTextCursor(first).setBlockFormat(breaking)
                # Laid out again only in part, what follows would lose its paragraphs.
                text.markContentsDirty(0, text.characterCount())
            first = None


def _table_break(text: QTextDocument, page: int) -> float | None:
    """Where the page's last row ends, if its table goes on. Qt would shade the room below it."""
    layout, end = text.documentLayout(), (page + 1) * text.pageSize().height()

    def box(table: QTextTable, row: int, column: int) -> QRectF:
        return layout.blockBoundingRect(table.cellAt(row, column).lastCursorPosition().block())

    for table in text.rootFrame().childFrames():
        frame = layout.frameBoundingRect(table)
        if isinstance(table, QTextTable) and frame.top() < end < frame.bottom():
            last, beyond = 0, table.rows()
            while beyond - last > 1:
                middle = (last + beyond) // 2
                last, beyond = (
                    (middle, beyond) if box(table, middle, 0).top() < end else (last, middle)
                )
            bottom = max(box(table, last, each).bottom() for each in range(table.columns()))
            padding = table.cellAt(last, 0).format().toTableCellFormat().bottomPadding()
            return float(min(end, bottom + max(padding, table.format().cellPadding()) + 0.5))
    return None


def _chapter_pages(text: QTextDocument) -> list[int]:
    """From 0."""
    layout, height = text.documentLayout(), text.pageSize().height()
    return [
        int((layout.blockBoundingRect(each).bottom() - 1) // height)
        for each in _items(text)
        if isinstance(each, QTextBlock) and each.blockFormat().headingLevel() == 2
    ]


def _footer(painter: QPainter, box: QRectF, left: str, right: str) -> None:
    painter.setFont(QFont("Arial", 8))
    painter.setPen(QColor("#555555"))
    sides = Qt.AlignmentFlag
    left = painter.fontMetrics().elidedText(
        left, Qt.TextElideMode.ElideRight, int(0.8 * box.width())
    )
    for text, side in ((left, sides.AlignLeft), (right, sides.AlignRight)):
        painter.drawText(box, int(side | sides.AlignBottom), text)
