"""Tries transforms under one covariance, and weighs them by how they predict left-out samples.

A likelihood rewards a close fit to values far below any threshold. So transforms are judged by the
probability that they gave to the class of values that each sample fell in. The lowest class holds
all the clean results, however low, and a non-detect may lie in any class up to its limit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from ...base.arrays import Array
from ..model.covariance import Covariance
from ..model.transforms import IDENTITY, LOG, BoxCox, Component, NormalScores, Transform
from ..predict.held_out import leave_spots_out, manageable_subset
from ..predict.observations import Observations
from ..predict.system import System
from .measured import Measured

CLASSES = (0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98)  # their upper ends, as quantiles
# What is believed beforehand, with the weight of so many samples. No transform at all stands for
# the chance that a clean-looking place is as uncertain as any other.
FOR_SCORES, FOR_POWER, FOR_NONE, BELIEF = 0.6, 0.28, 0.12, 40
LEAST_WEIGHT = 0.02
HIGHEST_POWER = 2.0
PLAIN_WITHIN = 2.0  # of the best power's log-likelihood, the log or no transform is taken instead


@dataclass(frozen=True)
class Judged:
    """How one transform predicted the samples that were left out."""

    component: Component
    score: float  # the sum of the logs of the probabilities given to the classes that came true
    total: float  # all its predictions over all that was measured
    total_z: float  # how many standard errors that is from 1


class TransformTrial:
    """Compares transforms under one covariance, on at most a thousand analyses.

    The covariance was fitted to `leading`, which is the data under the transform `lead`.
    """

    def __init__(
        self, measured: Measured, lead: Transform, leading: Observations, covariance: Covariance
    ) -> None:
        self.lead = lead
        self.measured, self.leading = measured.thinned(
            manageable_subset(leading), lead, leading, covariance
        )
        self.system = System(self.leading, covariance)
        self.detected = np.delete(self.measured.values, self.measured.below)
        terms = self.leading.design[self.leading.main].any(axis=0).sum()
        self.freedom = max(len(self.detected) - terms, 1)

    def component(self, transform: Transform) -> Component:
        """The transform with the factor that makes the covariance most likely for it."""
        return Component(transform, 0.0, self._scaled(transform)[0] / self._scaled(self.lead)[0])

    def box_cox(self) -> BoxCox:
        """The Box-Cox transform with the most likely power."""
        best = minimize_scalar(
            lambda power: -self._loglik(self._power(power)),
            bounds=(0, HIGHEST_POWER),
            options={"xatol": 1e-3},
            method="bounded",
        )
        return self._power(round(float(best.x), 2))

    def power_transform(self) -> Transform:
        """The best Box-Cox transform, or the log or none if that is about as likely."""
        best = self.box_cox()
        plain = max((LOG, IDENTITY), key=self._loglik)
        return best if self._loglik(best) - self._loglik(plain) > PLAIN_WITHIN else plain

    def judge(self, scores: NormalScores, power: Transform, hedged: bool) -> list[Judged]:
        """Weighs `scores`, `power`, the log and the identity. The leading transform comes first.

        The identity starts with a weight of its own only if the blend is `hedged`.
        """
        # A trend can make the histogram a poor guide, as when two land uses give it two peaks.
        # Normal scores have seen the data, so only then are they clearly the less likely.
        lag = self._loglik(power) - self._loglik(scores) - PLAIN_WITHIN
        moved = FOR_SCORES * (1 - np.exp(-max(lag, 0)))
        beliefs = {self.lead: 0.0, scores: 0.0, power: 0.0, IDENTITY: 0.0, LOG: 0.0}
        for each, belief in (
            (scores, FOR_SCORES - moved),
            (power, FOR_POWER + moved),
            (IDENTITY, FOR_NONE * hedged),
        ):
            if belief > LEAST_WEIGHT:
                beliefs[each] += belief
        components = [self.component(each) for each in beliefs]
        chances, totals, totals_z = self._left_out(components)
        weights = _stacked(chances, np.array(list(beliefs.values())) / sum(beliefs.values()))
        # Classes say nothing of how high the highest go, so a biased total counts against it too.
        doubt = np.where(weights > 0, (np.abs(totals_z) - 1).clip(0) ** 2 / 2, np.inf)
        weights = weights * np.exp(doubt.min() - doubt)
        weights[weights < LEAST_WEIGHT * weights.sum()] = 0
        return [
            Judged(replace(each, weight=float(weight)), *map(float, figures))
            for each, weight, *figures in zip(
                components, _in_percent(weights), np.log(chances).sum(axis=1), totals, totals_z
            )
        ]

    def _scaled(self, transform: Transform) -> tuple[float, float]:
        """The best scale, and the restricted log-likelihood there without the transform's slope."""
        parts = self.measured.parts(self._rough(transform), self.lead, self.leading)
        parts = self.system.factor.whiten(parts)
        own, rest = self.system.projected(parts)
        square, mixed = own @ own, own @ rest
        if square > 1e-20 * (parts[0] @ parts[0]):
            scale = (np.sqrt(mixed**2 + 4 * square * self.freedom) - mixed) / (2 * square)
        else:  # all results and limits are equal, so the slopes there are all that can be matched
            scale = np.mean(self._slopes(self.lead) / self._slopes(transform))
        return float(scale), float(
            self.freedom * np.log(scale) - np.sum((scale * own + rest) ** 2) / 2
        )

    def _rough(self, transform: Transform) -> Component:
        """The transform with a first guess at its factor, on which composites' readings depend."""
        if not self.leading.sites.composites:
            return Component(transform)
        lead, own = (each.forward(self.measured.values).std() for each in (self.lead, transform))
        return Component(transform, scale=float(lead / own) if lead and own else 1.0)

    def _power(self, power: float) -> BoxCox:
        return BoxCox(power, float(np.median(self.detected)))

    def _slopes(self, transform: Transform) -> Array:
        """The transform's slope at each detected result, but for a constant factor."""
        # A slope can have no limit towards zero, where it would let the cleanest results decide.
        at = self.detected.clip(np.median(self.detected) / 20)
        mixing = self.leading.mixing.take(np.delete(self.leading.main, self.measured.below))
        rough = self._rough(transform)
        rise = mixing.readings(rough, 1.001 * at) - mixing.readings(rough, at / 1.001)
        return rise.clip(1e-200) / (rough.scale * at)

    def _loglik(self, transform: Transform) -> float:
        slopes = float(np.log(self._slopes(transform)).mean())
        return self._scaled(transform)[1] + self.freedom * slopes

    def _left_out(self, components: Sequence[Component]) -> tuple[Array, Array, Array]:
        """Predicts each sample from the others, under each component.

        Returns, by component: the probability given to each sample's class, the predictions' total
        over the results', and how many standard errors that is from 1.
        """
        measured, covariance = self.measured, self.system.covariance
        data = measured.under(components, self.leading)
        kriged = leave_spots_out(System(data, covariance), data.main)
        known = np.isfinite(kriged.error)
        variance = (kriged.error + covariance.measurement_error)[known].clip(1e-200)
        values, limits = measured.values[known], measured.limits[known]
        distinct = np.unique(values)
        middles = (distinct[1:] + distinct[:-1]) / 2
        at = np.searchsorted(distinct, np.quantile(values, CLASSES, method="lower"))
        edges = np.unique(middles[at.clip(0, len(middles) - 1)]) if len(middles) else distinct
        upper = np.searchsorted(edges, np.fmax(values, limits)) + 1
        lower = np.where(np.isfinite(limits), 0, upper - 1)
        observed = measured.parts(Component(IDENTITY), self.lead, self.leading)[0][data.main][known]
        observed = np.where(observed < limits, observed, values)

        chances, errors, mixing = [], [], data.mixing.take(data.main[known])
        for each, centre in zip(components, kriged.value[:, known]):
            ends = [
                mixing.readings(each, edges[(at - 1).clip(0, len(edges) - 1)])
                for at in (lower, upper)
            ]
            ends = [
                np.where(lower > 0, ends[0], -np.inf),
                np.where(upper > len(edges), np.inf, ends[1]),
            ]
            below = ndtr((ends - centre) / np.sqrt(variance))
            chances.append((below[1] - below[0]).clip(1e-6))
            errors.append(mixing.means(each, centre, variance).clip(0) - observed)
        bias = np.mean(errors, axis=1)
        by_chance = np.std(errors, axis=1) / np.sqrt(len(observed)) + 0.02 * observed.mean()
        return np.array(chances), 1 + bias / observed.mean(), bias / by_chance


def _stacked(chances: Array, beliefs: Array) -> Array:
    """The weights whose mixture gave the most probability to what came true, by EM."""
    weights = beliefs
    for _ in range(100):
        credit = weights[:, None] * chances
        weights = ((credit / credit.sum(axis=0)).sum(axis=1) + BELIEF * beliefs) / (
            chances.shape[1] + BELIEF
        )
    return weights


def _in_percent(weights: Array) -> Array:
    """Whole percentages that add up to 100."""
    return np.diff(np.round(100 * np.cumsum(weights) / weights.sum()), prepend=0) / 100
