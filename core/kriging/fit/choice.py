"""Chooses the families and the anisotropy by likelihood with a penalty."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...base.choices import Anisotropy
from ..model.families import FAMILIES
from ..model.transforms import Transform
from ..predict.observations import Observations
from .censoring import COARSE
from .estimate import Estimate, maximise
from .execution import Execution
from .likelihood import EXACT_FIT, Likelihood, vecchia_blocks
from .measured import Measured
from .recipe import Recipe
from .search_space import SurveyScales
from .shared_spots import by_variable_and_spot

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
EVIDENCE = 2.0  # the gain in log-likelihood that counts as showing spatial correlation
ROUGH = 1e-2  # log-likelihood is compared to this; only the winner is fitted more finely
FEWEST_FOR_ANISOTROPY = 50
FEWEST_FOR_NESTING = 100  # analyses of all variables
NESTED = ("spherical", "exponential")  # patches within a wider pattern


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted recipe, with the log-likelihood that it pays for being richer than others."""

    recipe: Recipe
    estimate: Estimate
    penalty: float

    @property
    def score(self) -> float:
        return self.estimate.loglik - self.penalty


class Contest:
    """Fits candidate covariances to the same data by one likelihood, so that they compare."""

    def __init__(self, data: Observations, restricted: bool, execution: Execution) -> None:
        self.data, self.scales = data, SurveyScales.of(data)
        blocks = None if _is_compared_exactly(data) else vecchia_blocks(data.positions)
        if blocks:
            blocks = blocks[:: math.ceil(len(blocks) / MOST_BLOCKS)]
        self.likelihood = Likelihood(data, restricted, blocks, execution)
        # Few samples would show a direction by chance.
        self.can_turn = len(data.main) >= FEWEST_FOR_ANISOTROPY

    @classmethod
    def on(
        cls, measured: Measured, transform: Transform, restricted: bool, execution: Execution
    ) -> Contest:
        """For the data under `transform`. A first, rough covariance gives them their readings."""
        contest = cls(measured.on(transform), restricted, execution)
        if not measured.needs_covariance:
            return contest
        return contest.read_under(contest.enter(Recipe(("exponential",))), measured, transform)[0]

    def read_under(
        self, candidate: Candidate, measured: Measured, transform: Transform
    ) -> tuple[Contest, Candidate]:
        """A contest whose readings suit the candidate, and the candidate fitted to those.

        The readings and the parameters are updated in turn until they agree.
        """
        contest, estimate, execution = self, candidate.estimate, self.likelihood.execution
        for _ in range(8):
            data, _ = measured.with_readings(
                transform, estimate.covariance, execution, contest.data, COARSE
            )
            contest = Contest(data, self.likelihood.restricted, execution)
            before = contest.likelihood.evaluate(estimate.covariance).loglik
            estimate = maximise(contest.likelihood, estimate.space, [estimate.covariance], 1, ROUGH)
            if estimate.loglik - before < 0.1:
                break
        return contest, replace(candidate, estimate=estimate)

    def enter(self, recipe: Recipe, thorough: bool = False) -> Candidate:
        """Fits the recipe from its best start, or if `thorough` from its best two."""
        plain = replace(recipe, anisotropic=False)
        space = plain.space(self.data, self.scales)
        # The spherical's likelihood has several peaks.
        starts = plain.starts(self.scales, 10 if "spherical" in recipe.kinds else 4)
        found = self.scored(plain, maximise(self.likelihood, space, starts, 1 + thorough, ROUGH))
        return self.turn(found, thorough) if recipe.anisotropic else found

    def turn(self, isotropic: Candidate, thorough: bool = False) -> Candidate:
        """Fits the same families with an anisotropy."""
        recipe = replace(isotropic.recipe, anisotropic=True)
        space = recipe.space(self.data, self.scales)
        starts = recipe.turned(isotropic.estimate.covariance)
        return self.scored(recipe, maximise(self.likelihood, space, starts, 1 + thorough, ROUGH))

    def nest(self, exponential: Candidate) -> Candidate:
        """Fits two nested structures, starting from the fitted single one."""
        recipe = replace(exponential.recipe, kinds=NESTED, has_ridges=True)
        space, starts = (
            recipe.space(self.data, self.scales),
            recipe.split(exponential.estimate.covariance),
        )
        return self.scored(recipe, maximise(self.likelihood, space, starts, 1, ROUGH))

    def shows_correlation(self, best: Candidate) -> bool:
        """Whether the candidate is clearly more likely than a pure nugget."""
        fixed = {name: value for name, value in best.recipe.fixed.items() if name != "nugget"}
        noise = self.enter(Recipe((), fixed=fixed))
        return best.estimate.loglik - noise.estimate.loglik > EVIDENCE

    def scored(self, recipe: Recipe, estimate: Estimate) -> Candidate:
        """The candidate, with its penalty for each parameter beyond one isotropic structure's."""
        space = estimate.space
        extra = sum(each.geometry != "range" or each.term > 0 for each in space.geometry)
        penalty = extra * math.log(len(self.likelihood.counted)) / 2
        penalty += (
            HANDICAP.get("+".join(recipe.kinds), 0)
            + (TURNING_HANDICAP if recipe.anisotropic else 0)
            + recipe.handicap
        )
        # A second structure's variances pay less, since their matrix seldom has its full rank.
        second = [each for each in space.variances if 0 < each.term < len(recipe.kinds)]
        if second:
            penalty += max(len(second) / 2, NESTING_HANDICAP)
        return Candidate(recipe, estimate, penalty)


def _is_compared_exactly(data: Observations) -> bool:
    """Variables that share their spots cost little more than one each, so only the spots count."""
    if len(data.main) > EXACT_CHOICE or len(data) > EXACT_FIT:
        return False
    return len(data) <= EXACT_CHOICE or by_variable_and_spot(data) is not None


def rank(
    contest: Contest,
    kinds: tuple[str, ...],
    anisotropy: Anisotropy,
    fixed: Mapping[str, float],
    blended: bool,
) -> list[Candidate]:
    """Fits the candidates and returns them, the best first.

    `kinds` names the nested families; with none, every bounded family is tried. `fixed` holds
    parameters by name, and `blended` says that the model will mix several transforms.
    """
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
