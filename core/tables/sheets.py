"""The rows of a sheet or a text file, gathered into columns within the limits of size."""

from __future__ import annotations

import itertools
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..base.errors import refusal
from ..base.messages import File, Message
from .columns import Column, Growing

MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
MAX_BYTES = 1_000_000_000  # of a text file, or of a workbook once it is unzipped
HEAD = 200  # rows, among which the header is sought
Row = tuple[int, list[Any]]  # with its number in the file
# By their first row: each one's first place, the place after its last, and its last row.
Merged = dict[int, list[tuple[int, int, int]]]


class Hidden(list[Any]):
    """The cells of a row that its sheet does not show."""


class Spanned(str):
    """An empty cell under a merged one from its left. It is unlike any other, to keep its value."""

    value: Any

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)


def shown(cell: Any) -> Any:
    return cell.value if isinstance(cell, Spanned) else cell


def unmerged(rows: Iterable[Row], merged: Merged) -> Iterator[Row]:
    """A merged cell holds in each of its rows that has anything else to say."""
    reaching: list[tuple[int, int, list[Any]]] = []
    for number, cells in rows:
        if (reaching or number in merged) and cells.count("") < len(cells):
            reaching = [each for each in reaching if number <= each[0]]
            for left, right, bottom in merged.get(number, ()):
                if left < len(cells) and cells[left] != "":
                    beside = Spanned()
                    # A title, a footnote or a total's label is no value of the columns under it.
                    beside.value = cells[left] if left and len(set(cells) - {""}) > 1 else ""
                    more = [beside] * (min(right, MAX_COLUMNS) - left - 1)
                    reaching.append((bottom, left, [cells[left], *more]))
            cells = type(cells)(cells)
            for _, left, covered in reaching:
                cells += [""] * (left - len(cells))
                cells[left : left + len(covered)] = covered
        yield number, cells


def gather(
    title: File | Message, rows: Iterable[Row], width: int
) -> tuple[Sequence[int], list[Column]]:
    """The numbers and the columns of rows that all have that many cells."""
    if width > MAX_COLUMNS:
        raise refusal("too-large.columns", table=title, most=MAX_COLUMNS)
    numbers, columns, rows = array("q"), [Growing() for _ in range(width)], iter(rows)
    # Larger parts wake the garbage collector, which then walks all the cells so far.
    while some := list(itertools.islice(rows, 100)):
        numbers.extend(number for number, _ in some)
        if len(numbers) > MAX_ROWS or len(numbers) * width > MAX_CELLS:
            raise refusal("too-large.cells", table=title, rows=MAX_ROWS, cells=MAX_CELLS)
        for column, cells in zip(columns, zip(*(cells for _, cells in some))):
            column.extend(cells)
    return numbers, [column.column() for column in columns]
