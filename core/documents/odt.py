"""A document as OpenDocument text, with named styles and page numbers that follow any edit."""

from __future__ import annotations

import zipfile
from pathlib import Path

from .blocks import (
    HEADER_TINT,
    MARGIN,
    TABLE_TYPE,
    TEXT_WIDTH,
    Block,
    Cell,
    Document,
    Heading,
    Paragraph,
    Picture,
    Table,
    escaped,
    fixed_markup,
)

MEDIA_TYPE = "application/vnd.oasis.opendocument.text"
SHORT_TABLE = 14  # rows, which stay on one page
_SEQUENCES = {Table: "Table", Picture: "Figure"}
# not wording: these are the names of styles
_PARAGRAPHS = {"body": "Text body", "strong": "Statement", "note": "Note", "bullet": "List"}


def write_odt(document: Document, path: Path) -> None:
    body = _Body(document)
    text = body.cover() + "".join(map(body.block, document.blocks))
    pictures = "".join(
        f'<manifest:file-entry manifest:full-path="{name}" manifest:media-type="image/png"/>'
        for name in body.pictures
    )
    pages = _text(document.page_words).format(
        '<text:page-number text:select-page="current"/>', "<text:page-count/>"
    )
    sizes = {"width": TEXT_WIDTH, "margin": MARGIN, "table_type": TABLE_TYPE}
    styles = fixed_markup("odt-styles.xml", footer=_text(document.footer), pages=pages, **sizes)
    content = fixed_markup("odt-content.xml", styles=body.styles(), text=text)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", MEDIA_TYPE, zipfile.ZIP_STORED)
        archive.writestr("content.xml", content)
        archive.writestr("styles.xml", styles)
        archive.writestr(
            "META-INF/manifest.xml", fixed_markup("odt-manifest.xml", pictures=pictures)
        )
        for name, png in body.pictures.items():
            archive.writestr(name, png)


