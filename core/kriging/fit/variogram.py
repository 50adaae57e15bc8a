"""Empirical variograms of the trend's residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array, as_xy
from ..model.covariance import Covariance
from ..predict.observations import Observations
from ..support.proximity import SAME_SPOT

MOST_SAMPLES = 2500  # a random choice of this many stands in for more
BINS = 15
MOST_LAGS = 500  # of a bin, at which a model is averaged
DIRECTIONS = (0.0, 45.0, 90.0, 135.0)


@dataclass(frozen=True, eq=False)
class Variogram:
    """Semivariances of pairs of samples, in bins of their distance."""

    distances: Array  # the mean in each bin that has pairs
    pairs: Array
    classical: Array
    robust: Array  # Cressie and Hawkins's; NaN unless the halves are as measured
    azimuth: float | None = None
    some_lags: tuple[Array, ...] = ()  # of each bin's pairs

    def expected(self, covariance: Covariance, first: int = 0, second: int = 0) -> Array:
        """The model's mean over each bin's own pairs, whatever their directions."""
        return np.array(
            [covariance.semivariance(each, first, second).mean() for each in self.some_lags]
        )

    @property
    def lags(self) -> Array:
        return self.distances * np.exp(1j * np.radians(90 - (self.azimuth or 0)))


@dataclass(frozen=True, eq=False)
class Cloud:
    """Every pair of samples at different spots."""

    first: Array
    second: Array
    lags: Array
    halves: Array  # half the squared difference, or half the product of two variables' differences
    is_measured: bool = True  # and not in part expected, as under censoring

    @classmethod
    def of(cls, positions: Array, residuals: Array, others: Array | None = None) -> Cloud:
        chosen = np.random.default_rng(0).permutation(np.lexsort(as_xy(positions).T))
        chosen = np.sort(chosen[:MOST_SAMPLES])
        first, second = (chosen[each] for each in np.triu_indices(len(chosen), 1))
        apart = np.abs(positions[first] - positions[second]) > SAME_SPOT
        first, second = first[apart], second[apart]
        others = residuals if others is None else others
        halves = (residuals[first] - residuals[second]) * (others[first] - others[second]) / 2
        return cls(first, second, positions[first] - positions[second], halves)

    def binned(self, upper_edges: Array | None = None, azimuth: float | None = None) -> Variogram:
        """The variogram. Bins include their upper edge; an azimuth takes pairs within 22.5°."""
        distances = np.abs(self.lags)
        if upper_edges is None:
            upper_edges = np.linspace(0, distances.max(initial=0) / 2, BINS + 1)[1:]
        kept = distances <= upper_edges[-1]
        if azimuth is not None:
            kept &= np.abs((90 - np.degrees(np.angle(self.lags)) - azimuth + 90) % 180 - 90) <= 22.5
        distances, halves = distances[kept], self.halves[kept]
        _, bins, pairs = np.unique(
            np.searchsorted(upper_edges, distances), return_inverse=True, return_counts=True
        )
        roots = np.bincount(bins, np.abs(2 * halves) ** 0.25) / pairs
        lags = self.lags[kept]
        return Variogram(
            np.bincount(bins, distances) / pairs,
            pairs,
            np.bincount(bins, halves) / pairs,
            roots**4 / (0.457 + 0.494 / pairs) / (2 if self.is_measured else np.nan),
            azimuth,
            tuple(lags[bins == each][:: many // MOST_LAGS + 1] for each, many in enumerate(pairs)),
        )


def residual_cloud(data: Observations, first: int = 0, second: int = 0) -> Cloud:
    """The pairs of one variable's residuals, or of two variables' at the spots that have both."""
    one, other = data.of_variable(first), data.of_variable(second)
    if first == second:
        cloud, within = Cloud.of(one.positions, one.residuals()), one.mixing.within
        if within is None:
            return cloud
        # A composite lacks the variance among its cores, which single cores would have shown.
        lacking = (within[cloud.first] + within[cloud.second]) / 2
        return replace(cloud, halves=cloud.halves + lacking)
    spots, here, there = np.intersect1d(one.positions, other.positions, return_indices=True)
    return Cloud.of(spots, one.residuals()[here], other.residuals()[there])
