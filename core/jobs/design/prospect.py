"""What each candidate for a new sample would tell of the parcels, and of the other candidates."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np

from ...base.arrays import Array, batches, row_dot
from ...base.blas import product
from ...base.journal import Journal
from ...base.parallel import Workers
from ...base.progress import Progress, Waiting, doing
from ...kriging.model.covariance import Covariance
from ...kriging.model.mixing import variance_of_mean
from ...kriging.model.transforms import Component
from ...kriging.predict.observations import Observations
from ...kriging.predict.posterior import Targets
from ...kriging.support.composite import Composite
from ...kriging.support.covariances import SampleSupports, TargetCovariances
from ...kriging.support.parcels import Parcels, Support
from .objective import DesignProblem, Objective
from .search import Pool

INTEGRATING = 40_000_000  # floating-point operations that one composite's covariances take
BLOCK = 200  # parcels in one piece of work

# From what the workers are to share, to those workers.
WorkersFor = Callable[[object], Workers]


class Prospect:
    """The candidates for one problem, as a `pool` to search."""

    def __init__(
        self,
        problem: DesignProblem,
        candidates: Targets,
        count: int,
        workers_for: WorkersFor,
        progress: Progress,
        journal: Journal,
    ) -> None:
        system, support, positions = problem.system, candidates.support, candidates.support.centres
        covariance, waiting = system.covariance, partial(progress, 0, doing("activity.preparing"))
        self.objective = objective = Objective(problem, journal, adding=True)
        at_candidates = system.covariances(support)
        kriged = system.krige(at_candidates, candidates.design)
        left = np.ascontiguousarray(system.left_factor(kriged))
        right = np.ascontiguousarray(system.right_factor(kriged))
        variances = row_dot(left, right) + covariance.measurement_error + 1e-6 * kriged.error.max()

        members, prior = None, None
        if isinstance(support, Parcels):
            members = np.array(Composite.over(support, problem.increments))
            prior = _among_parcels(at_candidates, covariance, workers_for, waiting)
            of_core = at_candidates.within(covariance) + candidates.departures.variance[:, 0]
            modelled = system.data.leading().values[system.data.main]
            variances += prior.diagonal() + variance_of_mean(
                Component(problem.transform), modelled, of_core, np.array(problem.increments)
            )
        else:
            variances += kriged.variance

        def between(rows: Array | slice, columns: Array | slice) -> Array:
            """The error covariances of different candidates, worked out only when asked for."""
            result = product(left[rows], right[columns].T)
            if prior is not None:
                return result + prior[rows][:, columns]
            lags = positions[rows, None] - positions[columns]
            for structure, sill in zip(covariance.structures, covariance.sills):
                result += sill * structure.at(lags)
            return result

        sites = SampleSupports.of(positions, np.zeros(len(positions), int), members)
        self._with_parcels = _with_parcels(objective, sites, right, workers_for, waiting)
        with_goals = self._with_parcels
        if objective.weights is not None:
            shares = objective.weights * np.sqrt(objective.parcel_errors / objective.errors)
            with_goals = with_goals @ shares[:, None]

        taken = len(system.data)
        imagined = Observations.plain(positions, np.zeros(len(positions)), candidates.design)
        everything = system.data.joined(replace(imagined, sites=sites))
        of_members = objective.addition(everything, taken + count)
        addition = None
        # Floating-point operations to judge one design afresh.
        self.work = (2 * count**2 + 200 * count) * len(objective.errors)
        if of_members:
            addition = partial(_with_those_taken, of_members, taken)
            mixed = system.data.sites.composites
            composites = (len(mixed.mixed) if mixed else 0) + count * (members is not None)
            self.work += 40 * (taken + count + 60) ** 3 + INTEGRATING * composites
        self.pool = Pool(positions, variances, between, with_goals, objective.criterion, addition)

    def curve(self, chosen: Array) -> Array:
        """The criterion before the first of the chosen candidates, and after each."""
        pool = self.pool
        curve = pool.criterion(pool.explained(chosen))
        if pool.addition:
            curve += [pool.addition(chosen[:number]) for number in range(len(chosen) + 1)]
        return curve

    def explained(self, chosen: Array) -> Array:
        """The share of each parcel's error variance explained before the first, and after each."""
        return replace(self.pool, with_goals=self._with_parcels).explained(chosen)


def _with_those_taken(of_members: Callable[[Array], float], taken: int, chosen: Array) -> float:
    return of_members(np.concatenate([np.arange(taken), taken + chosen]))


def _with_parcels(
    objective: Objective,
    sites: SampleSupports,
    right: Array,
    workers_for: WorkersFor,
    waiting: Waiting,
) -> Array:
    """The covariances of the errors at the sites (rows) with the parcels' standardised errors."""
    system, support = objective.problem.system, objective.targets.support
    left, scales = system.left_factor(objective.kriged), 1 / np.sqrt(objective.parcel_errors)
    everyone, blocks = np.arange(len(support)), batches(np.ones(len(support)), BLOCK)
    work = ((support.take(everyone[own]), left[own]) for own in blocks)
    result = np.empty((len(sites), len(support)))
    with workers_for((system.covariance, sites, right)).running() as workers:
        for own, block in zip(blocks, workers.map(_errors_of_block, work, waiting)):
            np.multiply(block, scales[own], out=result[:, own])
    return result


def _errors_of_block(
    shared: tuple[Covariance, SampleSupports, Array], block: tuple[Support, Array]
) -> Array:
    (covariance, sites, right), (parcels, left) = shared, block
    result = product(right, left.T)
    result += TargetCovariances(parcels, sites).with_samples(covariance).T
    return result


def _among_parcels(
    parcels: TargetCovariances, covariance: Covariance, workers_for: WorkersFor, waiting: Waiting
) -> Array:
    """The prior covariance of each parcel with each other."""
    count = len(parcels.support)
    blocks, result = batches(np.ones(count), BLOCK), np.empty((count, count))
    with workers_for((parcels, covariance)).running() as workers:
        for rows, block in zip(blocks, workers.map(_with_later_parcels, blocks, waiting)):
            result[rows, rows.start :], result[rows.start :, rows] = block, block.T
    return result


def _with_later_parcels(shared: tuple[TargetCovariances, Covariance], rows: slice) -> Array:
    parcels, covariance = shared
    everyone = np.arange(len(parcels.support))
    return parcels.among(covariance, everyone[rows], everyone[rows.start :])
