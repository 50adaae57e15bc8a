"""A document as one self-contained HTML page, in markup that Qt can also print."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from itertools import groupby

from .blocks import (
    Block,
    Cell,
    Document,
    Heading,
    Paragraph,
    Picture,
    Table,
    escaped,
    fixed_markup,
    full_caption,
)


class Markup:
    """`dpi` is that of the pixels in which pictures' sizes are given."""

    def __init__(self, document: Document, dpi: float = 96) -> None:
        self.document, self.pixels = document, dpi / 25.4

    def whole(self) -> str:
        footer = self._block(Paragraph(self.document.footer, "note"))
        body = self.cover() + self.of(self.document.blocks) + footer
        return self.page(f'<main style="max-width: 660px; margin: 0 auto">{body}</main>')

    def page(self, body: str) -> str:
        title, style = escaped(self.document.title), fixed_markup("page.css")
        head = f'<meta charset="utf-8"><title>{title}</title><style>\n{style}</style>'
        return (
            f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
        )

    def cover(self, pages: Sequence[int] = ()) -> str:
        """`pages` are those on which the chapters start, if it is printed."""
        document = self.document
        room = f' style="margin-top: {70 if document.contents else 0}px"'
        parts = [self._image(document.logo, 60, 22)] if document.logo else []
        parts += [
            f"<h1{room}>{_text(document.title)}</h1>",
            f'<p class="subtitle">{_text(document.subtitle)}<br></p>',
            _plain_table((f"<b>{_text(a)}</b>", _text(b)) for a, b in document.details),
        ]
        if document.contents:
            links = [
                f'<a href="#chapter-{index}">{_text(each.text)}</a>'
                for index, each in enumerate(document.chapters)
            ]
            parts.append(f"<h3{room}>{_text(document.contents)}</h3>")
            parts.append(_plain_table(zip(links, [*map(str, pages)] or [""] * len(links)), 90))
        return "\n".join(parts)

    def of(self, blocks: Iterable[Block]) -> str:
        parts = []
        for is_list, run in groupby(blocks, lambda each: getattr(each, "style", "") == "bullet"):
            markup = "\n".join(map(self._block, run))
            parts.append(f"<ul>{markup}</ul>" if is_list else markup)
        return "\n".join(parts)

    def _block(self, block: Block) -> str:
        if isinstance(block, Heading) and block.level == 1:
            index = self.document.chapters.index(block)
            return f'<h2 id="chapter-{index}">{_text(block.text)}</h2>'
        if isinstance(block, Heading):
            return f"<h3>{_text(block.text)}</h3>"
        if isinstance(block, Paragraph):
            tag = "li" if block.style == "bullet" else "p"
            return f'<{tag} class="{block.style}">{_text(block.text)}</{tag}>'
        caption = _text(full_caption(block))
        if isinstance(block, Picture):
            return f'{self._image(block)}<p class="caption">{caption}</p>'
        note = f'<br><span class="note">{_text(block.note)}</span>' if block.note else ""
        return f'<p class="caption">{caption}{note}</p>{_table(block)}'

    def _image(self, picture: Picture, *room: float) -> str:
        width, height = (int(each * self.pixels) - 1 for each in picture.size(*room))
        data = "data:image/png;base64," + base64.b64encode(picture.png).decode()
        size = f'width="{width}" height="{height}"'
        return f'<p><img {size} alt="{escaped(picture.caption)}" src="{data}"></p>'


def _text(text: str) -> str:
    return escaped(text).replace("\n", "<br>")


def _plain_table(rows: Iterable[tuple[str, str]], first: int = 25) -> str:
    lines = (
        f'<tr><td class="plain" width="{first}%">{left}</td><td class="plain">{right}</td></tr>'
        for left, right in rows
    )
    return f'<table width="100%" cellpadding="3" cellspacing="0">{"".join(lines)}</table>'


def _table(table: Table) -> str:
    numeric = table.numeric

    def cell(tag: str, column: int, content: Cell, more: str = "") -> str:
        kinds = {
            "apart": column and (tag == "th" if numeric[column] else numeric[column - 1]),
            "tall": tag == "td" and table.for_writing,
        }
        classes = " ".join(name for name, applies in kinds.items() if applies)
        more += f' class="{classes}"' if classes else ""
        more += f' bgcolor="{content.tint}"' if content.tint else ""
        text = f"<b>{_text(content.text)}</b>" if content.bold else _text(content.text)
        return f'<{tag} align="{"right" if numeric[column] else "left"}"{more}>{text}</{tag}>'

    header = "".join(
        cell("th", column, Cell(title), f' width="{100 * share:.1f}%"')
        for column, (title, share) in enumerate(zip(table.header, table.shares))
    )
    rows = "\n".join(
        f"<tr>{''.join(cell('td', *each) for each in enumerate(row))}</tr>" for row in table.rows
    )
    opening = f'<table class="type{table.type_size}" width="100%" cellpadding="3" cellspacing="0">'
    return f"{opening}<thead><tr>{header}</tr></thead>\n{rows}</table>"
