"""Numbers as laboratories and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.choices import DecimalMark
from ..base.errors import InputError, refusal
from ..base.messages import Column as ColumnName
from ..base.messages import Setting
from .columns import Column
from .dialects import PLAIN, Dialect, fragment
from .marks import Mark, mark_of
from .table import Table
from .units import PER_MASS, PER_VOLUME, known_unit
from .words import EMPTY, class_name, tidy

CODES = (-99, -999, -9999, -99999, -999999, -9999999, -999.9, -999.99, -9999.9, -9999.99, -32768)
# These are codes only among values that cannot be so far below zero.
LESSER_CODES = (-99.9, -99.99, -998, *(-int(digit * n) for digit in "5678" for n in (2, 3, 4, 5)))
SMALL_CODES = (-9, -9.9, -9.99)  # and these only if nothing else is below zero
_CELL = re.compile(
    rf"(?P<word>{fragment('not-detected')}|u)? ?(?:(?<=[a-z. ])[:=@] ?)?"
    r"(?P<open>\()?(?P<sign><=?|>=?|=)? ?"
    r"(?:(?P<digits>[+-]?[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<exponent>e[+-]?[0-9]{1,3})?"
    r"(?: ?(?:±|\+/-) ?[0-9.,]+)?\)? ?(?P<rest>.*))?"
)
_CLEAR = re.compile(r"-?(?:[0-9]{1,99}(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?|(?:0|[0-9]{4,99})\.[0-9]{3})")


class Written(NamedTuple):
    """The parts of one cell."""

    digits: str = ""
    exponent: str = ""
    mark: Mark = Mark.PLAIN
    unit: str = ""
    qualifier: str = ""


@dataclass(frozen=True, eq=False)
class ParsedCells:
    numbers: Array  # NaN where there is none; a non-detect's is its limit
    marks: Array  # a Mark for each
    units: Column  # as written in the cells
    coded: Array  # a missing-value code such as -9999

    @property
    def below(self) -> Array:
        return self.marks == Mark.BELOW


def read_numbers(
    table: Table, field: str, decimal: DecimalMark = "auto", coded_below: float = 0
) -> ParsedCells:
    """Reads a column of one quantity, or refuses it."""
    readings = read_cells(table, field, decimal, coded_below)
    odd = readings.marks >= Mark.REJECTED
    for index in np.flatnonzero(readings.marks == Mark.QUALIFIED).tolist():
        odd[index] = not tidy(table.fields[field][index]).endswith("j")  # 400 K is not 400
    for index in np.flatnonzero(odd)[:1].tolist():
        raise unreadable(table, field, index, readings.marks[index], is_result=False)
    units = {unit.replace(" ", "") for unit in readings.units.values if unit}
    if len(units) > 1:
        raise refusal(
            "cell.mixed-units", table=table.title, column=ColumnName(field), units=sorted(units)
        )
    return readings


def read_cells(
    table: Table,
    field: str,
    decimal: DecimalMark = "auto",
    coded_below: float = 0,
    dialect: Dialect = PLAIN,
) -> ParsedCells:
    """Reads what it can, and marks the rest. Codes count only if they are below `coded_below`."""
    cells = table.fields[field]
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
        numbers, marks = cells.astype(float), np.zeros(len(cells), np.int8)
        units = Column.filled("", len(cells))
    else:
        numbers, marks, units = _read(table, Column.of(cells), decimal, dialect)
    rounded = np.round(numbers.clip(-1e9, 0), 2)
    coded, lesser = np.isin(rounded, CODES), np.isin(rounded, LESSER_CODES)
    coded |= lesser & (rounded < 2 * rounded[(rounded < 0) & ~coded & ~lesser].min(initial=0))
    if np.isin(rounded[(rounded < 0) & ~coded], SMALL_CODES).all():
        coded |= rounded < 0
    coded = (coded & (numbers < coded_below)) | (np.abs(numbers) > 1e30)
    return ParsedCells(np.where(coded, np.nan, numbers), marks, units, coded)


def _read(
    table: Table, column: Column, decimal: DecimalMark, dialect: Dialect
) -> tuple[Array, Array, Column]:
    cells = column.values
    numbers, marks = np.full(len(cells), np.nan), np.zeros(len(cells), np.int8)
    digits, units, others = [""] * len(cells), [""] * len(cells), {}
    for index, cell in enumerate(cells):
        if isinstance(cell, str) and decimal != "comma" and _CLEAR.fullmatch(cell):
            numbers[index], digits[index] = float(cell), cell
        elif isinstance(cell, Number) and not isinstance(cell, bool):
            numbers[index] = cell
        else:
            digits[index], exponent, marks[index], units[index], _ = parts_of(cell, dialect)
            if digits[index]:
                others[index] = exponent
    doubtful = [index for index in others if _own_style(digits[index]) == "either"]
    style: str | None = decimal
    if decimal == "auto":
        style = _column_style(table, Column(digits, column.codes), doubtful)
    for index, exponent in others.items():
        plain = _plain(digits[index], style or "point", decimal != "auto")
        if plain is None:
            marks[index] = Mark.UNREADABLE
        else:
            numbers[index] = float(plain + exponent)
    if style is None:
        numbers[doubtful], marks[doubtful] = np.nan, Mark.AMBIGUOUS
    return numbers[column.codes], marks[column.codes], Column(units, column.codes).mapped(str)


def parts_of(cell: Any, dialect: Dialect = PLAIN) -> Written:
    text = tidy(cell)
    if text in EMPTY:
        return Written()
    if (mark := mark_of(text)) in (Mark.UNTESTED, Mark.REJECTED):
        return Written(mark=mark)
    match = _CELL.fullmatch(text) if len(text) < 100 else None
    if not match or not (match["digits"] or match["word"] or match["sign"] == "<"):
        return Written(mark=Mark.UNREADABLE)
    letters, unit = _suffix(match["rest"] or "", str(cell))
    mark = Mark.UNREADABLE if letters is None else mark_of(letters, dialect)
    mark = max(mark, Mark.BELOW if match["word"] else mark_of(match["sign"] or ""))
    return Written(match["digits"] or "", match["exponent"] or "", mark, unit, letters or "")


def _suffix(text: str, cell: str) -> tuple[str | None, str]:
    """The qualifier and the unit after a number, in either order. None if it is neither."""

    def is_unit(words: str) -> bool:
        unit = known_unit(words)
        return words in ("", "m", "ft", "°") or bool(unit and unit.kind in (PER_MASS, PER_VOLUME))

    (first, _, after), (before, _, last) = text.partition(" "), text.rpartition(" ")
    for unit, letters in ((text, ""), (before, last), (after, first), ("", text)):
        letters = letters.strip("()[]")
        # Qualifiers are capitals, and an O or an I is a digit that was mistyped.
        is_qualifier = letters in ("", "u", "j", "uj") or letters.upper() in cell
        if is_unit(unit) and is_qualifier and not re.search("[0-9]|^[oi]+$|^[.?/-]", letters):
            return letters, unit
    return None, ""


def unreadable(
    table: Table, field: str, index: int, mark: int, name: str = "", is_result: bool = True
) -> InputError:
    """The refusal of one cell. `name` is its sample's."""
    cell = str(table.fields[field][index])
    table, index = table.source_of(field, index)
    place = {"table": table.title, "column": ColumnName(field), "row": table.rows[index]}
    if mark == Mark.AMBIGUOUS:
        cures = [Setting("decimal", "point"), Setting("decimal", "comma")]
        return refusal("cell.ambiguous", **place, name=name, cell=cell, cures=cures)
    code = "cell.not-a-result" if is_result else "cell.not-a-number"
    return refusal("cell.formula" if is_formula(cell) else code, **place, name=name, cell=cell)


