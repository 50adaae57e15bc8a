"""Correlation families, as functions of u = distance / range and a shape."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Callable

import numpy as np
from scipy.special import gammaln, kve

from ...base.arrays import Array
from .radial import KNOTS, RadialTable

Curve = Callable[[Array, float], Array]


@dataclass(frozen=True)
class ShapeParameter:
    """The values that a family's shape may take."""

    usual: float
    valid: tuple[float, float]  # what a model file may hold
    fitted: tuple[float, float]  # where a fit looks


@dataclass(frozen=True)
class Family:
    correlation: Curve
    slope: Curve  # by log u
    shape: ShapeParameter | None = None
    shape_slope: Curve | None = None
    kinked: bool = False  # the curvature jumps at u = 1
    order: int | None = None  # of a generalised covariance, which has no finite variance


def _exponential(u: Array, shape: float) -> Array:
    negative = -u
    return np.exp(negative, out=negative)


def _spherical(u: Array, shape: float) -> Array:
    inside = np.minimum(u, 1)
    return 1 + inside * (0.5 * inside * inside - 1.5)


def _spherical_slope(u: Array, shape: float) -> Array:
    inside = np.minimum(u, 1)
    return 1.5 * inside * (inside * inside - 1)


def _bessel(u: Array, shape: float, power: float, order: float) -> Array:
    """2^(1-ν) / Γ(ν) · u^power · K_order(u), in logs so that no factor overflows."""
    logs = (1 - shape) * np.log(2) - gammaln(shape) + power * np.log(u) + np.log(kve(order, u))
    return np.exp(logs - u)


@lru_cache(maxsize=16)
def _matern_tables(shape: float) -> tuple[RadialTable, RadialTable]:
    u = np.exp(KNOTS / 2)
    values, slopes = _bessel(u, shape, shape, shape), -_bessel(u, shape, shape + 1, shape - 1)
    curvatures = 2 * shape * slopes + u * u * values  # Bessel's equation
    return RadialTable(values, slopes / 2), RadialTable(slopes, curvatures / 2)


def _matern(u: Array, shape: float) -> Array:
    if shape == 1.5:
        return (1 + u) * np.exp(-u)
    return np.where(u > 0, _matern_tables(shape)[0](u * u), 1.0)


def _matern_slope(u: Array, shape: float) -> Array:
    if shape == 1.5:
        return -u * u * np.exp(-u)
    return np.where(u > 0, _matern_tables(shape)[1](u * u), 0.0)


def _matern_shape_slope(u: Array, shape: float) -> Array:
    # The Bessel function has no closed derivative in its order.
    step = 1e-4 * shape
    return (_matern(u, shape + step) - _matern(u, shape - step)) / (2 * step)


def _stable_slope(u: Array, shape: float) -> Array:
    power = u**shape
    return -shape * power * np.exp(-power)


def _log(u: Array) -> Array:
    return np.log(np.where(u > 0, u, 1))


def _generalised(order: int) -> Family:
    """Matheron's ±u^shape, valid for increments that filter polynomials of this order."""
    sign, low = (-1) ** (order + 1), 2 * order
    return Family(
        lambda u, shape: sign * u**shape,
        lambda u, shape: sign * shape * u**shape,
        ShapeParameter(low + 1, (low + 0.01, low + 1.99), (low + 0.1, low + 1.9)),
        lambda u, shape: sign * u**shape * _log(u),
        order=order,
    )


FAMILIES = {
    "exponential": Family(_exponential, lambda u, shape: -u * np.exp(-u)),
    "spherical": Family(_spherical, _spherical_slope, kinked=True),
    "gaussian": Family(lambda u, shape: np.exp(-u * u), lambda u, shape: _stable_slope(u, 2)),
    "matern": Family(
        _matern, _matern_slope, ShapeParameter(1.5, (0.1, 20), (0.2, 5)), _matern_shape_slope
    ),
    "stable": Family(
        lambda u, shape: np.exp(-(u**shape)),
        _stable_slope,
        ShapeParameter(1.4, (0.1, 2), (0.4, 2)),
        lambda u, shape: _stable_slope(u, shape) * _log(u) / shape,
    ),
    "power": _generalised(0),
    "order1": _generalised(1),
    "order2": _generalised(2),
}
