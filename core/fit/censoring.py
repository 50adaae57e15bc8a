"""Non-detects as "below this limit", by expectation propagation.

Each is replaced by the one Gaussian reading, a value with a variance of its own, that moves the
field's mean and variance there as the inequality does. The linear system then needs no change,
and the likelihood's gradient with those readings held fixed is that of the censored likelihood.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from ..arrays import Array
from ..model.covariance import Covariance
from ..predict.observations import Observations
from ..predict.system import System
from ..progress import Waiting, no_wait

MOST_SWEEPS = 200


def as_readings(
    data: Observations,
    covariance: Covariance,
    censored: Array,
    limits: Array,
    waiting: Waiting = no_wait,
    tolerance: float = 1e-5,
) -> tuple[Observations, float]:
    """The data with readings at the `censored` indices, and what their likelihood lacks."""
    spread = data.values[data.main].var() or 1.0
    values, noise = data.values.copy(), data.noise.copy()
    noise[censored] = np.where(noise[censored] > 0, noise[censored], spread / 4)
    for _ in range(MOST_SWEEPS):
        waiting()
        system = System(replace(data, values=values, noise=noise), covariance)
        # What all the other analyses say of each non-detect: leave-one-out kriging.
        left_out = 1 / system.projection.diagonal()[censored].clip(1e-9 / spread)
        mean = values[censored] - system.solved_residuals[censored] * left_out
        variance = np.maximum(left_out - noise[censored], 1e-9 * spread)
        score = ((limits - mean) / np.sqrt(variance)).clip(-30, 30)
        hazard = np.exp(-(score**2) / 2 - log_ndtr(score)) / np.sqrt(2 * np.pi)
        narrowing = (hazard * (hazard + score)).clip(1e-6, 1 - 1e-6)
        wanted_value = mean - np.sqrt(variance) / (hazard + score)
        wanted_noise = variance * (1 - narrowing) / narrowing

        pull = (wanted_value - mean) / (variance + wanted_noise) - system.solved_residuals[censored]
        grip = 1 / (variance + wanted_noise) - 1 / left_out
        if max(np.abs(pull * np.sqrt(variance)).max(), np.abs(grip * variance).max()) < tolerance:
            break
        # Half steps, since all the readings move at once.
        precision = (1 / noise[censored] + 1 / wanted_noise) / 2
        weighted = (values[censored] / noise[censored] + wanted_value / wanted_noise) / 2
        values[censored], noise[censored] = weighted / precision, 1 / precision
    misfit = (values[censored] - mean) ** 2 / left_out + np.log(2 * np.pi * left_out)
    return replace(data, values=values, noise=noise), float(np.sum(log_ndtr(score) + misfit / 2))
