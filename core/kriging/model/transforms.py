"""Increasing transforms between the measured values Z and a scale Y on which they are Gaussian."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...base.arrays import Array, hermite
from ...base.messages import Message

# Keeps the far limits of a hopeless extrapolation finite, also in a float32 raster.
LARGEST_EXPONENT = 80


@dataclass(frozen=True)
class Transform:
    """Y = forward(Z), and Z = inverse(Y), which docs/mathematics.md calls φ."""

    name: ClassVar[str]  # in options and model files
    # φ″/φ′, if it is the same everywhere. Parcel means then have a closed form.
    curvature: ClassVar[float | None] = None

    @property
    def positive(self) -> bool:
        """Whether φ is never negative, so that a result of zero is only a bound."""
        return True

    @property
    def label(self) -> Message:
        return Message("transform.plain", name=self.name)

    @property
    def scale_name(self) -> Message:
        """What Y is measured in."""
        return Message(f"scale.{self.name}")

    def forward(self, values: Array) -> Array:
        raise NotImplementedError

    def inverse(self, modelled: Array) -> Array:
        raise NotImplementedError

    def mean(self, centre: Array, variance: Array) -> Array:
        """E φ(Y) for a normal Y."""
        if self.curvature is not None:
            return self.inverse(centre + self.curvature * variance / 2)
        nodes, weights = hermite(40)
        return self.inverse(centre[..., None] + np.sqrt(variance)[..., None] * nodes) @ weights


@dataclass(frozen=True)
class Identity(Transform):
    name = "none"
    curvature = 0.0

    @property
    def positive(self) -> bool:
        return False

    def forward(self, values: Array) -> Array:
        return values

    def inverse(self, modelled: Array) -> Array:
        return modelled


@dataclass(frozen=True)
class Log(Transform):
    name = "log"
    curvature = 1.0

    def forward(self, values: Array) -> Array:
        """The logarithm, with zero taken as tiny so that every value exceeds that threshold."""
        return np.log(np.maximum(values, np.finfo(float).tiny))

    def inverse(self, modelled: Array) -> Array:
        return np.exp(np.minimum(modelled, LARGEST_EXPONENT))


@dataclass(frozen=True)
class BoxCox(Transform):
    """((Z / typical)^power - 1) / power. Whatever lies below the image of zero stands for zero."""

    name = "boxcox"

    power: float  # a negative one would leave no finite mean
    typical: float = 1.0

    @property
    def label(self) -> Message:
        return Message("transform.boxcox", power=self.power)

    def forward(self, values: Array) -> Array:
        logs = LOG.forward(values) - math.log(self.typical)
        return np.expm1(self.power * logs) / self.power if self.power else logs

    def inverse(self, modelled: Array) -> Array:
        if self.power:
            with np.errstate(divide="ignore"):
                modelled = np.log1p(np.maximum(self.power * modelled, -1)) / self.power
        return self.typical * LOG.inverse(modelled)


@dataclass(frozen=True)
class NormalScores(Transform):
    """Straight between knots and beyond the outer ones. If all are positive, it stops at zero."""

    name = "normal-scores"

    values: tuple[float, ...]
    scores: tuple[float, ...]

    @property
    def positive(self) -> bool:
        return self.values[0] > 0

    @property
    def label(self) -> Message:
        return Message("transform.normal-scores")

    def forward(self, values: Array) -> Array:
        return _polyline(self._floored(values), self.values, self.scores)

    def inverse(self, modelled: Array) -> Array:
        return self._floored(_polyline(modelled, self.scores, self.values))

    def _floored(self, values: Array) -> Array:
        return np.maximum(values, 0) if self.positive else values


def _polyline(at: Array, x: tuple[float, ...], y: tuple[float, ...]) -> Array:
    below = np.minimum(at - x[0], 0) * ((y[1] - y[0]) / (x[1] - x[0]))
    above = np.maximum(at - x[-1], 0) * ((y[-1] - y[-2]) / (x[-1] - x[-2]))
    return np.interp(at, x, y) + below + above


IDENTITY, LOG = Identity(), Log()
# Those with nothing to estimate.
PLAIN: dict[str, Transform] = {each.name: each for each in (IDENTITY, LOG)}
NAMES = (*PLAIN, BoxCox.name, NormalScores.name)


@dataclass(frozen=True)
class Component:
    """One transform of a model, multiplied by `scale` so that the model's covariance suits it."""

    transform: Transform
    weight: float = 1.0
    scale: float = 1.0

    @property
    def curvature(self) -> float | None:
        own = self.transform.curvature
        return None if own is None else own / self.scale

    def forward(self, values: Array) -> Array:
        return self.scale * self.transform.forward(values)

    def inverse(self, modelled: Array) -> Array:
        return self.transform.inverse(modelled / self.scale)

    def mean(self, centre: Array, variance: Array) -> Array:
        """The mean in the values' units, of a normal variable on the model's scale."""
        return self.transform.mean(centre / self.scale, variance / self.scale**2)
