"""Estimates the normal-score transform from a survey's histogram."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ...base.arrays import Array, as_xy
from ..model.transforms import NormalScores
from ..support.proximity import tree_of
from .measured import Measured

STEP = 0.4  # between knots, in normal scores. Closer ones would follow the sample's accidents
FASTEST = 2.0  # rise in the logs for each unit of scores, in the upper tail
STEEPEST = 2  # the upper tail's slope, over that below the highest result


def normal_scores(measured: Measured) -> NormalScores:
    """A curve through the declustered quantiles, which goes straight on above the highest."""
    count = len(measured.limits)
    detected, bounds = np.ones(count, bool), measured.values.copy()
    detected[measured.below], bounds[measured.below] = False, measured.limits[measured.below]
    values, shares = _histogram(bounds, detected, declustering(measured.data.positions[:count]))
    wild = bool(len(measured.wild)) and values[0] > 0
    scores = _tempered(values, ndtri(shares)) if wild else ndtri(shares)
    knots = np.linspace(scores[0], scores[-1], int(np.ceil(np.ptp(scores) / STEP)) + 1)
    at_knots = (
        np.exp(np.interp(knots, scores, np.log(values)))
        if wild
        else np.interp(knots, scores, values)
    )
    # Each tail repeats the ratio across the last whole unit of scores: a step is too noisy.
    low, high = values[0], values[-1]
    near_low, near_high = np.interp([knots[0] + 1, knots[-1] - 1], knots, at_knots)
    lowest = low**2 / near_low if low > 0 else 2 * low - near_low
    steepening = min(high / near_high, STEEPEST) if near_high > 0 else 1
    highest = high + steepening * (high - near_high)
    return NormalScores(
        tuple(np.r_[lowest, at_knots, highest].tolist()),
        tuple(np.r_[knots[0] - 1, knots, knots[-1] + 1].tolist()),
    )


def _tempered(values: Array, scores: Array) -> Array:
    """Scores spread out wherever the high results would rise faster than any lognormal here does.

    Every parcel's mean takes in the upper tail, so one wild result would otherwise raise them all.
    """
    logs = np.log(values)
    fastest = max(FASTEST, 1.5 * np.ptp(np.interp([0, 1], scores, logs)))
    # Whole steps, so that the ordinary gaps between neighbours add nothing.
    before = np.interp(scores - STEP, scores, logs)
    tempered = scores.copy()
    for index in np.flatnonzero((scores > 1) & (logs - before > fastest * STEP)):
        lacking = (logs[index] - logs[index - 1]) / fastest - (scores[index] - scores[index - 1])
        tempered[index:] += max(lacking, 0)
    return tempered


def declustering(positions: Array) -> Array:
    """Weights that undo the crowding of samples around hot spots: one over their density."""
    spots = np.unique(positions)
    width = np.abs(spots - spots.mean()).max() / np.sqrt(len(spots))
    gaps = tree_of(positions).query(as_xy(positions), min(len(positions), 64))[0]
    return 1 / np.exp(-((gaps / width) ** 2)).sum(axis=1)


def _histogram(bounds: Array, detected: Array, weights: Array) -> tuple[Array, Array]:
    """Distinct values, and the share of the site below each, by Kaplan and Meier from the top."""
    values, label = np.unique(bounds, return_inverse=True)
    found, everything = np.bincount(label, weights * detected), np.bincount(label, weights)
    below = np.cumprod((1 - found / everything.cumsum())[::-1])[::-1]
    shares = (below + np.append(below[1:], 1)) / 2
    kept = found > 0
    # The lowest limit is the last thing known of all that lies below it.
    kept[0] = True
    return values[kept], shares[kept]
