"""Estimates the free parameters of one covariance, by likelihood or by least squares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares, minimize

from ...base.arrays import Array
from ...base.errors import refusal
from ..model.covariance import Covariance
from ..model.parameters import with_values
from .likelihood import Likelihood
from .newton import newton_climb
from .search_space import SearchSpace
from .variogram import Variogram


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted covariance, and the space in which it was sought."""

    covariance: Covariance
    loglik: float
    space: SearchSpace


def maximise(
    likelihood: Likelihood,
    space: SearchSpace,
    starts: Sequence[Covariance],
    climbs: int = 1,
    precision: float = 1e-7,
) -> Estimate:
    """Climbs the likelihood from the best `climbs` of the starts, and keeps the highest end.

    A climb ends when a step gains less than `precision` in log-likelihood.
    """
    rescale = space.scalable and not likelihood.data.noise.any()

    # A quasi-Newton climb suits one variable whose scale is worked out directly. It is slow with
    # more to learn, and can stall far below the top on its way from no measurement error.
    has_error = any(each.name.startswith("measurement_error") for each in space.variances)
    by_newton = has_error or len(space.scales.spreads) > 1 or likelihood.data.noise.any()

    def loglik(covariance: Covariance) -> float:
        return likelihood.evaluate(covariance, rescale=rescale).loglik

    def climb(start: Covariance) -> Estimate:
        if by_newton:
            return Estimate(*newton_climb(likelihood, space, start, precision), space)
        seen = []

        def downhill(point: Array) -> tuple[float, Array]:
            covariance = space.covariance(point)
            at = likelihood.evaluate(covariance, space.free, rescale)
            scaled = replace(covariance, variances=covariance.variances * at.scale)
            seen.append(Estimate(scaled, at.loglik, space))
            # Per sample, the curvature is near one, which is what the first step assumes.
            slope = space.pull_back(point, at.gradient)
            return (seen[0].loglik - at.loglik) / likelihood.freedom, -slope / likelihood.freedom

        stops = {
            "ftol": precision / likelihood.freedom,
            "gtol": 3 * precision**0.5 / likelihood.freedom,
        }
        point = space.point(start)
        minimize(downhill, point, jac=True, bounds=space.bounds, options={**stops, "maxfun": 400})
        return max(seen, key=lambda each: each.loglik)

    if not space.free:
        return Estimate(starts[0], likelihood.evaluate(starts[0]).loglik, space)
    if len(starts) > climbs:
        starts = sorted(starts, key=loglik, reverse=True)[:climbs]
    best = max(map(climb, starts), key=lambda each: each.loglik)
    return replace(best, covariance=_tidied(best.covariance, space))


def weighted_least_squares(
    variograms: Sequence[Variogram], space: SearchSpace, start: Covariance
) -> Covariance:
    """Cressie's criterion, Σ N(h) (γ̂(h) / γ(h) - 1)² (Aldworth and Cressie, section 6.2)."""
    lags = np.concatenate([each.lags for each in variograms])
    pairs = np.concatenate([each.pairs for each in variograms])
    observed = np.concatenate([each.classical for each in variograms])
    if len(lags) < len(space.free):
        raise refusal("fit.too-few-lags")

    def misfits(point: Array) -> Array:
        modelled = space.covariance(point).semivariance(lags)
        return np.sqrt(pairs) * (observed / np.maximum(modelled, 1e-9 * observed.max()) - 1)

    if not space.free:
        return start
    best = least_squares(misfits, space.point(start), bounds=tuple(np.transpose(space.bounds)))
    return _tidied(space.covariance(best.x), space)


def _tidied(covariance: Covariance, space: SearchSpace) -> Covariance:
    """Puts azimuths within a half turn, and sets to zero the variances that all but ran there."""
    values = [
        each.value(covariance) % 180 if each.geometry == "azimuth" else each.value(covariance)
        for each in space.free
    ]
    if covariance.variances.shape[1] == 1:
        negligible = 1e-7 * covariance.variances.sum()
        values = [0 if not p.geometry and v < negligible else v for p, v in zip(space.free, values)]
    return with_values(covariance, space.free, values)
