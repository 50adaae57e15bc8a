"""The Gaussian likelihood, restricted or full, with its gradient.

It is a product over blocks of samples, each given some earlier ones. One block is the exact
likelihood; many small ones are Vecchia's approximation, whose cost is linear in the samples.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from ...base.arrays import Array, as_xy
from ..model.covariance import Covariance
from ..model.parameters import Parameter
from ..predict.observations import Observations
from ..predict.system import Coefficients
from ..support.proximity import spatial_order, tree_of
from .block_terms import DenseBlock, Derivatives, Terms
from .execution import ALL_CORES, Execution
from .shared_spots import SharedSpots, by_variable_and_spot

EXACT_FIT = 1500  # analyses; more are fitted by Vecchia's approximation
BLOCK, GIVEN = 64, 96  # analyses in one of Vecchia's blocks, and earlier ones that condition them
FEWEST_FOR_THREADS, IN_ONE_PIECE = 64, 16  # blocks


@dataclass(frozen=True, eq=False)
class Block:
    members: Array  # indices of analyses, the conditioning ones first
    given: int = 0  # how many of them only condition the others


def vecchia_blocks(positions: Array) -> list[Block]:
    """Cuts the analyses into compact blocks, in ever denser layers: each is given all its sides."""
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
    """The likelihood at one covariance."""

    loglik: float
    gradient: Array  # on the parameters' working scale
    curvature: Array  # the average information of the same parameters, if it was asked for
    scale: float  # what the covariance was multiplied by
    beta: Coefficients


class Likelihood:
    """Of the data under any covariance, with the trend at its best. Exact unless given `blocks`."""

    def __init__(
        self,
        data: Observations,
        restricted: bool = True,
        blocks: Sequence[Block] | None = None,
        execution: Execution = ALL_CORES,
    ) -> None:
        self.data, self.restricted, self.execution = data, restricted, execution
        self.blocks = blocks or [Block(np.arange(len(data)))]
        self.counted = np.concatenate([each.members[each.given :] for each in self.blocks])
        self.freedom = len(self.counted) - restricted * data.design.shape[1]
        # Taking out the least-squares trend changes no likelihood, and spares the sums of squares
        # a cancellation when the values are large beside their spread.
        self._rough = np.linalg.lstsq(data.design, data.values, rcond=None)[0]
        columns = np.vstack([data.design.T, data.values - data.design @ self._rough])
        self._dense = [
            DenseBlock(data.take(block.members), columns[:, block.members], block.given)
            for block in self.blocks
        ]
        table = None if blocks else by_variable_and_spot(data)
        self._shared = (
            None if table is None else SharedSpots(data.take(table[0]), columns[:, table])
        )

    def evaluate(
        self,
        covariance: Covariance,
        chosen: Sequence[Parameter] = (),
        rescale: bool = False,
        curvature: bool = False,
    ) -> Evaluation:
        """With the gradient by the `chosen`. With `rescale`, at the covariance's best multiple."""
        asked = Derivatives.by(chosen, covariance, curvature)
        log_determinant, squares, traces, forms, information = self._terms(covariance, asked)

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
        slopes = (np.einsum("paibj,ij->pab", forms, moments) - traces) / 2
        gradient = (asked.weights * slopes[asked.owners]).sum(axis=(1, 2))
        coefficients = Coefficients(beta + self._rough, scale * spread)
        return Evaluation(float(-deviance / 2), gradient, information, float(scale), coefficients)

    def _terms(self, covariance: Covariance, asked: Derivatives) -> Terms:
        if self._shared and covariance.order is None:
            self.execution.waiting()
            return self._shared.terms(covariance, asked)

        def of_blocks(blocks: Sequence[DenseBlock]) -> Terms:
            return _added(block.terms(covariance, asked) for block in blocks)

        count = len(self._dense)
        step = IN_ONE_PIECE if count >= FEWEST_FOR_THREADS else count
        pieces = [self._dense[start : start + step] for start in range(0, count, step)]
        return _added(self.execution.map(of_blocks, pieces))


def _added(terms: Iterable[Terms]) -> Terms:
    return reduce(lambda first, second: Terms(*map(add, first, second)), terms)
