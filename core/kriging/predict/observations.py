"""The data as the linear system sees them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Array
from ..model.covariance import Covariance
from ..model.mixing import Mixing
from ..support.covariances import SampleSupports
from .cholesky import Cholesky


@dataclass(frozen=True, eq=False)
class Observations:
    """Analyses of one or more variables, stacked, on the modelled scale."""

    sites: SampleSupports
    values: Array  # for predicting, with a row for each of the model's transforms
    design: Array
    noise: Array  # each one's own added variance, which is how a non-detect says less
    mixing: Mixing = Mixing()  # by which the composites' results became these values

    @classmethod
    def plain(cls, positions: Array, values: Array, design: Array | None = None) -> Observations:
        """Single cores of one variable, with a constant trend unless a design is given."""
        count = len(positions)
        design = np.ones((count, 1)) if design is None else design
        return cls(SampleSupports(positions, np.zeros(count, int)), values, design, np.zeros(count))

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def positions(self) -> Array:
        return self.sites.positions

    @cached_property
    def main(self) -> Array:
        """The indices of the main variable's analyses."""
        return np.flatnonzero(self.sites.variables == 0)

    def take(self, chosen: Array) -> Observations:
        return Observations(
            self.sites.take(chosen),
            self.values[..., chosen],
            self.design[chosen],
            self.noise[chosen],
            self.mixing.take(chosen),
        )

    def joined(self, more: Observations) -> Observations:
        """These analyses followed by more, for covariances alone: composites' readings are lost."""
        design = np.vstack([self.design, more.design])
        values = np.append(self.leading().values, more.values)
        sites = self.sites.joined(more.sites)
        return Observations(sites, values, design, np.append(self.noise, more.noise))

    def leading(self) -> Observations:
        """These analyses with only their values under the leading transform."""
        return self if self.values.ndim == 1 else replace(self, values=self.values[0])

    def of_variable(self, variable: int) -> Observations:
        """That variable's analyses and trend, as if it were the only one."""
        own = self.take(np.flatnonzero(self.sites.variables == variable))
        sites = replace(own.sites, variables=np.zeros(len(own), int))
        return replace(own, sites=sites, design=own.design[:, own.design.any(axis=0)])

    def matrix(self, covariance: Covariance, unit: list[Array] | None = None) -> Array:
        result = self.sites.matrix(covariance, unit)
        result[np.diag_indices(len(self))] += self.noise
        return result

    def factor(self, covariance: Covariance, unit: list[Array] | None = None) -> Cholesky:
        generalised = None if covariance.order is None else self.design
        return Cholesky(self.matrix(covariance, unit), generalised, bool(self.sites.composites))

    def residuals(self) -> Array:
        """The values less the trend that ordinary least squares fits to them."""
        return self.values - self.design @ np.linalg.lstsq(self.design, self.values, rcond=None)[0]
