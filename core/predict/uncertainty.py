"""Allowances for a covariance that was estimated from the same samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..arrays import Array, row_dot
from ..blas import product
from ..model.covariance import Covariance
from ..model.parameters import Parameter, moved
from .distribution import Distribution
from .lognormal import Shift
from .system import Covariances, Kriged, System


@dataclass(frozen=True, eq=False)
class Allowed:
    error: Array  # UK's mean squared error on the modelled scale
    shift_error: Array  # the variance of the estimated shift
    distribution: Distribution  # of the parcel's mean, shift included

    @classmethod
    def nothing(cls, kriged: Kriged, shift: Array) -> Allowed:
        return cls(kriged.error, 0 * shift, Distribution.normal(kriged.value + shift, kriged.error))


class PlugIn:
    """Takes the covariance as known."""

    cost = 1  # roughly, in krigings

    @property
    def widens(self) -> bool:
        return type(self) is not PlugIn

    def allow(
        self, system: System, covariances: Covariances, kriged: Kriged, shift: Shift
    ) -> Allowed:
        return Allowed.nothing(kriged, shift.under(system.covariance))


class Corrected(PlugIn):
    """Zimmerman and Cressie's m* = m₁ + tr(AB) (eq. 3.2), m** and the second-order quantile.

    Derivatives are central differences along directions in which the estimates' covariance B is
    the identity, so that every double sum over parameters becomes a single one.
    """

    cost = 6

    def __init__(
        self,
        name: str,
        system: System,
        chosen: Sequence[Parameter],
        spread: Array,
        restricted: bool,
    ) -> None:
        self.name = name
        # The geometry comes first, so only the first few directions need new integrals.
        geometry = [bool(each.geometry) for each in chosen]
        self.steps: list[tuple[float, Covariance, Covariance]] = []
        for direction in np.linalg.cholesky(spread).T:
            step = 0.05 / max(np.abs(direction[geometry]).max(initial=0), 0.05)
            ahead, behind = (moved(system.covariance, chosen, s * direction) for s in (step, -step))
            self.steps.append((step, ahead, behind))
        self.slopes, self.bend = self._differences(system.data.sites.matrix, system.covariance)

        # Cox and Snell's bias of the estimates, with maximum likelihood's own on top.
        pull = product(product(system.projection, self.bend), system.projection)
        if not restricted:
            pull = pull + system.factor.precision() - system.projection
        self.bias = np.array([np.vdot(pull, each) for each in self.slopes]) / -2

    def allow(
        self, system: System, covariances: Covariances, kriged: Kriged, shift: Shift
    ) -> Allowed:
        covariance, weights = system.covariance, system.weights(kriged)
        of_variance, variance_bend = self._differences(covariances.variances, covariance)
        of_vector, vector_bend = self._differences(covariances.with_samples, covariance)
        trace, of_error = np.zeros(len(weights)), []
        for matrix, vector, variance in zip(self.slopes, of_vector, of_variance):
            unmet = vector - product(weights, matrix)
            change = system.projected(system.factor.whiten(unmet))  # L′ ∂λ
            trace += row_dot(change, change)
            of_error.append(variance - row_dot(weights, vector + unmet))

        shift_error = np.square(self._differences(shift.under, covariance)[0]).sum(axis=0)
        centre = kriged.value + shift.under(covariance)
        # An expansion can run wild. No doubt about the fit is worth more than the whole variance.
        whole = covariance.variances[:, 0, 0].sum() if covariance.order is None else np.inf
        shift_error = shift_error.clip(0, (whole / 4) ** 2)
        error = kriged.error + (trace * (1 if self.name == "corrected" else 2)).clip(0, whole)
        if self.name != "second-order":
            return Allowed(error, shift_error, Distribution.normal(centre, error + shift_error))
        bend = variance_bend - row_dot(weights, 2 * vector_bend - product(weights, self.bend))
        error = (error - bend - self.bias @ of_error).clip(kriged.error, kriged.error + whole)
        heaviness = np.square(of_error).sum(axis=0) / (8 * error**2 + 1e-300)
        # Beyond one degree of freedom the expansion means nothing.
        curve = Distribution.second_order(centre, error + shift_error, heaviness.clip(0, 0.25))
        return Allowed(error, shift_error, curve)

    def _differences(
        self, of: Callable[[Covariance], Array], covariance: Covariance
    ) -> tuple[list[Array], Array]:
        """The slope in each direction, and half the sum of the curvatures."""
        here, slopes = of(covariance), []
        bend = np.zeros(here.shape)
        for step, *both in self.steps:
            ahead, behind = map(of, both)
            slopes.append((ahead - behind) / (2 * step))
            bend += (ahead + behind - 2 * here) / (2 * step**2)
        return slopes, bend


class Bayes(PlugIn):
    """The predictive distribution: Student's t, mixed over the posterior of the covariance."""

    cost = 12

    def __init__(self, system: System, nodes: Sequence[tuple[float, Covariance]]) -> None:
        self.weights = np.array([weight for weight, _ in nodes])
        self.systems = [System(system.data, covariance) for _, covariance in nodes]
        self.freedom = len(system.data) - system.design.shape[1]

    def allow(
        self, system: System, covariances: Covariances, kriged: Kriged, shift: Shift
    ) -> Allowed:
        each = (other.krige(covariances, kriged.design) for other in self.systems)
        values, errors = np.array([(one.value, one.error) for one in each]).swapaxes(0, 1)
        shifts = np.array([shift.under(other.covariance) for other in self.systems])
        # Apart from the trend's share, the shift is proportional to the uncertain scale.
        unshifted = shift.under(Covariance.single([]))
        shift_errors = 2 * (shifts - unshifted) ** 2 / self.freedom
        inflation = self.freedom / max(self.freedom - 2, 1)
        scales = np.sqrt(errors + shift_errors)
        return Allowed(
            self.weights @ (inflation * errors + (values - kriged.value) ** 2),
            self.weights @ (shift_errors + (shifts - shift.under(system.covariance)) ** 2),
            Distribution.mixture(self.weights, values + shifts, scales, self.freedom),
        )
