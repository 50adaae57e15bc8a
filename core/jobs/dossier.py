"""The figures behind a remediation map and its report."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..decide.exceedance import DECISIONS, PER_THRESHOLD, Columns, suffix
from ..errors import InputError
from ..messages import number
from ..output.address import Address
from ..output.legend import Legend
from ..output.record import Record
from ..output.results import Results
from ..progress import Progress, stage
from .assess import Assessment
from .describe import deciding_method
from .reopening import Reopened
from .settings import ExportSettings, ValidateSettings
from .totals import MOST_MAPS, area_limits, simulated_above
from .validate import Validation, validate_study

WITHHELD = ("max_sample",)  # from third parties, since it is a sample's result


@dataclass(frozen=True, eq=False)
class Dossier:
    record: Record
    assessment: Assessment
    settings: ExportSettings  # with its blanks filled in
    index: int  # of the threshold, if there is one
    filter: str = ""  # by which the result's layer shows only these parcels
    validation: Validation | None = None
    area_limits: tuple[float, float] | None = None
    omissions: tuple[str, ...] = ()  # warnings, and why either of those is missing

    @classmethod
    def of(cls, result: Reopened, settings: ExportSettings, filter: str = "") -> Dossier:
        """A result that has no threshold takes the one of the settings, if they have one."""
        if result.record.parts:
            raise InputError("A whole site cannot be exported yet.")
        if not result.record.thresholds and settings.threshold is not None:
            confidence = result.assessment.settings.confidence
            result = result.redecided((settings.threshold,), confidence, "")
        record, assessment, thresholds = result.record, result.assessment, result.record.thresholds
        if not thresholds and settings.show == "probability":
            raise InputError("This result has no threshold to give probabilities for. Give one.")
        if settings.threshold is not None and settings.threshold not in thresholds:
            raise InputError(
                "This result is for the threshold "
                f"{' and '.join(map(number, thresholds))}. "
                f"Choose that, or keep {number(settings.threshold)} in the inspector first."
            )
        if settings.price is not None and settings.depth is None:
            raise InputError("A price per cubic metre needs a depth too. Give one.")
        threshold = (
            next(iter(thresholds), None) if settings.threshold is None else settings.threshold
        )
        study = assessment.study
        substance, unit = study.samples.substance + study.depth_words, study.samples.unit
        substance = settings.substance or substance
        table = assessment.features.table
        label = settings.label and table.field(_own_name(record, settings.label))
        filled = replace(
            settings,
            title=settings.title
            or f"{'Remediation assessment' if thresholds else 'Parcel means'}: {substance}",
            substance=substance,
            unit=settings.unit or unit,
            threshold=threshold,
            show=settings.show if thresholds else "mean",
            label=label or table.naming_field(),
        )
        return cls(
            record,
            assessment,
            filled,
            0 if threshold is None else thresholds.index(threshold),
            filter,
        )

    @property
    def threshold(self) -> float | None:
        return self.settings.threshold

    def column_name(self, column: str) -> str:
        return column + suffix(self.index) * (column in PER_THRESHOLD)

    @property
    def columns(self) -> Columns:
        """With the chosen threshold's under the plain names."""
        columns = self.assessment.columns
        own = PER_THRESHOLD if self.record.thresholds else ()
        return {**columns, **{name: columns[self.column_name(name)] for name in own}}

    @property
    def names(self) -> list[str]:
        table = self.assessment.features.table
        cells = table.fields[self.settings.label] if self.settings.label else self.assessment.keys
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
        columns = self.columns
        found = {each: columns["decision"] == each for each in DECISIONS if "decision" in columns}
        unknown = np.isnan(columns["pred"])
        return {**found, "": unknown} if unknown.any() else found

    @property
    def expected_area(self) -> float:
        return float(np.nansum(self.columns["p_exceed"] * self.assessment.counted_areas))

    def for_third_parties(self, keys: Collection[int], output: Address) -> tuple[Results, Record]:
        """Those parcels' names and results, with nothing of any sample or any other parcel."""
        results, label = self.assessment.only(keys).results(), self.settings.label
        table = replace(results.table, fields={label: results.table.fields[label]} if label else {})
        columns = {name: each for name, each in results.columns.items() if name not in WITHHELD}
        results, full = replace(results, table=table, columns=columns), self.record
        names = results.names(output.suffix)[1]
        legend = Legend.of_rows(
            "copy", full.legend.subject, results, names, self.assessment.study.samples.unit
        )
        settings = {name: full.settings[name] for name in ("threshold", "confidence", "method")}
        return results, Record(full.version, full.date, results.crs, legend, names, {}, settings)

    def completed(self, progress: Progress) -> Dossier:
        """With the validation and the simulation that only the report needs."""
        assessment, study = self.assessment, self.assessment.study
        validation, limits, omissions = None, None, list(self.omissions)
        try:
            settings = assessment.settings.to(ValidateSettings, threshold=self.threshold)
            validation = validate_study(study, settings, progress=stage(progress, 0, 0.1))
        except InputError as error:
            omissions.append(f"The model could not be validated. {error}")
        if self.threshold is None:
            return replace(self, validation=validation, omissions=tuple(omissions))
        everywhere = np.full(len(assessment.keys), self.threshold)
        above = simulated_above(assessment, everywhere, MOST_MAPS, 0, stage(progress, 0.1, 1))
        if above is None:
            omissions.append("The survey is too large to simulate an interval for the total area.")
        else:
            limits = area_limits(assessment.counted_areas, above, assessment.settings.confidence)
        return replace(self, validation=validation, area_limits=limits, omissions=tuple(omissions))


def _own_name(record: Record, name: str) -> str:
    """What a field of the result layer was called among the targets."""
    return next((old for old, new in record.fields.items() if new == name), name)
