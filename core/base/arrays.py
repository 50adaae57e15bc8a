"""Array types, and helpers for ragged data: runs of items that each belong to one owner."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from functools import cache
from typing import Any, Callable, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
R = TypeVar("R", bound="Rows")


class Rows:
    """For a dataclass whose arrays, and whose fields of this kind, all have a row per item."""

    def take(self: R, chosen: Array | slice) -> R:
        return _rowwise([self], lambda parts: parts[0][chosen])

    @staticmethod
    def joined(parts: Sequence[R], places: Sequence[Array]) -> R:
        """The parts as one, each row in its place."""
        order = np.argsort(np.concatenate(places))
        return _rowwise(parts, lambda columns: np.concatenate(columns)[order])


def _rowwise(parts: Sequence[Any], combine: Callable[[Sequence[Array]], Array]) -> Any:
    first: Any = parts[0]
    if isinstance(first, np.ndarray):
        return combine(parts)
    if not isinstance(first, Rows):
        return first
    columns = ([getattr(part, each.name) for part in parts] for each in fields(parts[0]))
    return type(first)(*(_rowwise(each, combine) for each in columns))


def offsets(counts: Array) -> Array:
    """Where each run starts, followed by the total."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)


def expand(counts: Array) -> tuple[Array, Array]:
    """For runs of the given lengths: each item's run, and its position within the run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - offsets(counts)[run]


def gather(starts: Array, chosen: Array) -> tuple[Array, Array]:
    """The items of the chosen runs: each one's place in `chosen`, and its index."""
    run, position = expand(starts[chosen + 1] - starts[chosen])
    return run, starts[chosen][run] + position


def batches(costs: Array, budget: float) -> list[slice]:
    """Consecutive slices that each cost about `budget`, or hold one dearer item."""
    if len(costs) == 0:
        return []
    cuts = np.flatnonzero(np.diff((np.cumsum(costs) - costs) // budget)) + 1
    edges = [0, *cuts.tolist(), len(costs)]
    return [slice(start, stop) for start, stop in zip(edges, edges[1:])]


def total(owner: Array, values: Array, count: int) -> Array:
    """The sum of each owner's values, real or complex."""
    if np.iscomplexobj(values):
        return total(owner, values.real, count) + 1j * total(owner, values.imag, count)
    return np.bincount(owner, values, count).astype(float, copy=False)


def grouped(labels: Array) -> list[Array]:
    """The indices that share each label, in the labels' order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def row_dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)


def as_positions(xy: Array) -> Array:
    """Pairs of coordinates as complex numbers, x + iy, which keep plane geometry short."""
    return np.ascontiguousarray(xy, dtype=float).view(complex)[..., 0]


def as_xy(positions: Array) -> Array:
    return np.ascontiguousarray(positions, dtype=complex)[..., None].view(float)


def cross(first: Array, second: Array) -> Array:
    return first.real * second.imag - first.imag * second.real


def dot(first: Array, second: Array) -> Array:
    return first.real * second.real + first.imag * second.imag


@cache
def gauss(order: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on the unit interval."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@cache
def hermite(order: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes and weights for a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    return nodes, weights / weights.sum()
