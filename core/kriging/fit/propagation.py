"""Non-detects as "below this limit", by expectation propagation.

Each is replaced by a reading: the one Gaussian value, with a variance of its own, that moves the
field's mean and variance there as the inequality does. The linear system then needs no change.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr

from ...base.arrays import Array, row_dot
from ...base.blas import product
from ..predict.cholesky import Cholesky
from ..predict.observations import Observations

MOST_SWEEPS = 200
# The share of the way that a sweep goes. All readings move at once, so a whole step can overshoot.
BOLD, CAUTIOUS = 0.9, 0.5


class Readings(NamedTuple):
    """An entry for each non-detect."""

    values: Array
    variances: Array
    lacking: Array  # the censored log-likelihood is the readings' own plus the sum of these


class NonDetects:
    """The normal distribution of the last `count` analyses, given all the others.

    `factor` is that of the data's covariance, with their present readings. Nothing else depends
    on the detected results, so a sweep solves for the non-detects alone. The trend's coefficients
    are `beta` if given. Otherwise they are estimated, and if `restricted` their error counts too.
    """

    def __init__(
        self,
        data: Observations,
        factor: Cholesky,
        count: int,
        beta: Array | None = None,
        restricted: bool = True,
    ) -> None:
        rest, own = slice(len(data) - count), slice(len(data) - count, None)
        self.beta, self.restricted = beta, restricted and beta is None
        self.start = data.values[own], data.noise[own]
        columns = np.vstack([data.design.T, data.values])
        whitened, lower = factor.whiten(columns)[:, rest], factor.lower[own]
        self.squares = product(whitened, whitened.T)
        kriged = product(lower[:, rest], whitened.T)
        self.design, self.offsets = data.design[own] - kriged[:, :-1], kriged[:, -1]
        self.covariance = product(lower[:, own], lower[:, own].T) - np.diag(data.noise[own])

    def below(self, limits: Array, spread: float, tolerance: float) -> Readings:
        """The readings for these limits. `spread` is about the variance of all the values."""
        (values, noise), step, before = self.start, BOLD, np.inf
        for _ in range(MOST_SWEEPS):
            solved, precisions = self._solved(values, noise)
            # What all the other analyses say of each non-detect: leave-one-out kriging.
            left_out = 1 / precisions.clip(1e-9 / spread)
            mean = values - solved * left_out
            variance = np.maximum(left_out - noise, 1e-9 * spread)
            score = ((limits - mean) / np.sqrt(variance)).clip(-30, 30)
            hazard = np.exp(-(score**2) / 2 - log_ndtr(score)) / np.sqrt(2 * np.pi)
            narrowing = (hazard * (hazard + score)).clip(1e-6, 1 - 1e-6)
            wanted_value = mean - np.sqrt(variance) / (hazard + score)
            wanted_noise = variance * (1 - narrowing) / narrowing

            pull = (wanted_value - mean) / (variance + wanted_noise) - solved
            grip = 1 / (variance + wanted_noise) - 1 / left_out
            off = max(np.abs(pull * np.sqrt(variance)).max(), np.abs(grip * variance).max())
            if off < tolerance:
                break
            step, before = step if off < before else CAUTIOUS, off
            precision = (1 - step) / noise + step / wanted_noise
            weighted = (1 - step) * values / noise + step * wanted_value / wanted_noise
            values, noise = weighted / precision, 1 / precision
        misfit = (values - mean) ** 2 / left_out + np.log(2 * np.pi * left_out)
        return Readings(values, noise, log_ndtr(score) + misfit / 2)

    def _solved(self, values: Array, noise: Array) -> tuple[Array, Array]:
        """Σ⁻¹(Z - Xβ) at the non-detects, and one over each one's leave-one-out variance."""
        lower = Cholesky(self.covariance + np.diag(noise)).lower
        inverse = lapack.dtrtri(lower.T, lower=False)[0]  # L′⁻¹
        whitened = product(inverse.T, np.column_stack([self.design, values - self.offsets]))
        solved, precisions, beta = product(inverse, whitened), row_dot(inverse, inverse), self.beta
        if beta is None:
            squares = self.squares + product(whitened.T, whitened)
            errors = np.linalg.inv(squares[:-1, :-1])
            beta = errors @ squares[:-1, -1]
            if self.restricted:
                precisions -= row_dot(product(solved[:, :-1], errors), solved[:, :-1])
        return solved @ np.append(-beta, 1), precisions
