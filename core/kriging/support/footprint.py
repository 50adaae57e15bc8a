"""Parcels as one structure sees them, and how finely each must be integrated."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...base.arrays import Array, offsets
from ..model.covariance import Structure
from .boundary import boundary_nodes
from .four_nodes import FourNodes
from .interior import interior_nodes
from .kernel import kernel_of
from .parcels import Parcels

TOLERANCE = 1e-5  # of the sill
SLIVER = 1e-4  # mean width / perimeter below which the boundary's two sides cancel to noise


class Footprint:
    """Parcels in the plane where a structure is isotropic, with all lengths in its ranges."""

    def __init__(self, structure: Structure, parcels: Parcels, tolerance: float) -> None:
        self.structure = structure
        self.kernel = kernel_of(structure.kind, structure.shape)
        self.parcels = parcels.mapped(structure.isotropic)
        self.tolerance = tolerance
        self.widths = 2 * self.parcels.areas / self.parcels.perimeters
        # A generalised covariance has no length of its own, so each parcel lends it one.
        bounded = structure.family.order is None
        self.scales = np.ones(len(parcels)) if bounded else 5 * self.parcels.radii
        self.allowed = tolerance * self.scales**structure.shape

    @cached_property
    def four_nodes(self) -> FourNodes:
        """They match a parcel's third moments where that spares many boundary integrals."""
        even = FourNodes.even(self.parcels)
        return even.skewed(self.parcels, self._reach_of(even) > 1.4 * self._fourth_order_reach)

    @cached_property
    def four_node_reach(self) -> Array:
        """Beyond this distance from the centroid, four nodes are within the tolerance."""
        return np.maximum(self._reach_of(self.four_nodes), self._fourth_order_reach)

    def _reach_of(self, nodes: FourNodes) -> Array:
        """The distance beyond which the third moments that the nodes miss do not matter."""
        allowed = self.allowed / (nodes.unmatched + 1e-100)
        return self.kernel.reach(3, allowed) + self.parcels.radii / 2

    @cached_property
    def _fourth_order_reach(self) -> Array:
        spread, radii = self.parcels.moments[0], self.parcels.radii
        kurtosis = spread * np.maximum(radii**2 - spread, 0.1 * spread) / 2
        return np.maximum(self.kernel.reach(4, self.allowed / kurtosis) + radii / 2, 2 * radii)

    @cached_property
    def centroid_reach(self) -> Array:
        """Beyond this distance from the centroid, the centroid alone is within the tolerance."""
        spread, _ = self.parcels.moments
        reach = self.kernel.reach(2, self.allowed / spread) + self.parcels.radii
        reach = np.maximum(reach, self.four_node_reach)
        return np.where(self.feels_kink, np.maximum(reach, 1 + self.parcels.radii), reach)

    @cached_property
    def feels_kink(self) -> Array:
        """Whether a parcel is large enough for nodes to fail where it straddles a kink."""
        return self.structure.family.kinked & (0.05 * self.parcels.radii**2 > self.tolerance)

    @cached_property
    def effort(self) -> Array:
        """How much finer than usual edges are cut: a thin parcel's two sides nearly cancel."""
        thinness = self.parcels.perimeters / (8 * self.widths)
        return (thinness * TOLERANCE / self.tolerance) ** 0.25 * np.where(self.feels_kink, 3, 1)

    @cached_property
    def boundary_spacing(self) -> Array:
        """The distance between nodes in the double boundary integral."""
        perimeters, widths = self.parcels.perimeters / self.scales, self.widths / self.scales
        # The error goes as spacing⁴ / (perimeter · width²). The second bound keeps it small
        # beside the variance of a parcel that is many ranges wide.
        allowed = self.tolerance * np.minimum(perimeters * widths**2, 50 * widths)
        spacing = np.minimum((allowed / 0.01) ** 0.25, 0.4)
        # A correlation that falls faster than the exponential needs closer nodes.
        fall = np.abs(self.kernel.at(spacing / 4) - self.kernel.at(np.zeros(1))) / (spacing / 4)
        spacing /= np.maximum(fall, 1) ** 0.4
        return self.scales * np.maximum(spacing, perimeters / 6000)

    @cached_property
    def slivers(self) -> Array:
        thin = self.widths < SLIVER * self.parcels.perimeters
        return thin & (self.widths < 0.01 * self.scales)

    def sliver_nodes(self, index: int) -> tuple[Array, Array]:
        """Positions and weights along a sliver, which is as good as a line."""
        sliver = self.parcels.take(np.array([index]))
        length = sliver.perimeters / 2
        ranges = length / self.scales[index]
        spacing = length / np.clip(np.maximum(300 * np.sqrt(ranges), 30 * ranges), 30, 3000)
        nodes = interior_nodes(sliver, spacing).merged(spacing)
        return nodes.positions(sliver), nodes.weights

    @cached_property
    def boundary(self) -> tuple[Array, Array, Array]:
        """Nodes on all boundaries: offsets from the centroid, dl / area, and each one's start."""
        owners, places, steps = boundary_nodes(self.parcels, self.boundary_spacing, self.slivers)
        starts = offsets(np.bincount(owners, minlength=len(self.parcels)))
        return places, steps / self.parcels.areas[owners], starts
