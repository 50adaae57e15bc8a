"""Kriges a raster's cells patch by patch, solving for a small basis instead of for each cell.

Over a square of cells, the covariance with a distant sample is a polynomial in the position, to
well within the integrals' tolerance. Each cell's covariances are then a combination of a few rows:
one for each term of the polynomials, and one for each sample that is too near for that.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...base.arrays import Array, gauss, grouped, row_dot
from ...base.blas import product
from ..model.covariance import NUGGET
from ..support.covariances import TargetCovariances
from ..support.parcels import Points
from .constrained import NEGLIGIBLE
from .system import Kriged, System

CELLS = 64  # along a patch's side
DEGREE = 8  # of the polynomials
MOST_ROWS = 400  # in a basis, which bounds a chunk's time and memory
WORTHWHILE = 0.6  # rows of a basis for each sample; with more, solving for each cell is as fast

# Two degrees more are interpolated than are kept, and the terms that are dropped give the error.
_NODES = np.cos(np.linspace(0, np.pi, DEGREE + 3))
_ORDERS = np.divmod(np.arange(len(_NODES) ** 2), len(_NODES))  # of each term, in x and in y
_IS_KEPT = _ORDERS[0] + _ORDERS[1] <= DEGREE
_CORNERS = np.array([1 + 1j, 1 - 1j])


@dataclass(frozen=True, eq=False)
class Patch:
    """A square of cells, with the covariances of its points with the distant samples."""

    centre: complex
    half: float  # of its side
    near: Array  # the samples whose covariances are integrated cell by cell
    polynomials: Array  # Chebyshev coefficients: a column for each sample, zero for a near one

    @classmethod
    def around(cls, centre: complex, cell_size: float, system: System) -> Patch | None:
        """The patch with that centre, or None if a basis would save nothing or there is no sill."""
        covariance, sites, half = system.covariance, system.data.sites, CELLS * cell_size / 2
        most_near = min(WORTHWHILE * len(sites), MOST_ROWS) - _IS_KEPT.sum()
        if covariance.order is not None or not covariance.sills.any():
            return None
        is_near = _is_rough(system, centre, half)
        if is_near.sum() > most_near:
            return None

        nodes = Points(centre + half * (_NODES[:, None] + 1j * _NODES).ravel(), smooth=True)
        at_nodes = TargetCovariances(nodes, sites).with_samples(covariance)
        terms = product(_interpolation(), at_nodes)
        # CK amplifies whatever covariance is left, so errors count against the least of it.
        sills = covariance.variances[:NUGGET].sum(axis=0).diagonal()
        scales = np.sqrt(sills[0] * sills[sites.variables]).clip(1e-300)
        least = max((np.abs(at_nodes) / scales).max(axis=1).min(), np.sqrt(NEGLIGIBLE))
        errors = np.abs(terms[~_IS_KEPT]).sum(axis=0) / scales
        is_near |= errors > least * system.tolerance / 4
        if is_near.sum() > most_near:
            return None
        return cls(centre, half, np.flatnonzero(is_near), terms[_IS_KEPT] * ~is_near)

    def krige(self, system: System, cells: TargetCovariances, design: Array) -> Kriged:
        """As `System.krige`, but without the whitened covariances of each cell."""
        covariance, terms = system.covariance, len(self.polynomials)
        basis = np.vstack([self.polynomials, np.zeros((len(self.near), len(system.data)))])
        basis[terms + np.arange(len(self.near)), self.near] = 1
        whitened = system.factor.whiten(basis, overwrite=True)

        amounts = np.empty((len(basis), len(design)))  # of each row, in each cell
        _term_means((cells.support.centres - self.centre) / self.half, out=amounts[:terms])
        if len(self.near):
            amounts[terms:] = cells.of_samples(self.near).with_samples(covariance).T
        gain = row_dot(product(product(whitened, whitened.T), amounts).T, amounts.T)
        along = product(amounts.T, system.along_data(whitened))
        nothing = np.empty((len(design), 0))
        return system.completed(nothing, along, gain, cells.variances(covariance), design)


def by_patch(centres: Array, cell_size: float) -> list[tuple[complex, Array]]:
    """Each patch's centre and cells. Patches lie on a fixed grid, so no tile can move them."""
    side = CELLS * cell_size
    column, row = np.floor(centres.real / side), np.floor(centres.imag / side)
    labels = (column - column.min()) * (np.ptp(row) + 1) + row - row.min()
    return [
        (side * complex(column[own[0]] + 0.5, row[own[0]] + 0.5), own)
        for own in grouped(labels.astype(np.intp))
    ]


def _is_rough(system: System, centre: complex, half: float) -> Array:
    """The samples whose covariance may have a peak or a kink between the patch's nodes."""
    sites = system.data.sites
    is_rough = np.zeros(len(sites), bool)
    if sites.composites:
        is_rough[sites.composites.mixed] = True
    for structure in system.covariance.structures:
        radius = np.abs(structure.isotropic(half * _CORNERS)).max()
        distances = np.abs(structure.isotropic(sites.positions - centre))
        is_rough |= distances < 1.1 * radius
        if structure.family.kinked:
            is_rough |= np.abs(distances - 1) < radius
    return is_rough


@cache
def _interpolation() -> Array:
    """From a function's values at the nodes to its Chebyshev coefficients."""
    along_one_side = np.linalg.inv(chebvander(_NODES, len(_NODES) - 1))
    return np.kron(along_one_side, along_one_side)


@cache
def _averaging() -> Array:
    """From Chebyshev polynomials at a cell's centre to their means across it."""
    nodes, weights = gauss(DEGREE // 2 + 1)
    across = chebvander(_NODES[:, None] + (2 * nodes - 1) / CELLS, DEGREE)
    means = np.einsum("j,ijk->ik", weights, across)
    return np.linalg.lstsq(chebvander(_NODES, DEGREE), means, rcond=None)[0].T


def _term_means(places: Array, out: Array) -> None:
    """Writes each term's means (rows) over cells, whose places run from -1 to 1 over the patch."""
    in_x, in_y = (
        product(_averaging(), chebvander(each, DEGREE).T) for each in (places.real, places.imag)
    )
    for row, of_x, of_y in zip(out, _ORDERS[0][_IS_KEPT], _ORDERS[1][_IS_KEPT]):
        np.multiply(in_x[of_x], in_y[of_y], out=row)
