"""Readings for the non-detects of a survey of any size, and the likelihood that they give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array, as_xy
from ..model.covariance import Covariance
from ..model.parameters import Parameter
from ..predict.observations import Observations
from ..support.proximity import spatial_order, tree_of
from .derivatives import Pairs
from .execution import ALL_CORES, Execution
from .likelihood import Evaluation, Likelihood, vecchia_blocks
from .propagation import NonDetects, Readings

EXACT_READINGS = 2000  # analyses; among more, a non-detect is read from those around it
PER_TILE, NEAREST = 256, 40  # analyses in a tile at most, and around each of its non-detects
FINE, COARSE = 1e-5, 1e-2  # tolerances, in standard deviations of a non-detect
MOST_PASSES = 10
TREND_SETTLED = 0.1  # standard errors


@dataclass(frozen=True, eq=False)
class Censoring:
    """Which analyses are known only to lie below a limit."""

    indices: Array
    limits: Array  # on the modelled scale

    def read(
        self,
        data: Observations,
        covariance: Covariance,
        execution: Execution = ALL_CORES,
        tolerance: float = FINE,
    ) -> tuple[Observations, float]:
        """The data with a reading for each non-detect, and what their log-likelihood lacks.

        The search starts from the readings or the substitutes that the data have.
        """
        execution.waiting()
        data = self._started(data)
        if len(data) > EXACT_READINGS and covariance.order is None:
            return self._read_by_tiles(data, covariance, execution, tolerance)
        ordered = self.last_in(data)
        non_detects = NonDetects(ordered, ordered.factor(covariance), len(self.indices))
        return self.enter_readings(data, non_detects.below(self.limits, _spread(data), tolerance))

    def last_in(self, data: Observations) -> Observations:
        """The same data with the non-detects at the end."""
        return data.take(np.append(np.delete(np.arange(len(data)), self.indices), self.indices))

    def enter_readings(self, data: Observations, readings: Readings) -> tuple[Observations, float]:
        """The data with these readings, and what their log-likelihood lacks."""
        values, noise = data.values.copy(), data.noise.copy()
        values[self.indices], noise[self.indices] = readings.values, readings.variances
        return replace(data, values=values, noise=noise), float(readings.lacking.sum())

    def _started(self, data: Observations) -> Observations:
        noise = data.noise.copy()
        noise[self.indices[noise[self.indices] == 0]] = _spread(data) / 4
        return replace(data, noise=noise)

    def _read_by_tiles(
        self, data: Observations, covariance: Covariance, execution: Execution, tolerance: float
    ) -> tuple[Observations, float]:
        """Each tile is read with a margin, under one trend for the site. The two take turns."""
        limits = np.full(len(data), np.nan)
        limits[self.indices] = self.limits
        tiles, blocks = _tiles(data.positions, np.isfinite(limits)), vecchia_blocks(data.positions)
        order = np.argsort(np.concatenate([own for own, _ in tiles]))
        spread = _spread(data)

        def read_tile(tile: tuple[Array, Array]) -> Array:
            own, margin = tile
            near, censored = (
                data.take(np.append(margin, own)),
                np.append(limits[margin], limits[own]),
            )
            censored = censored[np.isfinite(censored)]
            non_detects = NonDetects(near, near.factor(covariance), len(censored), beta.values)
            return np.array(non_detects.below(censored, spread, tolerance))[:, -len(own) :]

        beta = Likelihood(data, True, blocks, execution).evaluate(covariance).beta
        for _ in range(MOST_PASSES):
            readings: Array = np.hstack(execution.map(read_tile, tiles))[:, order]
            data, lacking = self.enter_readings(data, Readings(*readings))
            before, beta = beta, Likelihood(data, True, blocks, execution).evaluate(covariance).beta
            moved = np.abs(beta.values - before.values) / np.sqrt(beta.covariance.diagonal())
            if moved.max() < TREND_SETTLED:
                break
        return data, lacking


class CensoredLikelihood(Likelihood):
    """Reads the non-detects anew under each covariance. `data` must have first readings.

    Where the readings have settled, the censored likelihood does not change with them. So its
    gradient is that of the readings' likelihood, with those held fixed.
    """

    def __init__(
        self, data: Observations, censoring: Censoring, restricted: bool, execution: Execution
    ) -> None:
        super().__init__(data, restricted, None, execution)
        self.censoring = censoring

    def evaluate(
        self,
        covariance: Covariance,
        chosen: Sequence[Parameter] = (),
        rescale: bool = False,
        curvature: bool = False,
    ) -> Evaluation:
        censoring, ordered = self.censoring, self.censoring.last_in(self.data)
        factor = ordered.factor(covariance, Pairs(ordered, covariance).unit)
        non_detects = NonDetects(ordered, factor, len(censoring.indices), None, self.restricted)
        readings = non_detects.below(censoring.limits, _spread(ordered), FINE)
        self.data, lacking = censoring.enter_readings(self.data, readings)
        found = Likelihood(self.data, self.restricted, None, self.execution).evaluate(
            covariance, chosen, curvature=curvature
        )
        return replace(found, loglik=found.loglik + lacking)


def _spread(data: Observations) -> float:
    return float(data.values[data.main].var()) or 1.0


def _tiles(positions: Array, is_censored: Array) -> list[tuple[Array, Array]]:
    """Compact groups of non-detects, each with the other analyses around it, the detected first."""
    tree, tiles = tree_of(positions), []
    halvings = int(np.ceil(np.log2(len(positions) / PER_TILE)))
    for members in np.array_split(spatial_order(positions), 2**halvings):
        if len(own := members[is_censored[members]]):
            margin = np.setdiff1d(tree.query(as_xy(positions[own]), NEAREST)[1], own)
            tiles.append((own, margin[np.argsort(is_censored[margin], kind="stable")]))
    return tiles
