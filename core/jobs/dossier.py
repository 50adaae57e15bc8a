"""The figures behind a remediation map and its report."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..decide.exceedance import DECISIONS, PER_THRESHOLD, Columns, suffix
from ..errors import InputError
from ..predict.system import System
from ..progress import Progress, stage
from ..survey.table import split_unit
from .assess import Assessment, assess_features
from .describe import deciding_method
from .record import CHANGED, Record
from .settings import ExportSettings, ValidateSettings
from .validate import Validation, validate_study

MOST_SIMULATED = 20_000  # parcels, for the interval of the total area


@dataclass(frozen=True, eq=False)
class Dossier:
    record: Record
    assessment: Assessment
    settings: ExportSettings  # with its blanks filled in
    index: int  # of the threshold
    validation: Validation | None = None
    area_limits: tuple[float, float] | None = None
    omissions: tuple[str, ...] = ()  # why either of those is missing

    @classmethod
    def of(cls, record: Record, assessment: Assessment, settings: ExportSettings) -> Dossier:
        if CHANGED in assessment.study.journal.warnings:
            raise InputError(CHANGED)
        thresholds = record.thresholds
        if not thresholds:
            raise InputError("This result has no threshold. Assess the parcels again with one.")
        if settings.threshold not in (None, *thresholds):
            raise InputError(
                "This result is for the threshold "
                f"{' and '.join(f'{each:g}' for each in thresholds)}. "
                f"Choose that, or move it to {settings.threshold:g} in the inspector first."
            )
        if settings.price is not None and settings.depth is None:
            raise InputError("A price per cubic metre needs a depth too. Give one.")
        threshold = thresholds[0] if settings.threshold is None else settings.threshold
        substance, unit = split_unit(assessment.study.samples.field)
        substance = settings.substance or substance
        table = assessment.features.table
        label = settings.label and table.field(_own_name(record, settings.label))
        filled = replace(
            settings,
            title=settings.title or f"Remediation assessment: {substance}",
            substance=substance,
            unit=settings.unit or unit,
            threshold=threshold,
            label=label or table.naming_field(),
        )
        return cls(record, assessment, filled, thresholds.index(threshold))

    @property
    def threshold(self) -> float:
        return self.record.thresholds[self.index]

    def column_name(self, column: str) -> str:
        return column + suffix(self.index) * (column in PER_THRESHOLD)

    @property
    def columns(self) -> Columns:
        """With the chosen threshold's under the plain names."""
        columns = self.assessment.columns
        return {**columns, **{name: columns[self.column_name(name)] for name in PER_THRESHOLD}}

    @property
    def names(self) -> list[str]:
        table = self.assessment.features.table
        cells = (
            table.fields[self.settings.label] if self.settings.label else range(1, len(table) + 1)
        )
        return ["" if each is None else str(each) for each in cells]

    @property
    def deciding_method(self) -> str:
        return deciding_method(self.assessment.settings.method)

    @property
    def method_differs(self) -> bool:
        """Whether the layer's `pred` is by another method than the deciding one."""
        return self.deciding_method != self.assessment.settings.method

    def members(self) -> dict[str, Array]:
        """The rows of each decision; under "" those without a result, if there are any."""
        decisions = self.columns["decision"]
        found = {each: decisions == each for each in DECISIONS}
        unknown = ~np.any(list(found.values()), axis=0)
        return {**found, "": unknown} if unknown.any() else found

    @property
    def expected_area(self) -> float:
        return float(np.nansum(self.columns["p_exceed"] * self.assessment.counted_areas))

    def completed(self, progress: Progress) -> Dossier:
        """With the validation and the simulation that only the report needs."""
        assessment, study = self.assessment, self.assessment.study
        validation, limits, omissions = None, None, []
        try:
            settings = assessment.settings.to(ValidateSettings, threshold=self.threshold)
            validation = validate_study(study, settings, progress=stage(progress, 0, 0.1))
        except InputError as error:
            omissions.append(f"The model could not be validated. {error}")
        if len(assessment.posterior) > MOST_SIMULATED or not isinstance(
            study.predictor.systems, System
        ):
            omissions.append("The survey is too large to simulate an interval for the total area.")
        else:
            simulating = replace(assessment.settings, method="cs", group=None)
            tally = (
                assessment.tally
                or assess_features(
                    study, simulating, assessment.features, stage(progress, 0.1, 1)
                ).tally
            )
            if tally:
                levels = 1 - simulating.confidence, simulating.confidence
                low, high = np.quantile(tally.area_above[self.index, 0], levels)
                limits = float(low), float(high)
        return replace(self, validation=validation, area_limits=limits, omissions=tuple(omissions))


def _own_name(record: Record, name: str) -> str:
    """What a field of the result layer was called among the targets."""
    return next((old for old, new in record.fields.items() if new == name), name)
