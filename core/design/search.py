"""Searches for the best places to add samples, and for the stations that can best be spared."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Callable

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array, batches
from ..blas import product
from ..errors import InputError
from ..progress import Progress, Waiting

# From the shares of the goals' error variances that are explained, with a column for each design,
# to each design's criterion.
Criterion = Callable[[Array], Array]
REJUDGED = 250


@dataclass(frozen=True, eq=False)
class Pool:
    """Covariances of the kriging errors, given the samples already taken."""

    positions: Array
    mutual: Array  # of the candidates' analyses
    with_goals: Array  # a row per candidate; each goal's error is scaled to variance 1

    def explained(self, chosen: Array) -> Array:
        """What each chosen candidate in turn adds to the share explained of each goal."""
        root = np.linalg.cholesky(self.mutual[np.ix_(chosen, chosen)])
        return (
            product(
                solve_triangular(root, np.eye(len(chosen)), lower=True), self.with_goals[chosen]
            )
        ) ** 2

    def only(self, chosen: Array) -> Pool:
        return Pool(
            self.positions[chosen], self.mutual[np.ix_(chosen, chosen)], self.with_goals[chosen]
        )


class _Updated:
    """A pool's covariances, updated by rank one for each point that has been chosen."""

    def __init__(self, pool: Pool, criterion: Criterion) -> None:
        self.pool, self.criterion, (size, goals) = pool, criterion, pool.with_goals.shape
        self.variances, self.explained = pool.mutual.diagonal().copy(), np.zeros(goals)
        self.directions, self.gains = np.zeros((0, size)), np.zeros((0, goals))

    @property
    def precisions(self) -> Array:
        return 1 / self.variances.clip(1e-12 * self.pool.mutual[0, 0])

    def changes(self, candidates: Array, waiting: Waiting) -> Array:
        """What each would do to the criterion if it came next."""
        found, precisions = np.empty(len(candidates)), self.precisions
        for part in batches(np.full(len(candidates), len(self.explained)), 2**18):
            waiting()
            some = candidates[part]
            updated = self.pool.with_goals[some] - product(self.directions[:, some].T, self.gains)
            found[part] = self.criterion((updated**2 * precisions[some, None] + self.explained).T)
        return found - self.criterion(self.explained[:, None])[0]

    def add(self, point: int) -> None:
        root, earlier = np.sqrt(self.precisions[point]), self.directions[:, point]
        gain = (self.pool.with_goals[point] - earlier @ self.gains) * root
        direction = (self.pool.mutual[point] - earlier @ self.directions) * root
        self.gains, self.directions = (
            np.vstack([self.gains, gain]),
            np.vstack([self.directions, direction]),
        )
        self.variances -= direction**2
        self.explained += gain**2


def greedy(
    aims: Sequence[tuple[Pool, Criterion]], count: int, spacing: float, progress: Progress
) -> Array:
    """Adds the candidate that lowers the sum of the criteria most, and repeats.

    A point changes little far from itself, so after the first step only the candidates near it and
    those that were last seen to gain most are judged again.
    """
    states, positions = [_Updated(*aim) for aim in aims], aims[0][0].positions
    free, change = np.ones(len(positions), bool), np.zeros(len(positions))
    chosen: list[int] = []
    judged = np.arange(len(positions))
    for step in range(count):
        if not free.any():
            raise InputError(
                f"Only {step} points fit in the area. Ask for fewer, lower the spacing, or offer "
                "more candidates."
            )
        waiting = partial(progress, step / count, "Choosing points")
        change[judged] = np.sum([state.changes(judged, waiting) for state in states], axis=0)
        chosen.append(best := int(judged[np.argmin(change[judged])]))
        for state in states:
            state.add(best)

        away = np.abs(positions - positions[best])
        free &= away >= spacing
        free[best] = False
        left = np.flatnonzero(free)
        judged = left[
            np.union1d(np.argsort(change[left])[:REJUDGED], np.argsort(away[left])[:REJUDGED])
        ]
    return np.array(chosen)


def anneal(
    positions: Array,
    start: Array,
    cost: Callable[[Array], float],
    spacing: float,
    steps: int,
    seed: int,
    progress: Progress,
) -> Array:
    """Simulated annealing that moves one point at a time: nearby, next to another, or anywhere."""
    generator = np.random.default_rng(seed)
    current, best = start, start
    level = lowest = cost(start)
    rises: list[float] = []
    for step in range(steps):
        progress(step / steps, "Improving the design")
        place, kind = generator.integers(len(current)), generator.random()
        around = current[place] if kind < 0.7 else generator.choice(current)
        nearby = min(12, len(positions) - 1)
        near = np.argpartition(np.abs(positions - positions[around]), nearby)[: nearby + 1]
        proposed = current.copy()
        proposed[place] = (
            generator.choice(np.sort(near)) if kind < 0.8 else generator.integers(len(positions))
        )
        gaps = np.abs(positions[np.delete(current, place)] - positions[proposed[place]])
        if proposed[place] in current or gaps.min(initial=np.inf) < spacing:
            continue
        rise = cost(proposed) - level
        if len(rises) < 30:
            rises.append(abs(rise))
        # It starts at a fraction of a usual move's cost, since the greedy start is already good.
        temperature = 0.5 * np.median(rises) * 0.01 ** (step / steps)
        if rise < -temperature * math.log(1 - generator.random()):
            current, level = proposed, level + rise
            if level < lowest:
                best, lowest = current, level
    return best


def prune(
    weights: Array,
    projection: Array,
    removable: Array,
    cost: Callable[[Array], Array],
    addition: Callable[[Array], float] | None,
    count: int,
    progress: Progress,
) -> tuple[Array, Array, Array]:
    """Takes out the station whose loss costs least, updates by rank one, and repeats.

    Losing station j adds λⱼ² / Pⱼⱼ to a goal's error variance, with λ the kriging `weights` and P
    the `projection`. It returns the stations, the costs, and each goal's loss after each step.
    """
    weights, projection, left = weights.copy(), projection.copy(), np.ones(len(projection), bool)
    own, lost = projection.diagonal().copy(), np.zeros(len(weights))
    removed, costs, losses = [], [], []
    for step in range(count):
        progress(step / count, "Ranking stations")
        # A station that the trend cannot do without has no precision left.
        free = removable[left[removable] & (projection.diagonal()[removable] > 1e-9 * own.max())]
        if not len(free):
            raise InputError(
                f"Only {step} stations can go before the model cannot be used. Ask for fewer."
            )
        after = lost[:, None] + weights[:, free] ** 2 / projection.diagonal()[free]
        totals = cost(after)
        contenders = np.argsort(totals)[: 12 if addition else 1]
        if addition:
            members = np.flatnonzero(left)
            totals[contenders] += [addition(members[members != each]) for each in free[contenders]]
        best = contenders[np.argmin(totals[contenders])]
        station, lost = free[best], after[:, best]
        direction = projection[station] / projection[station, station]
        weights -= np.outer(weights[:, station], direction)
        projection -= np.outer(projection[:, station], direction)
        left[station] = False
        removed.append(station)
        costs.append(totals[best])
        losses.append(lost)
    return np.array(removed), np.array(costs), np.array(losses)
