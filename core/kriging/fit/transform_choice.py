"""Settles the transform on whose scale the covariance is fitted, and the others beside it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..model.covariance import Covariance
from ..model.transforms import IDENTITY, LOG, PLAIN, BoxCox, Component, NormalScores, Transform
from ..predict.held_out import manageable_subset
from ..predict.observations import Observations
from .blending import Judged, TransformTrial
from .choice import Contest
from .execution import Execution
from .measured import Measured
from .normal_scores import normal_scores
from .recipe import Recipe

# A plain transform is adequate if normal scores, which have seen the histogram, predict no better
# than this. It then leads, since its covariance can be compared with other sites'.
SCORES_LEAD = 2.0
ENOUGH_TO_TELL = 100  # samples, from which it then stands alone


@dataclass(frozen=True)
class TransformChoice:
    """The transform that leads a model, and under auto those that may be blended with it."""

    lead: Transform  # the covariance is fitted on its scale
    # Under auto: the rivals, and whether the leading transform is so clearly right as to be alone.
    rivals: tuple[NormalScores, Transform] | None = None
    alone: bool = False
    hedged: bool = True  # with no transform, which would spread a wild result over the whole site

    @property
    def is_blend(self) -> bool:
        return self.rivals is not None and not self.alone

    def judged(
        self, measured: Measured, leading: Observations, covariance: Covariance
    ) -> list[Judged]:
        """Each transform's weight under the final covariance, the leading first. Only for auto."""
        if self.rivals is None:
            return []
        found = TransformTrial(measured, self.lead, leading, covariance).judge(
            *self.rivals, self.hedged
        )
        if not self.alone:
            return found
        return [
            replace(each, component=replace(each.component, weight=float(each is found[0])))
            for each in found
        ]


def choose_transform(name: str, measured: Measured, execution: Execution) -> TransformChoice:
    """Fits the transform that `name` asks for, or chooses one for "auto", without covariables."""
    if name in PLAIN:
        return TransformChoice(PLAIN[name])
    measured = measured.main_only()
    scores = normal_scores(measured)
    if name == NormalScores.name:
        return TransformChoice(scores)
    # Normal scores cannot be far wrong, whatever the histogram, so the first covariance is theirs.
    hedged, measured = not len(measured.wild), measured.take(manageable_subset(measured.data))
    trial = _trial(measured, scores, execution)
    if name == BoxCox.name:
        return TransformChoice(_trial(measured, trial.box_cox(), execution).box_cox())
    power = trial.power_transform()
    judged = {each.component.transform: each for each in trial.judge(scores, power, hedged)}
    if (
        power in (LOG, IDENTITY)
        and judged[scores].score - judged[power].score < SCORES_LEAD
        and abs(judged[power].total_z) < 1.5
    ):
        return TransformChoice(
            power, (scores, power), len(measured.limits) >= ENOUGH_TO_TELL, hedged
        )
    heaviest = max(judged, key=lambda each: judged[each].component.weight)
    return TransformChoice(heaviest, (scores, power), False, hedged)


def blend_of(judged: list[Judged]) -> tuple[Component, ...]:
    """The transforms that a model keeps beside its leading one.

    The plain ones stay even at no weight, for `log_pred` and for a mean given on their scale.
    """
    if not judged or judged[0].component == Component(LOG):
        return ()
    others = (each.component for each in judged[1:])
    return tuple(each for each in others if each.weight or each.transform in (LOG, IDENTITY))


def _trial(measured: Measured, transform: Transform, execution: Execution) -> TransformTrial:
    contest = Contest.on(measured, transform, True, execution)
    covariance = contest.enter(Recipe(("exponential",))).estimate.covariance
    return TransformTrial(measured, transform, contest.data, covariance)
