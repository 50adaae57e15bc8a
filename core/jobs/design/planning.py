"""Sampling design: a greedy start by rank-one updates, then simulated annealing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...base.arrays import Array
from ...base.journal import Journal
from ...base.parallel import Workers
from ...base.progress import Progress, stage
from ...kriging.predict.posterior import Targets
from .objective import DesignProblem, Objective
from .prospect import Prospect
from .search import anneal, greedy, prune
from .settings import DesignSettings

WORK = 2e11  # annealing takes this many steps, over the operations that judge a design afresh
MOST_STEPS = 5000


@dataclass(frozen=True, eq=False)
class Outcome:
    """The points that a search added or removed, and what each does for the criterion."""

    chosen: Array  # in order of rank
    criterion: Array  # before the first, then after each
    uncertain: Array  # parcels, under the first problem
    # For each problem: some of its parcels, and the shares of their error variances explained.
    explained: Sequence[tuple[Array, Array]] = ()


def add_points(
    problems: Sequence[tuple[DesignProblem, Targets]],
    settings: DesignSettings,
    progress: Progress,
    journal: Journal,
) -> Outcome:
    """The best new points for the sum of the problems' criteria.

    Each problem comes with the same candidates, under its own trend.
    """
    count, spacing, threads = settings.add, settings.spacing, settings.threads
    workers_for = partial(Workers, threads=threads, scheduler=settings.scheduler)
    prospects = [Prospect(*each, count, workers_for, progress, journal) for each in problems]
    pools = [prospect.pool for prospect in prospects]
    chosen = greedy(pools, count, spacing, threads, stage(progress, 0.1, 0.7))
    work = sum(prospect.work for prospect in prospects)
    steps = int(min(WORK / work, MOST_STEPS, 20 * count * len(pools[0].positions)))
    chosen = anneal(pools, chosen, spacing, steps, settings.seed, stage(progress, 0.7, 0.95))
    ranking = greedy([pool.only(chosen) for pool in pools], count, 0, 1, stage(progress, 0.95, 1))
    chosen = chosen[ranking]
    curve = np.sum([prospect.curve(chosen) for prospect in prospects], axis=0)
    explained = [(prospect.objective.kept, prospect.explained(chosen)) for prospect in prospects]
    return Outcome(chosen, curve, prospects[0].objective.uncertain(explained[0][1]), explained)


def remove_stations(
    problem: DesignProblem, count: int, progress: Progress, journal: Journal
) -> Outcome:
    """The stations whose loss costs least, in the order in which they should go."""
    system, objective = problem.system, Objective(problem, journal)
    weights, addition = (
        system.weights(objective.kriged),
        objective.addition(system.data, len(system.data)),
    )
    # The goals go first; the parcels follow, for the count of uncertain ones.
    scaled = [
        objective.of_goals(weights) / np.sqrt(objective.errors)[:, None],
        weights / np.sqrt(objective.parcel_errors)[:, None],
    ]
    goals = slice(len(objective.errors))

    def cost(lost: Array) -> Array:
        return (
            objective.risk.without(lost[:, goals])
            if objective.risk
            else objective.criterion(-lost[:, goals])
        )

    removed, costs, lost = prune(
        np.vstack(scaled), system.projection, system.data.main, cost, addition, count, progress
    )
    lost = np.vstack([np.zeros(lost.shape[1]), lost])
    now = cost(lost[:1])[0] + (addition(np.arange(len(system.data))) if addition else 0)
    return Outcome(removed, np.append(now, costs), objective.uncertain(-lost[:, goals.stop :]))
