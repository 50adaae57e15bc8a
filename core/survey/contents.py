"""What a column's cells look like, whatever its header says and in any language."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..tables.columns import Column, is_filled
from ..tables.numbers import looks_numeric, read_cells
from ..tables.table import Table
from ..tables.units import known_unit
from ..tables.words import EMPTY, tidy
from .dates import day_of
from .depths import interval_of
from .substances import synonyms

FEW = 30  # distinct cells, in a column of classes
_EARLIEST = day_of("1900-01-01")


def holds_units(cells: Column) -> bool:
    """Beside units of concentration, a long table has those of pH and much else."""
    words = {tidy(value) for value in cells.values[: 2 * FEW]} - EMPTY
    known = [word for word in words if known_unit(word)]
    is_short = all(len(word) < 16 and not looks_numeric(word) for word in words - set(known))
    return bool(known) and is_short and len(words) <= min(FEW, 4 * len(known))


def holds_substances(cells: Column) -> bool:
    named = [each for each in cells.values[:1000] if len(tidy(each)) > 2 and synonyms(each)]
    return len(named) > 2 or cells.mostly(synonyms)


def holds_cas_numbers(cells: Column) -> bool:
    return cells.mostly(lambda cell: re.fullmatch("[0-9]{2,7}-[0-9]{2}-[0-9]", tidy(cell)))


def holds_names(cells: Column) -> bool:
    is_text = cells.mostly(lambda cell: isinstance(cell, str) and not looks_numeric(cell))
    return is_text and len(cells.values) > 0.9 * len(cells)


def holds_dates(cells: Column) -> bool:
    return cells.mostly(lambda cell: day_of(str(cell)) > _EARLIEST)


def holds_intervals(cells: Column) -> bool:
    """Such as 0-0.3 and 30 to 60 cm, which recur and begin near the surface."""
    if len(cells.values) > max(FEW, len(cells) / 3) or not cells.mostly(_is_interval):
        return False
    tops = [interval_of(cell)[0] for cell in cells.values if _is_interval(cell)]
    return min(tops) <= 0.5 and not any("mm" in tidy(cell) for cell in cells.values)


def _is_interval(cell: Any) -> bool:
    top, bottom, _ = interval_of(cell)
    return top < bottom


def is_measured(cells: Column) -> bool:
    """Whether its numbers are more than one for all rows, or a count from 1 of subsamples."""
    texts = {tidy(value).removesuffix(".0") for value in cells.values} - EMPTY
    is_count = texts <= {str(number) for number in range(len(texts) + 1)}
    return not is_count and (len(texts) > 1 or any("<" in text for text in texts))


def repeats_results(table: Table, header: str, value: str) -> bool:
    """Whether it has the results once more, as text that marks the non-detects."""
    own = read_cells(table, header)
    if not own.below.any():
        return False
    other = read_cells(table, value).numbers
    both = np.isfinite(own.numbers + other) & ~own.below
    return bool(both.any() and np.isclose(own.numbers, other, 0.06)[both].mean() > 0.9)


def as_edges(cells: Column, most: int = FEW) -> Array | None:
    """Its numbers, if they are few and could be the tops or the bottoms of layers."""
    if len(cells.values) > min(most, max(4, len(cells) / 2)):
        return None
    edges = cells.array(lambda cell: interval_of(cell)[0], float)
    is_read = np.isfinite(edges[cells.array(is_filled)])
    return edges if is_read.any() and is_read.mean() > 0.9 else None


def are_layers(top: Array, bottom: Array, is_one_known: bool) -> bool:
    """Whether the pairs are intervals: from the surface down, and one below the other."""
    both = np.isfinite(top + bottom)
    if not both.any() or (top > bottom).any() or (top < bottom)[both].mean() < 0.9:
        return False
    pairs = np.unique(top[both] + 1j * bottom[both])
    gaps = pairs.real[1:] - pairs.imag[:-1]
    if not is_one_known:
        return pairs.real[0] == 0 and 2 * np.sum(gaps == 0) > len(gaps)
    go_together = (
        np.ptp(pairs.real)
        and np.ptp(pairs.imag)
        and np.corrcoef(pairs.real, pairs.imag)[0, 1] > 0.5
    )
    return bool(go_together or not pairs.real.any() or 2 * np.sum(gaps >= 0) >= len(gaps))
