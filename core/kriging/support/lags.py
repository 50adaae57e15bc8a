"""A few weighted separations that stand for all those between a composite and another sample.

A fit tries hundreds of covariances and needs their derivatives. The mean of any function of the
separation over these is good to about half a percent of the sill, and costs next to nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, batches, dot, expand, offsets, total
from .interior import Nodes
from .parcels import matching_offsets

NEAR = 2  # times the sum of two radii; beyond it four separations do
RINGS, RING_WIDTH, SECTORS = 24, 0.25, 12  # of the cells in which nearer ones are merged; in logs
BLUR = 0.1  # of a node's area: what its extent adds to the square of a mean distance


@dataclass(frozen=True, eq=False)
class Lags:
    first: Array  # of each pair of samples; it is a composite
    second: Array
    pairs: Array  # that each separation belongs to
    lags: Array
    weights: Array

    @classmethod
    def of(cls, centres: Array, nodes: Nodes, mixed: Array, areas: Array) -> Lags:
        """Separations for each pair with a composite in `mixed`. `areas` is 0 for known cores."""
        count, starts = len(centres), offsets(np.bincount(nodes.owners))
        is_single = ~np.isin(np.arange(count), mixed)
        row, second = np.nonzero(is_single | (np.arange(count) >= mixed[:, None]))
        first = mixed[row]
        radii = np.maximum.reduceat(np.abs(nodes.offsets), starts[:-1])
        apart, reach = centres[first] - centres[second], radii[first] + radii[second]
        is_near = np.abs(apart) <= NEAR * reach
        near, far = np.flatnonzero(is_near), np.flatnonzero(~is_near)
        blur = BLUR * nodes.weights * areas[nodes.owners]

        def of_both(at_nodes: Array) -> Array:
            means = total(nodes.owners, nodes.weights * at_nodes, count)
            return means[first[far]] + means[second[far]]

        spread = of_both(dot(nodes.offsets, nodes.offsets) + 1.5 * blur)
        four = apart[far, None] + matching_offsets(spread + 1e-100, of_both(nodes.offsets**2))
        parts = [(far.repeat(4), four.ravel(), np.full(four.size, 0.25))]
        sizes = np.diff(starts)
        for some in batches(sizes[first[near]] * sizes[second[near]] + RINGS * SECTORS, 2**17):
            own = near[some]
            pair, place = expand(sizes[first[own]] * sizes[second[own]])
            one, other = np.divmod(place, sizes[second[own]][pair])
            one, other = one + starts[first[own]][pair], other + starts[second[own]][pair]
            lags = apart[own][pair] + nodes.offsets[one] - nodes.offsets[other]
            lengths = np.sqrt(dot(lags, lags) + blur[one] + blur[other])
            longest = (np.abs(apart[own]) + reach[own])[pair]
            weights = nodes.weights[one] * nodes.weights[other]
            pair, lags, weights = _merged(pair, lags, lengths, longest, weights)
            parts.append((own[pair], lags, weights))
        return cls(first, second, *(np.concatenate(each) for each in zip(*parts)))

    def fill(self, matrix: Array, values: Array) -> None:
        """Puts each pair's mean of `values`, one for each separation, in both its places."""
        means = total(self.pairs, self.weights * values, len(self.first))
        matrix[self.first, self.second] = matrix[self.second, self.first] = means


def _merged(
    pairs: Array, lags: Array, lengths: Array, longest: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """One separation for each cell of a pair's polar grid, of its members' mean length."""
    angles = np.angle(lags) % np.pi
    rings = -np.log((lengths / (longest + 1e-100)).clip(1e-9, 1)) / RING_WIDTH
    cells = (pairs * RINGS + rings.astype(int).clip(0, RINGS - 1)) * SECTORS
    cells += (angles * (SECTORS / np.pi)).astype(int).clip(0, SECTORS - 1)
    shares = np.bincount(cells, weights)
    used = np.flatnonzero(shares)
    length, angle = (
        np.bincount(cells, weights * e)[used] / shares[used] for e in (lengths, angles)
    )
    return used // (RINGS * SECTORS), length * np.exp(1j * angle), shares[used]
