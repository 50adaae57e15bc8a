"""Divides targets into compact chunks of bounded size, and predicts them all."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, batches, grouped
from ..parallel import Workers
from ..progress import Progress, silent
from ..support.parcels import Parcels, Support
from ..support.proximity import Neighbours, spatial_order
from .constrained import LARGEST_GROUP, halves
from .local import LocalSystems, Tile
from .prediction import Prediction, Targets
from .predictor import Chunk, Predictor

ELEMENTS = 2**20  # covariances in one chunk
TILE_SAMPLES = 400  # roughly, under the local method
MOST_MATCHED = 700  # targets in a chunk under CMCK, which holds matrices over all of them


def by_tile(predictor: Predictor, support: Support) -> list[tuple[Tile | None, Array]]:
    """The targets that share a linear system, in an order that keeps near ones together."""
    if isinstance(predictor.systems, LocalSystems):
        tiles = predictor.systems.tiles(support)
        return [(tile, own[spatial_order(support.centres[own])]) for tile, own in tiles]
    return [(None, spatial_order(support.centres))]


def chunks(
    predictor: Predictor, targets: Targets, method: str, groups: Array | None = None
) -> Iterator[Chunk]:
    support = targets.support
    local = isinstance(predictor.systems, LocalSystems)
    samples = TILE_SAMPLES if local else max(len(predictor.data), 250)
    costs = np.full(len(targets), samples * np.sqrt(predictor.allowance.cost))
    if isinstance(support, Parcels):
        costs += 10 * (support.edge_counts - 8).clip(0)
    if method == "cmck":
        costs = costs.clip(ELEMENTS / MOST_MATCHED)
    neighbours = Neighbours(support) if method == "cmck" and groups is None else None

    for tile, members in by_tile(predictor, support):
        if method == "cmck" and groups is not None:
            yield from _grouped_chunks(targets, tile, members, groups, costs)
            continue
        for part in batches(costs[members], ELEMENTS):
            own = members[part]
            if neighbours is None:
                yield Chunk(targets.take(own), method, own, tile)
                continue
            near, starts = neighbours.of(own)
            everyone = np.concatenate([own, np.setdiff1d(near, own)])
            order = np.argsort(everyone)
            runs = order[np.searchsorted(everyone, near, sorter=order)], starts
            yield Chunk(targets.take(everyone), method, own, tile, neighbours=runs)


def _grouped_chunks(
    targets: Targets, tile: Tile | None, members: Array, groups: Array, costs: Array
) -> Iterator[Chunk]:
    pending, sets = [members[each] for each in grouped(groups[members])], []
    while pending:
        group = pending.pop()
        if len(group) > LARGEST_GROUP:
            pending += halves(group, targets.support.centres)
        else:
            sets.append(group)
    for part in batches(np.array([costs[each].sum() for each in sets]), ELEMENTS):
        own = np.concatenate(sets[part])
        labels = np.repeat(np.arange(len(sets[part])), [len(each) for each in sets[part]])
        yield Chunk(targets.take(own), "cmck", own, tile, groups=labels)


def predict_all(
    workers: Workers,
    targets: Targets,
    method: str,
    groups: Array | None = None,
    progress: Progress = silent,
) -> Prediction:
    """`workers` must be running, and share the Predictor."""
    parts: list[Prediction] = []
    places: list[Array] = []
    done = 0

    def report() -> None:
        progress(done / len(targets), "Predicting")

    work = chunks(workers.shared, targets, method, groups)
    for own, part in workers.map(_predict, work, report):
        places.append(own)
        parts.append(part)
        done += len(own)
    return Prediction.joined(parts, places)


def _predict(predictor: Predictor, chunk: Chunk) -> tuple[Array, Prediction]:
    return chunk.places, predictor.predict(chunk)
