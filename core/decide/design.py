"""Sampling design: a greedy start by rank-one updates, then simulated annealing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..arrays import Array, batches
from ..journal import Journal
from ..model.parameters import Parameter
from ..predict.observations import Observations
from ..predict.prediction import Targets
from ..predict.system import Kriged, System
from ..progress import Progress, stage
from ..support.covariances import Sites, TargetCovariances
from ..support.proximity import spatial_order, spread_out
from .goals import Estimation, Goals
from .risk import Risk, expected_uncertain
from .search import Pool, anneal, greedy, prune

MOST_PARCELS = 8000  # beyond this, the most doubtful or a spread of them stand for all
ESTIMATION_PARCELS = 60  # that stand for all in what V1, V3 and V4 add for the fit
ESTIMATION_SAMPLES = 400  # with more, that addition is negligible
WORK = 2e11  # floating-point operations that annealing may take
MOST_STEPS = 5000


@dataclass(frozen=True, eq=False)
class Brief:
    system: System
    targets: Targets
    margins: Array | None  # by how many standard errors each is predicted above the threshold
    weights: Array | None
    estimated: Sequence[Parameter]
    criterion: str = "decision"
    confidence: float = 0.95
    costs: tuple[float, float] = (1, 1)  # of a miss, and of a needless remediation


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
    aims = _Aims(brief, journal)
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
    system, aims = brief.system, _Aims(brief, journal)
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


class _Aims:
    """The parcels that a design is judged on, and its goals: each of them, or their total."""

    def __init__(self, brief: Brief, journal: Journal) -> None:
        self.brief, self.journal, system = brief, journal, brief.system
        count, deciding = len(brief.targets), brief.criterion == "decision"
        kept = np.arange(count)
        if count > MOST_PARCELS:
            doubt = np.abs(brief.margins) if deciding and brief.margins is not None else None
            order = (
                np.random.default_rng(0).permutation(count) if doubt is None else np.argsort(doubt)
            )
            kept = np.sort(order[:MOST_PARCELS])
            which = "most doubtful" if deciding else "randomly chosen"
            journal.warn(
                f"The design and its figures are for the {MOST_PARCELS:,} {which} parcels."
            )
        self.targets = brief.targets.take(kept)
        self.margins = None if brief.margins is None else brief.margins[kept]
        self.kriged = system.krige(system.covariances(self.targets.support), self.targets.design)
        self.errors = self.parcel_errors = self.kriged.error.clip(
            1e-9 * self.kriged.error.max() + 1e-300
        )
        weights = None if brief.weights is None else brief.weights[kept]
        self.risk, self.weights = None, None
        if deciding and self.margins is not None:
            self.risk = Risk(self.margins, *brief.costs, weights)
        elif weights is not None:
            self.weights = weights / weights.sum()
            total = Goals(self.targets, system.data.sites, self.weights)
            self.errors = system.krige(total, total.design).error

    def of_goals(self, by_parcel: Array) -> Array:
        return by_parcel if self.weights is None else self.weights[None] @ by_parcel

    def criterion(self, explained: Array) -> Array:
        if self.risk:
            return self.risk.after(explained)
        return self.errors @ (1 - explained) / len(self.errors)

    def errors_with(self, sites: Sites, at_sites: Kriged, progress: Progress) -> Array:
        """The covariances of the parcels' kriging errors (rows) with those at the sites."""
        system, result = self.brief.system, np.empty((len(self.targets), len(sites)))
        order = spatial_order(self.targets.support.centres)
        for part in batches(np.ones(len(order)), 200):
            progress(0, "Preparing")
            own = order[part]
            prior = TargetCovariances(self.targets.support.take(own), sites).with_samples(
                system.covariance
            )
            result[own] = system.error_covariance(prior, self.kriged.take(own), at_sites)
        return result

    def addition(self, pool: Observations, samples: int) -> Callable[[Array], float] | None:
        brief = self.brief
        if self.risk or not brief.estimated:
            return None
        if samples > ESTIMATION_SAMPLES:
            self.journal.note("With so many samples the criterion is the kriging variance alone.")
            return None
        targets = self.targets
        if self.weights is None:
            targets = targets.take(spread_out(targets.support.centres, ESTIMATION_PARCELS))
        goals = Goals(targets, pool.sites, self.weights)
        return Estimation(
            brief.criterion, brief.confidence, pool, goals, brief.system.covariance, brief.estimated
        ).addition

    def uncertain(self, explained: Array) -> Array:
        """For each row of shares explained."""
        if self.margins is None:
            return np.full(len(explained), np.nan)
        return np.array(
            [expected_uncertain(self.margins, row, self.brief.confidence) for row in explained]
        )
