"""How a trend departs from its mean within each target, as a few offsets and their shares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Rows, total

OFFSETS = 5  # which hold up to five classes exactly, and nine moments of anything else

Rule = tuple[Array, Array]  # offsets and their shares of the area, a row per target


@dataclass(frozen=True, eq=False)
class Departures(Rows):
    """A row per target, and a column for each of the model's transforms or one for them all."""

    offsets: Array
    shares: Array
    variance: Array  # at a few nodes, which is all that a gentle trend needs

    @classmethod
    def none(cls, count: int, transforms: int = 1, offsets: int = 1) -> Departures:
        shape = count, transforms, offsets
        return cls(np.zeros(shape), np.full(shape, 1 / offsets), np.zeros(shape[:2]))

    def under(self, index: int) -> Departures:
        """The departures under one transform of the model, without the transforms' axis."""
        index = min(index, self.variance.shape[1] - 1)
        return Departures(self.offsets[:, index], self.shares[:, index], self.variance[:, index])


def gauss_rule(owners: Array, values: Array, weights: Array, count: int) -> Rule:
    """Each owner's weighted values about their mean, condensed by Stieltjes and Golub-Welsch."""
    weights = weights / total(owners, weights, count).clip(1e-300)[owners]
    values = values - total(owners, weights * values, count)[owners]
    spread = np.sqrt(total(owners, weights * values**2, count))
    values = values / spread.clip(1e-150)[owners]
    jacobi, norm = np.zeros((count, OFFSETS, OFFSETS)), np.zeros(count)
    earlier, current = np.zeros(len(values)), np.sqrt(weights)
    for step in range(OFFSETS):
        jacobi[:, step, step] = centre = total(owners, values * current**2, count)
        following = (values - centre[owners]) * current - norm[owners] * earlier
        norm = np.sqrt(total(owners, following**2, count))
        norm[norm < 1e-5] = 0  # the owner has no further distinct value
        earlier, current = current, following / np.where(norm > 0, norm, np.inf)[owners]
        if step + 1 < OFFSETS:
            jacobi[:, step + 1, step] = norm
    nodes, vectors = np.linalg.eigh(jacobi)
    return nodes * spread[:, None], vectors[:, 0] ** 2


def condensed(values: Array, shares: Array) -> Rule:
    """Each target's Gauss rule, from its row of values and their shares of its area."""
    owners = np.arange(len(shares)).repeat(shares.shape[1])
    return gauss_rule(
        owners, np.broadcast_to(values, shares.shape).ravel(), shares.ravel(), len(shares)
    )


def summed(rules: Sequence[Rule], covariance: Array) -> Rule:
    """The rule for a sum of terms: as if independent, then stretched by their `covariance`."""
    offsets, shares = rules[0]
    for more, their_shares in rules[1:]:
        offsets, shares = condensed(
            (offsets[:, :, None] + more[:, None]).reshape(len(more), -1),
            (shares[:, :, None] * their_shares[:, None]).reshape(len(more), -1),
        )
    if len(rules) > 1:
        variance = (shares * offsets**2).sum(axis=1).clip(1e-300)
        offsets = offsets * np.sqrt((1 + covariance / variance).clip(0, len(rules)))[:, None]
    return offsets, shares
