"""What the criteria V1, V3 and V4 add for a covariance that must be estimated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ...base.arrays import Array, row_dot
from ...base.blas import product
from ...base.choices import Criterion
from ...kriging.fit.derivatives import Pairs, parameter_covariance
from ...kriging.forecast.means_or_total import MeansOrTotal
from ...kriging.model.covariance import Covariance
from ...kriging.model.parameters import Parameter, with_steps
from ...kriging.predict.observations import Observations
from ...kriging.predict.system import System


class Estimation:
    """What V1, V3 and V4 add to the kriging variance, for a covariance that will be estimated.

    V1 adds tr(AB), for the error in the weights. With V2 the variance of the estimated kriging
    variance σ², V3 adds V2 / 2σ² as well, and V4 adds z² V2 / 4σ².
    """

    def __init__(
        self,
        name: Criterion,
        confidence: float,
        pool: Observations,
        goals: MeansOrTotal,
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
            ahead, behind = (with_steps(covariance, [each], [s]) for s in (step, -step))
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
