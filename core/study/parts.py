"""A run's parts. Each is one substance in one layer, with its samples and its model."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, TypeVar

import numpy as np

from ..base.cluster import threads_of
from ..base.errors import Cancelled, InputError
from ..base.journal import Change, Journal
from ..base.messages import Message, warning
from ..base.parallel import Workers, thread_count
from ..base.progress import Progress, doing
from ..survey.depths import layer_words
from ..survey.plan import ReadingPlan
from ..survey.samples import Samples
from ..survey.standards import Layer
from ..tables.table import Inputs
from .settings import PredictSettings
from .solving import FEW
from .study import Study, fit_survey
from .survey import Survey

FEWEST_ALONE = 15  # spots; a layer with fewer borrows from the one above it
P = TypeVar("P", bound="Part")
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Part:
    substance: str  # as the user calls it
    layer: Layer
    settings: PredictSettings  # for it alone
    inputs: Inputs
    survey: Survey | None  # None if the layer has no result for it
    problem: Message | None = None  # why it has no model
    study: Study | None = None
    stored: Journal | None = None  # its notes and changes, if it comes from a record
    stored_plans: Sequence[ReadingPlan] = ()

    @property
    def title(self) -> Message:
        return part_title(self.substance, self.layer)

    @property
    def samples(self) -> Samples | None:
        """Those that the model has, or else all that were read."""
        if self.study:
            return self.study.samples
        return self.survey.samples[0] if self.survey else None

    @property
    def plans(self) -> Sequence[ReadingPlan]:
        """How its samples and their locations were read. Releases 1 and 2 did not keep that."""
        return self.stored_plans or (self.survey.plans if self.survey else ())

    @property
    def spots(self) -> int:
        return len(np.unique(self.samples.positions)) if self.samples else 0

    @property
    def is_undetected(self) -> bool:
        return self.samples is not None and len(self.samples.non_detects) == len(self.samples)

    @property
    def is_presence(self) -> bool:
        """Whether its results are only found or not found, which no model takes."""
        return self.samples is not None and self.samples.is_presence

    @property
    def changes(self) -> list[Change]:
        """The rows of its samples that were left out or altered."""
        journal = self.stored or (self.survey and self.survey.journal)
        return journal.changes if journal else []

    def borrowing_from(self: P, above: Part) -> P:
        """This part, cokriged with the layer above if it has too few samples and that has more."""
        settings, own = self.settings, self.survey
        if not (own and above.samples and self.spots < FEWEST_ALONE <= above.spots):
            return self
        if settings.model or self.is_presence or self.is_undetected or above.is_undetected:
            return self
        lent = replace(above.samples, field=str(above.title))
        own.journal.add(warning("borrowed-layer.cokriged", spots=self.spots, lender=above.title))
        trends, transforms = settings.covariable_trend, settings.covariable_transform
        settings = replace(
            settings,
            covariable_trend=trends and (*trends, settings.trend),
            covariable_transform=transforms and (*transforms, "auto"),
        )
        return replace(self, settings=settings, survey=replace(own, samples=[*own.samples, lent]))

    def fitted(self: P, progress: Progress) -> P:
        """With its study. Few or poor samples give a `problem` instead of an error."""
        if self.survey is None or self.problem or self.is_presence:
            return self
        try:
            return replace(
                self, study=fit_survey(self.survey, self.inputs, self.settings, progress)
            )
        except InputError as error:
            samples = self.survey.samples[0]
            if len(np.unique(samples.values[np.isnan(samples.limits)])) >= FEW:
                raise
            return replace(self, problem=error.message)

    def notes(self) -> list[Message]:
        """What was done to its samples, and its model."""
        if self.stored:
            return list(self.stored.said)
        if self.study:
            return self.study.notes()
        notes = self.survey.journal.notes() if self.survey else []
        return [each for each in notes if each.topic != "borrowed-layer"]  # only a model borrows


def part_title(substance: str, layer: Layer) -> Message:
    return Message("part.title", substance=substance, layer=layer and layer_words(layer))


def subject_of(parts: Sequence[Part]) -> Message:
    """What a result of these parts is about, for the name of its layer."""
    if len(parts) == 1 and (samples := parts[0].samples):
        return part_title(samples.label, parts[0].layer)
    substances = list(dict.fromkeys(part.substance for part in parts))
    return Message("part.substances", names=substances, are_many=len(substances) > 4)


def notes_of(parts: Sequence[Part], said: Sequence[Sequence[Message]]) -> list[Message]:
    """From a list for each part. What all say is said once, and the rest with its subject."""
    common = [note for note in said[0] if all(note in own for own in said)]
    particular = [
        note.about(part.title)
        for part, own in zip(parts, said)
        for note in own
        if note not in common
    ]
    return list(dict.fromkeys(common + particular))


def refusal_of(parts: Sequence[Part], part: Part, message: Message) -> InputError:
    """It names the part if there are others."""
    return InputError(message.about(part.title) if len(parts) > 1 else message)


def side_by_side(
    parts: Sequence[P], work: Callable[[P, Progress], R], progress: Progress
) -> list[R]:
    """The work on each part, on threads, since one fit keeps only one core busy.

    With a cluster, each thread here hands out its part's fit and chunks, and mostly waits.
    """
    if len(parts) == 1:
        return [work(parts[0], progress)]
    settings = parts[0].settings
    cores = thread_count(settings.threads)
    threads = min(threads_of(settings.scheduler) if settings.scheduler else cores, len(parts))
    shares, stop = [0.0] * len(parts), threading.Event()

    def work_on(_: None, index: int) -> R:
        def report(share: float, activity: str) -> None:
            if stop.is_set():
                raise Cancelled
            shares[index] = share

        part = parts[index]
        own = replace(part.settings, threads=max(cores // threads, 1))
        try:
            done = work(replace(part, settings=own), report)
        except InputError as error:
            raise refusal_of(parts, part, error.message) from error
        shares[index] = 1.0
        return done

    def waiting() -> None:
        progress(sum(shares) / len(parts), doing("activity.assessing"))

    with Workers(None, threads).running() as workers:
        try:
            return list(workers.map(work_on, range(len(parts)), waiting))
        finally:
            stop.set()
