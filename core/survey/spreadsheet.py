"""CSV files, workbooks and AGS files as people save them, for QGIS and the command line alike."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.figures import near_matches
from ..tables import ods, xlsx
from ..tables.sheets import (
    HEAD,
    MAX_BYTES,
    MAX_ROWS,
    Row,
    is_data,
    names_coordinates,
    names_results,
    table_of,
    too_large,
)
from ..tables.table import Table
from ..tables.zipped import Sheets, opened
from .ags import read_ags
from .coordinates import has_positions
from .joining import join
from .layout import holds_results

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".ods", ".ags")
_OLD_EXCEL = bytes.fromhex("d0cf11e0")


def read_spreadsheet(path: Path, sheet: str | None = None) -> Table:
    """Reads a table by what its file holds, since laboratories are loose with suffixes."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large(path.name, f"{MAX_BYTES / 1e9:g} GB")
        with path.open("rb") as file:
            start = file.read(4)
        if start == _OLD_EXCEL:
            raise InputError(
                f"{path.name} is in Excel's old format or has a password, so open it in Excel or "
                "LibreOffice and save it as plain xlsx or CSV."
            )
        if start == b"PK\3\4" or path.suffix.lower() in (".xlsx", ".xlsm", ".ods"):
            with _workbook(path) as sheets:
                return _from_workbook(path.name, sheets, sheet)
        return _from_text(path.name, path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except csv.Error as error:
        raise InputError(
            f"{path.name} is not a well-formed table ({error}). Look for an unclosed quote."
        ) from error


def sheet_choices(path: Path) -> list[str]:
    """The sheets that could hold the samples. Empty if it is not a readable workbook."""
    try:
        with _workbook(path) as sheets:
            return _candidates(path.name, sheets)[0]
    except InputError:
        return []


@contextmanager
def _workbook(path: Path) -> Iterator[Sheets]:
    with opened(path) as book:
        yield (ods if "content.xml" in book.namelist() else xlsx).sheets_of(book)


def _candidates(name: str, sheets: Sheets) -> tuple[list[str], list[str]]:
    """The sheets that could hold the samples, and those that have coordinates."""
    heads = {sheet: list(itertools.islice(rows(), HEAD)) for sheet, rows in sheets.items()}
    tables = {}
    for sheet, head in heads.items():
        with suppress(InputError):
            tables[sheet] = table_of(name, head)
    placed = [sheet for sheet, head in heads.items() if any(map(names_coordinates, head[:100]))]
    placed = [sheet for sheet in placed if any(map(is_data, heads[sheet]))]
    with_results = [sheet for sheet, table in tables.items() if holds_results(table)]
    if len(placed) == 1 and with_results and placed[0] not in with_results:
        # A sheet of thresholds has results too, but no samples that the locations know.
        with_results = [s for s in with_results if _joins(tables[s], tables.get(placed[0]))]
        return with_results or placed, placed
    filled = [sheet for sheet, head in heads.items() if any(map(is_data, head))]
    return placed or with_results or filled, placed


def _joins(results: Table, locations: Table | None) -> bool:
    with suppress(InputError):
        return locations is not None and bool(join(results, locations))
    return False


def _from_workbook(name: str, sheets: Sheets, wanted: str | None) -> Table:
    if wanted is not None and wanted not in sheets:
        raise InputError(f"{name} has no sheet '{wanted}'. {near_matches(wanted, sheets)}")
    found, placed = _candidates(name, sheets) if len(sheets) > 1 else (list(sheets), [])
    if wanted is None and len(found) > 1:
        raise InputError(
            f"{name} has data on several sheets: {', '.join(found)}. "
            f'Name one, as in "{name}|layername={found[0]}".'
        )
    sheet = wanted or next(iter(found), "")
    notes = [f"{name}: read the sheet '{sheet}'."] * (wanted is None and len(sheets) > 1)
    table = table_of(name, sheets[sheet]() if sheet else [], notes)
    if len(placed) == 1 and not has_positions(table, None, None):
        locations = table_of(f"the sheet '{placed[0]}'", sheets[placed[0]]())
        with suppress(InputError):  # --locations and --key then say how, and hear what is wrong
            return join(table, replace(locations, notes=()))
    return table


def _from_text(name: str, data: bytes) -> Table:
    if data.count(b"\n") > MAX_ROWS + HEAD:
        raise too_large(name, f"{MAX_ROWS:,} rows")
    encoding = _encoding(data, name)
    notes = [f"{name}: read as Windows-1252 text."] * (encoding == "cp1252")

    def lines() -> Iterator[str]:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, "replace")
        if 0 in data or data.endswith(b"\x1a"):
            return (line.replace("\0", "").rstrip("\x1a") for line in text)
        return text

    start = [line[:50_000] for line in itertools.islice(lines(), HEAD)]
    if any(re.match(r'"\*\*[A-Z?]{4,5}"', line) for line in start):
        raise InputError(f"{name} is in AGS 3. Ask the laboratory for AGS 4, or for a CSV file.")
    groups = [re.match(r'"?GROUP"?([,;\t])', line) for line in start]
    for group, following in zip(groups, start[1:]):
        if group and re.match('"?HEADING', following):
            return read_ags(name, _rows(lines(), group[1]), notes)
    if name.lower().endswith(".ags"):
        return read_ags(name, _rows(lines(), ","), notes)
    return table_of(name, _rows(lines(), _delimiter(start)), notes)


def _encoding(data: bytes, name: str) -> str:
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(data), 1 << 20):
            decoder.decode(data[start : start + (1 << 20)])
        decoder.decode(b"", True)
    except UnicodeError:
        if encoding != "utf-8-sig" or 0 in data:
            raise InputError(f"{name} is not a text file. Save it as CSV or xlsx.") from None
        return "cp1252"
    return encoding


def _delimiter(start: list[str]) -> str:
    """The one that cuts the most lines, the header too, into equally many cells."""

    def regularity(delimiter: str) -> tuple[bool, int, int]:
        lines = (line.rstrip("\n") for line in start)
        rows = list(enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
        widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
        width, alike = max(widths.items(), key=lambda each: each[::-1], default=(0, 0))
        split = (row for row in rows[:100] if len(row[1]) > 1)
        has_header = any(names_coordinates(row) or names_results(row) for row in split)
        return has_header, alike, width

    delimiter = max("\t;|,", key=regularity)
    return delimiter if regularity(delimiter)[1] else " "


def _rows(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    reader, last = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    for cells in reader:
        number = reader.line_num
        if number > last + 1 and any(c.count("\n") > 1 and c.count(delimiter) > 3 for c in cells):
            raise csv.Error(f"a quoted cell swallows several rows, up to line {number}")
        last = number
        yield number, cells


def typed(cells: Any) -> Any:
    """A spreadsheet's column as numbers, if that loses nothing, for writing out again."""
    plain = r"-?(0|[1-9][0-9]{0,14})"
    texts = [str(cell).strip() for cell in cells]
    for kind, pattern in ((int, plain), (float, plain + r"(\.[0-9]+)?(e[+-]?[0-9]+)?")):
        if all(not text or re.fullmatch(pattern, text) for text in texts):
            return [kind(text) if text else None for text in texts]
    return [str(cell) for cell in cells]
