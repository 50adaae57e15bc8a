"""The pairs of a study's samples, in a form that its model can be compared with."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..kriging.fit.variogram import Cloud, residual_cloud
from ..kriging.predict.system import System
from .fitting import not_outliers
from .study import Study


def cloud_of(study: Study) -> Cloud:
    """The main variable's variogram cloud. A censored pair has its expected half-square.

    The model describes the soil, which varies below the detection limit too. A substitute for
    each non-detect would hide that, and the points would miss a curve that is right.
    """
    below = study.samples.non_detects
    if not (study.censored and len(below)):
        return residual_cloud(study.as_measured)
    # A non-detect's reading is its true value plus a noise, whose distribution the data give.
    data, fit = study.predictor.data.leading(), study.model.fit
    system, noise = System(data, study.model.covariance), data.noise[below]
    values, spread = data.values.copy(), np.zeros((len(data), len(data)))
    values[below] -= noise * system.solved_residuals[below]
    among = np.ix_(below, below)
    spread[among] = np.diag(noise) - np.outer(noise, noise) * system.projection[among]

    kept = not_outliers(data, study.samples, fit.outliers if fit else ())
    cloud = residual_cloud(replace(data, values=values).take(kept))
    first, second = kept[cloud.first], kept[cloud.second]
    unknown = (spread[first, first] + spread[second, second]) / 2 - spread[first, second]
    return replace(cloud, halves=cloud.halves + unknown, is_measured=False)
