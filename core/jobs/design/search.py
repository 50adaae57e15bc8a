"""Searches for the best places to add samples, and for the stations that can best be spared.

A goal is something that the survey predicts: a parcel's mean, or the parcels' weighted total.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from statistics import median
from typing import Callable

import numpy as np
from scipy.linalg import solve_triangular

from ...base.arrays import Array, as_xy, batches
from ...base.blas import cholesky, product
from ...base.errors import refusal
from ...base.parallel import Workers
from ...base.progress import Progress, doing
from ...kriging.support.proximity import tree_of

REJUDGED = 250  # of the best candidates, and as many of the nearest, after each greedy step
NEARBY = 12  # candidates to which annealing may move a point in a short step


@dataclass(frozen=True, eq=False)
class Pool:
    """The candidates' kriging errors given the samples already taken, and how to judge a design."""

    positions: Array
    variances: Array  # of the errors in the candidates' analyses
    between: Callable[[Array | slice, Array | slice], Array]  # the covariances of some with others
    with_goals: Array  # a row per candidate; each goal's error is scaled to variance 1
    # From a row for each design, with the explained share of each goal's error variance.
    criterion: Callable[[Array], Array]
    addition: Callable[[Array], float] | None = None  # to it, from the chosen candidates

    def among(self, chosen: Array) -> Array:
        matrix = self.between(chosen, chosen)
        np.fill_diagonal(matrix, self.variances[chosen])
        return matrix

    def explained(self, chosen: Array) -> Array:
        """The share of each goal explained by none of the chosen (row 0), one, two and so on."""
        inverse_root = solve_triangular(
            cholesky(self.among(chosen)), np.eye(len(chosen)), lower=True
        )
        shares = np.square(product(inverse_root, self.with_goals[chosen])).cumsum(axis=0)
        return np.vstack([np.zeros(shares.shape[1]), shares])

    def only(self, chosen: Array) -> Pool:
        matrix = self.among(chosen)
        return Pool(
            self.positions[chosen],
            self.variances[chosen],
            lambda rows, columns: matrix[rows][:, columns],
            self.with_goals[chosen],
            self.criterion,
        )


class _Growing:
    """A pool's covariances, updated by rank one for each point that has been chosen."""

    def __init__(self, pool: Pool) -> None:
        self.pool, (size, goals) = pool, pool.with_goals.shape
        self.variances, self.explained = pool.variances.copy(), np.zeros(goals)
        self.directions, self.gains = np.zeros((0, size)), np.zeros((0, goals))

    def _precisions(self, candidates: Array) -> Array:
        return 1 / self.variances[candidates].clip(1e-12 * self.pool.variances[0])

    def criteria(self, candidates: Array) -> Array:
        """What the criterion would be if each came next."""
        shares = self.pool.with_goals[candidates]
        if len(self.gains):
            shares -= product(self.directions[:, candidates].T, self.gains)
        shares *= shares
        shares *= self._precisions(candidates)[:, None]
        shares += self.explained
        return self.pool.criterion(shares)

    def add(self, point: int) -> None:
        own, earlier = np.array([point]), self.directions[:, point]
        root, with_all = np.sqrt(self._precisions(own)), self.pool.between(own, slice(None))[0]
        with_all[point] = self.pool.variances[point]
        gain = (self.pool.with_goals[point] - earlier @ self.gains) * root
        direction = (with_all - earlier @ self.directions) * root
        self.gains = np.vstack([self.gains, gain])
        self.directions = np.vstack([self.directions, direction])
        self.variances -= direction**2
        self.explained += gain**2


def _summed_criteria(states: Sequence[_Growing], candidates: Array) -> Array:
    return np.sum([state.criteria(candidates) for state in states], axis=0)


def greedy(
    pools: Sequence[Pool], count: int, spacing: float, threads: int | None, progress: Progress
) -> Array:
    """Adds the candidate that lowers the sum of the pools' criteria most, and repeats.

    A point changes little far from itself, so after the first step only the candidates near it and
    those that were last seen to gain most are judged again.
    """
    states, positions = [_Growing(pool) for pool in pools], pools[0].positions
    free, change = np.ones(len(positions), bool), np.zeros(len(positions))
    chosen: list[int] = []
    judged, goals = np.arange(len(positions)), max(len(state.explained) for state in states)
    with Workers(states, threads).running() as workers:
        for step in range(count):
            if not free.any():
                raise refusal("design.too-few-fit", count=step)
            waiting = partial(progress, step / count, doing("activity.choosing-points"))
            parts = [judged[part] for part in batches(np.full(len(judged), goals), 2**16)]
            now = sum(state.pool.criterion(state.explained) for state in states)
            change[judged] = np.concatenate([*workers.map(_summed_criteria, parts, waiting)]) - now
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


