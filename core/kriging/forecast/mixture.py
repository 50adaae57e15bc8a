"""What is known of each target's mean in the values' units, under one transform or a blend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...base.arrays import Array
from ..model.transforms import Component
from ..predict.distribution import Distribution


@dataclass(frozen=True, eq=False)
class Mixture:
    """Each part is a distribution on its own component's scale, and has that one's weight."""

    parts: Sequence[tuple[Component, Distribution]]
    non_negative: bool

    def exceedance(self, threshold: Array | float) -> Array:
        return self._above(np.array(threshold))

    def quantile(self, level: float) -> Array:
        each = np.array([own.inverse(curve.quantile(level)) for own, curve in self.parts])
        each = each.clip(0) if self.non_negative else each
        return each[0] if len(each) == 1 else self._between(each.min(0), each.max(0), level)

    def _above(self, values: Array, rows: Array | None = None) -> Array:
        shares = [
            own.weight * curve.exceedance(own.forward(values), rows) for own, curve in self.parts
        ]
        # Dividing makes a certainty exactly 1, however the weights round.
        return np.sum(shares, axis=0) / np.sum([own.weight for own, _ in self.parts])

    def _between(self, low: Array, high: Array, level: float) -> Array:
        """The Illinois method, on normal scores, where a mixture is nearly straight."""

        def excess(values: Array, rows: Array | None = None) -> Array:
            return -ndtri(self._above(values, rows).clip(1e-12, 1 - 1e-12)) - ndtri(level)

        at_low, at_high = excess(low), excess(high)
        result = np.where(at_low >= 0, low, high)
        rows = np.flatnonzero((at_low < 0) & (at_high > 0))
        old, new, at_old, at_new = low[rows], high[rows], at_low[rows], at_high[rows]
        for _ in range(60):
            if not len(rows):
                break
            result[rows] = trial = new - at_new * (new - old) / (at_new - at_old)
            at_trial = excess(trial, rows)
            crossed = at_trial * at_new < 0
            old, at_old = np.where(crossed, new, old), np.where(crossed, at_new, at_old / 2)
            going = (np.abs(at_trial) > 1e-6) & (np.abs(trial - old) > 1e-9 * np.abs(trial))
            rows, old, new, at_old, at_new = (
                each[going] for each in (rows, old, trial, at_old, at_trial)
            )
        return result
