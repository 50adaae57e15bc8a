"""What one block of analyses adds to the Gaussian likelihood and to its gradient."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.blas import product
from ..model.covariance import Covariance
from ..model.parameters import Parameter
from ..predict.observations import Observations
from .derivatives import Pairs, Pattern, variable_weights


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The derivatives of the covariance that are asked for, each as a pattern with its weights."""

    patterns: list[Pattern]  # each only once
    owners: Array  # for each parameter, the index of its pattern
    weights: Array  # by [parameter, variable, variable]
    with_curvature: bool

    @classmethod
    def by(
        cls, chosen: Sequence[Parameter], covariance: Covariance, curvature: bool
    ) -> Derivatives:
        patterns = list(dict.fromkeys(map(Pattern.of, chosen)))
        owners = np.array([patterns.index(Pattern.of(each)) for each in chosen], int)
        weights = [variable_weights(each, covariance) for each in chosen]
        shape = -1, *covariance.variances.shape[1:]
        return cls(patterns, owners, np.reshape(weights, shape), curvature)


class Terms(NamedTuple):
    """With W = [X Z], the trend's design beside the values. The terms of blocks add up.

    D is a pattern's matrix, kept only for the pairs of an analysis of variable a with one of b.
    """

    log_determinant: float  # log|Σ|
    squares: Array  # W′Σ⁻¹W
    traces: Array  # tr(Σ⁻¹D), by [pattern, a, b]
    forms: Array  # W′Σ⁻¹DΣ⁻¹W, by [pattern, a, column of W, b, column of W]
    information: Array  # Z′Σ⁻¹DΣ⁻¹EΣ⁻¹Z / 2, for the whole derivatives D and E by two parameters

    @classmethod
    def without_gradient(cls, log_determinant: float, whitened: Array, asked: Derivatives) -> Terms:
        """From the rows of (L⁻¹W)′, with zeros for all that takes a derivative."""
        patterns, (parameters, variables, _) = len(asked.patterns), asked.weights.shape
        return cls(
            log_determinant,
            product(whitened, whitened.T),
            np.zeros((patterns, variables, variables)),
            np.zeros((patterns, variables, len(whitened), variables, len(whitened))),
            np.zeros((parameters, parameters)),
        )


@dataclass(frozen=True, eq=False)
class DenseBlock:
    """Any analyses, of which the first `given` only condition the others."""

    data: Observations
    columns: Array  # W′
    given: int

    def terms(self, covariance: Covariance, asked: Derivatives) -> Terms:
        data, given, variables = self.data, self.given, covariance.variances.shape[1]
        pairs = Pairs(data, covariance)
        factor = data.factor(covariance, pairs.unit)
        whitened = factor.whiten(self.columns)
        log_determinant = 2 * np.log(factor.lower.diagonal()[given:]).sum()
        terms = Terms.without_gradient(log_determinant, whitened[:, given:], asked)
        if not asked.patterns:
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
        matrices = map(pairs.pattern, asked.patterns)
        moved = []
        for matrix, trace, form in zip(matrices, terms.traces, terms.forms):
            if variables == 1:
                trace += np.vdot(precision, matrix)
            else:
                trace += product(is_of, precision * matrix) @ is_of.T
            form += product(product(left, matrix), right.T).reshape(form.shape)
            if asked.with_curvature:
                moved.append([product(is_of * rows[-1], matrix) for rows in (whole, conditioning)])
        if moved:
            weights = asked.weights[:, :, data.sites.variables]
            of_all, of_given = (
                factor.whiten((weights * part[asked.owners]).sum(axis=1))
                for part in np.swapaxes(moved, 0, 1)
            )
            of_given = of_given[:, :given]
            terms.information[:] = (product(of_all, of_all.T) - product(of_given, of_given.T)) / 2
        return terms
