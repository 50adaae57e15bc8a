"""The Gaussian likelihood, restricted or full, with its gradient.

It is a product over blocks of samples, each given some earlier ones. One block is the exact
likelihood; many small ones are Vecchia's approximation, whose cost is linear in the samples.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, as_xy
from ..blas import product
from ..model.covariance import Covariance
from ..model.parameters import Parameter
from ..parallel import Workers
from ..predict.observations import Observations
from ..predict.system import Coefficients
from ..progress import Waiting, no_wait
from ..support.proximity import spatial_order, tree_of
from .derivatives import Pairs

BLOCK, GIVEN = 64, 96


@dataclass(frozen=True, eq=False)
class Block:
    members: Array  # the conditioning samples first
    given: int = 0


def vecchia_blocks(positions: Array) -> list[Block]:
    """Compact blocks in ever denser layers, so that each is conditioned on all its sides."""
    order = np.random.default_rng(0).permutation(np.lexsort(as_xy(positions).T))
    done = min(len(order), BLOCK + GIVEN)
    blocks = [Block(order[:done])]
    while done < len(order):
        end = min(6 * done, len(order))
        order[done:end] = order[done:end][spatial_order(positions[order[done:end]])]
        tree = tree_of(positions[order[:end]])
        for start in range(done, end, BLOCK):
            own = order[start : min(start + BLOCK, end)]
            gaps, near = tree.query(as_xy(positions[own]), 48)
            near = near.ravel()[np.argsort(gaps.ravel(), kind="stable")]
            earlier = near[near < start]
            given = order[earlier[np.sort(np.unique(earlier, return_index=True)[1])][:GIVEN]]
            blocks.append(Block(np.concatenate([given, own]), len(given)))
        done = end
    return blocks


@dataclass(frozen=True, eq=False)
class Evaluation:
    loglik: float
    gradient: Array  # on the parameters' working scale
    scale: float  # what the covariance was multiplied by
    beta: Coefficients


class Likelihood:
    def __init__(
        self,
        data: Observations,
        restricted: bool = True,
        blocks: Sequence[Block] | None = None,
        waiting: Waiting = no_wait,
    ) -> None:
        self.data, self.restricted, self.waiting = data, restricted, waiting
        self.blocks = blocks or [Block(np.arange(len(data)))]
        self.counted = np.concatenate([each.members[each.given :] for each in self.blocks])
        self.freedom = len(self.counted) - restricted * data.design.shape[1]
        # Taking out the least-squares trend changes no likelihood, and spares the sums of squares
        # a cancellation when the values are large beside their spread.
        self._rough = np.linalg.lstsq(data.design, data.values, rcond=None)[0]
        columns = np.vstack([data.design.T, data.values - data.design @ self._rough])
        self._parts = [(data.take(b.members), columns[:, b.members], b.given) for b in self.blocks]

    def evaluate(
        self, covariance: Covariance, chosen: Sequence[Parameter] = (), rescale: bool = False
    ) -> Evaluation:
        """With `rescale`, at the best multiple of the covariance."""
        self.waiting()
        if len(self._parts) < 64:
            terms = [_block_terms((covariance, chosen), self._parts)]
        else:
            some = [self._parts[start : start + 16] for start in range(0, len(self._parts), 16)]
            with Workers((covariance, chosen)).running() as workers:
                terms = list(workers.map(_block_terms, some, self.waiting))
        log_determinant, squares, traces, forms = (np.sum(each, axis=0) for each in zip(*terms))

        # The ridge matters only when a few blocks stand in for all and miss a class.
        normal = squares[:-1, :-1] + np.diag(1e-13 * squares.diagonal()[:-1] + 1e-200)
        spread = np.linalg.inv(normal)
        beta = spread @ squares[:-1, -1]
        contrast = np.append(-beta, 1)
        residual = max(contrast @ squares @ contrast, 1e-300)
        scale = residual / self.freedom if rescale else 1.0
        deviance = log_determinant + residual / scale + self.freedom * np.log(2 * np.pi * scale)
        moments = np.outer(contrast, contrast) / scale
        if self.restricted:
            deviance += np.linalg.slogdet(normal)[1]
            moments[:-1, :-1] += spread
        gradient = ((forms * moments).sum(axis=(1, 2)) - traces) / 2
        coefficients = Coefficients(beta + self._rough, scale * spread)
        return Evaluation(float(-deviance / 2), gradient, float(scale), coefficients)


def _block_terms(
    asked: tuple[Covariance, Sequence[Parameter]], parts: Sequence[tuple[Observations, Array, int]]
) -> tuple[float, Array, Array, Array]:
    """With W = [X Z]: log|Σ|, W′Σ⁻¹W, and for each derivative D, tr(Σ⁻¹D) and W′Σ⁻¹DΣ⁻¹W."""
    covariance, chosen = asked
    size = len(parts[0][1])
    log_determinant, squares = 0.0, np.zeros((size, size))
    traces, forms = np.zeros(len(chosen)), np.zeros((len(chosen), size, size))
    for data, columns, given in parts:
        pairs = Pairs(data, covariance)
        factor = data.factor(covariance, pairs.unit)
        whitened = factor.whiten(columns)
        log_determinant += 2 * np.log(factor.lower.diagonal()[given:]).sum()
        squares += whitened[:, given:] @ whitened[:, given:].T
        if not chosen:
            continue
        # A block's terms are those of all its members less those of the conditioning ones.
        whole = factor.unwhiten(whitened)
        conditioning = factor.unwhiten(whitened * (np.arange(len(data)) < given))
        if given:
            own = factor.unwhiten(np.eye(len(data))[given:])
            precision = product(own.T, own)
        else:
            precision = factor.precision()
        for index, parameter in enumerate(chosen):
            derivative = pairs.derivative(parameter)
            traces[index] += np.vdot(precision, derivative)
            form = product(whole - conditioning, derivative) @ (whole + conditioning).T
            forms[index] += (form + form.T) / 2
    return log_determinant, squares, traces, forms
