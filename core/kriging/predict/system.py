"""The one linear system behind every predictor, in Hofer and Papritz's notation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable, Protocol

import numpy as np

from ...base.arrays import Array, row_dot
from ...base.blas import product
from ..model.covariance import Covariance
from ..support.covariances import TargetCovariances
from ..support.footprint import TOLERANCE
from ..support.parcels import Support
from .observations import Observations

# Neighbours' covariances with the samples are much alike, and CMCK works on their differences.
MATCHING_TOLERANCE = 1e-7

# From a covariance to the variance within each target.
Within = Callable[[Covariance], Array]


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The trend's β and its covariance, which is zero for a known mean."""

    values: Array  # with a row for each row of the data's values
    covariance: Array


@dataclass(frozen=True, eq=False)
class Kriged:
    """Universal kriging of some targets, in the pieces that the other predictors reuse.

    `trend` and `signal` have a row for each row of the data's values.
    """

    design: Array  # x
    whitened: Array  # L⁻¹c, a row per target; without columns if kriged as a Patch
    explained: Array  # X′Σ⁻¹c
    variance: Array  # Var[Y(B)]
    trend: Array  # x′β
    signal: Array  # c′Σ⁻¹(Z - Xβ)
    p: Array  # Var[Y(B)] - Var[x′β], eq. 8
    q: Array  # Var[UK] - Var[x′β], eq. 7
    error: Array  # mean squared, eq. 12

    @property
    def value(self) -> Array:
        """The universal kriging prediction, eq. 2."""
        return self.trend + self.signal

    def take(self, chosen: Array | slice) -> Kriged:
        parts = {
            name: each[..., chosen] if name in ("trend", "signal") else each[chosen]
            for name, each in vars(self).items()
        }
        return Kriged(**parts)


class Covariances(Protocol):
    """Gives targets' variances, and their covariances with the samples, under any covariance."""

    def with_samples(self, covariance: Covariance) -> Array: ...

    def variances(self, covariance: Covariance) -> Array: ...


class System:
    """Factors the samples' covariance once. β is by GLS, unless it is given."""

    def __init__(
        self, data: Observations, covariance: Covariance, given: Coefficients | None = None
    ) -> None:
        self.data, self.covariance, self.given = data, covariance, given
        self.factor = data.factor(covariance)
        whitened = self.factor.whiten(np.vstack([data.design.T, data.values]))
        size = data.design.shape[1]
        self.design = whitened[:size].T  # L⁻¹X
        values = whitened[size:].reshape(data.values.shape)  # L⁻¹Z
        if given is None:
            spread = np.linalg.inv(self.design.T @ self.design)
            given = Coefficients(values @ self.design @ spread, spread)
        self.beta = given
        self.residuals = values - self.beta.values @ self.design.T  # L⁻¹(Z - Xβ)

    def __reduce__(self) -> tuple[type[System], tuple[object, ...]]:
        """A cluster's worker factors the matrix again, in less time than it takes to send."""
        return System, (self.data, self.covariance, self.given)

    @property
    def tolerance(self) -> float:
        """The error allowed in integrals: less where samples nearly determine one another."""
        return TOLERANCE * min(max(30 * self.factor.least_share**0.7, 1e-3), 1)

    def covariances(self, support: Support, matching: bool = False) -> TargetCovariances:
        """The targets' covariances, as accurate as this system needs, or as CMCK's `matching`."""
        to_samples = min(self.tolerance, MATCHING_TOLERANCE) if matching else self.tolerance
        return TargetCovariances(support, self.data.sites, self.tolerance, to_samples)

    def krige(self, covariances: Covariances, design: Array) -> Kriged:
        covariance = self.covariance
        return self.solve(
            covariances.with_samples(covariance), covariances.variances(covariance), design
        )

    def solve(self, with_samples: Array, variance: Array, design: Array) -> Kriged:
        """Universal kriging from the targets' covariances. `with_samples` is overwritten."""
        whitened = self.factor.whiten(with_samples, overwrite=True)
        gain = row_dot(whitened, whitened)
        return self.completed(whitened, self.along_data(whitened), gain, variance, design)

    def along_data(self, whitened: Array) -> Array:
        """For rows L⁻¹c, the columns c′Σ⁻¹X followed by c′Σ⁻¹(Z - Xβ)."""
        return product(whitened, np.column_stack([self.design, self.residuals.T]))

    def completed(
        self, whitened: Array, along_data: Array, gain: Array, variance: Array, design: Array
    ) -> Kriged:
        """The rest of universal kriging, once `gain` is c′Σ⁻¹c for each target."""
        explained, signal = np.split(along_data, [self.design.shape[1]], axis=1)
        spread, left = self.beta.covariance, design - explained
        lift = self.factor.lift * row_dot(design, design)
        return Kriged(
            design,
            whitened,
            explained,
            variance,
            trend=self.beta.values @ design.T,
            signal=signal.T.reshape(*self.residuals.shape[:-1], len(design)),
            p=variance + lift - row_dot(design @ spread, design),
            q=(gain - row_dot(explained @ spread, explained)).clip(0),
            error=(variance - gain + row_dot(left @ spread, left) - lift).clip(0),
        )

    def error_covariance(self, prior: Array, first: Kriged, second: Kriged) -> Array:
        """The covariances of two sets of targets' kriging errors (eq. 12), from the prior ones."""
        result = product(self.left_factor(first), self.right_factor(second).T)
        result += prior
        return result

    def left_factor(self, kriged: Kriged) -> Array:
        """A row per target. Times a `right_factor`, it gives what kriging adds to a covariance."""
        along_trend = (kriged.design - kriged.explained) @ self.beta.covariance
        return np.hstack([along_trend, -self.factor.lift * kriged.design, -kriged.whitened])

    def right_factor(self, kriged: Kriged) -> Array:
        return np.hstack([kriged.design - kriged.explained, kriged.design, kriged.whitened])

    def weights(self, kriged: Kriged) -> Array:
        """The kriging weights Λ, with a row per target and a column per analysis."""
        left = (kriged.design - kriged.explained) @ self.beta.covariance
        return self.factor.unwhiten(kriged.whitened + left @ self.design.T)

    def beyond_composites(self, within: Within, kriged: Kriged, curvature: float = 1.0) -> Within:
        """The variance within the targets, less that within the composites that predict them.

        It raises a target's mean, and lowers a composite's reading, so only the rest is in doubt.
        """
        sites = self.data.sites
        if not sites.composites:
            return within
        weights = curvature * self.weights(kriged) * (sites.variables == 0)
        return lambda covariance: within(covariance) - weights @ sites.within(covariance)

    def projected(self, whitened: Array) -> Array:
        """Whitened rows less their part along the trend."""
        return whitened - (whitened @ self.design) @ self.beta.covariance @ self.design.T

    @cached_property
    def projection(self) -> Array:
        """Σ⁻¹ - Σ⁻¹X (X′Σ⁻¹X)⁻¹ X′Σ⁻¹, the precision of what the trend leaves."""
        solved = self.factor.unwhiten(self.design.T)
        return self.factor.precision() - solved.T @ self.beta.covariance @ solved

    @cached_property
    def solved_residuals(self) -> Array:
        """The trend's residuals times the samples' precision, Σ⁻¹(Z - Xβ)."""
        return self.factor.unwhiten(np.atleast_2d(self.residuals)).reshape(self.residuals.shape)
