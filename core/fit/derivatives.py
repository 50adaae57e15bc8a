"""The samples' covariance matrix and its analytic derivatives."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Array
from ..blas import product
from ..model.covariance import Covariance
from ..model.parameters import Parameter
from ..predict.cholesky import FLOOR
from ..predict.observations import Observations
from ..predict.system import System
from ..support.covariances import distances


class Pairs:
    """All pairs of analyses under one covariance."""

    def __init__(self, data: Observations, covariance: Covariance) -> None:
        self.data, self.covariance = data, covariance
        centred = data.positions - data.positions[0]
        self.places = [each.isotropic(centred) for each in covariance.structures]
        self.distances = [distances(each, each) for each in self.places]
        self.unit = [
            each.family.correlation(u, each.shape)
            for each, u in zip(covariance.structures, self.distances)
        ]
        # With the floor always in place, the likelihood stays smooth as the nugget goes to zero.
        for unit in self.unit:
            unit[np.diag_indices(len(data))] += FLOOR
        self._slopes: dict[int, Array] = {}

    def matrix(self) -> Array:
        return self.data.matrix(self.covariance, self.unit)

    def derivative(self, parameter: Parameter) -> Array:
        """On the parameter's working scale."""
        sites, term = self.data.sites, parameter.term
        if parameter.geometry:
            return sites.spread(self.covariance.variances[term]) * self._geometric(parameter)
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

    def _geometric(self, parameter: Parameter) -> Array:
        term = parameter.term
        structure, u = self.covariance.structures[term], self.distances[term]
        if parameter.geometry == "shape" and structure.family.shape_slope:
            return structure.shape * structure.family.shape_slope(u, structure.shape)
        if term not in self._slopes:
            self._slopes[term] = structure.family.slope(u, structure.shape)
        if parameter.geometry == "range":
            return -self._slopes[term]
        places = self.places[term]
        if structure.ratio == 1:
            places = places * np.exp(1j * np.radians(structure.azimuth - 90))
        along, across = (each[:, None] - each for each in (places.real, places.imag))
        per_square = self._slopes[term] / np.maximum(u * u, 1e-300)
        if parameter.geometry == "ratio":
            return -per_square * across * across
        return per_square * along * across * (1 / structure.ratio - structure.ratio)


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
