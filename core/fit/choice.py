"""Chooses the families and the anisotropy by likelihood with a penalty."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..model.families import FAMILIES
from ..model.transforms import Transform
from ..predict.observations import Observations
from ..progress import Waiting
from .estimate import Estimate, maximise
from .likelihood import Likelihood, vecchia_blocks
from .measured import Measured
from .recipe import Recipe
from .space import Scales

EXACT_CHOICE = 400  # samples; candidates for more are compared on Vecchia's blocks
MOST_BLOCKS = 40
BOUNDED = tuple(kind for kind, family in FAMILIES.items() if family.order is None)
# A richer model that is chosen by chance claims errors that are too small, so it has to earn its
# place over the isotropic exponential by more than Schwarz's penalty.
HANDICAP = {
    "spherical": 2.0,
    "gaussian": 3.0,
    "matern": 1.5,
    "stable": 1.5,
}
TURNING_HANDICAP = 3.0
NESTING_HANDICAP = 2.5
# Where the scale itself is in doubt, a smoother family that wins narrowly has predicted worse.
BLEND_HANDICAP = 3.0
ROUGH = 1e-2  # log-likelihood is compared to this; only the winner is fitted more finely
FEWEST_FOR_ANISOTROPY = 50
FEWEST_FOR_NESTING = 100  # analyses of all variables
NESTED = ("spherical", "exponential")  # patches within a wider pattern


@dataclass(frozen=True, eq=False)
class Candidate:
    recipe: Recipe
    estimate: Estimate
    penalty: float

    @property
    def score(self) -> float:
        return self.estimate.loglik - self.penalty


class Contest:
    """Fits candidates to one set of data on one scale."""

    def __init__(self, data: Observations, restricted: bool, waiting: Waiting) -> None:
        self.data, self.scales = data, Scales.of(data)
        blocks = vecchia_blocks(data.positions) if len(data) > EXACT_CHOICE else None
        if blocks:
            blocks = blocks[:: math.ceil(len(blocks) / MOST_BLOCKS)]
        self.likelihood = Likelihood(data, restricted, blocks, waiting)
        # Few samples would show a direction by chance.
        self.can_turn = len(data.main) >= FEWEST_FOR_ANISOTROPY

    @classmethod
    def on(
        cls, measured: Measured, transform: Transform, restricted: bool, waiting: Waiting
    ) -> Contest:
        """Non-detects and composites enter as readings under a first, rough covariance."""
        contest = cls(measured.on(transform), restricted, waiting)
        if not measured.needs_covariance:
            return contest
        return contest.read_under(contest.enter(Recipe(("exponential",))), measured, transform)[0]

    def read_under(
        self, candidate: Candidate, measured: Measured, transform: Transform
    ) -> tuple[Contest, Candidate]:
        """Alternates between the readings and the candidate's parameters until they agree."""
        contest, estimate, waiting = self, candidate.estimate, self.likelihood.waiting
        for _ in range(8):
            data, _ = measured.with_readings(
                transform, estimate.covariance, waiting, contest.data, 1e-2
            )
            contest = Contest(data, self.likelihood.restricted, waiting)
            before = contest.likelihood.evaluate(estimate.covariance).loglik
            estimate = maximise(contest.likelihood, estimate.space, [estimate.covariance], 1, ROUGH)
            if estimate.loglik - before < 0.1:
                break
        return contest, replace(candidate, estimate=estimate)

    def enter(self, recipe: Recipe, thorough: bool = False) -> Candidate:
        plain = replace(recipe, anisotropic=False)
        space = plain.space(self.data, self.scales)
        # The spherical's likelihood has several peaks.
        starts = plain.starts(self.scales, 10 if "spherical" in recipe.kinds else 4)
        found = self.scored(plain, maximise(self.likelihood, space, starts, 1 + thorough, ROUGH))
        return self.turn(found, thorough) if recipe.anisotropic else found

    def turn(self, isotropic: Candidate, thorough: bool = False) -> Candidate:
        recipe = replace(isotropic.recipe, anisotropic=True)
        space = recipe.space(self.data, self.scales)
        starts = recipe.turned(isotropic.estimate.covariance)
        return self.scored(recipe, maximise(self.likelihood, space, starts, 1 + thorough, ROUGH))

    def nest(self, exponential: Candidate) -> Candidate:
        """Two structures, starting from the one."""
        recipe = replace(exponential.recipe, kinds=NESTED, rough=True)
        space, starts = (
            recipe.space(self.data, self.scales),
            recipe.split(exponential.estimate.covariance),
        )
        return self.scored(recipe, maximise(self.likelihood, space, starts, 1, ROUGH))

    def scored(self, recipe: Recipe, estimate: Estimate) -> Candidate:
        space = estimate.space
        extra = sum(each.geometry != "range" or each.term > 0 for each in space.geometry)
        penalty = extra * math.log(len(self.likelihood.counted)) / 2
        penalty += (
            HANDICAP.get("+".join(recipe.kinds), 0)
            + TURNING_HANDICAP * recipe.anisotropic
            + recipe.handicap
        )
        # A second structure's variances pay less, since their matrix seldom has its full rank.
        second = [each for each in space.variances if 0 < each.term < len(recipe.kinds)]
        penalty += max(len(second) / 2, NESTING_HANDICAP) * bool(second)
        return Candidate(recipe, estimate, penalty)


def rank(
    contest: Contest,
    kinds: tuple[str, ...],
    anisotropy: str,
    fixed: Mapping[str, float],
    blended: bool,
) -> list[Candidate]:
    """The candidates that were tried, best first. With no `kinds`, every bounded family is."""
    turned = anisotropy == "fit" or any(name.startswith(("ratio", "azimuth")) for name in fixed)
    first, *others = (Recipe(each, turned, fixed) for each in ([kinds] if kinds else zip(BOUNDED)))
    tried = [contest.enter(first, thorough=len(contest.data) <= EXACT_CHOICE)]
    tried += (contest.enter(replace(each, handicap=BLEND_HANDICAP * blended)) for each in others)
    best = max(tried, key=lambda each: each.score)
    if anisotropy == "auto" and not turned and contest.can_turn:
        tried.append(contest.turn(best))
    # A held range or sill would be that of the first structure alone.
    nestable = not kinds and set(fixed) <= {"nugget", "measurement_error"}
    if nestable and len(contest.data) >= FEWEST_FOR_NESTING:
        tried.append(contest.nest(tried[0]))
    return sorted(tried, key=lambda each: each.score, reverse=True)
