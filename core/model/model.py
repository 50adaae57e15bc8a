"""A model: transform, trend and covariance, and how they were come by."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from .covariance import Covariance


@dataclass(frozen=True)
class Covariable:
    name: str  # its field
    transform: str
    trend: str


@dataclass(frozen=True)
class FitRecord:
    estimator: str
    loglik: float
    samples: int
    estimated: tuple[str, ...]  # the parameters that were not held fixed
    standard_errors: Mapping[str, float] = field(default_factory=dict)
    coefficients: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # and errors
    value: str = ""  # the field that was fitted
    correlated: bool = True  # whether the samples showed spatial correlation
    outliers: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Model:
    transform: str  # none or log
    trend: str
    covariance: Covariance
    covariables: tuple[Covariable, ...] = ()
    unit: str | None = None  # of its lengths: a key of METRES, or None for the survey's own
    fit: FitRecord | None = None  # without one, the parameters are taken as known


METRES = {"metre": 1.0, "kilometre": 1000.0, "foot": 0.3048, "us-foot": 1200 / 3937}


def to_modelled(values: Array, transform: str) -> Array:
    """Values or thresholds on the modelled scale. Every value exceeds a threshold of zero."""
    if transform == "none":
        return values
    return np.log(np.maximum(values, np.finfo(float).tiny))


def from_modelled(values: Array, transform: str) -> Array:
    # The cap keeps the far limits of a hopeless extrapolation finite, also in a float32 raster.
    return values if transform == "none" else np.exp(np.minimum(values, 80))
