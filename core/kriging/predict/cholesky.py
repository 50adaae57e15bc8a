"""The Cholesky factor of the samples' covariance, and solves with it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ...base.arrays import Array
from ...base.blas import cholesky, product
from ...base.errors import refusal

BLOCK = 128
# No analysis may follow from the others to within this share of its variance.
FLOOR = 1e-6


class Cholesky:
    """Σ = L L′, after two repairs where they are needed.

    Samples that nearly coincide get a trace of measurement error: `stabilised` says so.
    A generalised covariance gets `lift` · X X′ added, which makes it positive definite and changes
    no prediction that is unbiased for the trend X.
    A matrix that was `integrated` has errors of its own, and gets as much as outweighs them.
    """

    def __init__(
        self, matrix: Array, generalised_design: Array | None = None, integrated: bool = False
    ) -> None:
        self.lift, self.stabilised = 0.0, False
        scale = matrix.diagonal().copy()
        if generalised_design is not None:
            matrix, scale = self._lifted(matrix, generalised_design)
        lower = _factor(matrix)
        if lower is None or (lower.diagonal() ** 2 < FLOOR / 2 * scale).any():
            self.stabilised = True
            lower = _factor(matrix + np.diag(FLOOR * scale))
        for share in np.geomspace(10 * FLOOR, 1000, 9) if integrated and lower is None else ():
            if _factor(matrix + np.diag(share * scale)) is not None:
                lower = _factor(matrix + np.diag(2 * share * scale))
                break
        if lower is None:
            raise refusal("covariance.invalid")
        self.lower = lower
        # How little of an analysis the others leave unexplained, which sets the accuracy needed.
        self.least_share = float((lower.diagonal() ** 2 / scale).min())

    def _lifted(self, matrix: Array, design: Array) -> tuple[Array, Array]:
        size = max(np.abs(matrix).max(), 1e-300)
        scale, outer = np.full(len(matrix), 1e-4 * size), design @ design.T
        self.lift = size
        while self.lift < 1e5 * size:
            if _factor(matrix + self.lift / 2 * outer + np.diag(FLOOR * scale)) is not None:
                break
            self.lift *= 8
        return matrix + self.lift * outer, scale

    def whiten(self, rows: Array, overwrite: bool = False) -> Array:
        """Each row times L′⁻¹."""
        # By blocks, as matrix products: scipy's solver is slower and holds the interpreter's lock.
        columns = np.ascontiguousarray(rows.T) if overwrite else np.array(rows.T, float, order="C")
        for block, step in self._steps:
            columns[block] = product(step, columns[: block.stop])
        return columns.T

    def unwhiten(self, rows: Array) -> Array:
        """Each row times L⁻¹, so that unwhiten(whiten(c)) is c Σ⁻¹."""
        columns = np.array(rows.T, float, order="C")
        for block, step in reversed(self._steps):
            change = product(step.T, columns[block])
            columns[: block.start] += change[: block.start]
            columns[block] = change[block]
        return columns.T

    def precision(self) -> Array:
        """Σ⁻¹ itself, for the traces in a likelihood's gradient and for leave-one-out."""
        half = lapack.dpotri(self.lower.T, lower=False)[0]
        result = half + half.T
        result[np.diag_indices(len(result))] /= 2
        return result

    @cached_property
    def _steps(self) -> list[tuple[slice, Array]]:
        """Forward substitution: each block of the solution from its data and the earlier ones."""
        steps = []
        for start in range(0, len(self.lower), BLOCK):
            block = slice(start, start + BLOCK)
            own = lapack.dtrtri(self.lower[block, block], lower=True)[0]
            steps.append((block, np.hstack([product(-own, self.lower[block, :start]), own])))
        return steps


def _factor(matrix: Array) -> Array | None:
    try:
        return cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
