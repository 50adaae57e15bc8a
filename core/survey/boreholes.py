"""One value for a layer, where a spot has samples from several intervals within it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array, grouped
from ..tables.columns import combined
from ..tables.numbers import read_cells
from .depths import overlaps
from .measurements import Measurements

Layer = tuple[float, float]


def superseded(results: Measurements, positions: Array, layer: Layer) -> Array:
    """The intervals that reach beyond the layer, where a thinner one covers their part of it."""
    found = np.zeros(len(results), bool)
    for rows in _with_several_intervals(results, positions):
        top, bottom = results.top[rows], results.bottom[rows]
        upper, lower = top.clip(*layer)[:, None], bottom.clip(*layer)[:, None]
        is_thinner = (bottom - top < (bottom - top)[:, None]) & (top < bottom)
        found[rows] = (is_thinner & (top <= upper) & (bottom >= lower)).any(axis=1)
    return found


def weights(results: Measurements, positions: Array, layer: Layer) -> Iterator[tuple[Array, Array]]:
    """Each such spot's results from the top down, and their shares of its mean.

    An interval counts by its overlap with the layer, and its duplicates share that.
    """
    within = overlaps(results.top, results.bottom, layer)
    intervals = combined(results.top, results.bottom)
    for rows in _with_several_intervals(results, positions):
        rows = rows[np.argsort(intervals[rows], kind="stable")]
        shares = within[rows] / np.bincount(intervals[rows])[intervals[rows]]
        yield rows, shares / shares.sum()


def has_several_intervals(results: Measurements, positions: Array) -> Array:
    """For each result, whether its spot has."""
    spots = combined(positions)
    first = np.unique(combined(spots, results.top, results.bottom), return_index=True)[1]
    return np.bincount(spots[first])[spots] > 1


def _with_several_intervals(results: Measurements, positions: Array) -> list[Array]:
    rows = np.flatnonzero(has_several_intervals(results, positions))
    return [rows[each] for each in grouped(combined(positions[rows]))]


def filter_for(results: Measurements, layer: Layer) -> str:
    """An entry for --where that drops the intervals which end over a layer's thickness below it.

    Those lie mostly outside the layer, whatever their top. It is "" if there are none.
    """
    column, deepest = results.plan.first("bottom"), 2 * layer[1] - layer[0]
    if column is None or not results.bottom.min() <= deepest < results.bottom.max():
        return ""
    cells = read_cells(results.table, column)
    numbers = cells.numbers[results.index]
    if not (numbers >= 0).all() or any(cells.units.values):
        return ""
    return f"{column}<={round(deepest * numbers.max() / results.bottom.max(), 2):g}"
