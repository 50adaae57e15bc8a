"""Gaussian conditional simulation (Aldworth and Cressie 3.2; Hofer and Papritz, eq. 3).

A realisation is universal kriging plus a draw of its error, which leaves out measurement error and
includes the trend's uncertainty. Errors are drawn at nodes inside the parcels, a compact chunk at
a time, so memory does not grow with the number of parcels. Chunks are tied together by anchors:
points all over the site that are drawn first, and on which every chunk is conditioned.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, batches
from ...base.blas import cholesky, eigh, product
from ..model.covariance import Covariance
from ..support.interior import Nodes, interior_nodes
from ..support.parcels import Parcels, Points, Support
from ..support.proximity import spread_out
from ..support.trend import Trend
from .cholesky import Cholesky
from .chunks import by_tile
from .posterior import Targets
from .predictor import Chunk, Predictor
from .system import Kriged, System

CHUNK_NODES = 1200
LONE_CHUNK_NODES = 300  # when each target's own distribution is all that is wanted
ANCHORS = 1000
MOST_NODES = 900  # in one parcel


@dataclass(frozen=True)
class Plan:
    count: int
    seed: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class _Anchors:
    points: Points
    design: Array
    factor: Cholesky  # of their errors' covariance
    draws: Array  # standard normal, a column per realisation


@dataclass(frozen=True, eq=False)
class Task:
    chunk: Chunk
    number: int
    nodes: Nodes
    node_design: Array
    plan: Plan
    anchors: _Anchors | None


def tasks(
    predictor: Predictor, targets: Targets, trend: Trend | None, plan: Plan, joint: bool
) -> Iterator[Task]:
    """The chunks to simulate. They are tied together only if their `joint` variation is wanted."""
    support = targets.support
    sides = _node_sides(support, predictor)
    costs = np.ones(len(targets))
    if isinstance(support, Parcels):
        costs += support.areas / sides**2 + support.perimeters / sides / 2
    pieces = [
        (tile, members[part])
        for tile, members in by_tile(predictor, support)
        for part in batches(costs[members], CHUNK_NODES if joint else LONE_CHUNK_NODES)
    ]
    anchors = None
    if joint and len(pieces) > 1 and isinstance(predictor.systems, System):
        anchors = _draw_anchors(predictor.systems, targets, trend, plan)
    for number, (tile, own) in enumerate(pieces):
        some = targets.take(own)
        nodes = Nodes(np.arange(len(own)), np.zeros(len(own), complex), np.ones(len(own)))
        if isinstance(some.support, Parcels):
            nodes = interior_nodes(some.support, sides[own]).merged(sides[own])
        design = some.design[nodes.owners]
        if isinstance(some.support, Parcels) and trend:
            design[:, : len(trend)] += trend.deviations(some.support, nodes)
            trend.set_polynomial(design, nodes.positions(some.support))
        yield Task(Chunk(some, "cs", own, tile), number, nodes, design, plan, anchors)


def _node_sides(support: Support, predictor: Predictor) -> Array:
    """The side of the square that one node stands for."""
    if not isinstance(support, Parcels):
        return np.zeros(len(support))
    wanted = np.minimum(support.radii / 1.3, _shortest_range(predictor.covariance, np.inf) / 10)
    fewest = np.maximum(np.sqrt(support.areas / MOST_NODES), support.perimeters / MOST_NODES)
    return np.maximum(wanted, fewest)


def _shortest_range(covariance: Covariance, otherwise: float) -> float:
    bounded = [each for each in covariance.structures if each.family.order is None]
    return min((each.range * each.ratio for each in bounded), default=otherwise)


def _errors_at(system: System, points: Points, design: Array, rows: Array) -> tuple[Kriged, Array]:
    """Kriging at the points, and the covariances of the errors at `rows` with those at all."""
    covariances, everyone = system.covariances(points), np.arange(len(points))
    kriged = system.krige(covariances, design)
    prior = covariances.among(system.covariance, rows, everyone)
    return kriged, system.error_covariance(prior, kriged.take(rows), kriged)


def _jitter(errors: Array, covariance: Covariance, share: float) -> Array:
    """Nodes close together, or at a sample, would make the errors' covariance singular."""
    scale = errors.diagonal().mean().clip(0) + 1e-3 * covariance.variances[:, 0, 0].sum()
    return share * scale * np.eye(len(errors))


def _root(errors: Array) -> Array:
    try:
        return cholesky(errors)
    except np.linalg.LinAlgError:  # under a very smooth covariance, rounding outweighs the jitter
        values, vectors = eigh(errors)
        return vectors * np.sqrt(values.clip(0))


def _anchor_places(support: Support, covariance: Covariance) -> tuple[Array, Array]:
    """Each target's centroid, or points all over a large one; and the target of each."""
    owners, places = np.arange(len(support)), support.centres
    side = max(np.sqrt(support.areas.sum() / ANCHORS), _shortest_range(covariance, 0) / 4)
    large = np.flatnonzero(support.areas > 2 * side**2)
    if not (len(large) and isinstance(support, Parcels)):
        return places, owners
    parcels, sides = support.take(large), np.full(len(large), side)
    nodes = interior_nodes(parcels, sides).merged(sides)
    return (
        np.append(np.delete(places, large), nodes.positions(parcels)),
        np.append(np.delete(owners, large), large[nodes.owners]),
    )


def _draw_anchors(system: System, targets: Targets, trend: Trend | None, plan: Plan) -> _Anchors:
    places, owners = _anchor_places(targets.support, system.covariance)
    chosen = np.argsort(places, kind="stable")
    chosen = chosen[spread_out(places[chosen], ANCHORS)]
    points = Points(places[chosen], isinstance(targets.support, Parcels))
    design = targets.design[owners[chosen]]
    if trend:
        trend.set_polynomial(design, points.centres)
    _, errors = _errors_at(system, points, design, np.arange(len(chosen)))
    factor = Cholesky(errors + _jitter(errors, system.covariance, 1e-3))
    draws = np.random.default_rng([*plan.seed, 0]).standard_normal((len(chosen), plan.count))
    return _Anchors(points, design, factor, draws)


class NodeErrors:
    """UK at a task's nodes, its errors' covariance, and draws of those errors."""

    def __init__(self, system: System, task: Task) -> None:
        support, anchors, count = task.chunk.targets.support, task.anchors, len(task.nodes.owners)
        positions, design = (
            support.centres[task.nodes.owners] + task.nodes.offsets,
            task.node_design,
        )
        if anchors:
            positions = np.concatenate([positions, anchors.points.centres])
            design = np.vstack([design, anchors.design])
        kriged, errors = _errors_at(
            system, Points(positions, isinstance(support, Parcels)), design, np.arange(count)
        )
        # A row for each of the model's transforms.
        self.kriged = np.atleast_2d(kriged.value)[:, :count]
        self.trend = np.atleast_2d(kriged.trend)[:, :count]
        self.covariance = errors[:, :count] + _jitter(errors[:, :count], system.covariance, 1e-7)
        self._anchors = anchors
        self._shared = anchors.factor.whiten(errors[:, count:]) if anchors else np.zeros((count, 0))
        self._rest = _root(self.covariance - product(self._shared, self._shared.T))
        self._random = np.random.default_rng([*task.plan.seed, task.number + 1])

    def draw(self, realisations: slice) -> Array:
        """Errors at the nodes (rows), with a column for each of the next realisations."""
        shape = len(self._rest), realisations.stop - realisations.start
        drawn = product(self._rest, self._random.standard_normal(shape))
        if self._anchors:
            drawn += product(self._shared, self._anchors.draws[:, realisations])
        return drawn
