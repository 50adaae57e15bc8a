"""Realisations of each target's mean in the values' units, from errors drawn at its nodes.

The nodes supply correlation and what happens within parcels. Each parcel's mean on the modelled
scale is then given its exact distribution, so no coarseness of the nodes is in it. Under a blend,
each transform has its share of the realisations.
"""

from __future__ import annotations

from functools import partial
from typing import Callable

import numpy as np
from scipy import sparse

from ...base.arrays import Array
from ...base.parallel import Workers
from ...base.progress import Progress, doing, silent
from ..model.departures import Departures, gauss_rule
from ..predict.distribution import Distribution
from ..predict.posterior import Targets
from ..predict.predictor import Predictor
from ..predict.simulation import NodeErrors, Plan, Task, tasks
from ..support.parcels import Parcels
from ..support.trend import Trend
from .averaging import GENTLE, lognormal_error
from .exceedance import Question
from .forecast import BackTransform, Forecast, Simulated, View

BATCH = 1000  # realisations drawn at a time


def simulate_all(
    workers: Workers,
    back: BackTransform,
    targets: Targets,
    trend: Trend | None,
    plan: Plan,
    question: Question,
    each: Callable[[Array, Array], None] | None = None,
    progress: Progress = silent,
) -> Simulated:
    """Simulates the targets' means chunk by chunk, and keeps only their summaries.

    `each` is shown every chunk's places and realisations before they are dropped.
    """
    parts: list[Simulated] = []
    places: list[Array] = []

    def report() -> None:
        progress(sum(map(len, places)) / len(targets), doing("activity.simulating"))

    work = tasks(workers.shared, targets, trend, plan, joint=each is not None)
    for own, part, draws in workers.map(partial(_simulate, back, question), work, report):
        if each:
            each(own, draws)
        places.append(own)
        parts.append(part)
    return Simulated.joined(parts, places)


def _simulate(
    back: BackTransform, question: Question, predictor: Predictor, task: Task
) -> tuple[Array, Simulated, Array]:
    system, thinned = predictor.system(task.chunk.tile)
    posterior, _ = predictor.solve(task.chunk, system, thinned)
    views = Forecast(back, posterior).views
    nodes = _Nodes(task, NodeErrors(system, task), system.covariance.nugget)
    # An allowance's heavy tails leave no mean to estimate, so that comes from the fitted model.
    modelled, draws, fitted = np.empty((3, len(posterior), task.plan.count))
    ends = np.round(task.plan.count * np.cumsum([0, *(each.component.weight for each in views)]))
    for view, first, last in zip(views, ends.astype(int), ends[1:].astype(int)):
        for start in range(first, last, BATCH):
            some = slice(start, min(start + BATCH, last))
            modelled[:, some], plain = nodes.realise(view, some)
            draws[:, some] = back.bounded(view.component.inverse(modelled[:, some]))
            fitted[:, some] = view.component.inverse(plain)
            if len(views) > 1:
                fitted[:, some] = back.bounded(fitted[:, some])

    mean, se, common = back.bounded(fitted.mean(axis=1)), draws.std(axis=1, ddof=1), back.common
    if not common.curvature:
        modelled = common.forward(draws)
    if predictor.allowance.widens and common.curvature:
        se = lognormal_error(mean, common.curvature**2 * modelled.var(axis=1, ddof=1))
    elif predictor.allowance.widens and not back.is_linear:
        widening = posterior.allowed.error / posterior.kriging_error.clip(1e-300)
        se = fitted.std(axis=1, ddof=1) * np.sqrt(widening.clip(1, 100))
    marks = common.forward(np.array(question.thresholds, float)).tolist()
    realised = Distribution.empirical(modelled, marks, question.confidence)
    return (
        task.chunk.places,
        Simulated(**vars(posterior), mean=mean, se=se, realised=realised),
        draws,
    )


class _Nodes:
    def __init__(self, task: Task, errors: NodeErrors, nugget: float) -> None:
        self.errors, self.nugget, self.nodes = errors, nugget, task.nodes
        self.in_parcels = isinstance(task.chunk.targets.support, Parcels)
        owners = self.nodes.owners
        self.averaging = sparse.csr_matrix((self.nodes.weights, (owners, np.arange(len(owners)))))
        of_means = self.averaging.multiply(self.averaging @ errors.covariance).sum(axis=1).A1
        self.error_of_means = np.maximum(of_means, 1e-300)

    def realise(self, view: View, realisations: slice) -> tuple[Array, Array]:
        """The targets' means on the view's scale, with the allowance for the fit and without."""
        posterior, component, owners = view.posterior, view.component, self.nodes.owners
        drawn = self.errors.draw(realisations)
        scores = self.averaging @ drawn / np.sqrt(self.error_of_means)[:, None]
        allowed = view.modelled.at_scores(scores)
        plain = view.kriged[:, None] + np.sqrt(posterior.kriging_error)[:, None] * scores
        if component.curvature == 0 or not self.in_parcels:
            return allowed, plain
        drawn += self.errors.kriged[view.index][:, None]
        drawn -= (self.averaging @ drawn)[owners]
        unresolved = (self.nugget + self.error_of_means - posterior.kriging_error)[owners]
        missed = self._missed_trend(view)[:, None]

        def averaged(centres: Array) -> Array:
            at_nodes = view.averaging.at_points(centres[owners] + drawn, unresolved)
            return component.forward(self.averaging @ component.inverse(at_nodes))

        if component.curvature:  # a shift, which is the same wherever the centre lies
            shift = averaged(missed)
            return allowed + shift, plain + shift
        fitted = averaged(plain + missed)
        return fitted if np.allclose(allowed, plain) else averaged(allowed + missed), fitted

    def _missed_trend(self, view: View) -> Array:
        """What the trend's exact departures add to those that the nodes see, as of a thin verge."""
        centre, within = view.kriged[:, None], view.posterior.within
        if not view.departures.offsets.any():
            return np.zeros(len(within))
        rule = gauss_rule(
            self.nodes.owners, self.errors.trend[view.index], self.nodes.weights, len(within)
        )
        seen = Departures(*rule, np.full(len(within), np.inf))
        exact = view.averaging.over(centre, within, view.departures)[:, 0]
        rough = view.averaging.over(centre, within, seen)[:, 0]
        alike = np.isclose(view.component.inverse(exact), view.component.inverse(rough), GENTLE, 0)
        missed, step = np.zeros(len(within)), 2 * view.averaging.deviation + np.abs(exact - rough)
        for _ in range(0 if alike.all() else 25):  # by bisection
            reached = view.averaging.over(centre + missed[:, None], within, seen)[:, 0]
            missed, step = missed + step * np.sign(exact - reached), step / 2
        return np.where(alike, 0, missed)
