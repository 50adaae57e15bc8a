"""Raster values at points, and their exact means over parcels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...base.arrays import Array, cross, expand, offsets, total
from .parcels import Parcels


@dataclass(frozen=True, eq=False)
class Raster:
    """Pixel values, NaN where there are none."""

    values: Array
    # From positions to column + i · row, counted from the corner. It follows any reprojection.
    pixel_places: Callable[[Array], Array]

    def at(self, positions: Array) -> Array:
        places, (height, width) = self.pixel_places(positions), self.values.shape
        column, row = places.real, places.imag
        inside = (column >= 0) & (column <= width) & (row >= 0) & (row <= height)
        result = np.full(len(positions), np.nan)
        row, column = np.minimum(row[inside], height - 1), np.minimum(column[inside], width - 1)
        result[inside] = self.values[row.astype(int), column.astype(int)]
        return result


class PixelCover:
    """Averages over parcels by Green's theorem: ∫∫ f dx dy = ∮ F dy, with F = ∫ f dx.

    F is linear within a pixel, so the midpoint rule is exact on edges cut at every pixel's side.
    """

    def __init__(self, raster: Raster, parcels: Parcels) -> None:
        height, width = raster.values.shape
        centres = parcels.centres[parcels.owners]
        tails = raster.pixel_places(centres + parcels.tails)
        steps = raster.pixel_places(centres + parcels.heads) - tails
        own = np.arange(len(tails))
        cuts = [(own, np.zeros(len(own))), (own, np.ones(len(own)))]
        cuts += [
            _crossings(tails.real, steps.real, width),
            _crossings(tails.imag, steps.imag, height),
        ]
        edge, along = (np.concatenate(each) for each in zip(*cuts))
        order = np.lexsort((along, edge))
        edge, along = edge[order], along[order]
        same = np.flatnonzero(np.diff(edge) == 0)
        edge, start, end = edge[same], along[same], along[same + 1]
        middles = tails[edge] + (start + end) / 2 * steps[edge]

        corners = tails - tails[parcels.edge_starts[parcels.owners]]
        areas = parcels.summed(cross(corners, steps)) / 2
        self.count, self.owners = len(parcels), parcels.owners[edge]
        rises = (end - start) * steps.imag[edge] / areas[self.owners]
        self.rises = np.where((middles.imag >= 0) & (middles.imag < height), rises, 0)
        rows, across = middles.imag.clip(0, height - 1).astype(int), middles.real.clip(0, width)
        columns = across.clip(0, width - 1).astype(int)
        self.fractions = across - columns
        self.rows, self.columns = rows - rows.min(), columns - columns.min()
        self.pixels = raster.values[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]

    def mean(self, values: Array) -> Array:
        """Each parcel's mean of values laid out like `pixels`, taking zero outside the raster."""
        values = values.astype(float)
        own = values[self.rows, self.columns]
        running = values.cumsum(axis=1)[self.rows, self.columns] - (1 - self.fractions) * own
        return total(self.owners, running * self.rises, self.count)

    def shares(self) -> tuple[Array, Array, Array]:
        """For each pixel that a parcel meets: the parcel, its value, and its share of it."""
        height, width = self.pixels.shape
        strips, strip = np.unique(self.owners * height + self.rows, return_inverse=True)
        first, last = np.full(len(strips), width), np.zeros(len(strips), int)
        np.minimum.at(first, strip, self.columns)
        np.maximum.at(last, strip, self.columns)
        run, place = expand(last - first + 1)
        cell = offsets(last - first + 1)[strip] + self.columns - first[strip]
        # An edge covers a fraction of its own pixel and all of those before it. A strip's edges
        # rise as much as they fall, so one running sum serves all strips.
        shares = total(cell, self.rises * self.fractions, len(run))
        shares -= total(cell, self.rises, len(run)).cumsum()
        owners, rows = np.divmod(strips[run], height)
        met = shares > 1e-9
        return owners[met], self.pixels[rows, first[run] + place][met], shares[met]


def _crossings(start: Array, step: Array, size: int) -> tuple[Array, Array]:
    """Each edge that crosses one of the lines 0 to `size`, and how far along it does."""
    first = np.ceil(np.minimum(start, start + step)).clip(0, size + 1)
    beyond = np.ceil(np.maximum(start, start + step)).clip(0, size + 1)
    edge, place = expand((beyond - first).astype(int))
    return edge, (first[edge] + place - start[edge]) / step[edge]
