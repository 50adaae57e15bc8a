"""Numbers as laboratories and spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..messages import name_rows
from .table import Table

MISSING = {
    *("", "-", "--", "---", ".", "?", "/", "na", "n.a.", "n.a", "n/a", "#n/a", "nan", "null"),
    *("none", "missing", "n.s.", "ns", "not analysed", "not analyzed", "not sampled"),
}
CODES = (-99, -999, -9999, -99999, -999999, -9999999, -999.9, -999.99, -9999.9, -9999.99, -32768)
_NOT_DETECTED = r"n\.? ?d\.?|b\.?d\.?l?\.?|blq|not detected|non-?detect|< ?(?:lo[dqr]|m?dl|rl)"
_CELL = re.compile(
    rf"(?P<word>{_NOT_DETECTED})? ?\(?(?P<sign><=?|>=?|=)? ?"
    r"(?P<digits>[+-]?[0-9.,][0-9.,' ]*?)?(?P<exponent>e[+-]?[0-9]{1,3})?\)?"
    r" ?(?P<unit>[mnpμu]?g ?/ ?(?:k?g|l)|pp[mbt]|%|m|ft|°)? ?(?P<flag>uj|u|j)?"
)
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "—": "-", "≤": "<", "≥": ">", "’": "'", '"': ""})


@dataclass(frozen=True, eq=False)
class Readings:
    numbers: Array  # NaN where there is none
    below: Array  # a non-detect; its number is its limit
    above: Array  # beyond the instrument's range
    coded: Array  # a missing-value code such as -9999


def read_numbers(
    table: Table, field: str, decimal: str = "auto", coded_below: float = 0
) -> Readings:
    """Reads a column. Codes for missing values count only if they are below `coded_below`."""
    cells = table.fields[field]
    below, above = np.zeros((2, len(table)), bool)
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
        numbers = cells.astype(float)
    else:
        numbers = np.full(len(table), np.nan)
        matches = {}
        for index, cell in enumerate(cells):
            if isinstance(cell, Number) and not isinstance(cell, bool):
                numbers[index] = cell
            elif cell is not None and (text := tidy(cell)) not in MISSING:
                match = _CELL.fullmatch(text) if len(text) < 100 else None
                if not match or not (match["digits"] or match["word"]):
                    raise _unreadable(table, field, index)
                matches[index] = match
        _require_one_unit(table, field, matches)
        style = _column_style(table, field, matches) if decimal == "auto" else decimal
        for index, match in matches.items():
            sign = match["sign"] or ""
            below[index] = bool(match["word"]) or "<" in sign or "u" in (match["flag"] or "")
            above[index] = ">" in sign
            if match["digits"]:
                plain = _plain(match["digits"], style, decimal != "auto")
                if plain is None:
                    raise _unreadable(table, field, index)
                numbers[index] = float(plain + (match["exponent"] or ""))
    coded = (np.isin(np.round(numbers.clip(-1e9, 0), 2), CODES) & (numbers < coded_below)) | (
        np.abs(numbers) > 1e30
    )
    return Readings(np.where(coded, np.nan, numbers), below, above, coded)


def read_weights(table: Table, field: str, rows: Array, decimal: str) -> Array:
    weights = read_numbers(table, table.field(field), decimal).numbers[rows]
    wrong = ~(weights >= 0)
    if wrong.any():
        raise InputError(
            f"The weight '{field}' is missing or negative in "
            f"{name_rows([table.rows[each] for each in rows[wrong]])} of {table.name}. "
            "Fill it in, with 0 if the parcel is not to count."
        )
    return weights


def tidy(cell: Any) -> str:
    """Lower case, plain signs and single spaces."""
    text = unicodedata.normalize("NFKC", str(cell)).translate(_SPELLINGS).lower()
    return " ".join(text.replace("\u200b", "").replace("\ufeff", "").split()).lstrip("'")


def looks_numeric(cell: Any) -> bool:
    match = None if cell is None else _CELL.fullmatch(tidy(cell)[:100])
    return bool(match and re.search("[0-9]", match["digits"] or ""))


def class_names(cells: Sequence[Any]) -> Array:
    """Classes as text, so that 2, 2.0 and "2" agree, as do "Forest" and "forest ". None is ""."""

    def name(cell: Any) -> str:
        text = "" if cell is None else tidy(cell)
        try:
            return f"{float(text):.15g}" if math.isfinite(float(text)) else ""
        except ValueError:
            return "" if text in MISSING else text

    return np.array([name(cell) for cell in cells], object)


def _grouped(digits: str, mark: str) -> bool:
    """Whether the digits could be a whole number with that mark between its thousands."""
    return bool(re.fullmatch(rf"[+-]?[1-9][0-9]{{0,2}}({re.escape(mark)}[0-9]{{3}})+", digits))


def _own_style(digits: str) -> str | None:
    """The decimal mark that a number shows by itself: point, comma, either, or None."""
    marks = re.findall("[.,]", digits)
    if not marks:
        return None
    last, other = ("point", "comma") if marks[-1] == "." else ("comma", "point")
    if not _grouped(digits, marks[-1]):
        return last
    return other if len(marks) > 1 else "either"


def _plain(digits: str, style: str, insist: bool) -> str | None:
    """The number as Python writes it, or None if its marks make no sense."""
    own = _own_style(digits)
    style = own if own in ("point", "comma") and not insist else style
    point, thousands = (",", ".") if style == "comma" else (".", ",")
    whole, _, fraction = digits.partition(point)
    for mark in (thousands, " ", "'"):
        if _grouped(whole, mark):
            whole = whole.replace(mark, "")
    plain = f"{whole}.{fraction}"
    return plain if re.fullmatch(r"[+-]?(?=\.?[0-9])[0-9]*\.[0-9]*", plain) else None


def _column_style(table: Table, field: str, matches: dict[int, re.Match[str]]) -> str:
    digits = {index: match["digits"] for index, match in matches.items() if match["digits"]}
    styles = {index: _own_style(each) for index, each in digits.items()}
    shown = set(styles.values()) & {"point", "comma"}
    doubtful = [index for index, style in styles.items() if style == "either"]
    if len(shown) == 1 or not doubtful:
        return "comma" if shown == {"comma"} else "point"
    with_comma = [index for index in doubtful if "," in digits[index]]
    # 1.022 among 640 and 257, or in a table with decimal commas, may well be a thousand.
    sizes = [len(digits[index]) for index, style in styles.items() if style is None]
    among_hundreds = 4 * len(sizes) > len(digits) and max(sizes) == 3
    if not (shown or with_comma or among_hundreds or _has_decimal_commas(table)):
        return "point"
    index = (with_comma or doubtful)[0]
    raise InputError(
        f"'{field}' in {table.name} is ambiguous: the mark in '{table.fields[field][index]}' "
        f"(row {table.rows[index]}) may be a decimal mark or may separate thousands. "
        "Set the decimal mark (--decimal point or --decimal comma)."
    )


def _has_decimal_commas(table: Table) -> bool:
    texts = (
        cell for cells in table.fields.values() for cell in cells[:200] if isinstance(cell, str)
    )
    return any(re.fullmatch(r"-?[0-9]+,([0-9]{1,2}|[0-9]{4,})", text.strip()) for text in texts)


def _require_one_unit(table: Table, field: str, matches: dict[int, re.Match[str]]) -> None:
    units = {
        match["unit"].replace(" ", ""): index for index, match in matches.items() if match["unit"]
    }
    if len(units) > 1:
        found = " and ".join(f"{unit} in row {table.rows[index]}" for unit, index in units.items())
        raise InputError(f"'{field}' in {table.name} mixes units: {found}. Convert them to one.")


def _unreadable(table: Table, field: str, index: int) -> InputError:
    return InputError(
        f"Row {table.rows[index]} of {table.name} has '{table.fields[field][index]}' for "
        f"'{field}', which is not a number. Correct it, or leave it empty if there is no result."
    )