class _Body:
    """Gathers the pictures and the styles of cells and columns as it writes."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.pictures: dict[str, bytes] = {}
        self._styles: dict[tuple[str, str, str], str] = {}

    def cover(self) -> str:
        document = self.document
        parts = [self._picture(document.logo, 60, 22)] if document.logo else []
        parts += [_paragraph("Title", _text(document.title))]
        parts += [_paragraph("Subtitle", _text(document.subtitle))]
        for label, value in document.details:
            parts.append(_paragraph("Detail", f"{self._bold(label)}<text:tab/>{_text(value)}"))
        if document.contents:
            parts.append(_paragraph("Contents Heading", _text(document.contents)))  # not wording
            for index, each in enumerate(document.chapters):
                page = f'text:reference-format="page" text:ref-name="chapter{index}"'
                line = f"{_text(each.text)}<text:tab/><text:bookmark-ref {page}/>"
                parts.append(_paragraph("Contents 1", line))
        return "".join(parts)

    def block(self, block: Block) -> str:
        if isinstance(block, Heading):
            return self._heading(block)
        if isinstance(block, Paragraph):
            xml = _paragraph(_PARAGRAPHS[block.style], _text(block.text))
            item = f'<text:list text:style-name="Bullets"><text:list-item>{xml}</text:list-item>'
            return f"{item}</text:list>" if block.style == "bullet" else xml
        if isinstance(block, Table):
            note = _paragraph("Table Note", _text(block.note)) if block.note else ""  # not wording
            return _paragraph("Table", _caption(block)) + note + self._table(block)
        return self._picture(block) + _paragraph("Caption", _caption(block))

    def styles(self) -> str:
        """Those that the blocks so far have needed."""
        found = []
        for (family, properties, parent), name in self._styles.items():
            inherits = f' style:parent-style-name="{parent}"' if parent else ""
            opening = f'<style:style style:name="{name}" style:family="{family}"{inherits}>'
            found.append(f"{opening}<style:{family}-properties {properties}/></style:style>")
        return "".join(found)

    def _style(self, family: str, properties: str, parent: str = "") -> str:
        return self._styles.setdefault((family, properties, parent), f"A{len(self._styles)}")

    def _span(self, properties: str, xml: str) -> str:
        return f'<text:span text:style-name="{self._style("text", properties)}">{xml}</text:span>'

    def _bold(self, text: str) -> str:
        return self._span('fo:font-weight="bold"', _text(text))

    def _heading(self, heading: Heading) -> str:
        style, mark = _name(f"Heading {heading.level}"), ""  # not wording
        if heading.new_page:
            style = self._style("paragraph", 'fo:break-before="page"', style)
        if heading.level == 1:
            mark = f'<text:bookmark text:name="chapter{self.document.chapters.index(heading)}"/>'
        opening = f'<text:h text:style-name="{style}" text:outline-level="{heading.level}">'
        return f"{opening}{mark}{_text(heading.text)}</text:h>"

    def _picture(self, picture: Picture, *room: float) -> str:
        name, (width, height) = f"Pictures/{len(self.pictures)}.png", picture.size(*room)
        self.pictures[name] = picture.png
        size = f'svg:width="{width:.1f}mm" svg:height="{height:.1f}mm"'
        image = f'<draw:image xlink:href="{name}" xlink:type="simple"/>'
        frame = f'<draw:frame text:anchor-type="as-char" {size}>{image}</draw:frame>'
        return _paragraph("Figure", frame)

    def _table(self, table: Table) -> str:
        edges = 'fo:padding="0.7mm" fo:padding-left="1.5mm" '
        edges += f'fo:border{"" if table.for_writing else "-bottom"}="0.5pt solid #bbbbbb"'
        tall = ' style:min-row-height="10mm"' if table.for_writing else ""
        row_style = self._style("table-row", 'fo:keep-together="always"' + tall)

        def cell(content: Cell, is_numeric: bool) -> str:
            tint = f' fo:background-color="{content.tint}"' if content.tint else ""
            text = self._bold(content.text) if content.bold else _text(content.text)
            if table.type_size != TABLE_TYPE:
                text = self._span(f'fo:font-size="{table.type_size}pt"', text)
            # not wording
            xml = _paragraph("Table Number" if is_numeric else "Table Contents", text)
            style = self._style("table-cell", edges + tint)
            return f'<table:table-cell table:style-name="{style}">{xml}</table:table-cell>'

        header, *rows = (
            f'<table:table-row table:style-name="{row_style}">'
            f"{''.join(map(cell, row, table.numeric))}</table:table-row>"
            for row in ([Cell(each, None, HEADER_TINT, True) for each in table.header], *table.rows)
        )
        widths = (f'style:column-width="{TEXT_WIDTH * each:.1f}mm"' for each in table.shares)
        columns = "".join(
            f'<table:table-column table:style-name="{self._style("table-column", each)}"/>'
            for each in widths
        )
        placing = 'table:align="left" fo:margin-bottom="2mm"'
        if len(rows) <= SHORT_TABLE and not table.for_writing:
            placing += ' style:may-break-between-rows="false"'
        whole = self._style("table", f'style:width="{TEXT_WIDTH}mm" {placing}')
        return (
            f'<table:table table:style-name="{whole}">{columns}'
            f"<table:table-header-rows>{header}</table:table-header-rows>{''.join(rows)}"
            "</table:table>"
        )


def _name(style: str) -> str:
    return style.replace(" ", "_20_")


def _text(text: str) -> str:
    return escaped(text).replace("\n", "<text:line-break/>")


def _caption(block: Table | Picture) -> str:
    """With its number as a field, which follows when the reader adds a table or a figure."""
    if block.label is None:
        return _text(block.caption)
    name, (kind, number) = _SEQUENCES[type(block)], block.label
    field = (
        f'<text:sequence text:name="{name}" text:ref-name="ref{name}{number}" '
        f'text:formula="ooow:{name}+1" style:num-format="1">{number}</text:sequence>'
    )
    return f"{_text(kind)} {field}. {_text(block.caption)}"


def _paragraph(style: str, xml: str) -> str:
    return f'<text:p text:style-name="{_name(style)}">{xml}</text:p>'
