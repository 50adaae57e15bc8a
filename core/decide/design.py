"""Sampling design: a greedy start by rank-one updates, then simulated annealing."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, batches
from ..journal import Journal
from ..predict.observations import Observations
from ..predict.posterior import Targets
from ..progress import Progress, stage
from ..support.covariances import Sites
from .aims import Aims, Brief
from .search import Pool, anneal, greedy, prune

WORK = 2e11  # floating-point operations that annealing may take
MOST_STEPS = 5000


@dataclass(frozen=True, eq=False)
class Outcome:
    chosen: Array  # in order of rank
    criterion: Array  # before the first, then after each
    uncertain: Array


def add_points(
    brief: Brief,
    candidates: Targets,
    count: int,
    spacing: float,
    seed: int,
    progress: Progress,
    journal: Journal,
) -> Outcome:
    system, positions = brief.system, candidates.support.centres
    aims = Aims(brief, journal)
    at_candidates = system.covariances(candidates.support)
    kriged, everyone = system.krige(at_candidates, candidates.design), np.arange(len(candidates))
    mutual = np.empty((len(everyone), len(everyone)))
    for rows in batches(np.ones(len(everyone)), 500):
        progress(0, "Preparing")
        prior = at_candidates.among(system.covariance, everyone[rows], everyone)
        mutual[rows] = system.error_covariance(prior, kriged.take(rows), kriged)
    mutual[everyone, everyone] += system.covariance.measurement_error + 1e-6 * kriged.error.max()
    sites = Sites(positions, np.zeros(len(positions), int))
    with_parcels = aims.errors_with(sites, kriged, progress)
    pool = Pool(
        positions,
        mutual,
        np.ascontiguousarray(aims.of_goals(with_parcels).T) / np.sqrt(aims.errors),
    )

    taken = len(system.data)
    imagined = Observations.plain(positions, np.zeros(len(positions)), candidates.design)
    addition = aims.addition(system.data.joined(imagined), taken + count)

    def cost(chosen: Array) -> float:
        explained = (
            pool.explained(chosen).sum(axis=0) if len(chosen) else np.zeros(len(aims.errors))
        )
        members = np.concatenate([np.arange(taken), taken + chosen])
        return float(aims.criterion(explained[:, None])[0] + (addition(members) if addition else 0))

    chosen = greedy(pool, aims.criterion, count, spacing, stage(progress, 0.1, 0.7))
    work = (2 * count**2 + 200 * count) * len(aims.errors) + (
        40 * (taken + count + 60) ** 3 if addition else 0
    )
    steps = int(min(WORK / work, MOST_STEPS, 20 * count * len(positions)))
    chosen = anneal(positions, chosen, cost, spacing, steps, seed, stage(progress, 0.7, 0.95))
    chosen = chosen[greedy(pool.only(chosen), aims.criterion, count, 0, stage(progress, 0.95, 1))]

    def shares(of: Pool) -> Array:
        return np.vstack(
            [np.zeros(of.with_goals.shape[1]), of.explained(np.arange(count)).cumsum(axis=0)]
        )

    curve = aims.criterion(shares(pool.only(chosen)).T)
    if addition:
        curve += [
            addition(np.concatenate([np.arange(taken), taken + chosen[:n]]))
            for n in range(count + 1)
        ]
    by_parcel = replace(
        pool.only(chosen), with_goals=with_parcels[:, chosen].T / np.sqrt(aims.parcel_errors)
    )
    return Outcome(chosen, curve, aims.uncertain(shares(by_parcel)))


def remove_stations(brief: Brief, count: int, progress: Progress, journal: Journal) -> Outcome:
    system, aims = brief.system, Aims(brief, journal)
    weights, addition = system.weights(aims.kriged), aims.addition(system.data, len(system.data))
    # The goals go first; the parcels follow, for the count of uncertain ones.
    scaled = [
        aims.of_goals(weights) / np.sqrt(aims.errors)[:, None],
        weights / np.sqrt(aims.parcel_errors)[:, None],
    ]
    goals = slice(len(aims.errors))

    def cost(lost: Array) -> Array:
        return aims.risk.without(lost[goals]) if aims.risk else aims.criterion(-lost[goals])

    removed, costs, lost = prune(
        np.vstack(scaled), system.projection, system.data.main, cost, addition, count, progress
    )
    lost = np.vstack([np.zeros(lost.shape[1]), lost])
    now = cost(lost[:1].T)[0] + (addition(np.arange(len(system.data))) if addition else 0)
    return Outcome(removed, np.append(now, costs), aims.uncertain(-lost[:, goals.stop :]))
