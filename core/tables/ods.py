"""The cells of an OpenDocument spreadsheet. GDAL takes a title for the header, and loses signs."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from ..base.messages import Message
from .marks import Mark
from .number_formats import with_text
from .numbers import parts_of
from .sheets import MAX_COLUMNS, MAX_ROWS, Hidden, Merged, Row, unmerged
from .zipped import Damaged, Handler, Sheets, int_if_whole


def sheets_of(book: zipfile.ZipFile) -> Sheets:
    def repeated(reader: _Cells) -> Iterator[Row]:
        for sheet, number, repeats, cells in reader.read(book, "content.xml"):
            if sheet == reader.wanted and cells:
                yield from ((number + more, cells) for more in range(repeats))

    def rows(wanted: str) -> Iterator[Row]:
        reader = _Cells(wanted)
        return unmerged(repeated(reader), reader.merged)

    names = [sheet for sheet, *_ in _Cells(None).read(book, "content.xml")]
    return {name: partial(rows, name) for name in names}


class _Cells(Handler):
    """Finds each sheet with no cells, and then each row of the `wanted` one with its repeats."""

    def __init__(self, wanted: str | None) -> None:
        super().__init__()
        self.wanted, self.sheet = wanted, ""
        self.number, self.repeats, self.gap, self.in_comment = 1, 1, 0, False
        self.cells: list[Any] = []
        self.cell: dict[str, str] = {}
        self.lines: list[str] = []
        self.merged: Merged = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.sheet, self.number = attributes["table:name"], 1
            self.found.append((self.sheet, 0, 0, []))
        elif self.sheet != self.wanted or tag == "text:p":
            self.text.clear()
        elif tag == "table:table-row":
            is_hidden = attributes.get("table:visibility", "visible") != "visible"
            self.cells, self.gap = Hidden() if is_hidden else [], 0
            self.repeats = int(attributes.get("table:number-rows-repeated", 1))
        elif tag.endswith("table-cell"):
            self.cell, self.lines = attributes, []
        elif tag in ("text:s", "text:tab", "text:line-break"):
            self.text.append(" ")
        elif tag == "office:annotation":
            self.in_comment = True

    def end(self, tag: str) -> None:
        if self.sheet != self.wanted:
            return
        if tag == "text:p" and not self.in_comment:
            self.lines.append("".join(self.text))
        elif tag == "office:annotation":
            self.in_comment = False
        elif tag.endswith("table-cell"):
            repeats = int(self.cell.get("table:number-columns-repeated", 1))
            value = _value(self.cell, " ".join(self.lines))
            down = int(self.cell.get("table:number-rows-spanned", 1))
            across = int(self.cell.get("table:number-columns-spanned", 1))
            if down > 1 or across > 1:
                left = len(self.cells) + self.gap
                span = left, left + across, self.number + down - 1
                self.merged.setdefault(self.number, []).append(span)
            self.gap += repeats
            if value != "":
                if len(self.cells) + self.gap > MAX_COLUMNS:
                    raise Damaged(Message("damaged-workbook.too-many-columns", most=MAX_COLUMNS))
                self.cells += [""] * (self.gap - repeats) + [value] * repeats
                self.gap = 0
        elif tag == "table:table-row":
            if self.cells and self.number + self.repeats > MAX_ROWS:
                raise Damaged(Message("damaged-workbook.too-many-rows", most=MAX_ROWS))
            self.found.append((self.sheet, self.number, self.repeats, self.cells))
            self.number += self.repeats


def _value(attributes: dict[str, str], text: str) -> Any:
    """A cell's value. The `text` that it shows is rounded, but has its format's signs."""
    kind = attributes.get("office:value-type")
    if "table:formula" in attributes and not text and attributes.get("office:value", "0") == "0":
        is_empty_text = kind == "string" or "office:string-value" in attributes
        if not is_empty_text:
            return "=" + attributes["table:formula"].partition("=")[2]
    if kind in ("date", "boolean"):
        return attributes[f"office:{kind}-value"]
    if kind not in ("float", "percentage", "currency"):
        return text or attributes.get("office:string-value", "")
    number = float(attributes["office:value"])
    parts = re.fullmatch(r"(\D*?)(-?)[0-9][0-9.,'\s]*(?:[eE][+-]?[0-9]+)?(\D*)", text)
    if parts is None:
        return text if Mark.ABOVE <= parts_of(text).mark <= Mark.REJECTED else int_if_whole(number)
    unsigned = (number if parts[2] else abs(number)) * (100 if kind == "percentage" else 1)
    return with_text(parts[1], unsigned, parts[3], number)
