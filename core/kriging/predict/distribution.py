"""What is known of each target's mean, as a curve from normal scores to values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from ...base.arrays import Array, Rows

CERTAIN = 8.3  # the normal score at which a probability rounds to one
_KNOTS = 2 * np.sinh(np.linspace(-1.6, 1.6, 25))


@dataclass(frozen=True, eq=False)
class Distribution(Rows):
    """A row of rising values per target with their normal scores, straight in between and beyond.

    Two knots hold a normal distribution exactly, and a few dozen hold any other closely enough.
    """

    values: Array
    scores: Array

    @classmethod
    def normal(cls, centre: Array, variance: Array) -> Distribution:
        return cls._scored(centre, np.sqrt(variance)[:, None] * [-1, 1], np.array([-1.0, 1.0]))

    @classmethod
    def second_order(cls, centre: Array, variance: Array, heaviness: Array) -> Distribution:
        """Quantiles z + heaviness · (z³ + z), which is Student's t for a heaviness of 1/4ν."""
        z = np.sinh(np.linspace(-2.5, 2.5, 81))
        return cls._scored(
            centre, np.sqrt(variance)[:, None] * (z + np.outer(heaviness, z**3 + z)), z
        )

    @classmethod
    def mixture(cls, weights: Array, centres: Array, scales: Array, freedom: int) -> Distribution:
        """A mixture of Student's t distributions, one per row of `centres` and `scales`."""
        centre = weights @ centres
        spread = np.sqrt(weights @ (scales**2 + (centres - centre) ** 2))
        values = centre[:, None] + spread[:, None] * np.sinh(np.linspace(-3.8, 3.8, 49)) / 2
        below, table = np.zeros(values.shape), _student(freedom)
        for weight, middle, scale in zip(weights, centres, np.maximum(scales, 1e-150)):
            below += weight * np.interp((values - middle[:, None]) / scale[:, None], *table)
        return cls._from_shares(values, below)

    @classmethod
    def empirical(cls, draws: Array, marks: Sequence[float], level: float) -> Distribution:
        """The distribution of each row of draws: exact at `marks`, `level` and 1 - `level`."""
        shares = [*ndtr(np.linspace(-3.5, 3.5, 29)), level, 1 - level]
        ordered = np.sort(draws, axis=1)
        count = draws.shape[1]
        ranks = (np.ceil(np.array(shares) * count).astype(int) - 1).clip(0, count - 1)
        reach = ordered[:, [-1]] - ordered[:, [0]] + 1e-9 * np.abs(ordered[:, [0]]) + 1e-100
        beyond = [ordered[:, [0]] - reach / 20, ordered[:, [-1]] + reach / 20]
        values = np.sort(np.hstack([ordered[:, ranks], np.tile(marks, (len(draws), 1)), *beyond]))
        below = [np.searchsorted(row, at, "right") for row, at in zip(ordered, values)]
        return cls._from_shares(values, np.array(below) / count)

    @classmethod
    def _scored(cls, centre: Array, offsets: Array, scores: Array) -> Distribution:
        return cls(centre[:, None] + offsets, np.broadcast_to(scores, offsets.shape))

    @classmethod
    def _from_shares(cls, values: Array, below: Array) -> Distribution:
        return cls(values, ndtri(below.clip(0, 1)).clip(-CERTAIN, CERTAIN))

    def exceedance(self, threshold: Array | float, rows: Array | None = None) -> Array:
        """The probability of a value above the threshold, for every target or only for `rows`."""
        scores = _across(self.values, self.scores, threshold, rows)
        return np.where(np.abs(scores) >= CERTAIN, scores < 0, ndtr(-scores))

    def quantile(self, level: float) -> Array:
        return _across(self.scores, self.values, ndtri(level))

    def at_scores(self, scores: Array) -> Array:
        """The values at a row of normal scores per target."""
        if self.values.shape[1] == 2:
            return self.values.mean(axis=1)[:, None] + scores * np.diff(self.values) / 2
        return np.array([np.interp(*row) for row in zip(scores, self.scores, self.values)])

    def with_knots(self) -> Distribution:
        """This distribution with enough knots to follow a curve that its values are put through."""
        if self.values.shape[1] > 2:
            return self
        scores = np.broadcast_to(_KNOTS, (len(self.values), len(_KNOTS)))
        return Distribution(self.at_scores(scores), scores)

    def widened(self, offset: Array, variance: Array) -> Distribution:
        """Moved by `offset` to another predictor, whose squared error is greater by `variance`."""
        if not (offset.any() or variance.any()):
            return self
        median = self.quantile(0.5)[:, None]
        scores = self.scores if self.scores.strides[0] else self.scores[:1]
        away = np.square(self.values - median)
        away += scores**2 * variance[:, None]
        np.copysign(np.sqrt(away, out=away), scores, out=away)
        away += median + offset[:, None]
        return Distribution(away, self.scores)


def _across(known: Array, wanted: Array, at: Array | float, rows: Array | None = None) -> Array:
    """Row by row, `wanted` where `known` reaches `at`."""
    rows = np.arange(len(known)) if rows is None else rows
    right = _first_above(known, at, rows)
    start, run = known[rows, right - 1], known[rows, right] - known[rows, right - 1]
    first, rise = wanted[rows, right - 1], wanted[rows, right] - wanted[rows, right - 1]
    # Knots that coincide are a certainty: a point at an error-free sample.
    certain = np.where(at >= start, CERTAIN, -CERTAIN)
    return np.where(run > 1e-140, first + (at - start) / np.maximum(run, 1e-140) * rise, certain)


def _first_above(rising: Array, at: Array | float, rows: Array) -> Array:
    """The first knot above `at` in each row, but at least the second and at most the last."""
    width = rising.shape[1]
    if len(rising) and not rising.strides[0]:  # all rows are one
        return np.searchsorted(rising[0], at, "right").clip(1, width - 1)
    flat, starts = rising.ravel(), rows * width
    below, left = starts.copy(), width - 1
    while left > 1:
        half = left // 2
        below += half * (flat.take(below + half) <= at)
        left -= half
    return below - starts + 1


@lru_cache(maxsize=8)
def _student(freedom: int) -> tuple[Array, Array]:
    t = np.sinh(np.linspace(-8, 8, 2001))
    return t, stdtr(freedom, t)
