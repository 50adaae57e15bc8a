"""The things that get predicted: points, parcels and grid cells."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable, Union

import numpy as np

from ...base.arrays import Array, as_positions, as_xy, cross, dot, expand, gather, offsets, total
from .polygon_arrays import PolygonArrays


@dataclass(frozen=True, eq=False)
class Points:
    centres: Array
    smooth: bool = False  # they stand for bits of parcels, so the nugget averages out

    def __len__(self) -> int:
        return len(self.centres)

    def take(self, chosen: Array) -> Points:
        return Points(self.centres[chosen], self.smooth)

    @property
    def radii(self) -> Array:
        return np.zeros(len(self))

    @property
    def areas(self) -> Array:
        return np.zeros(len(self))


@dataclass(frozen=True, eq=False)
class Parcels:
    """Polygons as directed edges with the inside on their left.

    Edges are measured from their parcel's centroid, because national grids are large numbers.
    """

    centres: Array
    tails: Array
    heads: Array
    edge_starts: Array
    side: float | None = None  # of the squares, if these are a grid's cells
    shapes: PolygonArrays | None = None  # the same polygons ring by ring, which shapely needs

    @classmethod
    def from_shapes(cls, shapes: PolygonArrays) -> Parcels:
        vertices, count = as_positions(shapes.vertices), len(shapes)
        origins = vertices[shapes.vertex_starts[:-1]]
        ring, place = expand(np.diff(shapes.ring_starts) - 1)
        first = shapes.ring_starts[ring] + place
        distinct = vertices[first] != vertices[first + 1]
        ring, first = ring[distinct], first[distinct]
        rings_each = np.diff(shapes.part_starts[shapes.shape_starts])
        owner = np.repeat(np.arange(count), rings_each)[ring]
        tails, heads = vertices[first] - origins[owner], vertices[first + 1] - origins[owner]

        is_outline = np.zeros(len(shapes.ring_starts) - 1, bool)
        is_outline[shapes.part_starts[:-1]] = True
        anticlockwise = total(ring, cross(tails, heads), len(is_outline)) > 0
        backwards = (anticlockwise != is_outline)[ring]
        tails, heads = np.where(backwards, heads, tails), np.where(backwards, tails, heads)

        fans = cross(tails, heads)
        centroids = total(owner, fans * (tails + heads), count) / (3 * total(owner, fans, count))
        starts = offsets(np.bincount(owner, minlength=count))
        tails, heads = tails - centroids[owner], heads - centroids[owner]
        return cls(origins + centroids, tails, heads, starts, shapes=shapes)

    @classmethod
    def cells(cls, centres: Array, side: float) -> Parcels:
        corners = side / 2 * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
        tails, heads = np.tile(corners, len(centres)), np.tile(1j * corners, len(centres))
        return cls(centres, tails, heads, 4 * np.arange(len(centres) + 1), side)

    def __len__(self) -> int:
        return len(self.centres)

    def take(self, chosen: Array) -> Parcels:
        if self.side:  # every cell has the same edges
            tails, heads = (np.tile(each[:4], len(chosen)) for each in (self.tails, self.heads))
            starts = 4 * np.arange(len(chosen) + 1)
            return Parcels(self.centres[chosen], tails, heads, starts, self.side)
        _, edges = gather(self.edge_starts, chosen)
        starts = offsets(self.edge_starts[chosen + 1] - self.edge_starts[chosen])
        shapes = None if self.shapes is None else self.shapes.take(chosen)
        tails, heads = self.tails[edges], self.heads[edges]
        return Parcels(self.centres[chosen], tails, heads, starts, self.side, shapes)

    def followed_by(self, more: Parcels) -> Parcels:
        """These parcels and then some more, as edges alone, without their rings."""
        return Parcels(
            np.append(self.centres, more.centres),
            np.append(self.tails, more.tails),
            np.append(self.heads, more.heads),
            offsets(np.append(self.edge_counts, more.edge_counts)),
        )

    def outlines(self) -> PolygonArrays:
        if self.shapes is not None:
            return self.shapes
        corners = self.centres[:, None] + self.tails.reshape(-1, 4)[:, [0, 1, 2, 3, 0]]
        each = np.arange(len(self) + 1)
        return PolygonArrays(as_xy(corners.ravel()), 5 * each, each, each)

    def mapped(self, linear: Callable[[Array], Array]) -> Parcels:
        """The parcels under a linear map that does not mirror them. Only the edges follow."""
        return replace(
            self, centres=linear(self.centres), tails=linear(self.tails), heads=linear(self.heads)
        )

    def summed(self, per_edge: Array) -> Array:
        return np.add.reduceat(per_edge, self.edge_starts[:-1])

    @cached_property
    def edge_counts(self) -> Array:
        return np.diff(self.edge_starts)

    @cached_property
    def owners(self) -> Array:
        """Each edge's parcel."""
        return np.repeat(np.arange(len(self)), self.edge_counts)

    @cached_property
    def steps(self) -> Array:
        """Each edge, from its tail to its head."""
        return self.heads - self.tails

    @cached_property
    def lengths(self) -> Array:
        return np.abs(self.steps)

    @cached_property
    def areas(self) -> Array:
        return self.summed(cross(self.tails, self.heads)) / 2

    @cached_property
    def perimeters(self) -> Array:
        return self.summed(self.lengths)

    @cached_property
    def radii(self) -> Array:
        """How far each parcel reaches from its centroid."""
        if self.side:
            return np.full(len(self), np.abs(self.tails[:4]).max(initial=0))
        return np.sqrt(np.maximum.reduceat(dot(self.tails, self.tails), self.edge_starts[:-1]))

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The means of |z|² and of z² about the centroid."""
        if self.side and len(self) > 1:
            spread, stretch = self.take(np.zeros(1, int)).moments
            return spread.repeat(len(self)), stretch.repeat(len(self))
        p, q, share = self.tails, self.heads, self._fan_shares
        spread = self.summed(share * (dot(p, p) + dot(p, q) + dot(q, q))) / 6
        return spread, self.summed(share * (p * p + p * q + q * q)) / 6

    @cached_property
    def third_moments(self) -> tuple[Array, Array]:
        """The means of z³ and of z²z̄ about the centroid."""
        p, q, share = self.tails, self.heads, self._fan_shares
        pp, pq, qq = p * p, p * q, q * q
        mixed = p.conj() * (3 * pp + 2 * pq + qq) + q.conj() * (pp + 2 * pq + 3 * qq)
        return self.summed(share * (p + q) * (pp + qq)) / 10, self.summed(share * mixed) / 30

    @cached_property
    def _fan_shares(self) -> Array:
        """The signed share of its parcel's area that lies between each edge and the centroid."""
        return cross(self.tails, self.heads) / (2 * self.areas[self.owners])


def matching_offsets(spread: Array, stretch: Array) -> Array:
    """Rows of four offsets whose means of |z|² and of z² are `spread` and `stretch`."""
    major, minor = spread + np.abs(stretch), np.maximum(spread - np.abs(stretch), 0)
    size = ((np.sqrt(major) + np.sqrt(minor)) / np.sqrt(8))[:, None]
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    return size * corners + stretch[:, None] * corners.conj() / (4 * size)


Support = Union[Points, Parcels]
