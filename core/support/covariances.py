"""Covariances of samples and targets. Each structure is integrated once, whatever its sill."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Callable, cast

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..arrays import Array, as_xy, batches
from ..model.covariance import ERROR, NUGGET, Covariance, Structure
from . import integrals
from .footprint import TOLERANCE, Footprint
from .parcels import Parcels, Support
from .proximity import SAME_SPOT


def distances(first: Array, second: Array) -> Array:
    return cdist(as_xy(first), as_xy(second))


def correlations(structure: Structure, first: Array, second: Array) -> Array:
    here, there = structure.isotropic(first - second[0]), structure.isotropic(second - second[0])
    result = np.empty((len(first), len(second)))
    for rows in batches(np.full(len(first), len(second)), integrals.BATCH):
        result[rows] = structure.family.correlation(distances(here[rows], there), structure.shape)
    return result


@dataclass(frozen=True, eq=False)
class Sites:
    """Where analyses were made, and of which variable."""

    positions: Array
    variables: Array

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, chosen: Array) -> Sites:
        return Sites(self.positions[chosen], self.variables[chosen])

    @cached_property
    def same_spot(self) -> tuple[Array, Array]:
        """Every pair of analyses at one spot, each with itself among them."""
        pairs = cKDTree(as_xy(self.positions)).query_pairs(SAME_SPOT, output_type="ndarray")
        own = np.arange(len(self))
        return np.concatenate([own, *pairs.T]), np.concatenate([own, *pairs.T[::-1]])

    def spread(self, variances: Array) -> Array:
        """A matrix over variables as one over sites, or as one number if that will do."""
        return variances[0] if len(variances) == 1 else variances[self.variables][:, self.variables]

    def matrix(self, covariance: Covariance, unit: list[Array] | None = None) -> Array:
        """The analyses' covariance, from the structures' correlations if they are at hand."""
        here, size = self.positions, len(self)
        if unit is None:
            unit = [correlations(each, here, here) for each in covariance.structures]
        terms = [self.spread(sills) * each for sills, each in zip(covariance.variances, unit)]
        result = sum(terms[1:], terms[0]) if terms else np.zeros((size, size))
        first, second = self.same_spot
        nugget = covariance.variances[NUGGET]
        result[first, second] += nugget[self.variables[first], self.variables[second]]
        result[np.diag_indices(size)] += covariance.variances[ERROR].diagonal()[self.variables]
        return result


class TargetCovariances:
    """Covariances of the main variable's means over some targets."""

    def __init__(
        self,
        support: Support,
        sites: Sites,
        tolerance: float = TOLERANCE,
        to_samples: float = TOLERANCE,
    ) -> None:
        self.support, self.sites = support, sites
        self.tolerance, self.tolerance_to_samples = tolerance, to_samples
        self._has_nugget = not isinstance(support, Parcels) and not support.smooth
        self._kept: dict[tuple[str, Structure], Any] = {}

    def with_samples(self, covariance: Covariance) -> Array:
        """A row per target and a column per analysis."""
        positions, variables = self.sites.positions, self.sites.variables
        terms = [
            sills[0, variables] * self._once(self._unit_with_samples, structure)
            for structure, sills in zip(covariance.structures, covariance.variances)
        ]
        result = (
            sum(terms[1:], terms[0]) if terms else np.zeros((len(self.support), len(positions)))
        )
        if self._has_nugget:
            target, site = np.nonzero(distances(self.support.centres, positions) < SAME_SPOT)
            result[target, site] += covariance.variances[NUGGET, 0, variables[site]]
        return result

    def variances(self, covariance: Covariance) -> Array:
        if not isinstance(self.support, Parcels):
            averaged_out = 0 if self._has_nugget else covariance.nugget
            return np.full(len(self.support), covariance.point_variance - averaged_out)
        unit = (self._once(self._unit_variances, each) for each in covariance.structures)
        return sum(map(np.multiply, covariance.sills, unit), np.zeros(len(self.support)))

    def within(self, covariance: Covariance) -> Array:
        """The variance of a point in each target about the target's mean."""
        return covariance.point_variance - self.variances(covariance)

    def of_pairs(self, covariance: Covariance, first: Array, second: Array) -> Array:
        """For each pair of a target in `first` and the one in the same place in `second`."""
        return self._mutual(covariance, integrals.between, first, second, first, second)

    def among(self, covariance: Covariance, first: Array, second: Array) -> Array:
        """A row for each target in `first`, and a column for each in `second`."""
        return self._mutual(covariance, integrals.among, first, second, first[:, None], second)

    def _mutual(
        self, covariance: Covariance, integral: Callable[..., Array], *indices: Array
    ) -> Array:
        first, second, rows, columns = indices
        terms = zip(covariance.structures, covariance.sills)
        if isinstance(self.support, Parcels):
            zero = np.zeros(np.broadcast(rows, columns).shape)
            return sum(
                (
                    sill * integral(self._once(self._footprint, s), first, second)
                    for s, sill in terms
                ),
                zero,
            )
        lags = self.support.centres[rows] - self.support.centres[columns]
        nugget = self._has_nugget * covariance.nugget * (np.abs(lags) < SAME_SPOT)
        return sum((sill * structure.at(lags) for structure, sill in terms), nugget)

    def _once(self, compute: Callable[[Structure], Any], structure: Structure) -> Any:
        key = compute.__name__, structure
        if key not in self._kept:
            self._kept[key] = compute(structure)
        return self._kept[key]

    def _footprint(self, structure: Structure) -> Footprint:
        return Footprint(structure, cast(Parcels, self.support), self.tolerance)

    def _unit_with_samples(self, structure: Structure) -> Array:
        if isinstance(self.support, Parcels):
            footprint = self._once(self._footprint, structure)
            if self.tolerance_to_samples != self.tolerance:
                footprint = Footprint(structure, self.support, self.tolerance_to_samples)
            return integrals.to_points(footprint, self.sites.positions)
        return correlations(structure, self.support.centres, self.sites.positions)

    def _unit_variances(self, structure: Structure) -> Array:
        parcels = cast(Parcels, self.support)
        if parcels.side:
            first = np.zeros(1, int)
            footprint = Footprint(structure, parcels.take(first), self.tolerance)
            return integrals.between(footprint, first, first).repeat(len(parcels))
        own = np.arange(len(parcels))
        return integrals.between(self._once(self._footprint, structure), own, own)
