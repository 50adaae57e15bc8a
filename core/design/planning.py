"""Sampling design: a greedy start by rank-one updates, then simulated annealing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, batches
from ..journal import Journal
from ..model.mixing import variance_of_mean
from ..model.transforms import Component
from ..predict.observations import Observations
from ..predict.posterior import Targets
from ..progress import Progress, stage
from ..support.composite import Composite
from ..support.covariances import Sites
from ..support.parcels import Parcels
from .aims import Aims, Brief
from .search import Pool, anneal, greedy, prune

WORK = 2e11  # floating-point operations that annealing may take
MOST_STEPS = 5000
INTEGRATING = 40_000_000  # what the covariances of one composite take, in those


@dataclass(frozen=True, eq=False)
class Outcome:
    chosen: Array  # in order of rank
    criterion: Array  # before the first, then after each
    uncertain: Array  # parcels, under the first brief
    # For each brief: some of its parcels, and the shares of their error variances explained.
    explained: Sequence[tuple[Array, Array]] = ()


class _Prospect:
    """What the candidates can do for one brief."""

    def __init__(
        self, brief: Brief, candidates: Targets, count: int, progress: Progress, journal: Journal
    ) -> None:
        system, positions = brief.system, candidates.support.centres
        self.aims = aims = Aims(brief, journal, adding=True)
        at_candidates = system.covariances(candidates.support)
        kriged = system.krige(at_candidates, candidates.design)
        everyone = np.arange(len(candidates))
        mutual = np.empty((len(everyone), len(everyone)))
        for rows in batches(np.ones(len(everyone)), 500):
            progress(0, "Preparing")
            prior = at_candidates.among(system.covariance, everyone[rows], everyone)
            mutual[rows] = system.error_covariance(prior, kriged.take(rows), kriged)
        noise = system.covariance.measurement_error + 1e-6 * kriged.error.max()
        mutual[everyone, everyone] += noise
        members = None
        if isinstance(candidates.support, Parcels):
            members = np.array(Composite.over(candidates.support, brief.increments))
            of_core = at_candidates.within(system.covariance) + candidates.departures.variance[:, 0]
            modelled, counts = (
                system.data.leading().values[system.data.main],
                np.array(brief.increments),
            )
            mutual[everyone, everyone] += variance_of_mean(
                Component(brief.transform), modelled, of_core, counts
            )
        sites = Sites.of(positions, np.zeros(len(positions), int), members)
        self.with_parcels = aims.errors_with(sites, kriged, progress)
        with_goals = np.ascontiguousarray(aims.of_goals(self.with_parcels).T)
        self.pool = Pool(positions, mutual, with_goals / np.sqrt(aims.errors))

        self.taken = len(system.data)
        imagined = Observations.plain(positions, np.zeros(len(positions)), candidates.design)
        everything = system.data.joined(replace(imagined, sites=sites))
        self.addition = aims.addition(everything, self.taken + count)
        # Floating-point operations for one cost.
        self.work = (2 * count**2 + 200 * count) * len(aims.errors)
        if self.addition:
            taken = system.data.sites.composites
            composites = (len(taken.mixed) if taken else 0) + count * (members is not None)
            self.work += 40 * (self.taken + count + 60) ** 3 + INTEGRATING * composites

    def cost(self, chosen: Array) -> float:
        explained = np.zeros(len(self.aims.errors))
        if len(chosen):
            explained = self.pool.explained(chosen).sum(axis=0)
        return float(self.aims.criterion(explained[:, None])[0]) + self._for_the_fit(chosen)

    def curve(self, chosen: Array) -> Array:
        """The criterion before the first of them, and after each."""
        added = [self._for_the_fit(chosen[:number]) for number in range(len(chosen) + 1)]
        return self.aims.criterion(_step_by_step(self.pool.only(chosen)).T) + added

    def explained(self, chosen: Array) -> Array:
        """Likewise the share of each of the aims' parcels' error variances."""
        with_parcels = self.with_parcels[:, chosen].T / np.sqrt(self.aims.parcel_errors)
        return _step_by_step(replace(self.pool.only(chosen), with_goals=with_parcels))

    def _for_the_fit(self, chosen: Array) -> float:
        members = np.concatenate([np.arange(self.taken), self.taken + chosen])
        return self.addition(members) if self.addition else 0.0


def _step_by_step(pool: Pool) -> Array:
    shares = pool.explained(np.arange(len(pool.positions))).cumsum(axis=0)
    return np.vstack([np.zeros(shares.shape[1]), shares])


def add_points(
    briefs: Sequence[tuple[Brief, Targets]],
    count: int,
    spacing: float,
    seed: int,
    progress: Progress,
    journal: Journal,
) -> Outcome:
    """For the sum of the briefs' criteria. Each has the same candidates, with its own trend."""
    prospects = [_Prospect(*each, count, progress, journal) for each in briefs]
    positions = prospects[0].pool.positions
    aims = [(each.pool, each.aims.criterion) for each in prospects]

    def cost(chosen: Array) -> float:
        return sum(each.cost(chosen) for each in prospects)

    chosen = greedy(aims, count, spacing, stage(progress, 0.1, 0.7))
    work = sum(each.work for each in prospects)
    steps = int(min(WORK / work, MOST_STEPS, 20 * count * len(positions)))
    chosen = anneal(positions, chosen, cost, spacing, steps, seed, stage(progress, 0.7, 0.95))
    among = [(pool.only(chosen), criterion) for pool, criterion in aims]
    chosen = chosen[greedy(among, count, 0, stage(progress, 0.95, 1))]
    curve = np.sum([each.curve(chosen) for each in prospects], axis=0)
    explained = [(each.aims.kept, each.explained(chosen)) for each in prospects]
    return Outcome(chosen, curve, prospects[0].aims.uncertain(explained[0][1]), explained)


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