def read_weights(table: Table, field: str, rows: Array, decimal: DecimalMark) -> Array:
    weights = read_numbers(table, table.field(field), decimal).numbers[rows]
    wrong = ~(weights >= 0)
    if wrong.any():
        numbers = table.rows_at(rows[wrong])
        raise refusal("cell.no-weight", table=table.title, column=ColumnName(field), rows=numbers)
    return weights


def is_formula(cell: Any) -> bool:
    """One that was never calculated."""
    is_marked = isinstance(cell, str) and cell.startswith("=") and bool(cell.strip("=<> "))
    return is_marked and parts_of(cell).mark == Mark.UNREADABLE


def looks_numeric(cell: Any) -> bool:
    """A formula does, so that its column is refused and not overlooked."""
    written = parts_of(cell)
    is_result = written.mark != Mark.UNREADABLE or len(written.qualifier) in (1, 2)
    return (is_result and bool(re.search("[0-9]", written.digits))) or is_formula(cell)


def class_names(cells: Sequence[Any]) -> Array:
    return Column.of(cells).array(class_name, object)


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


def _column_style(table: Table, digits: Column, doubtful: list[int]) -> str | None:
    """The decimal mark for the `doubtful` among the distinct cells; None if nothing settles it."""
    if not doubtful:
        return "point"
    shown = set(map(_own_style, digits.values)) & {"point", "comma"}
    if len(shown) == 1:
        return shown.pop()
    # 1.022 among 640 and 257, or in a table with decimal commas, may well be a thousand.
    sizes = digits.array(lambda each: 0 if _own_style(each) else len(each), int)
    among_hundreds = 4 * np.count_nonzero(sizes) > digits.array(bool).sum() and sizes.max() == 3
    with_comma = any("," in digits.values[index] for index in doubtful)
    if shown or with_comma or among_hundreds:
        return None
    return None if table.delimiter == ";" or _has_decimal_commas(table) else "point"


def _has_decimal_commas(table: Table) -> bool:
    texts = (
        cell for cells in table.fields.values() for cell in cells[:200] if isinstance(cell, str)
    )
    return any(re.fullmatch(r"-?[0-9]+,([0-9]{1,2}|[0-9]{4,})", text.strip()) for text in texts)
