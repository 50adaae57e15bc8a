"""Four weighted points that stand for a parcel when it is seen from afar."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from .parcels import Parcels, matching_offsets

_OBLIQUE = 0.3819660113  # a direction along which no two nodes of a regular shape coincide


@dataclass(frozen=True, eq=False)
class FourNodes:
    """Four nodes in a row for each parcel, which have its centroid and second moments."""

    offsets: Array  # from the centroid
    weights: Array
    unmatched: Array  # a bound on the third moments that they miss

    @classmethod
    def even(cls, parcels: Parcels) -> FourNodes:
        """Nodes of equal weight, placed symmetrically, so that they have no third moments."""
        (spread, stretch), count = parcels.moments, len(parcels)
        weights = np.full((count, 4), 0.25)
        if parcels.side:  # cells are all alike, and symmetric
            offsets = matching_offsets(spread[:1], stretch[:1])
            return cls(offsets.repeat(count, 0), weights, np.zeros(count))
        cubic, mixed = parcels.third_moments
        unmatched = (np.abs(cubic) + 3 * np.abs(mixed)) / 4
        return cls(matching_offsets(spread, stretch), weights, unmatched)

    def skewed(self, parcels: Parcels, wanted: Array) -> FourNodes:
        """From `even` nodes, those that match the third moments too, where wanted and possible."""
        spread, stretch = parcels.moments
        own = np.flatnonzero(wanted & (np.abs(stretch) < (1 - 1e-6) * spread))
        if not len(own):
            return self
        cubic, mixed = parcels.third_moments
        # z = a·w + b·w̄ maps the corners ±1 ± i to the even nodes. In w, the variances are 1.
        sides = np.sqrt(spread[own] + np.outer([1, -1], np.abs(stretch[own])))
        a = sides.sum(axis=0) / np.sqrt(8)
        b = stretch[own] / (4 * a)
        scale = a**2 - np.abs(b) ** 2
        nodes, shares, exists = _gauss_rule(*_mapped(cubic[own], mixed[own], a / scale, -b / scale))
        nodes = a[:, None] * nodes + b[:, None] * nodes.conj()
        # The bounds on the error hold for nodes that are no further out than the parcel is.
        better = exists & (np.abs(nodes).max(axis=1) <= parcels.radii[own])
        offsets, weights, unmatched = (
            self.offsets.copy(),
            self.weights.copy(),
            self.unmatched.copy(),
        )
        offsets[own[better]], weights[own[better]] = nodes[better], shares[better]
        unmatched[own[better]] = 0
        return FourNodes(offsets, weights, unmatched)


def _mapped(cubic: Array, mixed: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """From the means of z³ and z²z̄ to those of w = a·z + b·z̄, with a real."""
    size = np.abs(b) ** 2
    return (
        a**3 * cubic + 3 * a * b * (a * mixed + b * mixed.conj()) + b**3 * cubic.conj(),
        a * (a * b.conj() * cubic + b**2 * cubic.conj())
        + a * (a**2 + 2 * size) * mixed
        + b * (2 * a**2 + size) * mixed.conj(),
    )


def _gauss_rule(cubic: Array, mixed: Array) -> tuple[Array, Array, Array]:
    """Nodes and weights that are exact for cubics, given unit variances, and where they exist.

    Multiplication by x and by y are symmetric matrices on the basis 1, x, y. A fourth row and
    column make them commute, and then, as in Golub and Welsch, their eigenvalues are the nodes.
    """
    xxx, xyy = (cubic.real + 3 * mixed.real) / 4, (mixed.real - cubic.real) / 4
    xxy, yyy = (cubic.imag + mixed.imag) / 4, (3 * mixed.imag - cubic.imag) / 4
    commutator = 1 - (np.abs(cubic) ** 2 - np.abs(mixed) ** 2) / 8
    link, zero, one = np.sqrt(commutator.clip(0)), np.zeros(len(xxx)), np.ones(len(xxx))
    by_x = [
        [zero, one, zero, zero],
        [one, xxx, xxy, zero],
        [zero, xxy, xyy, link],
        [zero, zero, link, xxx - xyy],
    ]
    by_y = [
        [zero, zero, one, zero],
        [zero, xxy, xyy, link],
        [one, xyy, yyy, zero],
        [zero, link, zero, yyy - xxy],
    ]
    vectors = np.linalg.eigh((np.array(by_x) + _OBLIQUE * np.array(by_y)).T)[1]
    weights = vectors[:, 0] ** 2
    exists = (commutator > 0) & (weights.min(axis=1) > 1e-6)
    # An eigenvector holds the basis's values at its node, times the root of the node's weight.
    nodes = (vectors[:, 1] + 1j * vectors[:, 2]) / np.where(exists[:, None], vectors[:, 0], 1)
    return nodes, weights, exists
