"""Conditional simulation of parcel means (Aldworth and Cressie 3.2; Hofer and Papritz, eq. 3).

A realisation is universal kriging plus a draw of its error, which leaves out measurement error and
includes the trend's uncertainty. Errors are drawn at nodes inside the parcels, a compact chunk at
a time, so memory does not grow with the number of parcels. Chunks are tied together by anchors:
points all over the site that are drawn first, and on which every chunk is conditioned.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from scipy import sparse

from ..arrays import Array, batches
from ..blas import product
from ..model.covariance import Covariance
from ..model.model import from_modelled, to_modelled
from ..model.trend import Trend
from ..parallel import Workers
from ..progress import Progress, silent
from ..support.interior import Nodes, interior_nodes
from ..support.parcels import Parcels, Points, Support
from ..support.proximity import spread_out
from .cholesky import Cholesky
from .chunks import by_tile
from .distribution import Distribution
from .lognormal import lognormal_error
from .prediction import Prediction, Targets
from .predictor import Chunk, Predictor
from .system import Kriged, System

CHUNK_NODES = 1200
LONE_CHUNK_NODES = 300  # when each target's own distribution is all that is wanted
ANCHORS = 1000
MOST_NODES = 900  # in one parcel
BATCH = 1000  # realisations drawn at a time


@dataclass(frozen=True)
class Plan:
    count: int
    seed: tuple[int, ...]
    thresholds: tuple[float, ...] = ()
    confidence: float = 0.95


@dataclass(frozen=True, eq=False)
class _Anchors:
    points: Points
    design: Array
    factor: Cholesky  # of their errors' covariance
    draws: Array  # standard normal, a column per realisation


@dataclass(frozen=True, eq=False)
class _Task:
    chunk: Chunk
    number: int
    nodes: Nodes
    node_design: Array
    plan: Plan
    anchors: _Anchors | None


def simulate_all(
    workers: Workers,
    targets: Targets,
    trend: Trend | None,
    plan: Plan,
    each: Callable[[Array, Array], None] | None = None,
    progress: Progress = silent,
) -> Prediction:
    """`each` sees every chunk's places and realisations, in the values' units, before they go.

    Without it nothing could tell how chunks vary together, so they are not tied.
    """
    parts: list[Prediction] = []
    places: list[Array] = []

    def report() -> None:
        progress(sum(map(len, places)) / len(targets), "Simulating")

    tasks = _tasks(workers.shared, targets, trend, plan, joint=each is not None)
    for own, part, draws in workers.map(_simulate, tasks, report):
        if each:
            each(own, draws)
        places.append(own)
        parts.append(part)
    return Prediction.joined(parts, places)


def _tasks(
    predictor: Predictor, targets: Targets, trend: Trend | None, plan: Plan, joint: bool
) -> Iterator[_Task]:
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
        yield _Task(Chunk(some, "cs", own, tile), number, nodes, design, plan, anchors)


def _node_sides(support: Support, predictor: Predictor) -> Array:
    """The side of the square that one node stands for."""
    if not isinstance(support, Parcels):
        return np.zeros(len(support))
    structures = predictor.covariance.structures
    ranges = [each.range * each.ratio for each in structures if each.family.order is None]
    wanted = np.minimum(support.radii / 1.3, min(ranges, default=np.inf) / 10)
    fewest = np.maximum(np.sqrt(support.areas / MOST_NODES), support.perimeters / MOST_NODES)
    return np.maximum(wanted, fewest)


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
        return np.linalg.cholesky(errors)
    except np.linalg.LinAlgError:  # under a very smooth covariance, rounding outweighs the jitter
        values, vectors = np.linalg.eigh(errors)
        return vectors * np.sqrt(values.clip(0))


def _draw_anchors(system: System, targets: Targets, trend: Trend | None, plan: Plan) -> _Anchors:
    chosen = np.argsort(targets.support.centres, kind="stable")
    chosen = chosen[spread_out(targets.support.centres[chosen], ANCHORS)]
    points = Points(targets.support.centres[chosen], isinstance(targets.support, Parcels))
    design = targets.design[chosen]
    if trend:
        trend.set_polynomial(design, points.centres)
    _, errors = _errors_at(system, points, design, np.arange(len(chosen)))
    factor = Cholesky(errors + _jitter(errors, system.covariance, 1e-3))
    draws = np.random.default_rng([*plan.seed, 0]).standard_normal((len(chosen), plan.count))
    return _Anchors(points, design, factor, draws)


def _simulate(predictor: Predictor, task: _Task) -> tuple[Array, Prediction, Array]:
    system, thinned = predictor.system(task.chunk.tile)
    closed, exact, shift = predictor.solve(task.chunk, system, thinned)
    nodes, support, plan = task.nodes, task.chunk.targets.support, task.plan
    averaging = sparse.csr_matrix((nodes.weights, (nodes.owners, np.arange(len(nodes.owners)))))
    kriged, errors, draw = _node_errors(system, task)
    node_error = np.maximum(averaging.multiply(averaging @ errors).sum(axis=1).A1, 1e-300)

    # The nodes supply correlation and what happens within parcels. The mean of each parcel's
    # modelled values is then given its exact distribution, so no coarseness of the nodes is in it.
    scores, within = np.empty((2, len(support), plan.count))
    for start in range(0, plan.count, BATCH):
        columns = slice(start, min(start + BATCH, plan.count))
        drawn = draw(columns)
        scores[:, columns] = averaging @ drawn / np.sqrt(node_error)[:, None]
        within[:, columns] = 0
        if predictor.transform == "log" and isinstance(support, Parcels):
            drawn += kriged[:, None]
            drawn -= (averaging @ drawn)[nodes.owners]
            unresolved = (system.covariance.nugget + node_error - exact.error) / 2
            spread = np.log(averaging @ from_modelled(drawn, "log"))
            within[:, columns] = spread + unresolved[:, None]

    modelled = closed.given.at_scores(scores) - shift[:, None] + within
    if predictor.non_negative and predictor.transform == "none":
        modelled = modelled.clip(0)
    draws = from_modelled(modelled, predictor.transform)
    # Under the log, an allowance's heavy tails leave no mean or variance to estimate.
    fitted = exact.value[:, None] + np.sqrt(exact.error)[:, None] * scores + within
    mean = from_modelled(fitted, predictor.transform).mean(axis=1)
    se = draws.std(axis=1, ddof=1)
    if predictor.transform == "log" and predictor.allowance.widens:
        se = lognormal_error(mean, modelled.var(axis=1, ddof=1))
    marks = to_modelled(np.array(plan.thresholds, float), predictor.transform).tolist()
    simulated = replace(
        closed,
        mean=mean.clip(0) if predictor.non_negative else mean,
        se=se,
        given=Distribution.empirical(modelled, marks, plan.confidence),
    )
    return task.chunk.places, simulated, draws


def _node_errors(system: System, task: _Task) -> tuple[Array, Array, Callable[[slice], Array]]:
    """UK at the nodes, its errors' covariance, and a function that draws those errors."""
    support, anchors, count = task.chunk.targets.support, task.anchors, len(task.nodes.owners)
    positions, design = support.centres[task.nodes.owners] + task.nodes.offsets, task.node_design
    if anchors:
        positions = np.concatenate([positions, anchors.points.centres])
        design = np.vstack([design, anchors.design])
    kriged, errors = _errors_at(
        system, Points(positions, isinstance(support, Parcels)), design, np.arange(count)
    )
    own = errors[:, :count] + _jitter(errors[:, :count], system.covariance, 1e-7)
    shared = anchors.factor.whiten(errors[:, count:]) if anchors else np.zeros((count, 0))
    rest = _root(own - product(shared, shared.T))
    random = np.random.default_rng([*task.plan.seed, task.number + 1])

    def draw(columns: slice) -> Array:
        drawn = product(rest, random.standard_normal((count, columns.stop - columns.start)))
        return drawn + product(shared, anchors.draws[:, columns]) if anchors else drawn

    return kriged.value[:count], own, draw