class _Swapping:
    """A design in which one point at a time is swapped, at the cost of two rank-one updates."""

    def __init__(self, pool: Pool, chosen: Array) -> None:
        self.pool, self.matrix, self.with_goals = pool, pool.among(chosen), pool.with_goals[chosen]
        self.precision, self.explained = np.linalg.inv(self.matrix), pool.explained(chosen)[-1]

    def cost(self, chosen: Array, explained: Array) -> float:
        addition = self.pool.addition
        return float(self.pool.criterion(explained)) + (addition(chosen) if addition else 0)

    def trial(self, proposed: Array, place: int) -> float:
        """The cost of a design that differs from the present one at that place alone."""
        pool, point = self.pool, proposed[place]
        with_others = pool.between(slice(point, point + 1), proposed)[0]
        with_others[place] = 0
        leaving = self.precision[place] / np.sqrt(self.precision[place, place])
        # The new point's kriging weights on those that stay.
        weights = self.precision @ with_others - leaving * (leaving @ with_others)
        lost, known = product(np.array([leaving, weights]), self.with_goals)
        variance = max(pool.variances[point] - weights @ with_others, 1e-12 * pool.variances[point])
        explained = self.explained - lost**2 + (pool.with_goals[point] - known) ** 2 / variance
        with_others[place] = pool.variances[point]
        self._tried = place, point, with_others, explained
        return self.cost(proposed, explained)

    def accept(self) -> None:
        """Moves to the design that was tried last."""
        place, point, covariances, self.explained = self._tried
        self.matrix[place] = self.matrix[:, place] = covariances
        self.with_goals[place] = self.pool.with_goals[point]
        self.precision = np.linalg.inv(self.matrix)


def anneal(
    pools: Sequence[Pool], start: Array, spacing: float, steps: int, seed: int, progress: Progress
) -> Array:
    """Simulated annealing that moves one point at a time: nearby, next to another, or anywhere."""
    generator, positions = np.random.default_rng(seed), pools[0].positions
    states, tree = [_Swapping(pool, start) for pool in pools], tree_of(positions)

    @cache
    def near(point: int) -> Array:
        ranks = list(range(1, min(NEARBY + 1, len(positions)) + 1))
        return np.sort(tree.query(as_xy(positions[[point]]), ranks)[1][0])

    current, best = start, start
    level = lowest = sum(state.cost(start, state.explained) for state in states)
    rises: list[float] = []
    activity = doing("activity.improving-design")
    for step in range(steps):
        progress(step / steps, activity)
        place, kind = int(generator.integers(len(current))), generator.random()
        around = current[place if kind < 0.7 else generator.integers(len(current))]
        if kind < 0.8:
            point = near(around)[generator.integers(len(near(around)))]
        else:
            point = generator.integers(len(positions))
        gaps = np.abs(positions[current] - positions[point])
        gaps[place] = np.inf
        if point in current or gaps.min() < spacing:
            continue
        proposed = current.copy()
        proposed[place] = point
        rise = sum(state.trial(proposed, place) for state in states) - level
        if len(rises) < 30:
            rises.append(abs(rise))
        # It starts at a fraction of a usual move's cost, since the greedy start is already good.
        temperature = 0.5 * median(rises) * 0.01 ** (step / steps)
        if rise < -temperature * math.log(1 - generator.random()):
            current, level = proposed, level + rise
            for state in states:
                state.accept()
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
        progress(step / count, doing("activity.ranking-stations"))
        # A station that the trend cannot do without has no precision left.
        free = removable[left[removable] & (projection.diagonal()[removable] > 1e-9 * own.max())]
        if not len(free):
            raise refusal("design.too-few-can-go", count=step)
        after = lost + (weights[:, free] ** 2 / projection.diagonal()[free]).T
        totals = cost(after)
        contenders = np.argsort(totals)[: 12 if addition else 1]
        if addition:
            members = np.flatnonzero(left)
            totals[contenders] += [addition(members[members != each]) for each in free[contenders]]
        best = contenders[np.argmin(totals[contenders])]
        station, lost = free[best], after[best]
        direction = projection[station] / projection[station, station]
        weights -= np.outer(weights[:, station], direction)
        projection -= np.outer(projection[:, station], direction)
        left[station] = False
        removed.append(station)
        costs.append(totals[best])
        losses.append(lost)
    return np.array(removed), np.array(costs), np.array(losses)
