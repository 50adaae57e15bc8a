"""The cells of an Excel workbook. QGIS ships no reader that leaves them as they were typed."""

from __future__ import annotations

import datetime
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.parsers import expat

from ..errors import InputError

MAX_BYTES = 500_000_000  # of one unpacked part
_DATE_FORMATS = {str(each) for each in (*range(14, 23), 45, 46, 47)}


@dataclass
class _Element:
    name: str
    attributes: dict[str, str]
    text: str = ""
    children: list[_Element] = field(default_factory=list)

    def all(self, name: str) -> Iterator[_Element]:
        for child in self.children:
            if child.name == name:
                yield child
            elif child.name != "rPh":  # a phonetic hint, which is not part of the text
                yield from child.all(name)

    def joined(self, name: str) -> str:
        return "".join(each.text for each in self.all(name))


def read_sheets(path: Path) -> dict[str, list[tuple[int, list[Any]]]]:
    """Each sheet's rows with their numbers."""
    try:
        with zipfile.ZipFile(path) as book:
            strings = [each.joined("t") for each in _part(book, "xl/sharedStrings.xml").all("si")]
            formats = _formats(_part(book, "xl/styles.xml"))
            links = _part(book, "xl/_rels/workbook.xml.rels").all("Relationship")
            places = {each.attributes["Id"]: each.attributes["Target"] for each in links}
            sheets = {}
            for sheet in _part(book, "xl/workbook.xml").all("sheet"):
                place = places[sheet.attributes["id"]]
                part = _part(book, place[1:] if place.startswith("/") else "xl/" + place)
                sheets[sheet.attributes["name"]] = list(_rows(part, strings, formats))
            return sheets
    except (
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        LookupError,
        ValueError,
        OverflowError,
    ) as error:
        raise InputError(
            f"{path.name} is not a readable Excel workbook ({error}). Save it again, or as CSV."
        ) from error


def _part(book: zipfile.ZipFile, name: str) -> _Element:
    path = [_Element("", {})]
    if name not in book.namelist():
        return path[0]
    if book.getinfo(name).file_size > MAX_BYTES:
        raise ValueError("it is too large")

    def start(tag: str, attributes: dict[str, str]) -> None:
        plain = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        path.append(_Element(tag.rpartition(":")[2], plain))
        path[-2].children.append(path[-1])

    def text(data: str) -> None:
        path[-1].text += data

    def refuse(*declaration: Any) -> None:
        raise ValueError("it declares a document type")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: path.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text, refuse
    parser.Parse(book.read(name), True)
    return path[0]


def _formats(styles: _Element) -> list[str]:
    """The number format of each cell style."""
    codes = dict.fromkeys(_DATE_FORMATS, "d")
    codes.update(
        {e.attributes["numFmtId"]: e.attributes["formatCode"] for e in styles.all("numFmt")}
    )
    used = (each for group in styles.all("cellXfs") for each in group.all("xf"))
    return [codes.get(each.attributes.get("numFmtId", ""), "") for each in used]


def _rows(
    sheet: _Element, strings: list[str], formats: list[str]
) -> Iterator[tuple[int, list[Any]]]:
    for count, row in enumerate(sheet.all("row"), 1):
        cells: list[Any] = []
        for cell in row.all("c"):
            column = 0
            for letter in cell.attributes.get("r", "").rstrip("0123456789")[:3]:
                column = 26 * column + ord(letter) - ord("A") + 1
            cells += [""] * (column - 1 - len(cells))
            cells.append(_value(cell, strings, formats))
        yield int(row.attributes.get("r", count)), cells


def _value(cell: _Element, strings: list[str], formats: list[str]) -> Any:
    kind, text = cell.attributes.get("t", "n"), cell.joined("v")
    if not text:
        return cell.joined("t") or ("=" + cell.joined("f") if cell.joined("f") else "")
    if kind != "n":
        return strings[int(text)] if kind == "s" else text
    number, code = float(text), formats[int(cell.attributes.get("s", 0))] if formats else ""
    # Some laboratories keep the number and put the sign of a non-detect in the cell's format.
    if sign := re.match(r'["\\]?([<>])', code):
        return f"{sign[1]}{number:.15e}"
    # A result that Excel turned into a date must not be read as a day count.
    if re.search("[dmyh]", re.sub(r'"[^"]*"|\[[^]]*]|\\.', "", code.lower())):
        return str(datetime.date(1899, 12, 30) + datetime.timedelta(number))
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
