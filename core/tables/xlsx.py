"""The cells of an Excel workbook. QGIS ships no reader that leaves them as they were typed."""

from __future__ import annotations

import datetime
import html
import re
import zipfile
from collections.abc import Iterator
from functools import cache, lru_cache, partial
from typing import Any, Callable

from ..base.messages import Message
from .number_formats import as_formatted
from .sheets import Hidden, Merged, Row, unmerged
from .zipped import Damaged, Sheets, elements, int_if_whole

_BUILT_IN = {"9": "0%", "10": "0%", **{str(each): "d" for each in (*range(14, 23), 45, 46, 47)}}
_TRUE = ("1", "true")
# Rows and cells are cut out by patterns, since a parser's three calls for each cost far more.
_ROW = re.compile(r"<row\b([^<>]*)>")
_CELL = re.compile(r'<c(?: r="([A-Z]*)[0-9]*"|\b)')
_ATTRIBUTE = re.compile(r"""\s(\w+)\s*=\s*["']([^"']*)""")
_OF_ROW = re.compile(r""" (r|hidden)=["']([^"']*)""")
_VALUE, _FORMULA, _TEXT = (re.compile(rf"<{tag}\b[^<>]*>((?<!/>)[^<]*|)") for tag in "vft")
_MERGED = re.compile(r"""<mergeCell\s+ref=["']([A-Z]+)([0-9]+):([A-Z]+)([0-9]+)""")
_CALCULATED = re.compile(r"<f\b[^<>]*>(?:[^<]*</f>)?\s*<v>(?!0?<)")


def sheets_of(book: zipfile.ZipFile) -> Sheets:
    workbook, links = (
        elements(book, f"xl/{n}") for n in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    places = {link["Id"]: link["Target"] for tag, link in links if tag == "Relationship"}
    in_1904 = any(attributes.get("date1904") in _TRUE for _, attributes in workbook)
    first_day = datetime.date(1904, 1, 1) if in_1904 else datetime.date(1899, 12, 30)
    is_stale = any(attributes.get("fullCalcOnLoad") in _TRUE for _, attributes in workbook)
    strings, formats = _strings(book), _formats(elements(book, "xl/styles.xml"))
    survey = cache(partial(_survey, book))

    def rows(place: str) -> Iterator[Row]:
        name = place[1:] if place.startswith("/") else f"xl/{place}"
        merged, is_calculated = survey(name)
        value = partial(_value, strings, formats, first_day, is_calculated and not is_stale)
        return unmerged(_rows(_pieces(book, name, b"row>"), lru_cache(1 << 16)(value)), merged)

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


def _pieces(book: zipfile.ZipFile, name: str, end: bytes) -> Iterator[str]:
    """A part's XML without prefixes, in pieces that each stop after an `end`."""
    with book.open(name) as part:
        held: list[bytes] = []
        while True:
            data = part.read(1 << 18)
            before, found, after = data.rpartition(end)
            if found or not data:
                text, held = b"".join([*held, before, found]).decode(), []
                if "<!" in text:
                    text = _without_markup(text)
                yield re.sub(r"<(/?)\w+:", r"<\1", text) if f":{end.decode()}" in text else text
            if not data:
                return
            held.append(after)


def _without_markup(text: str) -> str:
    if "<!DOCTYPE" in text:
        raise Damaged(Message("damaged-workbook.document-type"))
    literal = r"(?s)<!--.*?(?:-->|\Z)|<!\[CDATA\[(.*?)(?:]]>|\Z)"
    return re.sub(literal, lambda found: html.escape(found[1] or ""), text)


def _strings(book: zipfile.ZipFile) -> list[str]:
    name = "xl/sharedStrings.xml"
    pieces = _pieces(book, name, b"si>") if name in book.namelist() else ()
    items = r"(?s)<si\b(?:\s*/>|.*?(?:</si>|\Z))"
    return [_words(item) for piece in pieces for item in re.findall(items, piece)]


def _words(xml: str) -> str:
    """Without the phonetic hints, which follow the text."""
    return _unescaped("".join(_TEXT.findall(xml.partition("<rPh")[0])))


def _unescaped(text: str) -> str:
    """Excel writes a carriage return, for one, as _x000D_."""
    text = html.unescape(text)
    if "_x" not in text:
        return text
    return re.sub("_x(00[0-9A-Fa-f]{2})_", lambda match: chr(int(match[1], 16)), text)


def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{0,3}", letters):
        raise Damaged(Message("damaged-workbook.column", letters=letters[:9]))
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _survey(book: zipfile.ZipFile, name: str) -> tuple[Merged, bool]:
    """A sheet's merged cells, which follow its rows, and whether any formula has a result."""
    merged: Merged = {}
    is_calculated, piece = False, ""
    for piece in _pieces(book, name, b"row>"):
        is_calculated = is_calculated or bool(_CALCULATED.search(piece))
        for left, top, right, bottom in _MERGED.findall(piece):
            merged.setdefault(int(top), []).append((_column(left) - 1, _column(right), int(bottom)))
    if not re.search(r"(sheet|sheetData)>\s*\Z", piece):
        raise Damaged(Message("damaged-workbook.cut-short"))
    return merged, is_calculated


def _rows(pieces: Iterator[str], value_of: Callable[[str], Any]) -> Iterator[Row]:
    number = 0
    for parts in map(_ROW.split, pieces):
        for start, text in zip(parts[1::2], parts[2::2]):
            attributes, cut = dict(_OF_ROW.findall(start)), _CELL.split(text.partition("</row>")[0])
            number = int(attributes.get("r", number + 1))
            letters, written = cut[1::2], cut[2::2]
            if None in letters:
                letters = [own or _letters_in(cell) for own, cell in zip(letters, written)]
            cells = list(map(value_of, written))
            for place, gap in _gaps(*letters):
                cells[place:place] = gap
            while cells and cells[-1] == "":  # a format alone does not widen the table
                cells.pop()
            yield number, Hidden(cells) if attributes.get("hidden") in _TRUE else cells


@lru_cache(maxsize=256)
def _gaps(*letters: str) -> list[tuple[int, list[str]]]:
    """The empty cells that a row with those columns leaves out, from left to right."""
    gaps, place = [], 0
    for column in map(_column, letters):
        if column > place + 1:
            gaps.append((place, [""] * (column - place - 1)))
        place = max(column, place + 1)
    return gaps


def _letters_in(cell: str) -> str:
    """Of a cell whose place is not its first attribute. It may have none."""
    return dict(_ATTRIBUTE.findall(cell.partition(">")[0])).get("r", "").rstrip("0123456789")


def _value(
    strings: list[str],
    formats: dict[str, str],
    first_day: datetime.date,
    is_calculated: bool,
    cell: str,
) -> Any:
    """Programs that write formulas store nothing for them, or 0. Such a cell stays a formula."""
    attributes = dict(_ATTRIBUTE.findall(cell.partition(">")[0]))
    kind, stored = attributes.get("t", "n"), "".join(_VALUE.findall(cell))
    if stored in ("", "0") and (formula := _FORMULA.search(cell)):
        is_empty_text = kind == "str" and not stored
        if not (is_empty_text or (stored and is_calculated)):
            return f"={_unescaped(formula[1]) or '…'}"
    if not stored:
        return _words(cell)
    if kind != "n":
        return strings[int(stored)] if kind == "s" else _unescaped(stored)
    if code := formats.get(attributes.get("s", "0")):
        return as_formatted(float(stored), code, first_day)
    return int_if_whole(float(stored))
