"""Targets going into a predictor, and what comes out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Callable

import numpy as np

from ..arrays import Array
from ..support.parcels import Support
from .distribution import Distribution


@dataclass(frozen=True, eq=False)
class Targets:
    support: Support
    design: Array
    trend_variance: Array  # within each

    @classmethod
    def plain(cls, support: Support) -> Targets:
        """Under a constant trend."""
        return cls(support, np.ones((len(support), 1)), np.zeros(len(support)))

    def __len__(self) -> int:
        return len(self.support)

    def take(self, chosen: Array) -> Targets:
        return Targets(self.support.take(chosen), self.design[chosen], self.trend_variance[chosen])


@dataclass(frozen=True, eq=False)
class Prediction:
    """One row per target. Only `mean` and `se` are in the values' units."""

    mean: Array
    se: Array
    value: Array  # the chosen predictor
    error: Array  # its mean squared error
    given: Distribution  # of the target's mean, given the data
    offset: Array  # the chosen predictor less UK
    penalty: Array  # its squared error less UK's
    prior: Distribution  # of the target's mean, given only the trend
    sqrt_p: Array
    sqrt_q: Array
    k: Array
    n_inside: Array
    d_nearest: Array
    method: Array
    note: Array

    def __len__(self) -> int:
        return len(self.mean)

    @property
    def chosen(self) -> Distribution:
        """About the chosen predictor, with its own error."""
        return self.given.widened(self.offset, self.penalty)

    def take(self, chosen: Array | slice) -> Prediction:
        return _rowwise([self], lambda parts: parts[0][chosen])

    @staticmethod
    def joined(parts: Sequence[Prediction], places: Sequence[Array]) -> Prediction:
        """The parts as one, each row in its place."""
        order = np.argsort(np.concatenate(places))
        return _rowwise(parts, lambda columns: np.concatenate(columns)[order])


def _rowwise(parts: Sequence[Any], combine: Callable[[Sequence[Array]], Array]) -> Any:
    if isinstance(parts[0], np.ndarray):
        return combine(parts)
    columns = ([getattr(part, each.name) for part in parts] for each in fields(parts[0]))
    return type(parts[0])(*(_rowwise(each, combine) for each in columns))
