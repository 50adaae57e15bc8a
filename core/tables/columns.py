"""A column as its distinct cells and a code for each row, so that each cell is read only once."""

from __future__ import annotations

import itertools
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, Callable

import numpy as np

from ..base.arrays import Array


class Column(Sequence[Any]):
    def __init__(self, values: list[Any], codes: Array) -> None:
        self.values, self.codes = values, codes

    @classmethod
    def of(cls, cells: Any) -> Column:
        if isinstance(cells, Column):
            return cells
        if isinstance(cells, np.ndarray) and cells.dtype != object:
            values, codes = np.unique(cells, return_inverse=True)
            return cls((values.astype(str) if cells.dtype.kind == "M" else values).tolist(), codes)
        growing = Growing()
        try:
            growing.extend(cells)
        except TypeError:  # a layer's field may hold lists
            return cls.of([str(cell) for cell in cells])
        return growing.column()

    @classmethod
    def filled(cls, value: Any, length: int) -> Column:
        return cls([value], np.zeros(length, np.int32))

    @classmethod
    def chained(cls, columns: Sequence[Column]) -> Column:
        """The columns one below the other, as one."""
        starts = np.cumsum([0, *(len(column.values) for column in columns)])
        codes = np.concatenate([column.codes + start for column, start in zip(columns, starts)])
        return cls([value for column in columns for value in column.values], codes).mapped(
            lambda value: value
        )

    @classmethod
    def zipped(cls, *columns: Column) -> Column:
        """The columns side by side, as one with a tuple for each row."""
        codes = combined(*(column.codes for column in columns))
        first = np.unique(codes, return_index=True)[1]
        return cls(list(zip(*(column.take(first) for column in columns))), codes)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: Any) -> Any:
        return self.take(index) if isinstance(index, slice) else self.values[self.codes[index]]

    def __iter__(self) -> Iterator[Any]:
        return map(self.values.__getitem__, self.codes.tolist())

    def take(self, rows: Any) -> Column:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column([self.values[code] for code in used.tolist()], codes.astype(np.int32))

    def mapped(self, change: Callable[[Any], Any]) -> Column:
        """The column with each cell changed. Cells that become equal share a code."""
        changed = Column.of([change(value) for value in self.values])
        return Column(changed.values, changed.codes[self.codes])

    def changed_at(self, rows: Array, change: Callable[[Any], Any]) -> Column:
        """The column with its cells changed where `rows` is true."""
        if not rows.any():
            return self
        both = Column.of([*self.values, *map(change, self.values)])
        return Column(both.values, both.codes[self.codes + rows * len(self.values)])

    def array(self, read: Callable[[Any], Any], kind: Any = bool) -> Array:
        return np.array([read(value) for value in self.values], kind)[self.codes]

    def counts(self) -> dict[Any, int]:
        """The commonest first, and among equals the one that stands first."""
        used, first, counts = np.unique(self.codes, return_index=True, return_counts=True)
        return {self.values[used[i]]: int(counts[i]) for i in np.lexsort((first, -counts))}

    def mostly(self, test: Callable[[Any], Any]) -> bool:
        """Whether most of the filled cells pass, judged by a few hundred of them."""
        filled = np.flatnonzero(self.array(is_filled))
        some = self.take(filled[:: len(filled) // 300 + 1])
        return bool(len(some)) and some.array(lambda cell: bool(test(cell))).mean() > 0.5


class Growing:
    """A column that is read in parts."""

    def __init__(self) -> None:
        self._codes: dict[Any, int] = defaultdict(itertools.count().__next__)
        self._rows = array("i")

    def extend(self, cells: Any) -> None:
        self._rows.extend(map(self._codes.__getitem__, cells))

    def column(self) -> Column:
        return Column(list(self._codes), np.array(self._rows, np.int32))


def combined(*labels: Array) -> Array:
    """Codes from 0 that are equal where all the labels are."""
    codes = np.zeros(len(labels[0]), np.int64)
    for label in labels:
        values, own = np.unique(label, return_inverse=True)
        codes = np.unique(codes * len(values) + own, return_inverse=True)[1]
    return codes


def is_filled(cell: Any) -> bool:
    return cell is not None and cell == cell and (not isinstance(cell, str) or bool(cell.strip()))


def as_text(cell: Any) -> str:
    """A cell as the user would type it: 2.0 is 2, and a null is nothing."""
    if not is_filled(cell):
        return ""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def numbers_if_lossless(cells: Any) -> Any:
    """A spreadsheet's column as numbers, if that loses nothing, for writing out again."""
    plain = r"-?(0|[1-9][0-9]{0,14})"
    texts = [str(cell).strip() for cell in cells]
    for kind, pattern in ((int, plain), (float, plain + r"(\.[0-9]+)?(e[+-]?[0-9]+)?")):
        if all(not text or re.fullmatch(pattern, text) for text in texts):
            return [kind(text) if text else None for text in texts]
    return [str(cell) for cell in cells]
