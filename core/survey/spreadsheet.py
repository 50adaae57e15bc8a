"""CSV files and workbooks as people save them, for QGIS and the command line alike."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..messages import count, name_rows, near_matches
from ..support import geos
from .coordinates import guess_columns
from .numbers import looks_numeric
from .table import Table
from .xlsx import read_sheets

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
Rows = list[tuple[int, list[Any]]]  # each with its number in the file


def read_spreadsheet(path: Path, sheet: str | None = None) -> Table:
    try:
        if path.suffix.lower() == ".xlsx":
            return _from_workbook(path, sheet)
        text, notes = _decode(path.read_bytes(), path.name)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    try:
        return _table(path.name, _split(text), notes)
    except csv.Error as error:
        raise InputError(
            f"{path.name} is not a well-formed table ({error}). Look for an unclosed quote."
        ) from error


def sheet_choices(path: Path) -> list[str]:
    """The sheets that could hold the samples. Empty if it is not a readable workbook."""
    try:
        return _with_data(read_sheets(path))
    except (InputError, OSError):
        return []


def _with_data(sheets: dict[str, Rows]) -> list[str]:
    filled = [name for name, rows in sheets.items() if any(map(_is_data, rows))]
    return [name for name in filled if any(map(_names_coordinates, sheets[name][:50]))] or filled


def _from_workbook(path: Path, wanted: str | None) -> Table:
    sheets = read_sheets(path)
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"{path.name} has no sheet '{wanted}'. {near_matches(wanted, sheets)}")
        return _table(path.name, sheets[wanted], [])
    names = _with_data(sheets)
    if len(names) > 1:
        raise InputError(
            f"{path.name} has data on several sheets: {', '.join(names)}. "
            f'Name one, as in "{path.name}|layername={names[0]}".'
        )
    notes = [f"{path.name}: read the sheet '{name}'." for name in names if len(sheets) > 1]
    return _table(path.name, sheets[names[0]] if names else [], notes)


def _decode(data: bytes, name: str) -> tuple[str, list[str]]:
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding), []
    except UnicodeDecodeError:
        if encoding != "utf-8-sig" or 0 in data:
            raise InputError(f"{name} is not a text file. Save it as CSV or xlsx.") from None
        return data.decode("cp1252", "replace"), [f"{name}: read as Windows-1252 text."]


def _split(text: str) -> Rows:
    """By the delimiter that cuts the most lines, the header too, into equally many cells."""
    text = text.replace("\0", "").rstrip("\x1a")
    start = text[:50_000].splitlines()[:200]

    def regularity(delimiter: str) -> tuple[bool, int, int]:
        rows = list(enumerate(csv.reader(start, delimiter=delimiter, skipinitialspace=True)))
        widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
        width, lines = max(widths.items(), key=lambda each: each[::-1], default=(0, 0))
        return any(map(_names_coordinates, rows)), lines, width

    delimiter = max("\t;|,", key=regularity)
    if not regularity(delimiter)[1]:
        delimiter = " "
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, cells) for cells in reader]
    for number, cells in rows:
        if any(cell.count("\n") > 1 and cell.count(delimiter) > 3 for cell in cells):
            raise csv.Error(f"a quoted cell swallows several rows, up to line {number}")
    return rows


def _filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if str(cell).strip()]


def _is_data(row: tuple[int, list[Any]]) -> bool:
    return sum(map(looks_numeric, row[1])) >= 2 or any(map(_is_wkt, row[1]))


def _is_wkt(cell: Any) -> bool:
    return bool(re.match(r"\s*(MULTI)?(POINT|POLYGON|LINESTRING)\s*Z?M?\s*\(", str(cell), re.I))


def _names_coordinates(row: tuple[int, list[Any]]) -> bool:
    return guess_columns([str(cell) for cell in row[1]]) is not None


def _table(name: str, rows: Rows, notes: list[str]) -> Table:
    rows = [row for row in rows if _filled(row[1])]
    header = next((i for i, row in enumerate(rows[:100]) if _names_coordinates(row)), None)
    first = next((i for i, row in enumerate(rows) if i > (header or 0) and _is_data(row)), None)
    if first is None or (header is None and _is_data(rows[0]) and first == 1):
        raise InputError(
            f"{name} has no row of column names with rows of numbers under it. "
            "It needs a column for each coordinate and one for the value."
        )
    if header is None:
        header = max(range(first), key=lambda i: len(_filled(rows[i][1])))
    heading = rows[header][1]
    # A row under the header with no number in it gives units. Any other is a sample.
    skipped = [number for number, _ in rows[:header]]
    body = []
    for index, (number, cells) in enumerate(rows[header + 1 :], header + 1):
        is_units = index < first and not any(map(looks_numeric, cells))
        is_comment = str(cells[0]).startswith("#") and not _is_data((number, cells))
        if is_units or is_comment or cells == heading:
            skipped.append(number)
        elif _filled(cells[len(heading) :]):
            raise InputError(
                f"Row {number} of {name} has more cells than the header has names. If a decimal "
                "comma or a comma in a text splits a cell, put that cell in quotes."
            )
        else:
            body.append((number, cells + [""] * (len(heading) - len(cells))))
    if skipped:
        found = count(len(skipped), "row")
        notes.append(f"{name}: skipped {found} of titles or units ({name_rows(skipped)}).")

    fields = {title: [cells[i] for _, cells in body] for i, title in enumerate(_titles(heading))}
    fields = {
        k: cells for k, cells in fields.items() if _filled(cells) or not k.startswith("column ")
    }
    geometries = None
    for title in [each for each in fields if each.lower() in ("wkt", "geometry", "geom")][:1]:
        if any(map(_is_wkt, fields[title])):
            geometries = [geos.wkb_from_text(str(cell)) for cell in fields.pop(title)]
    return Table(name, fields, [number for number, _ in body], geometries, None, tuple(notes), True)


def _titles(heading: list[Any]) -> list[str]:
    """Names that stand twice are both numbered, so that neither is taken for the other."""
    names = [" ".join(str(cell).replace("\ufeff", "").split()) for cell in heading]
    return [
        f"{name or 'column'} {place}" if not name or names.count(name) > 1 else name
        for place, name in enumerate(names, 1)
    ]


def typed(cells: Any) -> Any:
    """A spreadsheet's column as numbers, if that loses nothing, for writing out again."""
    plain = r"-?(0|[1-9][0-9]{0,14})"
    texts = [str(cell).strip() for cell in cells]
    for kind, pattern in ((int, plain), (float, plain + r"(\.[0-9]+)?(e[+-]?[0-9]+)?")):
        if all(not text or re.fullmatch(pattern, text) for text in texts):
            return [kind(text) if text else None for text in texts]
    return [str(cell) for cell in cells]
