"""The exact likelihood of p variables that were each measured once at the same n spots.

Their covariance is then a sum of Kronecker products, Σ = Σₜ Bₜ ⊗ Rₜ + N ⊗ I, with a structure's
sills B and correlations R, and with N for the nugget and the measurement error. So correlations
are needed only among the spots. With one structure, a change of basis makes B and N diagonal
together, and Σ falls into p independent matrices of n rows: p² times less work.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, grouped
from ...base.blas import product
from ..model.covariance import NUGGET, Covariance
from ..predict.cholesky import FLOOR, Cholesky
from ..predict.observations import Observations
from .block_terms import Derivatives, Terms
from .derivatives import Pairs


def by_variable_and_spot(data: Observations) -> Array | None:
    """The analyses' indices, in a row for each variable and a column for each spot.

    None unless there are several variables, each with one exact, single core from every spot.
    """
    rows = grouped(data.sites.variables)
    if len(rows) < 2 or len(set(map(len, rows))) > 1 or data.sites.composites or data.noise.any():
        return None
    table = np.array([own[np.argsort(data.positions[own])] for own in rows])
    shared = (data.positions[table] == data.positions[table[0]]).all()
    replicated = len(data.sites.same_spot[0]) > len(rows) * len(data)
    return table if shared and not replicated else None


@dataclass(frozen=True, eq=False)
class SharedSpots:
    """Stands in for one DenseBlock of all the analyses, under a covariance that has a sill."""

    spots: Observations  # the main variable's analyses
    columns: Array  # W′, by [column of W, variable, spot]

    def terms(self, covariance: Covariance, asked: Derivatives) -> Terms:
        size, variables, count = self.columns.shape
        pairs = Pairs(self.spots, covariance.main_only())
        # The floor in each structure's correlations belongs to an analysis, not to its spot.
        across = 1 - np.eye(variables)
        sills = covariance.variances[:NUGGET]
        white = covariance.variances[NUGGET:].sum(axis=0) - FLOOR * across * sills.sum(axis=0)
        factor = (_Separated if len(sills) < 2 else _Whole)(sills, pairs.unit, white, count)
        whitened = factor.whiten(self.columns)
        terms = Terms.without_gradient(factor.log_determinant, whitened.reshape(size, -1), asked)
        if not asked.patterns:
            return terms
        solved = factor.unwhiten(whitened).swapaxes(0, 1).reshape(-1, count)
        matrices = [np.eye(count), *map(pairs.pattern, asked.patterns)]
        of_floor, *traces = factor.traces(matrices)
        form_of_floor, *forms = (
            product(product(solved, each), solved.T).reshape(terms.forms.shape[1:])
            for each in matrices
        )
        terms.traces[:], terms.forms[:] = traces, forms
        for index, pattern in enumerate(asked.patterns):
            if pattern.term < len(sills) and not pattern.geometry:
                terms.traces[index] -= FLOOR * across * of_floor
                terms.forms[index] -= FLOOR * across[:, None, :, None] * form_of_floor
        if asked.with_curvature:
            moved = np.array([product(solved[size - 1 :: size], each) for each in matrices[1:]])
            rows = factor.whiten(asked.weights @ moved[asked.owners]).reshape(len(asked.owners), -1)
            terms.information[:] = product(rows, rows.T) / 2
        return terms


class _Separated:
    """Solves with Σ = B ⊗ R + N ⊗ I, by a basis V with V′BV = Λ diagonal and V′NV = I − Λ."""

    def __init__(self, sills: Array, correlations: list[Array], white: Array, count: int) -> None:
        sill = sills.sum(axis=0)  # zero for a pure nugget
        total = Cholesky(sill + white)
        whitening = total.whiten(np.eye(len(white)))
        shares, turn = np.linalg.eigh(whitening.T @ sill @ whitening)
        self.basis = whitening @ turn
        correlation = correlations[0] if correlations else np.zeros((count, count))
        self.factors = []
        for share in shares:
            matrix = share * correlation
            matrix[np.diag_indices(count)] += 1 - share
            self.factors.append(Cholesky(matrix))
        self.log_determinant = count * _log_determinant(total) + sum(
            map(_log_determinant, self.factors)
        )

    def whiten(self, columns: Array) -> Array:
        turned = np.einsum("ak,cas->kcs", self.basis, columns)
        return np.stack([factor.whiten(rows) for factor, rows in zip(self.factors, turned)], 1)

    def unwhiten(self, whitened: Array) -> Array:
        solved = [factor.unwhiten(whitened[:, k]) for k, factor in enumerate(self.factors)]
        return np.einsum("ak,kcs->cas", self.basis, solved)

    def traces(self, matrices: Sequence[Array]) -> list[Array]:
        """For each matrix D over the spots, tr(Σ⁻¹ · E ⊗ D) by the entries of E."""
        precisions = [factor.precision() for factor in self.factors]
        return [
            (self.basis * [np.vdot(precision, matrix) for precision in precisions]) @ self.basis.T
            for matrix in matrices
        ]


class _Whole:
    """The same for nested structures, which no basis separates."""

    def __init__(self, sills: Array, correlations: list[Array], white: Array, count: int) -> None:
        variables, spots = len(white), np.arange(count)
        matrix = np.empty((variables, count, variables, count))
        for a, b in np.ndindex(variables, variables):
            matrix[a, :, b] = sum(sill * each for sill, each in zip(sills[:, a, b], correlations))
        matrix[:, spots, :, spots] += white
        self.factor = Cholesky(matrix.reshape(variables * count, -1))
        self.log_determinant, self.shape = _log_determinant(self.factor), matrix.shape

    def whiten(self, columns: Array) -> Array:
        return self.factor.whiten(columns.reshape(len(columns), -1)).reshape(columns.shape)

    def unwhiten(self, whitened: Array) -> Array:
        return self.factor.unwhiten(whitened.reshape(len(whitened), -1)).reshape(whitened.shape)

    def traces(self, matrices: Sequence[Array]) -> list[Array]:
        variables, count = self.shape[:2]
        blocks = self.factor.precision().reshape(self.shape).swapaxes(1, 2).reshape(-1, count**2)
        found = product(np.reshape(matrices, (-1, count**2)), blocks.T)
        return list(found.reshape(-1, variables, variables))


def _log_determinant(factor: Cholesky) -> float:
    return 2 * float(np.log(factor.lower.diagonal()).sum())
