"""One composite sample: cores that were mixed before they were analysed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array, as_xy, grouped
from .interior import interior_nodes
from .parcels import Parcels
from .wkb import read_shapes, write_multipoint, write_shapes

NODES = 30  # about so many stand for an area where it is not integrated exactly


@dataclass(frozen=True, eq=False)
class Composite:
    """Its cores lie at known places, or at random places in an area."""

    increments: int
    nodes: Array  # the cores, or points all over the area
    weights: Array
    polygon: bytes | None = None  # the area as WKB, in the frame's metres
    area: float = 0.0

    @classmethod
    def of_cores(cls, cores: Array) -> Composite:
        distinct = np.unique(cores)
        return cls(len(distinct), distinct, np.full(len(distinct), 1 / len(distinct)))

    @classmethod
    def over(cls, parcels: Parcels, increments: int = 1) -> list[Composite]:
        """One for each parcel."""
        sides = np.maximum(np.sqrt(parcels.areas / NODES), parcels.perimeters / (2 * NODES))
        nodes = interior_nodes(parcels, sides).merged(sides)
        places, polygons = nodes.positions(parcels), write_shapes(parcels.outlines())
        return [
            cls(increments, places[own], nodes.weights[own], polygon, float(area))
            for own, polygon, area in zip(grouped(nodes.owners), polygons, parcels.areas)
        ]

    @property
    def is_area(self) -> bool:
        return self.polygon is not None

    @property
    def centre(self) -> complex:
        return complex(self.weights @ self.nodes)

    def outline(self, metres: float) -> bytes:
        """As a WKB multipolygon or multipoint, in a unit of so many metres."""
        if self.polygon is None:
            return write_multipoint(as_xy(self.nodes) / metres)
        shapes = read_shapes([self.polygon])
        return write_shapes(replace(shapes, vertices=shapes.vertices / metres))[0]
