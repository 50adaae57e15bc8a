"""What one block of analyses adds to the Gaussian likelihood and to its gradient."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..blas import product
from ..model.covariance import Covariance
from ..predict.observations import Observations
from .derivatives import Pairs, Pattern


class Terms(NamedTuple):
    """With W = [X Z], the trend's design beside the values. The terms of blocks add up.

    D is a pattern's matrix, kept only for the pairs of an analysis of variable a with one of b.
    """

    log_determinant: float  # log|Σ|
    squares: Array  # W′Σ⁻¹W
    traces: Array  # tr(Σ⁻¹D), by [pattern, a, b]
    forms: Array  # W′Σ⁻¹DΣ⁻¹W, by [pattern, a, column of W, b, column of W]

    @classmethod
    def without_gradient(
        cls, log_determinant: float, whitened: Array, patterns: int, variables: int
    ) -> Terms:
        """From the rows of (L⁻¹W)′, with zeros for the traces and the forms."""
        return cls(
            log_determinant,
            product(whitened, whitened.T),
            np.zeros((patterns, variables, variables)),
            np.zeros((patterns, variables, len(whitened), variables, len(whitened))),
        )


@dataclass(frozen=True, eq=False)
class DenseBlock:
    """Any analyses, of which the first `given` only condition the others."""

    data: Observations
    columns: Array  # W′
    given: int

    def terms(self, covariance: Covariance, patterns: Sequence[Pattern]) -> Terms:
        data, given, variables = self.data, self.given, covariance.variances.shape[1]
        pairs = Pairs(data, covariance)
        factor = data.factor(covariance, pairs.unit)
        whitened = factor.whiten(self.columns)
        log_determinant = 2 * np.log(factor.lower.diagonal()[given:]).sum()
        terms = Terms.without_gradient(
            log_determinant, whitened[:, given:], len(patterns), variables
        )
        if not patterns:
            return terms
        # A block's terms are those of all its members less those of the conditioning ones.
        whole = factor.unwhiten(whitened)
        conditioning = factor.unwhiten(whitened * (np.arange(len(data)) < given))
        if given:
            own = factor.unwhiten(np.eye(len(data))[given:])
            precision = product(own.T, own)
        else:
            precision = factor.precision()
        is_of = 1.0 * (data.sites.variables == np.arange(variables)[:, None])
        left, right = (
            (is_of[:, None] * rows).reshape(-1, len(data))
            for rows in (whole - conditioning, whole + conditioning)
        )
        for pattern, trace, form in zip(patterns, terms.traces, terms.forms):
            matrix = pairs.pattern(pattern)
            if variables == 1:
                trace += np.vdot(precision, matrix)
            else:
                trace += product(is_of, precision * matrix) @ is_of.T
            form += product(product(left, matrix), right.T).reshape(form.shape)
        return terms
