"""Summaries over regions: Aldworth and Cressie's F and Q (section 5.3), and weighted means."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import Array, batches
from ..predict.prediction import Targets
from ..predict.system import System
from ..progress import Waiting
from .exceedance import Columns, suffix

BLOCK = 500  # targets whose error covariances are held at once


class Tally:
    """Each region's area and amount above each threshold, in each of some maps.

    `areas` and `weights` have a row per region and a column per target.
    """

    def __init__(
        self,
        areas: sparse.spmatrix,
        weights: sparse.spmatrix,
        thresholds: Sequence[float],
        maps: int,
    ) -> None:
        self.areas, self.weights, self.thresholds = areas.tocsc(), weights.tocsc(), thresholds
        self.area_above, self.amount_above = np.zeros((2, len(thresholds), areas.shape[0], maps))
        self.weighted = np.zeros((areas.shape[0], maps))

    @classmethod
    def of_all(cls, areas: Array, thresholds: Sequence[float], maps: int) -> Tally:
        """With the whole site as one region."""
        row = sparse.csr_matrix(areas[None])
        return cls(row, row / max(areas.sum(), 1e-300), thresholds, maps)

    def add(self, places: Array, values: Array) -> None:
        """Takes in some targets' values, a column per map."""
        areas = self.areas[:, places]
        regions = np.unique(areas.indices)
        areas = areas.tocsr()[regions]
        self.weighted[regions] += self.weights[:, places].tocsr()[regions] @ values
        for index, threshold in enumerate(self.thresholds):
            above = values > threshold
            self.area_above[index, regions] += areas @ above.astype(float)
            self.amount_above[index, regions] += areas @ (above * values)

    def columns(self, confidence: float) -> Columns:
        """Means over the maps, with one-sided limits if there are several."""
        whole = self.areas.sum(axis=1).A1
        columns, levels = {"area": whole}, [1 - confidence, confidence]
        for index, (area, amount) in enumerate(zip(self.area_above, self.amount_above)):
            # The mean above is not defined in a map with nothing above.
            means = np.ma.masked_array(amount / np.maximum(area, 1e-300), area == 0)
            shares = area / np.maximum(whole, 1e-300)[:, None]
            for name, maps in (("frac", shares.clip(0, 1)), ("area", area), ("mean", means)):
                columns[f"{name}_above{suffix(index)}"] = np.ma.filled(maps.mean(axis=1), np.nan)
                if area.shape[1] > 1:
                    rows = (np.ma.compressed(row) for row in maps)
                    limits = [
                        np.quantile(row, levels) if len(row) else [np.nan] * 2 for row in rows
                    ]
                    for side, limit in zip(("lower", "upper"), np.array(limits).T):
                        columns[f"{name}_{side}{suffix(index)}"] = limit
        return columns


def weighted_mean_error(
    system: System,
    targets: Targets,
    weighted_errors: Array,
    in_logs: bool,
    waiting: Waiting,
) -> float:
    """The root mean squared error of Σ wᵢ UKᵢ, from each target's wᵢ times its own.

    The errors' covariance E is Hofer and Papritz's eq. 12. For lognormals it goes as exp(E) - 1.
    """

    def on_scale(errors: Array) -> Array:
        return np.expm1(errors.clip(None, 15)) if in_logs else errors

    covariances = system.covariances(targets.support)
    kriged = system.krige(covariances, targets.design)
    weights = weighted_errors / np.sqrt(on_scale(kriged.error) + 1e-300)
    blocks = [np.arange(len(weights))[each] for each in batches(np.ones(len(weights)), BLOCK)]
    total = 0.0
    for index, first in enumerate(blocks):
        for second in blocks[index:]:
            waiting()
            prior = covariances.among(system.covariance, first, second)
            errors = on_scale(
                system.error_covariance(prior, kriged.take(first), kriged.take(second))
            )
            total += (1 if first is second else 2) * float(
                weights[first] @ errors @ weights[second]
            )
    return float(np.sqrt(max(total, 0)))
