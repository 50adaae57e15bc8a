"""The space that an optimiser searches, in which every point is a valid covariance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, as_xy
from ..model.covariance import Covariance
from ..model.parameters import Parameter, with_values
from ..predict.observations import Observations
from ..support.proximity import tree_of

LEAST_RATIO = 0.02
LEAST_FOR_COMPOSITES = 0.125  # beyond which their few separations no longer stand for all
LONGEST = 5  # range, in widths of the site


@dataclass(frozen=True, eq=False)
class SurveyScales:
    """The distances and variances that a survey can show, which bound and scale the search."""

    spacing: float  # the usual distance from a spot to the next
    extent: float  # the width of the site
    spreads: Array  # each variable's residual standard deviation
    # Tighter bounds, for a fit that has been drawn in.
    longest: float = math.inf
    least_ratio: float = LEAST_RATIO

    @classmethod
    def of(cls, data: Observations) -> SurveyScales:
        spots = np.unique(data.positions)
        gaps = tree_of(spots).query(as_xy(spots), [2])[0]
        extent = 2 * float(np.abs(spots - spots.mean()).max())
        residuals, variables = data.residuals(), data.sites.variables
        spreads = [residuals[variables == each].std() for each in range(variables.max() + 1)]
        ratio = LEAST_FOR_COMPOSITES if data.sites.composites else LEAST_RATIO
        spacing = max(float(np.median(gaps)), 1e-4 * extent)
        return cls(spacing, extent, np.array(spreads), least_ratio=ratio)

    @property
    def ranges(self) -> tuple[float, float]:
        """The shortest and the longest range that a fit may take."""
        return self.spacing / 5, min(LONGEST * self.extent, self.longest)


class SearchSpace:
    """Maps covariances to an optimiser's points and back.

    A point holds the free geometry on its working scale, then each variance matrix as a triangular
    factor F. F F′ is positive semi-definite whatever F holds; for one variable it is a square.
    """

    def __init__(self, start: Covariance, free: Sequence[Parameter], scales: SurveyScales) -> None:
        self.start, self.free, self.scales = start, list(free), scales
        self.geometry = [each for each in free if each.geometry]
        self.variances = [each for each in free if not each.geometry]
        entries = [(each.term, each.second, each.first) for each in self.variances]
        self._entries = tuple(np.array(entries, int).reshape(-1, 3).T)
        self._units = np.outer(scales.spreads, scales.spreads)
        self.bounds = [self._limits(each, scales) for each in self.geometry]
        self.bounds += [(-np.inf, np.inf)] * len(self.variances)

    @property
    def scalable(self) -> bool:
        """Whether every multiple of a covariance is in the space too: no variance is held but 0."""
        zeros = np.zeros(len(self.variances))
        return not with_values(self.start, self.variances, zeros).variances.any()

    def point(self, covariance: Covariance) -> Array:
        # Away from zero, where a square has no slope to leave by.
        lifted = covariance.variances / self._units + 1e-4 * np.eye(len(self._units))
        working = [each.to_working(each.value(covariance)) for each in self.geometry]
        point = np.concatenate([working, np.linalg.cholesky(lifted)[self._entries]])
        return np.clip(point, *np.transpose(self.bounds))

    def covariance(self, point: Array) -> Covariance:
        factors = self._factors(point)
        variances = (factors @ factors.swapaxes(1, 2) * self._units)[self._entries]
        geometry = [each.from_working(value) for each, value in zip(self.geometry, point)]
        return with_values(self.start, self.free, [*geometry, *variances])

    def pull_back(self, point: Array, gradient: Array) -> Array:
        """The gradient by the point's coordinates, from that by the free parameters."""
        by_entry = np.zeros_like(self.start.variances)
        by_entry[self._entries] = gradient[len(self.geometry) :]
        by_factor = ((by_entry + by_entry.swapaxes(1, 2)) * self._units) @ self._factors(point)
        return np.concatenate([gradient[: len(self.geometry)], by_factor[self._entries]])

    def curvature(self, point: Array, gradient: Array, information: Array) -> Array:
        """How fast the likelihood falls away about the point, from that about the parameters.

        F F′ is curved itself, which is all that holds a variance matrix where it has lost a rank.
        """
        axes, count = np.eye(len(point)), len(self.geometry)
        jacobian = np.array([self.pull_back(point, axis) for axis in axes])
        curvature = jacobian.T @ information @ jacobian
        if self.variances:
            bends = [self.pull_back(axis, gradient)[count:] for axis in axes[count:]]
            roots, vectors = np.linalg.eigh(bends)
            curvature[count:, count:] -= (vectors * roots.clip(max=0)) @ vectors.T
        return curvature

    def at_bounds(self, covariance: Covariance) -> list[tuple[Parameter, bool]]:
        """The geometry that ran to a bound, and whether to its upper one."""
        return [
            (each, bool(upper))
            for each, limits in zip(self.geometry, self.bounds)
            for upper, limit in enumerate(limits)
            if abs(each.to_working(each.value(covariance)) - limit) < 1e-3
        ]

    def _factors(self, point: Array) -> Array:
        factors = np.zeros_like(self.start.variances)
        factors[self._entries] = point[len(self.geometry) :]
        return factors

    def _limits(self, parameter: Parameter, scales: SurveyScales) -> tuple[float, float]:
        shape = self.start.structures[parameter.term].family.shape
        if parameter.geometry == "azimuth":
            return -np.inf, np.inf
        low, high = scales.ranges if parameter.geometry == "range" else (scales.least_ratio, 1)
        if parameter.geometry == "shape" and shape:
            low, high = shape.fitted
        return math.log(low), math.log(high)
