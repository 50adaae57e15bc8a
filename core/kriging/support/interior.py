"""Weighted points inside parcels, for what cannot be integrated along the boundary."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, expand, gauss, total
from .parcels import Parcels, Support


@dataclass(frozen=True, eq=False)
class Nodes:
    """Weighted points in parcels, sorted by parcel. Each parcel's weights add up to 1."""

    owners: Array
    offsets: Array  # from the parcel's centroid
    weights: Array

    def positions(self, parcels: Support) -> Array:
        return parcels.centres[self.owners] + self.offsets

    def merged(self, sides: Array) -> Nodes:
        """One node at the centroid of each square that holds any. `sides` is per parcel."""
        # The squares are offset so that a parcel's axes of symmetry do not fall on their sides.
        square = self.offsets / sides[self.owners] + (0.4871 + 0.4871j)
        column, row = np.floor(square.real), np.floor(square.imag)
        order = np.lexsort((row, column, self.owners))
        keys = np.array([self.owners, column, row])[:, order]
        opens = np.concatenate([[True], np.diff(keys).any(axis=0)])
        cell, count = np.cumsum(opens) - 1, int(opens.sum())
        weights = total(cell, self.weights[order], count)
        centroids = total(cell, (self.weights * self.offsets)[order], count) / weights
        return Nodes(self.owners[order][opens], centroids, weights)


def interior_nodes(parcels: Parcels, spacings: Array) -> Nodes:
    """Cuts each parcel into trapezoids, and those into pieces with 2 × 2 Gauss nodes each.

    The rule is exact for quadratics, however thin the parcel. Pieces span at most `spacings`.
    """
    spread, stretch = parcels.moments
    # A long parcel is cut across its length. The axis of a round one would be rounding noise.
    axes = np.where(np.abs(stretch) > 0.5 * spread, np.exp(0.5j * np.angle(stretch)), 1)
    owner, corners = _trapezoids(parcels, axes)
    low_left, low_right, high_left, high_right = corners
    along = np.maximum(np.abs(low_right - low_left), np.abs(high_right - high_left))
    across = np.maximum((high_left - low_left).imag, (high_right - low_right).imag)
    columns = 2 * np.ceil(along / spacings[owner] - 1e-9).clip(1).astype(int)
    rows = 2 * np.ceil(across / spacings[owner] - 1e-9).clip(1).astype(int)

    piece, place = expand(columns * rows)
    column, row = np.divmod(place, rows[piece])
    nodes, _ = gauss(2)
    s = (column // 2 + nodes[column % 2]) * 2 / columns[piece]
    t = (row // 2 + nodes[row % 2]) * 2 / rows[piece]
    low = low_left[piece] + s * (low_right - low_left)[piece]
    high = high_left[piece] + s * (high_right - high_left)[piece]
    weights = (high - low).imag * ((low_right - low_left).real / (columns * rows))[piece]
    kept = weights > 0
    owners, weights = owner[piece][kept], weights[kept]
    offsets = (low + t * (high - low))[kept] * axes[owners]
    return Nodes(owners, offsets, weights / total(owners, weights, len(parcels))[owners])


def _trapezoids(parcels: Parcels, axes: Array) -> tuple[Array, tuple[Array, ...]]:
    """Each trapezoid's parcel and corners, between verticals through all the parcel's vertices."""
    turn = axes.conj()[parcels.owners]

    def turned(z: Array) -> Array:
        # Real arithmetic gives a vertex the same x, to the last bit, in both of its edges.
        return z.real * turn.real - z.imag * turn.imag + 1j * (z * turn).imag

    tails, heads = turned(parcels.tails), turned(parcels.heads)
    keys = np.tile(parcels.owners, 2) + 1j * np.concatenate([tails.real, heads.real])
    verticals, rank = np.unique(keys, return_inverse=True)
    from_rank, to_rank = rank.reshape(2, -1)
    edge, place = expand(np.abs(to_rank - from_rank))
    slab = np.minimum(from_rank, to_rank)[edge] + place
    tail, step = tails[edge], (heads - tails)[edge]
    left, right = (
        x + 1j * (tail.imag + (x - tail.real) / step.real * step.imag)
        for x in (verticals.imag[slab], verticals.imag[slab + 1])
    )
    order = np.lexsort(((left + right).imag, slab))
    low, high = order[::2], order[1::2]
    return parcels.owners[edge[low]], (left[low], right[low], left[high], right[high])
