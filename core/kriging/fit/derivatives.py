"""The samples' covariance matrix and its analytic derivatives."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np

from ...base.arrays import Array, grouped
from ...base.blas import product
from ..model.covariance import Covariance, Structure
from ..model.parameters import Geometry, Parameter
from ..predict.cholesky import FLOOR
from ..predict.observations import Observations
from ..predict.system import System
from ..support.integrals import distances


class Pattern(NamedTuple):
    """Names a matrix over pairs of analyses that derivatives of their covariance are made of.

    It is a term's correlations, or their derivative by one number of its geometry. The parameters
    that share it differ only in `variable_weights`.
    """

    term: int  # the place in Covariance.variances
    geometry: Geometry

    @classmethod
    def of(cls, parameter: Parameter) -> Pattern:
        return cls(parameter.term, parameter.geometry)


def variable_weights(parameter: Parameter, covariance: Covariance) -> Array:
    """For each pair of variables, the multiple of its pattern in a parameter's derivative."""
    if parameter.geometry:
        return covariance.variances[parameter.term]
    weights = np.zeros(covariance.variances.shape[1:])
    weights[parameter.first, parameter.second] = weights[parameter.second, parameter.first] = 1
    return weights


class _Separations:
    """Distances in a structure's ranges: between every two places, or else of places as lags."""

    def __init__(self, structure: Structure, places: Array, are_lags: bool) -> None:
        self.structure, self.places, self.are_lags = (
            structure,
            structure.isotropic(places),
            are_lags,
        )
        self.u = np.abs(self.places) if are_lags else distances(self.places, self.places)

    def correlations(self) -> Array:
        return self.structure.family.correlation(self.u, self.structure.shape)

    @cached_property
    def _slopes(self) -> Array:
        return self.structure.family.slope(self.u, self.structure.shape)

    def derivative(self, geometry: Geometry) -> Array:
        structure, u, places = self.structure, self.u, self.places
        if geometry == "shape" and structure.family.shape_slope:
            return structure.shape * structure.family.shape_slope(u, structure.shape)
        if geometry == "range":
            return -self._slopes
        if structure.ratio == 1:
            places = places * np.exp(1j * np.radians(structure.azimuth - 90))
        along, across = (
            each if self.are_lags else each[:, None] - each for each in (places.real, places.imag)
        )
        per_square = self._slopes / np.maximum(u * u, 1e-300)
        if geometry == "ratio":
            return -per_square * across * across
        return per_square * along * across * (1 / structure.ratio - structure.ratio)


class Pairs:
    """The covariance between every two analyses, as a fit takes it, and its derivatives."""

    def __init__(self, data: Observations, covariance: Covariance) -> None:
        self.data, self.covariance = data, covariance
        centred, composites = data.positions - data.positions[0], data.sites.composites
        self._centres = [_Separations(each, centred, False) for each in covariance.structures]
        self._lags = [
            _Separations(each, composites.lags.lags, True)
            for each in covariance.structures
            if composites
        ]
        self.unit = [
            self._over_pairs(term, _Separations.correlations, each.family.order is None)
            for term, each in enumerate(covariance.structures)
        ]
        # With the floor always in place, the likelihood stays smooth as the nugget goes to zero.
        for unit in self.unit:
            unit[np.diag_indices(len(data))] += FLOOR

    def matrix(self) -> Array:
        return self.data.matrix(self.covariance, self.unit)

    def derivative(self, parameter: Parameter) -> Array:
        """Of the covariance matrix, by a parameter on its working scale."""
        weights = self.data.sites.spread(variable_weights(parameter, self.covariance))
        return weights * self.pattern(Pattern.of(parameter))

    def pattern(self, pattern: Pattern) -> Array:
        term, geometry = pattern
        if geometry:
            return self._over_pairs(term, lambda each: each.derivative(geometry), 0)
        if term < len(self.unit):
            return self.unit[term]
        white = np.zeros_like(self.covariance.variances[len(self.unit) :])
        white[term - len(self.unit)] = 1
        return self.data.sites.matrix(Covariance((), white))

    def _over_pairs(self, term: int, of: Callable[[_Separations], Array], at_zero: float) -> Array:
        result, sites = of(self._centres[term]), self.data.sites
        if sites.composites:
            sites.composites.lags.fill(result, of(self._lags[term]))
        return sites.sampled(result, at_zero)


def parameter_covariance(
    system: System, chosen: Sequence[Parameter], derivatives: Iterable[Array] | None = None
) -> Array:
    """The covariance of the estimates on their working scale: the restricted information's inverse.

    `derivatives` are those of the system's matrix by the `chosen`, if they are at hand.
    """
    derivatives = derivatives or map(Pairs(system.data, system.covariance).derivative, chosen)
    information = _information(system, derivatives)
    # Where the data say nothing of a parameter, its error is held to what the parameter can be: a
    # factor of about ten for the geometry, and twice the whole variance if there is one.
    whole = np.sqrt(system.covariance.variances.sum(axis=0).diagonal())
    most = 2 if system.covariance.order is None else 1e3
    vague = np.array(
        [2.5 if p.geometry else most * whole[p.first] * whole[p.second] for p in chosen]
    )
    scaled = information * np.outer(vague, vague)
    values, vectors = np.linalg.eigh(scaled)
    return (vectors / values.clip(1)) @ vectors.T * np.outer(vague, vague)


def _information(system: System, derivatives: Iterable[Array]) -> Array:
    """tr(PDPE) / 2 for every two derivatives D and E, where P is the system's projection.

    A variance's derivative is zero but for one pair of variables. So each PD is kept in blocks, by
    the variables of its rows and of its columns, and the blocks of zeros are never worked out.
    """
    groups = grouped(system.data.sites.variables)
    projection, products = _in_blocks(system.projection, groups), []
    for derivative in derivatives:
        found: dict[tuple[int, int], Array] = {}
        for (inner, column), block in _in_blocks(derivative, groups).items():
            for row in range(len(groups)):
                if (row, inner) in projection:
                    term = product(projection[row, inner], block)
                    found[row, column] = found.get((row, column), 0) + term
        products.append(found)
    information = np.zeros((len(products), len(products)))
    for index, first in enumerate(products):
        turned = {(column, row): block.T.copy() for (row, column), block in first.items()}
        information[index, : index + 1] = information[: index + 1, index] = [
            sum(np.vdot(block, second[place]) for place, block in turned.items() if place in second)
            for second in products[: index + 1]
        ]
    return information / 2


def _in_blocks(matrix: Array, groups: Sequence[Array]) -> dict[tuple[int, int], Array]:
    """The blocks that are not all zero, by the group of their rows and that of their columns."""
    if len(groups) == 1:
        return {(0, 0): matrix}
    return {
        (row, column): block
        for row, rows in enumerate(matrix[each] for each in groups)
        for column, block in enumerate(rows.take(each, axis=1) for each in groups)
        if block.any()
    }
