"""From the mean of a parcel's logarithms to the logarithm of its mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..model.covariance import Covariance
from ..support.covariances import TargetCovariances

# The variance of the logs within a parcel, nugget aside, from which its mean is no longer
# lognormal enough. docs/validation.md has the study.
DOUBTFUL_SPREAD = 0.15


@dataclass(frozen=True, eq=False)
class Shift:
    """(σ² + V - Var[Y(B)]) / 2, where V is the trend's variance within the parcel."""

    covariances: TargetCovariances
    trend_variance: Array
    transform: str
    weights: Array | None = None  # to give the weighted mean of the targets' shifts instead

    def under(self, covariance: Covariance) -> Array:
        shifts = np.zeros(len(self.trend_variance))
        if self.transform == "log":
            within = covariance.point_variance - self.covariances.variances(covariance)
            shifts = (within + self.trend_variance) / 2
        return shifts if self.weights is None else self.weights[None] @ shifts


def lognormal_error(mean: Array, log_variance: Array) -> Array:
    # The cap keeps a hopeless extrapolation finite.
    return mean * np.sqrt(np.expm1(np.minimum(log_variance, 15)))
