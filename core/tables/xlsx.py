"""The cells of an Excel workbook. QGIS ships no reader that leaves them as they were typed."""

from __future__ import annotations

import datetime
import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

from ..base.messages import Message
from .number_formats import as_formatted
from .sheets import Hidden, Row
from .zipped import Damaged, Handler, Sheets, elements, int_if_whole

_BUILT_IN = {"9": "0%", "10": "0%", **{str(each): "d" for each in (*range(14, 23), 45, 46, 47)}}
_TRUE = ("1", "true")


def sheets_of(book: zipfile.ZipFile) -> Sheets:
    workbook, links = (
        elements(book, f"xl/{n}") for n in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    places = {link["Id"]: link["Target"] for tag, link in links if tag == "Relationship"}
    in_1904 = any(attributes.get("date1904") in _TRUE for _, attributes in workbook)
    first_day = datetime.date(1904, 1, 1) if in_1904 else datetime.date(1899, 12, 30)
    has_strings = "xl/sharedStrings.xml" in book.namelist()
    strings = list(_Strings().read(book, "xl/sharedStrings.xml")) if has_strings else []
    formats = _formats(elements(book, "xl/styles.xml"))

    def rows(place: str) -> Iterator[Row]:
        name = place[1:] if place.startswith("/") else f"xl/{place}"
        return _Cells(strings, formats, first_day).read(book, name)

    sheets = [attributes for tag, attributes in workbook if tag == "sheet"]
    if not sheets:
        raise Damaged(Message("damaged-workbook.no-sheets"))
    return {sheet["name"]: partial(rows, places[sheet["id"]]) for sheet in sheets}


def _formats(styles: list[tuple[str, dict[str, str]]]) -> dict[str, str]:
    """The number format of each cell style that has one."""
    codes = {e["numFmtId"]: e["formatCode"] for tag, e in styles[::-1] if tag == "numFmt"}
    used, is_cell_style = [], False
    for tag, attributes in styles:
        if tag in ("cellXfs", "cellStyleXfs"):
            is_cell_style = tag == "cellXfs"
        elif tag == "xf" and is_cell_style:
            used.append({**_BUILT_IN, **codes}.get(attributes.get("numFmtId", "")))
    return {str(style): code for style, code in enumerate(used) if code}


def _unescaped(text: str) -> str:
    """Excel writes a carriage return, for one, as _x000D_."""
    if "_x" not in text:
        return text
    return re.sub("_x(00[0-9A-Fa-f]{2})_", lambda match: chr(int(match[1], 16)), text)


@lru_cache(maxsize=4096)
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{0,3}", letters):
        raise Damaged(Message("damaged-workbook.column", letters=letters[:9]))
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1]))


class _Strings(Handler):
    def __init__(self) -> None:
        super().__init__()
        self.words, self.is_hint = "", False  # a phonetic hint is not part of the text

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.text.clear()
        self.is_hint |= tag.endswith("rPh")

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "t" and not self.is_hint:
            self.words += "".join(self.text)
        elif tag == "rPh":
            self.is_hint = False
        elif tag == "si":
            self.found.append(_unescaped(self.words))
            self.words = ""


class _Cells(_Strings):
    def __init__(
        self, strings: list[str], formats: dict[str, str], first_day: datetime.date
    ) -> None:
        super().__init__()
        self.strings, self.formats, self.first_day = strings, formats, first_day
        self.number, self.place, self.value, self.formula = 0, 0, "", ""
        self.cells: list[Any] = []
        self.cell: dict[str, str] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "v":
            self.text.clear()
        elif tag == "c":
            self.cell = attributes
        elif ":" in tag:
            self.start(tag.rpartition(":")[2], attributes)
        elif tag == "row":
            self.number, self.place = int(attributes.get("r", self.number + 1)), 0
            self.cells = Hidden() if attributes.get("hidden") in _TRUE else []
        else:
            super().start(tag, attributes)

    def end(self, tag: str) -> None:
        if tag == "v":
            self.value = "".join(self.text)
        elif tag == "c":
            self._add_cell()
        elif ":" in tag:
            self.end(tag.rpartition(":")[2])
        elif tag == "row":
            self.found.append((self.number, self.cells))
        elif tag == "f":
            self.formula = "=" + "".join(self.text)
        else:
            super().end(tag)

    def _add_cell(self) -> None:
        attributes, text = self.cell, self.value
        self.place = _column(attributes.get("r", "").rstrip("0123456789")) or self.place + 1
        kind = attributes.get("t", "n")
        value: Any
        if not text:
            value = _unescaped(self.words) or self.formula
        elif kind != "n":
            value = self.strings[int(text)] if kind == "s" else _unescaped(text)
        elif code := self.formats.get(attributes.get("s", "0")):
            value = as_formatted(float(text), code, self.first_day)
        else:
            value = int_if_whole(float(text))
        self.value = self.words = self.formula = ""
        if value != "":
            if len(self.cells) + 1 < self.place:
                self.cells += [""] * (self.place - 1 - len(self.cells))
            self.cells.append(value)
