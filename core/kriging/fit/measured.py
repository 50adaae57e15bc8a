"""The analyses before the main variable has a transform, and how they go onto any scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array, gather
from ..model.covariance import Covariance
from ..model.transforms import Component, Transform
from ..predict.observations import Observations
from .censoring import FINE, Censoring
from .composites import with_composites_read
from .execution import Execution

WILD = 10  # times the next result


@dataclass(frozen=True, eq=False)
class Measured:
    """All analyses, stacked, ready to be put under any transform of the main variable.

    The main variable comes first, in its own units, with substitutes for its non-detects.
    """

    data: Observations
    limits: Array  # the main variable's; NaN for a detected result
    censored: bool  # the non-detects count as below their limits, and not as their substitutes
    transforms: Sequence[Transform] = ()  # the covariables', which they are already under
    deviations: Array | None = None  # of the design at each node of the composites from its mean

    @property
    def values(self) -> Array:
        """The main variable's results, in their own units."""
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
        """The analyses at these indices, which must be in rising order."""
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
        """The data under `transform`, with substitutes for non-detects.

        Without a covariance, a composite is read as if all its cores were alike.
        """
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
        execution: Execution,
        start: Observations | None = None,
        tolerance: float = FINE,
    ) -> tuple[Observations, float]:
        """The data with a reading for each censored analysis, and what their log-likelihood lacks.

        The search for those begins at the readings in `start`.
        """
        data, below = self.on(transform, covariance), self.below
        if not len(below):
            return data, 0.0
        if start is not None:
            data.values[below] = start.values[below]
            data = replace(data, noise=start.noise)
        return self.censoring(transform, data).read(data, covariance, execution, tolerance)

    def thinned(
        self, chosen: Array, transform: Transform, data: Observations, covariance: Covariance
    ) -> tuple[Measured, Observations]:
        """Only the `chosen` analyses: as measured, and from `data`, which is under `transform`.

        Their non-detects are read again. A reading holds only what its neighbours do not already
        tell, so without them low ground would seem unsampled.
        """
        fewer, kept = self.take(chosen), data.take(chosen)
        if len(kept) < len(data) and len(fewer.below):
            kept = fewer.censoring(transform, kept).read(kept, covariance)[0]
        return fewer, kept

    def censoring(self, transform: Transform, data: Observations) -> Censoring:
        """The non-detects with their limits on the scale of `data`, which is under `transform`."""
        mixing = data.mixing.take(self.below)
        return Censoring(self.below, mixing.readings(Component(transform), self.limits[self.below]))

    def parts(self, component: Component, lead: Transform, leading: Observations) -> Array:
        """The data under `component`, in two rows: what its scale multiplies, and the rest.

        `leading` is the data under `lead`. The rest is the covariables, and how far its readings
        lie below their limits. All of a model's transforms share that, like the covariance.
        """
        below, count, transform = self.below, len(self.limits), component.transform
        results, (own, rest) = self.values.copy(), np.zeros((2, len(self.data)))
        results[below], rest[count:] = self.limits[below], leading.values[count:]
        mixing = leading.mixing.take(below)
        bounds = self.censoring(lead, leading).limits
        rest[below] = leading.values[below] - bounds
        if not transform.positive and lead.positive:
            # Nothing would stop such readings at zero, so they take the value that they stand for.
            read = np.minimum(leading.values[below], bounds)
            results[below], rest[below] = mixing.results(Component(lead), read), 0
        own[:count] = leading.mixing.take(slice(count)).readings(component, results)
        return np.array([own / component.scale, rest])

    def under(self, components: Sequence[Component], leading: Observations) -> Observations:
        """The data with a row of values for each component. `leading` is under the first."""
        lead = components[0].transform
        rows = [[each.scale, 1] @ self.parts(each, lead, leading) for each in components[1:]]
        return replace(leading, values=np.array([leading.values, *rows]))
