"""What a survey is designed to predict, and the criteria V1, V3 and V4 for it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import ndtri

from ..arrays import Array, batches, row_dot
from ..blas import product
from ..fit.derivatives import Pairs, parameter_covariance
from ..model.covariance import Covariance, Structure
from ..model.parameters import Parameter, moved
from ..predict.observations import Observations
from ..predict.posterior import Targets
from ..predict.system import System
from ..progress import Waiting, no_wait
from ..support.covariances import Sites, TargetCovariances
from ..support.parcels import Points


class Goals:
    """The covariances of the parcels' means with some sites, or those of their weighted total."""

    def __init__(
        self,
        targets: Targets,
        sites: Sites,
        weights: Array | None = None,
        waiting: Waiting = no_wait,
    ) -> None:
        self.waiting = waiting
        self.each, self.weights = TargetCovariances(targets.support, sites), weights
        self.design = self._summed(targets.design)
        self._unit_variance = cache(self._total_variance)

    def with_samples(self, covariance: Covariance) -> Array:
        return self._summed(self.each.with_samples(covariance))

    def variances(self, covariance: Covariance) -> Array:
        if self.weights is None:
            return self.each.variances(covariance)
        unit = [self._unit_variance(each) for each in covariance.structures]
        has_nugget = isinstance(self.each.support, Points)
        return np.array(
            [covariance.sills @ unit + has_nugget * covariance.nugget * self.weights @ self.weights]
        )

    def _summed(self, rows: Array) -> Array:
        return rows if self.weights is None else self.weights[None] @ rows

    def _total_variance(self, structure: Structure) -> float:
        everyone, unit = np.arange(len(self.each.support)), Covariance.single([(structure, 1)])
        sums = []
        for own in batches(np.ones(len(everyone)), 200):
            self.waiting()
            sums.append(self._summed(self.each.among(unit, everyone[own], everyone).T)[0])
        return float(self._summed(np.concatenate(sums))[0])


class Estimation:
    """What V1, V3 and V4 add to the kriging variance, for a covariance that will be estimated.

    V1 adds tr(AB), for the error in the weights. With V2 the variance of the estimated kriging
    variance σ², V3 adds V2 / 2σ² as well, and V4 adds z² V2 / 4σ².
    """

    def __init__(
        self,
        name: str,
        confidence: float,
        pool: Observations,
        goals: Goals,
        covariance: Covariance,
        estimated: Sequence[Parameter],
    ) -> None:
        self.factor = {"v1": 0, "v3": 0.5, "v4": ndtri(confidence) ** 2 / 4}[name]
        self.pool = pool
        self.design = goals.design
        self.covariance = covariance
        self.estimated = estimated
        self.vectors, self.variances = goals.with_samples(covariance), goals.variances(covariance)
        self.slopes = []
        for each in estimated:
            step = 0.02 if each.geometry else covariance.variances.sum(axis=0).max()
            ahead, behind = (moved(covariance, [each], [s]) for s in (step, -step))
            self.slopes.append(
                [
                    (of(ahead) - of(behind)) / (2 * step)
                    for of in (goals.with_samples, goals.variances)
                ]
            )

    def addition(self, members: Array) -> float:
        """The mean over the goals, when these members of the pool are sampled."""
        system = System(self.pool.take(members), self.covariance)
        kriged = system.solve(self.vectors[:, members], self.variances, self.design)
        weights, pairs = system.weights(kriged), Pairs(system.data, self.covariance)
        matrices = [pairs.derivative(each) for each in self.estimated]
        changes, of_error = [], []
        for matrix, (vectors, variances) in zip(matrices, self.slopes):
            unmet = vectors[:, members] - product(weights, matrix)
            changes.append(system.projected(system.factor.whiten(unmet)))
            of_error.append(variances - row_dot(weights, vectors[:, members] + unmet))
        root = np.linalg.cholesky(parameter_covariance(system, self.estimated, matrices))
        trace = np.square(np.tensordot(root.T, changes, 1)).sum(axis=(0, 2))
        v2 = np.square(root.T @ of_error).sum(axis=0)
        return float(
            np.mean(
                trace + self.factor * v2 / kriged.error.clip(1e-12 * kriged.error.max() + 1e-300)
            )
        )
