"""Divides targets into compact chunks of bounded size, and predicts them all."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...base.arrays import Array, batches, grouped
from ...base.choices import Method
from ...base.parallel import Workers
from ...base.progress import Progress, doing, silent
from ..support.parcels import Parcels, Support
from ..support.proximity import Neighbours, spatial_order
from .constrained import LARGEST_GROUP, halves
from .local import LocalSystems, Tile
from .patches import Patch, by_patch
from .posterior import Posterior, Targets
from .predictor import Chunk, Predictor
from .system import System

ELEMENTS = 2**20  # covariances in one chunk
TILE_SAMPLES = 400  # roughly, under the local method
MOST_MATCHED = 700  # targets in a chunk under CMCK, which holds matrices over all of them


def by_tile(predictor: Predictor, support: Support) -> list[tuple[Tile | None, Array]]:
    """The targets that share a linear system, in an order that keeps near ones together."""
    if isinstance(predictor.systems, LocalSystems):
        tiles = predictor.systems.tiles(support.centres, support.radii)
        return [(tile, own[spatial_order(support.centres[own])]) for tile, own in tiles]
    return [(None, spatial_order(support.centres))]


def chunks(
    predictor: Predictor,
    targets: Targets,
    method: Method,
    groups: Array | None = None,
    wanted: Array | None = None,
) -> Iterator[Chunk]:
    """Divides the targets, or those `wanted`, into chunks. CMCK has all of them as neighbours.

    `groups` labels the targets that CMCK is to match with one another instead.
    """
    support, system = targets.support, predictor.systems
    if method == "cmck" and groups is not None:
        yield from _grouped_chunks(predictor, targets, groups)
        return
    is_left = np.full(len(targets), wanted is None)
    if wanted is not None:
        is_left[wanted] = True

    # CMCK and the allowances for the fit need each cell's own kriging weights.
    needs_weights = method == "cmck" or predictor.allowance.widens
    cell_size = support.side if isinstance(support, Parcels) else None
    if cell_size and isinstance(system, System) and not needs_weights:
        for centre, members in by_patch(support.centres, cell_size):
            own = members[is_left[members]]
            if len(own) and (patch := Patch.around(centre, cell_size, system)):
                is_left[own] = False
                yield Chunk(targets.take(own), method, own, patch=patch)
    if is_left.any():
        yield from _plain_chunks(predictor, targets, method, is_left)


def _costs(predictor: Predictor, support: Support, method: Method) -> Array:
    """The work of predicting each target, counted in covariances."""
    local = isinstance(predictor.systems, LocalSystems)
    sites = predictor.data.sites
    samples = TILE_SAMPLES * sites.cost / len(sites) if local else max(sites.cost, 250)
    costs = np.full(len(support), samples * np.sqrt(predictor.allowance.cost))
    if isinstance(support, Parcels):
        costs += 10 * (support.edge_counts - 8).clip(0)
    return costs.clip(ELEMENTS / MOST_MATCHED) if method == "cmck" else costs


def _plain_chunks(
    predictor: Predictor, targets: Targets, method: Method, is_wanted: Array
) -> Iterator[Chunk]:
    costs = _costs(predictor, targets.support, method)
    neighbours = Neighbours(targets.support) if method == "cmck" else None
    for tile, in_tile in by_tile(predictor, targets.support):
        members = in_tile[is_wanted[in_tile]]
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


def _grouped_chunks(predictor: Predictor, targets: Targets, groups: Array) -> Iterator[Chunk]:
    """A group stays whole under the local method too, in a tile that holds all of it."""
    centres, radii = targets.support.centres, targets.support.radii
    order, costs = spatial_order(centres), _costs(predictor, targets.support, "cmck")
    pending, sets = [order[each] for each in grouped(groups[order])], []
    while pending:
        group = pending.pop()
        if len(group) > LARGEST_GROUP:
            pending += halves(group, centres)
        else:
            sets.append(group)
    tiles: Sequence[tuple[Tile | None, Array]] = [(None, np.arange(len(sets)))]
    if isinstance(predictor.systems, LocalSystems):
        middles = np.array([centres[each].mean() for each in sets])
        spans = [
            (np.abs(centres[each] - at) + radii[each]).max() for each, at in zip(sets, middles)
        ]
        tiles = predictor.systems.tiles(middles, np.array(spans))
    for tile, chosen in tiles:
        for part in batches(np.array([costs[sets[each]].sum() for each in chosen]), ELEMENTS):
            some = [sets[each] for each in chosen[part]]
            own = np.concatenate(some)
            labels = np.repeat(np.arange(len(some)), [len(each) for each in some])
            yield Chunk(targets.take(own), "cmck", own, tile, groups=labels)


def predict_all(
    workers: Workers,
    targets: Targets,
    method: Method,
    groups: Array | None = None,
    progress: Progress = silent,
) -> Posterior:
    """The posterior of every target. `workers` must be running, and share the Predictor."""
    parts: list[Posterior] = []
    places: list[Array] = []
    done = 0

    def report() -> None:
        progress(done / len(targets), doing("activity.predicting"))

    work = chunks(workers.shared, targets, method, groups)
    for own, part in workers.map(_predict, work, report):
        places.append(own)
        parts.append(part)
        done += len(own)
    return Posterior.joined(parts, places)


def _predict(predictor: Predictor, chunk: Chunk) -> tuple[Array, Posterior]:
    return chunk.places, predictor.predict(chunk)
