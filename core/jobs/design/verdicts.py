"""How much each substance and layer matters to the verdicts, which a design is to settle."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ...base.arrays import Array
from .risk import unsettled

MOST_PARTS = 8  # each takes a matrix of the candidates
ENOUGH = 0.98  # of the expected wrong verdicts


def hinging(margins: Array) -> Array:
    """The chance that a parcel's verdict hangs on a part: that no other part is above.

    `margins` has a row for each part and a column for each parcel, with NaN for no result.
    """
    below = np.log(ndtr(-np.nan_to_num(margins, nan=-np.inf)).clip(1e-300))
    return np.exp(below.sum(axis=0) - below) * np.isfinite(margins)


def weightiest(margins: Array, weights: Array) -> Array:
    """The parts that nearly all the wrong verdicts would come from, the worst first."""
    wrong = np.nansum(weights * ndtr(-np.abs(margins)), axis=1)
    order = np.argsort(-wrong, kind="stable")
    needed = np.searchsorted(wrong[order].cumsum(), ENOUGH * wrong.sum()) + 1
    return order[: min(needed, MOST_PARTS)]


def uncertain_verdicts(margins: Array, explained: Array, confidence: float) -> float:
    """How many are expected to stay so. `explained` is laid out like the `margins`."""
    not_above, below = unsettled(margins, explained, confidence)
    not_above, below = np.nan_to_num(not_above, nan=1), np.nan_to_num(below, nan=0)
    return float(np.sum(not_above.prod(axis=0) - below.prod(axis=0)))
