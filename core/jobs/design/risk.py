"""What more samples are expected to do for decisions about parcels."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from ...base.arrays import Array

KNOTS = 128


class Risk:
    """The expected cost of wrong decisions, when each parcel goes the way that is cheaper.

    `margins` are how many standard errors each parcel's mean is predicted above the threshold.
    New samples explain a share of its error variance, and their results move the prediction.
    """

    def __init__(
        self, margins: Array, miss_cost: float, needless_cost: float, weights: Array | None = None
    ) -> None:
        self.weights = np.ones(len(margins)) if weights is None else weights
        self.margins, self.miss_cost, self.needless_cost = margins, miss_cost, needless_cost
        root = np.linspace(0, 1, KNOTS + 1).clip(1e-7, 1 - 1e-12)
        z = np.where(np.abs(margins) < 1e-9, 1e-9, margins)[:, None]
        # The parcel is cleared if the move, in its own standard units, is below this.
        turning = (
            ndtri(needless_cost / (miss_cost + needless_cost)) * np.sqrt(1 - root**2) - z
        ) / root
        rightly_cleared = _both_below(turning, -z, root)
        costs = miss_cost * (ndtr(turning) - rightly_cleared) + needless_cost * (
            ndtr(-z) - rightly_cleared
        )
        costs = costs.clip(0) * self.weights[:, None]
        slopes = np.diff(costs, append=costs[:, -1:])
        # One look-up gives a straight piece: its intercept, and its slope as the imaginary part.
        self._pieces = (costs - slopes * np.arange(KNOTS + 1) + 1j * slopes).T.ravel()
        self._parcels = np.arange(len(margins))

    def after(self, explained: Array) -> Array:
        """The total cost for each row of shares explained, which has a share for each parcel."""
        place = np.clip(explained * float(KNOTS**2), 0.0, KNOTS**2)
        knot = np.sqrt(place, out=place).astype(np.intp)
        knot *= len(self._parcels)
        knot += self._parcels
        pieces = self._pieces.take(knot, mode="clip")
        place *= pieces.imag
        place += pieces.real
        return place.sum(axis=-1)

    def without(self, lost: Array) -> Array:
        """The total for each row of shares by which the parcels' error variances grow."""
        above = ndtr(self.margins / np.sqrt(1 + lost))
        return np.minimum(self.miss_cost * above, self.needless_cost * (1 - above)) @ self.weights


def expected_uncertain(margins: Array, explained: Array, confidence: float) -> float:
    """How many parcels will be neither surely above nor below. A negative share is a loss."""
    not_above, below = unsettled(margins, explained, confidence)
    return float(np.sum(not_above - below))


def unsettled(margins: Array, explained: Array, confidence: float) -> tuple[Array, Array]:
    """Each parcel's chances that it will not be surely above, and that it will be surely below."""
    band = ndtri(confidence) * np.sqrt((1 - explained).clip(0))
    move = np.sqrt(explained.clip(1e-18))
    return ndtr((band - margins) / move), ndtr((-band - margins) / move)


def _both_below(h: Array, k: Array, correlation: Array) -> Array:
    """The bivariate normal distribution function, by Owen's T."""
    h = np.where(h == 0, 1e-12, h)
    root = np.sqrt(1 - correlation**2)
    wedges = owens_t(h, (k - correlation * h) / (h * root)) + owens_t(
        k, (h - correlation * k) / (k * root)
    )
    return (ndtr(h) + ndtr(k)) / 2 - wedges - (h * k < 0) / 2
