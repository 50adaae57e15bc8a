"""The analyses before the main variable has a transform, and how they go onto any scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..model.covariance import Covariance
from ..model.transforms import Component, Transform
from ..predict.observations import Observations
from ..progress import Waiting
from .censoring import as_readings

WILD = 10  # times the next result


@dataclass(frozen=True, eq=False)
class Measured:
    """The main variable comes first, in its own units, with substitutes for its non-detects."""

    data: Observations
    limits: Array  # the main variable's; NaN for a detected result
    censored: bool  # the non-detects count as below their limits, and not as their substitutes

    @property
    def values(self) -> Array:
        return self.data.values[: len(self.limits)]

    @property
    def below(self) -> Array:
        """The indices of the censored analyses."""
        return np.flatnonzero(np.isfinite(self.limits) & self.censored)

    @property
    def wild(self) -> Array:
        """The indices of the few highest results, if they stand far apart from all the others."""
        order = np.argsort(-self.values)[: max(len(self.limits) // 20, 1) + 1]
        highest = self.values[order]
        gaps = np.flatnonzero((highest[:-1] > WILD * highest[1:]) & (highest[1:] > 0))
        return order[: gaps[-1] + 1] if len(gaps) else order[:0]

    def take(self, chosen: Array) -> Measured:
        """`chosen` must rise."""
        limits = self.limits[chosen[chosen < len(self.limits)]]
        return Measured(self.data.take(chosen), limits, self.censored)

    def main_only(self) -> Measured:
        return replace(self, data=self.data.of_variable(0))

    def on(self, transform: Transform) -> Observations:
        """With the substitutes."""
        others = self.data.values[len(self.limits) :]
        return replace(self.data, values=np.append(transform.forward(self.values), others))

    def with_readings(
        self, transform: Transform, covariance: Covariance, waiting: Waiting
    ) -> Observations:
        """With a Gaussian reading for each censored analysis."""
        data, below = self.on(transform), self.below
        if not len(below):
            return data
        return as_readings(data, covariance, below, transform.forward(self.limits[below]), waiting)[
            0
        ]

    def parts(self, transform: Transform, lead: Transform, leading: Observations) -> Array:
        """The data under another transform, as the part that its scale multiplies and the rest.

        The rest is the covariables, and how far the `leading` data's readings lie below their
        limits. All of a model's transforms share that, as they share the covariance.
        """
        below, count = self.below, len(self.limits)
        own, rest = np.zeros((2, len(self.data)))
        own[:count], rest[count:] = transform.forward(self.values), leading.values[count:]
        own[below] = transform.forward(self.limits[below])
        rest[below] = leading.values[below] - lead.forward(self.limits[below])
        if not transform.positive and lead.positive:
            # Nothing would stop such readings at zero, so they take the value that they stand for.
            read = lead.inverse(np.minimum(leading.values[below], lead.forward(self.limits[below])))
            own[below], rest[below] = transform.forward(read), 0
        return np.array([own, rest])

    def under(self, components: Sequence[Component], leading: Observations) -> Observations:
        """With a row of values for each component, from the data under the first."""
        lead = components[0].transform
        rows = [
            [each.scale, 1] @ self.parts(each.transform, lead, leading) for each in components[1:]
        ]
        return replace(leading, values=np.array([leading.values, *rows]))
