"""The posterior of scale, nugget share and range, as a few weighted covariances.

The prior is Jeffreys's for the restricted likelihood. Shape, anisotropy and the proportions of
nested structures stay at their estimates. The scale integrates out to Student's t.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Callable

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit

from ...base.arrays import Array, gauss
from ...base.blas import cholesky, eigh, product
from ...base.progress import Waiting
from ..model.covariance import ERROR, NUGGET, Covariance
from ..model.parameters import parameters
from ..predict.observations import Observations
from .derivatives import Pairs
from .search_space import SurveyScales

RANGE_NODES, SHARE_NODES = 6, 4
_LOGITS = np.linspace(-10, 8, 91)


def posterior_nodes(
    data: Observations, fitted: Covariance, estimated: Collection[str], waiting: Waiting
) -> list[tuple[float, Covariance]]:
    """Gauss nodes on the quantiles of the range, and of the nugget's share given the range."""
    surface = _Surface(data, fitted, estimated)

    def marginal(stretch: float) -> float:
        waiting()
        return float(np.logaddexp.reduce(surface.along_shares(stretch)[0]))

    stretches = [(1.0, 0.0)]
    if "range" in estimated:
        low, high = np.log(np.array(SurveyScales.of(data).ranges) / fitted.structures[0].range)
        for _ in range(2):  # the second pass looks closer, if the first found a narrow peak
            grid = np.linspace(low, high, 17)
            logs = np.array([marginal(each) for each in grid])
            likely = np.flatnonzero(logs > np.max(logs) - 10)
            low, high = grid[max(likely[0] - 1, 0)], grid[min(likely[-1] + 1, len(grid) - 1)]
            if len(likely) > 8:
                break
        stretches = _quantile_nodes(grid, logs, RANGE_NODES)

    nodes = []
    for outer, stretch in stretches:
        logs, best_scale = surface.along_shares(stretch)
        shares = [(1.0, surface.shares[0])]
        if len(logs) > 1:
            shares = [(w, expit(x)) for w, x in _quantile_nodes(_LOGITS, logs, SHARE_NODES)]
        nodes += [
            (outer * inner, surface.covariance(stretch, share, best_scale(share)))
            for inner, share in shares
        ]
    return nodes


def _quantile_nodes(grid: Array, logs: Array, count: int) -> list[tuple[float, float]]:
    fine = np.linspace(grid[0], grid[-1], 8 * len(grid))
    density = np.exp(np.interp(fine, grid, logs) - logs.max())
    cumulative = np.cumsum(density) - density / 2
    levels, weights = gauss(count)
    return list(zip(weights, np.interp(levels * density.sum(), cumulative, fine)))


def _between(rows: Array, matrix: Array) -> Array:
    return product(product(rows, matrix), rows.T)


class _Surface:
    """Σ = scale · ((1 - share) · signal + share · white), on contrasts that whiten `white`."""

    def __init__(self, data: Observations, fitted: Covariance, estimated: Collection[str]) -> None:
        self.data, self.fitted, self.estimated = data, fitted, estimated
        white = fitted.variances[NUGGET:, 0, 0]
        sills = fitted.sills if fitted.sills.any() else np.ones(len(fitted.sills))
        self.signal = Covariance.single(list(zip(fitted.structures, sills / sills.sum())))
        self.white = white / white.sum() if white.any() else np.array([1.0, 0.0])
        held = white.sum() / fitted.variances.sum()
        self.shares = expit(_LOGITS) if "nugget" in estimated else np.array([max(held, 1e-9)])

        contrasts = np.linalg.qr(data.design, mode="complete")[0][:, data.design.shape[1] :]
        noise = data.sites.matrix(Covariance.single([], self.white[0], max(self.white[1], 1e-6)))
        root = cholesky(_between(contrasts.T, noise))
        self.contrasts = solve_triangular(root, contrasts.T, lower=True)

    def along_shares(self, stretch: float) -> tuple[Array, Callable[[float], float]]:
        """The log posterior at each share, and the best scale as a function of the share."""
        pairs = Pairs(self.data, self.signal.stretched(np.exp(stretch)))
        roots, vectors = eigh(_between(self.contrasts, pairs.matrix()))
        basis, roots = product(vectors.T, self.contrasts), roots.clip(1e-12)
        squares = (basis @ (self.data.values - self.data.values.mean())) ** 2
        share, freedom = self.shares[:, None], len(roots)
        spectrum = (1 - share) * roots + share
        loglik = -(np.log(spectrum).sum(1) + freedom * np.log((squares / spectrum).sum(1))) / 2

        # The information holds traces of products of Σ⁻¹ ∂Σ. Only the range's is not diagonal.
        diagonals = [np.ones_like(spectrum)]
        if len(self.shares) > 1:
            diagonals.append(share * (1 - share) * (1 - roots) / spectrum)
        weights = (1 - share) / spectrum
        if "range" in self.estimated:
            ranges = [each for each in parameters(self.signal) if each.geometry == "range"]
            slope = _between(basis, np.sum([pairs.derivative(each) for each in ranges], axis=0))
            diagonals.append(slope.diagonal() * weights)
        information = np.einsum("isn,jsn->sij", diagonals, diagonals)
        if "range" in self.estimated:
            information[:, -1, -1] = (product(weights, slope**2) * weights).sum(axis=1)
        prior = np.log(np.linalg.det(information).clip(1e-300)) / 2
        return loglik + prior, lambda share: np.mean(squares / ((1 - share) * roots + share))

    def covariance(self, stretch: float, share: float, scale: float) -> Covariance:
        signal = self.signal.stretched(np.exp(stretch))
        variances = signal.variances * scale * (1 - share)
        variances[NUGGET:, 0, 0] = scale * share * self.white
        if "measurement_error" not in self.estimated:
            known = min(self.fitted.measurement_error, scale * share)
            variances[NUGGET], variances[ERROR] = scale * share - known, known
        return replace(signal, variances=variances)
