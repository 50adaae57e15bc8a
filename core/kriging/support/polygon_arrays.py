"""Polygons as flat arrays, so that a whole cadastre is handled without a Python loop."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, gather, offsets


@dataclass(frozen=True, eq=False)
class PolygonArrays:
    """Valid multipolygons of positive area, in the layout of shapely's ragged arrays.

    Rings are closed and may run either way round. A part's first ring is its outline.
    """

    vertices: Array  # (vertices, 2)
    ring_starts: Array  # into vertices, with the total last
    part_starts: Array  # into rings
    shape_starts: Array  # into parts

    def __len__(self) -> int:
        return len(self.shape_starts) - 1

    def take(self, chosen: Array) -> PolygonArrays:
        _, parts = gather(self.shape_starts, chosen)
        _, rings = gather(self.part_starts, parts)
        _, vertices = gather(self.ring_starts, rings)
        return PolygonArrays(
            self.vertices[vertices],
            offsets(self.ring_starts[rings + 1] - self.ring_starts[rings]),
            offsets(self.part_starts[parts + 1] - self.part_starts[parts]),
            offsets(self.shape_starts[chosen + 1] - self.shape_starts[chosen]),
        )

    @property
    def vertex_starts(self) -> Array:
        """Where each shape's vertices start, with the total last."""
        return self.ring_starts[self.part_starts[self.shape_starts]]

    def bounds(self) -> Array:
        """Each shape's west, south, east and north."""
        first = self.vertex_starts[:-1]
        return np.hstack(
            [np.minimum.reduceat(self.vertices, first), np.maximum.reduceat(self.vertices, first)]
        )
