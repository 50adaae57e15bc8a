"""The samples' covariance matrix and its analytic derivatives."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Callable

import numpy as np

from ..arrays import Array
from ..blas import product
from ..model.covariance import Covariance, Structure
from ..model.parameters import Parameter
from ..predict.cholesky import FLOOR
from ..predict.observations import Observations
from ..predict.system import System
from ..support.integrals import distances


class _Separations:
    """Under one structure: between every two of some positions, or else a list of them."""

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

    def derivative(self, geometry: str) -> Array:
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
    """All pairs of analyses under one covariance."""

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
        """On the parameter's working scale."""
        sites, term = self.data.sites, parameter.term
        if parameter.geometry:
            slopes = self._over_pairs(term, lambda each: each.derivative(parameter.geometry), 0)
            return sites.spread(self.covariance.variances[term]) * slopes
        chosen = np.zeros_like(self.covariance.variances)
        chosen[term, parameter.first, parameter.second] = 1
        chosen[term, parameter.second, parameter.first] = 1
        if term >= len(self.unit):
            return sites.matrix(Covariance((), chosen[len(self.unit) :]))
        return (
            self.unit[term]
            if chosen[term].size == 1
            else sites.spread(chosen[term]) * self.unit[term]
        )

    def _over_pairs(self, term: int, of: Callable[[_Separations], Array], at_zero: float) -> Array:
        result, sites = of(self._centres[term]), self.data.sites
        if sites.composites:
            sites.composites.lags.fill(result, of(self._lags[term]))
        return sites.sampled(result, at_zero)


def parameter_covariance(
    system: System, chosen: Sequence[Parameter], derivatives: Iterable[Array] | None = None
) -> Array:
    """The inverse of the restricted likelihood's information, on the working scale."""
    derivatives = derivatives or map(Pairs(system.data, system.covariance).derivative, chosen)
    products = [product(system.projection, each) for each in derivatives]
    information = np.array([[np.vdot(a.T, b) / 2 for a in products] for b in products])
    # Where the data say nothing of a parameter, its error is held to what the parameter can be: a
    # factor of about ten for the geometry, and twice the whole variance if there is one.
    whole = np.sqrt(system.covariance.variances.sum(axis=0).diagonal())
    most = 2 if system.covariance.order is None else 1e3
    vague = np.array(
        [2.5 if p.geometry else most * whole[p.first] * whole[p.second] for p in chosen]
    )
    scaled = information.reshape(len(chosen), len(chosen)) * np.outer(vague, vague)
    values, vectors = np.linalg.eigh(scaled)
    return (vectors / values.clip(1)) @ vectors.T * np.outer(vague, vague)
