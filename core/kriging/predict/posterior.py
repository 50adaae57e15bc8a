"""Targets going into a predictor, and what the Gaussian model then knows of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Rows
from ..model.departures import Departures
from ..support.parcels import Support
from .cover import Cover
from .uncertainty import Allowed


@dataclass(frozen=True, eq=False)
class Targets:
    support: Support
    design: Array
    departures: Departures  # of the trend within each

    @classmethod
    def of(cls, support: Support, design: Array | None = None) -> Targets:
        """Targets with no trend within them, and a constant trend unless a design is given."""
        design = np.ones((len(support), 1)) if design is None else design
        return cls(support, design, Departures.none(len(support)))

    def __len__(self) -> int:
        return len(self.support)

    def take(self, chosen: Array) -> Targets:
        return Targets(self.support.take(chosen), self.design[chosen], self.departures.take(chosen))


@dataclass(frozen=True, eq=False)
class Posterior(Rows):
    """Each target's mean Y(B) on the modelled scale, and how Y varies within the target.

    The first three have a column for each of the model's transforms, which share all the rest.
    """

    value: Array  # the chosen predictor
    kriged: Array  # UK
    trend: Array
    variance: Array  # of Y(B), given only the trend
    kriging_error: Array  # UK's mean squared error under a known covariance
    allowed: Allowed  # the same, allowing for the fit
    penalty: Array  # the chosen predictor's squared error less UK's
    lost_variance: Array  # the target's variance less the chosen predictor's
    within: Array  # the variance of Y about Y(B), nugget included
    departures: Departures
    sqrt_p: Array
    sqrt_q: Array
    k: Array
    cover: Cover
    method: Array
    note: Array

    def __len__(self) -> int:
        return len(self.value)

    @property
    def error(self) -> Array:
        """The chosen predictor's mean squared error."""
        return self.allowed.error + self.penalty
