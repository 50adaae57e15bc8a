"""What more samples are expected to do for decisions about parcels."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from ..arrays import Array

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
        self._costs = costs.clip(0) * self.weights[:, None]
        self._slopes = np.diff(self._costs, append=0)

    def after(self, explained: Array) -> Array:
        """The total for each column of shares explained."""
        place = np.sqrt(explained.clip(0, 1))
        place *= KNOTS
        knot = place.astype(np.intp)
        place -= knot
        knot += (KNOTS + 1) * np.arange(len(place))[:, None]
        place *= self._slopes.take(knot)
        place += self._costs.take(knot)
        return place.sum(axis=0)

    def without(self, lost: Array) -> Array:
        """The total for each column of shares by which the error variances grow."""
        above = ndtr(self.margins[:, None] / np.sqrt(1 + lost))
        return self.weights @ np.minimum(self.miss_cost * above, self.needless_cost * (1 - above))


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
