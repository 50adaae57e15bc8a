"""One substance in one layer of a whole-site run: its samples, its model and its findings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError
from ...base.figures import count, figure, over_threshold
from ...base.messages import Message
from ...base.notes import Note, warning
from ...base.progress import Progress, stage
from ...kriging.forecast.exceedance import PER_THRESHOLD, Columns, only_where, suffix
from ...study.settings import AssessSettings
from ...study.solving import FEW
from ...study.study import fit_survey
from ...study.survey import Survey
from ...survey.depths import layer_words
from ...survey.features import Features
from ...survey.standards import Layer
from ...tables.table import Inputs
from .single import Assessment, assess_features
from .verdict import Finding

FEWEST_ALONE = 15  # spots; a layer with fewer borrows from the one above it
FEWEST_UNDETECTED = 5  # spots, for non-detects alone to clear anything
MOST_MARKS = 12  # different thresholds, at each of which simulation's probability is exact


@dataclass(frozen=True, eq=False)
class Part:
    substance: str  # as the user calls it
    layer: Layer
    settings: AssessSettings  # for it alone
    inputs: Inputs
    survey: Survey | None  # None if the layer has no result for it
    problem: str = ""  # why it has no assessment
    thresholds: Mapping[str, Array] = field(default_factory=dict)  # by tier, for each parcel
    assessment: Assessment | None = None  # with the tiers' columns as those of its thresholds

    @property
    def title(self) -> str:
        return self.substance + (f" at {layer_words(self.layer)}" if self.layer else "")

    @property
    def unit(self) -> str | None:
        return self.survey.samples[0].unit if self.survey else None

    @property
    def spots(self) -> int:
        return len(np.unique(self.survey.samples[0].positions)) if self.survey else 0

    @property
    def undetected_below(self) -> float | None:
        """The highest detection limit if the substance was never detected, and else None."""
        limits = self.survey.samples[0].limits if self.survey else np.array([np.nan])
        return float(limits.max()) if np.isfinite(limits).all() else None

    def borrowing_from(self, above: Part) -> Part:
        """This part, cokriged with the layer above if it has too few samples and that has more."""
        settings, own = self.settings, self.survey
        if not (own and above.survey and self.spots < FEWEST_ALONE <= above.spots):
            return self
        if settings.model or self.undetected_below or above.undetected_below:
            return self
        lent = replace(above.survey.samples[0], field=above.title)
        own.journal.warn(
            f"With samples at only {count(self.spots, 'spot')}, it borrows from {above.title} by "
            "cokriging. That assumes that the two vary together.",
            "borrowed layer",
        )
        trends, transforms = settings.covariable_trend, settings.covariable_transform
        settings = replace(
            settings,
            covariable_trend=trends and (*trends, settings.trend),
            covariable_transform=transforms and (*transforms, "auto"),
        )
        return replace(self, settings=settings, survey=replace(own, samples=[*own.samples, lent]))

    def assessed(self, features: Features, progress: Progress) -> Part:
        """Fits and kriges this part. Few or poor samples give a `problem` instead of an error."""
        if self.survey is None or self.problem or self.undetected_below is not None:
            return self
        limits = np.array(list(self.thresholds.values()))
        distinct = np.unique(limits[np.isfinite(limits)])
        marks = distinct if len(distinct) <= MOST_MARKS else distinct[[0, -1]]
        settings = replace(self.settings, threshold=tuple(marks.tolist()))
        try:
            study = fit_survey(self.survey, self.inputs, settings, stage(progress, 0, 0.3))
        except InputError as error:
            samples = self.survey.samples[0]
            if len(np.unique(samples.values[np.isnan(samples.limits)])) >= FEW:
                raise InputError(f"{self.title}: {error}") from error
            return replace(self, problem=str(error))
        working = stage(progress, 0.3, 1)
        return replace(self, assessment=assess_features(study, settings, features, working, limits))

    def findings(self, features: Features) -> list[Finding]:
        found = []
        for index, (tier, limits) in enumerate(self.thresholds.items()):
            if self.assessment:
                columns = self._of_tier(self.assessment, index, limits)
            else:
                columns = self._without_a_model(features, limits)
            columns["note"] = _with(columns["note"], np.isnan(limits), "No threshold applies.")
            columns.update(threshold=limits, unit=np.full(len(limits), self.unit or None, object))
            found.append(Finding(self.substance, self.layer, tier, columns))
        return found

    def _of_tier(self, assessment: Assessment, index: int, limits: Array) -> Columns:
        every = assessment.columns
        later = {name + suffix(i) for name in PER_THRESHOLD for i in range(1, len(self.thresholds))}
        columns = {name: values for name, values in every.items() if name not in later}
        for name in PER_THRESHOLD:
            columns[name] = only_where(np.isfinite(limits), every[name + suffix(index)])
        hot = self.hot_spots(limits)
        columns["decision"][hot & (columns["decision"] == "below")] = "uncertain"
        columns["note"] = _with(columns["note"], hot & (columns["decision"] != "above"), self._hot)
        return columns

    def hot_spots(self, limits: Array) -> Array:
        """The parcels that hold a detected result over the rule's multiple of their threshold."""
        if self.assessment and self.settings.hot_spot:
            return self.assessment.holds_result_over(self.settings.hot_spot * limits)
        return np.zeros(len(limits), bool)

    @property
    def _hot(self) -> str:
        return f"Not cleared: it holds a sample {over_threshold(self.settings.hot_spot or 0)}."

    def _without_a_model(self, features: Features, limits: Array) -> Columns:
        size, highest = len(limits), self.undetected_below
        cleared, notes = np.zeros(size, bool), np.full(size, "", object)
        if highest is None:
            notes[:] = f"No result: {self.problem}"
        elif self.spots < FEWEST_UNDETECTED:
            notes[:] = f"No result: never detected, but sampled at only {self.spots} spots."
        else:
            cleared[features.kept] = highest <= limits[features.kept]
            notes[:] = f"No result: never detected, but a limit of {highest:g} is too high to tell."
            notes[cleared] = f"Never detected: every result is below {highest:g}."
        return {
            "p_exceed": np.where(cleared, 0.0, np.nan),
            "decision": only_where(cleared, np.full(size, "below", object)),
            "note": notes,
            "est_upper": np.where(cleared, highest or np.nan, np.nan),
        }

    def notes(self) -> list[Message]:
        """What was done to its samples, and its model."""
        if self.assessment:
            return self.assessment.study.notes() + self.assessment.doubts()
        notes = self.survey.journal.notes() if self.survey else []
        if (highest := self.undetected_below) is not None:
            limit, spots = f"{figure(highest)} {self.unit}".strip(), count(self.spots, "spot")
            return [Note(f"Never detected at {spots}; all are below {limit}."), *notes]
        return [*notes, warning(f"No result, so no parcel is cleared. {self.problem}")]


def with_borrowing(parts: Sequence[Part]) -> list[Part]:
    """Each substance's layers must come from the surface down."""
    return [
        part.borrowing_from(above) if above and above.substance == part.substance else part
        for above, part in zip([None, *parts], parts)
    ]


def _with(notes: Array, rows: Array, sentence: str) -> Array:
    notes = notes.copy()
    notes[rows] = [f"{note} {sentence}".strip() for note in notes[rows]]
    return notes
