"""The analyses before the main variable has a transform, and how they go onto any scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, gather
from ..model.covariance import Covariance
from ..model.transforms import Component, Transform
from ..predict.observations import Observations
from ..progress import Waiting
from .censoring import as_readings
from .composites import with_composites_read

WILD = 10  # times the next result


@dataclass(frozen=True, eq=False)
class Measured:
    """The main variable comes first, in its own units, with substitutes for its non-detects."""

    data: Observations
    limits: Array  # the main variable's; NaN for a detected result
    censored: bool  # the non-detects count as below their limits, and not as their substitutes
    transforms: Sequence[Transform] = ()  # the covariables', which they are already under
    deviations: Array | None = None  # of the design at each node of the composites from its mean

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

    @property
    def needs_covariance(self) -> bool:
        """Whether some analyses can be put on the modelled scale only under a covariance."""
        return bool(len(self.below) or self.data.sites.composites)

    def take(self, chosen: Array) -> Measured:
        """`chosen` must rise."""
        limits, deviations = self.limits[chosen[chosen < len(self.limits)]], self.deviations
        if deviations is not None and (composites := self.data.sites.composites):
            deviations = deviations[gather(composites.node_starts, chosen)[1]]
        return replace(self, data=self.data.take(chosen), limits=limits, deviations=deviations)

    def main_only(self) -> Measured:
        main = self.take(self.data.main)
        columns = main.data.design.any(axis=0)
        deviations = None if main.deviations is None else main.deviations[:, columns]
        return Measured(main.data.of_variable(0), self.limits, self.censored, (), deviations)

    def on(self, transform: Transform, covariance: Covariance | None = None) -> Observations:
        """With the substitutes. Without a covariance, composites are taken to be even within."""
        others = self.data.values[len(self.limits) :]
        data = replace(self.data, values=np.append(transform.forward(self.values), others))
        if covariance is None:
            return data
        return with_composites_read(
            data, (transform, *self.transforms), covariance, self.deviations
        )

    def with_readings(
        self,
        transform: Transform,
        covariance: Covariance,
        waiting: Waiting,
        start: Observations | None = None,
        tolerance: float = 1e-5,
    ) -> tuple[Observations, float]:
        """With a Gaussian reading for each censored analysis, and what their likelihood lacks.

        The search for those begins at the readings in `start`.
        """
        data, below = self.on(transform, covariance), self.below
        if not len(below):
            return data, 0.0
        if start is not None:
            data.values[below] = start.values[below]
            data = replace(data, noise=start.noise)
        bounds = data.mixing.take(below).readings(Component(transform), self.limits[below])
        return as_readings(data, covariance, below, bounds, waiting, tolerance)

    def parts(self, component: Component, lead: Transform, leading: Observations) -> Array:
        """The data under another transform, as the part that its scale multiplies and the rest.

        The rest is the covariables, and how far the `leading` data's readings lie below their
        limits. All of a model's transforms share that, as they share the covariance.
        """
        below, count, transform = self.below, len(self.limits), component.transform
        results, (own, rest) = self.values.copy(), np.zeros((2, len(self.data)))
        results[below], rest[count:] = self.limits[below], leading.values[count:]
        mixing = leading.mixing.take(below)
        bounds = mixing.readings(Component(lead), self.limits[below])
        rest[below] = leading.values[below] - bounds
        if not transform.positive and lead.positive:
            # Nothing would stop such readings at zero, so they take the value that they stand for.
            read = np.minimum(leading.values[below], bounds)
            results[below], rest[below] = mixing.results(Component(lead), read), 0
        own[:count] = leading.mixing.take(slice(count)).readings(component, results)
        return np.array([own / component.scale, rest])

    def under(self, components: Sequence[Component], leading: Observations) -> Observations:
        """With a row of values for each component, from the data under the first."""
        lead = components[0].transform
        rows = [[each.scale, 1] @ self.parts(each, lead, leading) for each in components[1:]]
        return replace(leading, values=np.array([leading.values, *rows]))
