"""Draws in a range or an anisotropy that has run away, where a moderate one predicts as well.

The likelihood is nearly flat along a longer range with a higher sill. It hardly matters to UK, but
CK, far ground and every back-transform rest on the sill itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...base.arrays import Array
from ..model.covariance import Covariance, Structure
from ..predict.held_out import leave_spots_out, manageable_subset
from ..predict.observations import Observations
from ..predict.system import System
from .choice import ROUGH, Candidate, Contest
from .estimate import maximise
from .search_space import LONGEST, SurveyScales

# The model's variance between samples over theirs: from which it is drawn in, and to which.
OVERSHOOT, MODERATE = 1.4, 1.15
RATIOS = (0.2, 0.1, 0.05)  # that are tried in place of a stronger anisotropy
# Times the leave-one-out error: what is as good in any case, and what is if chance could give it.
AS_WELL, BY_CHANCE = 1.03, 1.12
MOST_RIVALS = 3


def moderated(
    contest: Contest, ranked: Sequence[Candidate], of_range: bool, of_ratio: bool
) -> list[Candidate]:
    """The candidates again, the chosen one first, after drawing in the range or the ratio.

    If the best is drawn in, so are any that then pass it.
    """
    data = contest.data.take(manageable_subset(contest.data))
    drawing_in = _DrawingIn(contest, data, ranked[0])
    done: list[Candidate] = []
    for each in ranked[:MOST_RIVALS]:
        if done and (done[0] is ranked[0] or each.score < max(other.score for other in done)):
            break
        if done and not drawing_in.predicts_as_well(each):
            continue
        rounder = drawing_in.rounder(each) if of_ratio else each
        done.append(drawing_in.shorter(rounder) if of_range else rounder)
    best = max(done, key=lambda each: (not _has_run_away(data, each), each.score))
    others = (next((own for own in done if own.recipe == each.recipe), each) for each in ranked)
    return [best, *(each for each in others if each is not best)]


class _DrawingIn:
    """Refits candidates within tighter bounds, while they predict `data` as well as `best`."""

    def __init__(self, contest: Contest, data: Observations, best: Candidate) -> None:
        self.contest, self.data, self.best = contest, data, best

    def rounder(self, candidate: Candidate) -> Candidate:
        estimate = candidate.estimate
        if min(each.ratio for each in estimate.covariance.structures) >= RATIOS[-1]:
            return candidate
        tried = (
            self._within(candidate, replace(estimate.space.scales, least_ratio=each))
            for each in RATIOS
        )
        return next(filter(self.predicts_as_well, tried), candidate)

    def shorter(self, candidate: Candidate) -> Candidate:
        scales = candidate.estimate.space.scales
        if not _has_run_away(self.data, candidate):
            return candidate
        widest = scales.extent / 2 / max(map(_stretch, candidate.estimate.covariance.structures))
        while True:
            longest = _longest(candidate.estimate.covariance)
            excess = overshoot(self.data, candidate.estimate.covariance)
            # A range beyond the site has no meaning, so more is given up to be rid of it.
            beyond = longest > 1.01 * widest
            if not beyond and (excess < MODERATE or longest < 2 * scales.spacing):
                return candidate
            limit = min(longest / np.clip(excess**1.5, 1.3, 2.5), widest)
            trial = self._within(candidate, replace(scales, longest=limit))
            if not self.predicts_as_well(trial, lenient=beyond):
                return candidate
            candidate = trial

    def predicts_as_well(self, candidate: Candidate, lenient: bool = False) -> bool:
        squares = self._squared_errors(candidate)
        loss, ratio = squares - self._least, np.sqrt(squares.sum() / self._least.sum())
        by_chance = loss.mean() < 2 * loss.std() / np.sqrt(len(loss))
        return bool(ratio <= (BY_CHANCE if by_chance or lenient else AS_WELL))

    @cached_property
    def _least(self) -> Array:
        return self._squared_errors(self.best)

    def _squared_errors(self, candidate: Candidate) -> Array:
        data = self.data
        kriged = leave_spots_out(System(data, candidate.estimate.covariance), data.main)
        errors = (kriged.value - data.values[data.main])[data.noise[data.main] == 0]
        return np.nan_to_num(errors) ** 2

    def _within(self, candidate: Candidate, limits: SurveyScales) -> Candidate:
        start, recipe = _cut(candidate.estimate.covariance, limits.ranges[1]), candidate.recipe
        space = recipe.space(self.contest.data, limits)
        return self.contest.scored(
            recipe, maximise(self.contest.likelihood, space, [start], 1, ROUGH)
        )


def _longest(covariance: Covariance) -> float:
    return max(each.range for each in covariance.structures)


def _stretch(structure: Structure) -> float:
    """In how many of its ranges the correlation falls as far as the exponential's does in one."""
    distances = np.linspace(0.1, 10, 100)
    correlations = structure.family.correlation(distances, structure.shape)
    return float(distances[np.argmin(np.abs(correlations - np.exp(-1)))])


def _cut(covariance: Covariance, longest: float) -> Covariance:
    """Cuts ranges to `longest`, keeping sill over range, which is what the samples know best."""
    factors = [min(longest / each.range, 1) for each in covariance.structures]
    structures = tuple(
        replace(each, range=min(each.range, longest)) for each in covariance.structures
    )
    return Covariance(structures, covariance.variances * np.r_[factors, 1, 1][:, None, None])


def _has_run_away(data: Observations, candidate: Candidate) -> bool:
    covariance = candidate.estimate.covariance
    at_bound = _longest(covariance) > 0.999 * LONGEST * candidate.estimate.space.scales.extent
    return at_bound or overshoot(data, covariance) > OVERSHOOT


def overshoot(data: Observations, covariance: Covariance) -> float:
    """The variance about the trend that the model expects of the samples, over what they have."""
    main = data.of_variable(0)
    main = main.take(manageable_subset(main))
    matrix, basis = main.sites.matrix(covariance.main_only()), np.linalg.qr(main.design)[0]
    expected = matrix.trace() - np.vdot(basis, matrix @ basis)
    return float(expected / np.sum(main.residuals() ** 2))
