"""A document as OpenDocument text, with named styles and page numbers that follow any edit."""

from __future__ import annotations

import zipfile
from pathlib import Path

from ..results.palette import ACCENT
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
)

MEDIA_TYPE = "application/vnd.oasis.opendocument.text"
SHORT_TABLE = 14  # rows, which stay on one page
_URN = "urn:oasis:names:tc:opendocument:xmlns:"
_NAMESPACES = " ".join(
    [
        *(f'xmlns:{each}="{_URN}{each}:1.0"' for each in ("office", "style", "text", "table")),
        f'xmlns:draw="{_URN}drawing:1.0" xmlns:fo="{_URN}xsl-fo-compatible:1.0"',
        f'xmlns:svg="{_URN}svg-compatible:1.0" xmlns:xlink="http://www.w3.org/1999/xlink"',
        'xmlns:ooow="http://openoffice.org/2004/writer"',
    ]
)
_BOLD, _GREY, _KEEP = 'fo:font-weight="bold"', 'fo:color="#555555"', 'fo:keep-with-next="always"'
_ACCENT = f'fo:color="{ACCENT}" {_BOLD}'
# Each style's points, the millimetres above and below it, and the rest of its text and paragraph.
_STYLES = {  # not wording
    "Title": (22, 10, 2, _ACCENT, ""),
    "Subtitle": (13, 0, 6, _GREY, ""),
    "Heading 1": (14, 5, 2, _ACCENT, _KEEP),
    "Heading 2": (11, 4, 1, _BOLD, _KEEP),
    "Contents Heading": (11, 18, 2, _BOLD, _KEEP),
    "Contents 1": (10, 0, 1.5, "", ""),
    "Detail": (10, 0, 1.5, "", 'fo:margin-left="40mm" fo:text-indent="-40mm"'),
    "Text body": (10, 1, 1.5, "", ""),
    "Statement": (10, 1, 1.5, _BOLD, ""),
    "List": (10, 0, 1, "", ""),
    "Note": (8, 1.5, 1.5, _GREY, ""),
    "Caption": (9, 2, 3, _BOLD, ""),
    "Table": (9, 3, 1, _BOLD, _KEEP),
    "Table Note": (8, 0, 1, _GREY, _KEEP),
    "Figure": (10, 2, 0, "", _KEEP),
    "Table Contents": (TABLE_TYPE, 0, 0, "", ""),
    "Table Number": (TABLE_TYPE, 0, 0, "", 'fo:text-align="end"'),
    "Footer": (8, 0, 0, _GREY, ""),
}
_SEQUENCES = {Table: "Table", Picture: "Figure"}
# not wording: these are the names of styles
_PARAGRAPHS = {"body": "Text body", "strong": "Statement", "note": "Note", "bullet": "List"}


def write_odt(document: Document, path: Path) -> None:
    body = _Body(document)
    sequences = "".join(
        f'<text:sequence-decl text:display-outline-level="0" text:name="{each}"/>'
        for each in _SEQUENCES.values()
    )
    text = f"<text:sequence-decls>{sequences}</text:sequence-decls>"
    text += body.cover() + "".join(map(body.block, document.blocks))
    content = (
        f"<office:automatic-styles>{body.styles()}</office:automatic-styles>"
        f"<office:body><office:text>{text}</office:text></office:body>"
    )
    parts = {"content.xml": _root("content", content), "styles.xml": _styles(document)}
    kinds = {"/": MEDIA_TYPE, **dict.fromkeys(parts, "text/xml")}
    entries = "".join(
        f'<manifest:file-entry manifest:full-path="{name}" manifest:media-type="{kind}"/>'
        for name, kind in {**kinds, **dict.fromkeys(body.pictures, "image/png")}.items()
    )
    parts["META-INF/manifest.xml"] = (
        f'<manifest:manifest xmlns:manifest="{_URN}manifest:1.0" manifest:version="1.2">'
        f"{entries}</manifest:manifest>"
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", MEDIA_TYPE, zipfile.ZIP_STORED)
        for name, xml in parts.items():
            archive.writestr(name, '<?xml version="1.0" encoding="UTF-8"?>\n' + xml)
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
        return self._span(_BOLD, _text(text))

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


def _root(kind: str, xml: str) -> str:
    tag = f"office:document-{kind}"
    return f'<{tag} {_NAMESPACES} office:version="1.2">{xml}</{tag}>'


def _styles(document: Document) -> str:
    stop = f'<style:tab-stop style:position="{TEXT_WIDTH}mm" style:type="right"/>'
    named = "".join(
        f'<style:style style:name="{_name(name)}" style:display-name="{name}" '
        f'style:family="paragraph"><style:paragraph-properties fo:margin-top="{above}mm" '
        f'fo:margin-bottom="{below}mm" {paragraph}>'
        + (f"<style:tab-stops>{stop}</style:tab-stops>" if name in ("Footer", "Contents 1") else "")
        + "</style:paragraph-properties>"
        f'<style:text-properties fo:font-family="Arial" fo:font-size="{size}pt" {text}/>'
        "</style:style>"
        for name, (size, above, below, text, paragraph) in _STYLES.items()
    )
    bullets = (
        '<text:list-style style:name="Bullets"><text:list-level-style-bullet text:level="1" '
        'text:bullet-char="•"><style:list-level-properties text:min-label-width="5mm"/>'
        "</text:list-level-style-bullet></text:list-style>"
    )
    page = (
        '<style:page-layout style:name="A4"><style:page-layout-properties fo:page-width="210mm" '
        f'fo:page-height="297mm" fo:margin-left="{MARGIN}mm" fo:margin-right="{MARGIN}mm" '
        f'fo:margin-top="{MARGIN}mm" fo:margin-bottom="12mm"/><style:footer-style>'
        '<style:header-footer-properties fo:margin-top="4mm"/></style:footer-style>'
        "</style:page-layout>"
    )
    numbers = _text(document.page_words).format(
        '<text:page-number text:select-page="current"/>', "<text:page-count/>"
    )
    footer = _paragraph("Footer", f"{_text(document.footer)}<text:tab/>{numbers}")
    return _root(
        "styles",
        f"<office:styles>{named}{bullets}</office:styles>"
        f"<office:automatic-styles>{page}</office:automatic-styles><office:master-styles>"
        '<style:master-page style:name="Standard" style:page-layout-name="A4">'
        f"<style:footer>{footer}</style:footer></style:master-page></office:master-styles>",
    )
