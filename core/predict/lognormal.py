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

    def under(self, covariance: Covariance) -> Array:
        if self.transform == "none":
            return np.zeros(len(self.trend_variance))
        within = covariance.point_variance - self.covariances.variances(covariance)
        return (within + self.trend_variance) / 2


def lognormal_error(mean: Array, log_variance: Array) -> Array:
    # The cap keeps a hopeless extrapolation finite.
    return mean * np.sqrt(np.expm1(np.minimum(log_variance, 15)))
