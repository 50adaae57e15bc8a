"""The figures behind the map, the atlas and the report, of a single result or a whole site."""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.figures import near_matches, number
from ..base.messages import Message
from ..base.notes import warning
from ..base.progress import Progress, stage
from ..jobs.assess.judged_samples import JudgedSamples, judged_samples
from ..jobs.assess.legacy import Assessed, SiteAssessment, Subject, subjects_of
from ..jobs.assess.totals import LayerTotal, layer_totals, thickness
from ..jobs.assess.verdict import Finding, verdict
from ..jobs.validate.settings import ValidateSettings
from ..jobs.validate.validation import Validation, validate_study
from ..kriging.forecast.exceedance import DECISIONS, Columns, is_undecided
from ..results.legend import Legend
from ..results.rows import Results
from ..storage.address import Address
from ..storage.record import Record, StoredPart
from ..storage.reopening import Reopened
from ..study.describe import deciding_method
from ..survey.depths import layer_words, parse_layer
from ..survey.frame import Frame
from ..survey.substances import identity
from .ground import Ground
from .settings import ExportSettings

WITHHELD = ("max_sample",)  # from third parties, since it is a sample's result


@dataclass(frozen=True, eq=False)
class Handover:
    record: Record
    assessment: Assessed
    settings: ExportSettings  # with its blanks filled in
    subjects: Sequence[Subject]
    mapped: Sequence[Subject]  # those that the map is to show
    index: int  # of the threshold among a single result's
    filter: str  # by which the result's layer shows only these parcels
    warnings: tuple[Message, ...]  # of the result, which the report repeats
    unused: tuple[Message, ...]  # warnings of options that it lacks, or that do not apply to it
    validations: Sequence[Validation | str] = ()  # for each subject, or why it has none
    totals: Sequence[LayerTotal] = ()

    @classmethod
    def of(cls, result: Reopened, settings: ExportSettings, filter: str = "") -> Handover:
        """A single result that has no threshold takes the one of the settings, if they have one."""
        warnings = result.warnings
        result, index = _at_threshold(result, settings)
        subjects = subjects_of(result.assessment, index)
        is_decided = bool(result.record.parts or result.record.thresholds)
        if not is_decided and settings.show == "probability":
            raise InputError("This result has no threshold to give probabilities for. Give one.")
        mapped = _mapped(subjects, settings)
        settings, unused = _applicable(settings, subjects)
        subjects = [
            replace(
                each,
                substance=settings.substance or each.substance.removesuffix(f" ({each.unit})"),
                unit=settings.unit or each.unit,
            )
            for each in subjects
        ]
        table = result.assessment.features.table
        label = settings.label and table.field(_own_name(result.record, settings.label))
        kind = "Remediation assessment" if is_decided else "Parcel means"
        filled = replace(
            headed(settings, f"{kind}: {words_for(subjects)}"),
            show=settings.show if is_decided else "mean",
            label=label or table.naming_field(),
        )
        shown = [subjects[each] for each in mapped]
        return cls(
            result.record,
            result.assessment,
            filled,
            subjects,
            shown,
            index,
            filter,
            warnings,
            unused,
        )

    @property
    def is_decided(self) -> bool:
        """Whether it has thresholds."""
        return bool(self.record.parts or self.record.thresholds)

    @property
    def has_areas(self) -> bool:
        return self.ground.has_areas

    @property
    def frame(self) -> Frame:
        result = self.assessment
        return (result.site if isinstance(result, SiteAssessment) else result.study.site).frame

    @property
    def stored(self) -> Sequence[Record | StoredPart]:
        """What the run said of each subject."""
        return self.record.parts or [self.record]

    @property
    def confidence(self) -> float:
        return self.assessment.settings.confidence

    @property
    def deepest(self) -> float:
        """The bottom of the deepest layer that was assessed; NaN if no depth was given."""
        return max((each.layer[1] for each in self.subjects if each.layer), default=np.nan)

    @property
    def deciding_method(self) -> str:
        return deciding_method(self.assessment.settings.method)

    @cached_property
    def decisive(self) -> list[tuple[Subject, Finding]]:
        return [(subject, finding) for subject in self.subjects for finding in subject.deciding]

    @cached_property
    def columns(self) -> Columns:
        """The verdict on all subjects."""
        return self.verdict_on(self.subjects)

    def verdict_on(self, subjects: Sequence[Subject]) -> Columns:
        """Each parcel's verdict on those subjects, with the figures of the one named `driver`."""
        if not isinstance(self.assessment, SiteAssessment):
            return subjects[0].findings[0].columns
        findings = [
            replace(finding, substance=subject.title_of(finding))
            for subject in subjects
            for finding in subject.deciding
        ]
        return verdict(findings, self.assessment.placed)

    def narrowed(self, subjects: Sequence[Subject]) -> Assessed:
        """The result with only those subjects, and the threshold in use as its first."""
        result = self.assessment
        if isinstance(result, SiteAssessment):
            places = [self.subjects.index(each) for each in subjects]
            deciding = [result.deciding[each] for each in places]
            return replace(result, parts=[result.parts[each] for each in places], deciding=deciding)
        threshold = result.settings.threshold[self.index :]
        return replace(result, settings=replace(result.settings, threshold=threshold))

    @cached_property
    def judged(self) -> dict[Subject, JudgedSamples]:
        """The samples of each subject that has any."""
        sampled = (each for each in self.subjects if each.samples is not None)
        return {each: judged_samples(self.narrowed([each])) for each in sampled}

    @cached_property
    def samples_by_parcel(self) -> dict[int, list[tuple[Subject, int]]]:
        """For a parcel's row, each subject's samples that lie in it."""
        found = defaultdict(list)
        for subject in self.judged:
            for row, sample in zip(*(each.tolist() for each in subject.holdings)):
                found[row].append((subject, sample))
        return dict(found)

    @cached_property
    def held_by_rule(self) -> Array:
        """Marks the parcels that would be below, were it not for the hot-spot rule."""
        chances = np.max([each.columns["p_exceed"] for _, each in self.decisive], axis=0)
        is_low = (self.columns["decision"] == "uncertain") & (chances <= 1 - self.confidence)
        return is_low & bool(self.assessment.settings.hot_spot)

    @cached_property
    def may_go_deeper(self) -> Array:
        """Marks the parcels that have a layer which is not cleared under their deepest above."""
        found = np.zeros(len(self.names), bool)
        depths = self.columns.get("dig_depth", np.nan)
        for subject, finding in self.decisive:
            if subject.layer:
                found |= (subject.layer[1] > depths) & (finding.columns["decision"] != "below")
        return found

    @cached_property
    def high_samples_in_cleared(self) -> list[tuple[int, Subject, int]]:
        """The row, subject and sample of each result over the threshold of a parcel that is below.

        The one that is highest against its threshold comes first.
        """
        found = []
        for row in np.flatnonzero(self.columns["decision"] == "below").tolist():
            for subject, sample in self.samples_by_parcel.get(row, ()):
                judged, limit = self.judged[subject], subject.thresholds[row]
                if not judged.non_detect[sample] and judged.results[sample] > limit:
                    found.append((limit / (judged.results[sample] or 1), (row, subject, sample)))
        return [each for _, each in sorted(found, key=lambda pair: pair[0])]

    def members(self, columns: Columns) -> dict[str, Array]:
        """The rows of each decision; under "" those without a result, if there are any."""
        decisions = columns["decision"]
        found = {each: decisions == each for each in DECISIONS if self.is_decided}
        unknown = is_undecided(decisions) if self.is_decided else np.isnan(columns["est"])
        return {**found, "": unknown} if unknown.any() else found

    @cached_property
    def ground(self) -> Ground:
        return Ground(
            self.frame, self.assessment.features, self.assessment.keys, self.settings.label
        )

    @property
    def names(self) -> list[str]:
        return self.ground.names

    @cached_property
    def notes(self) -> list[str]:
        """Each parcel's note, as it is printed."""
        return list(map(printed_note, self.assessment.columns["note"]))

    def for_third_parties(
        self, keys: Collection[int], output: Address
    ) -> tuple[Results, Results | None, Record]:
        """Those parcels' names and results, with nothing of any sample or any other parcel.

        The second is a whole site's long table.
        """
        chosen, label, full = self.assessment.only(keys), self.settings.label, self.record
        results = _without_samples(chosen.results())
        table = replace(results.table, fields={label: results.table.fields[label]} if label else {})
        results = replace(results, table=table)
        details = _without_samples(chosen.details()) if isinstance(chosen, SiteAssessment) else None
        names = results.names(output.suffix)[1]
        legend = Legend.of_rows("copy", full.legend.subject, results, names, self.subjects[0].unit)
        settings = {name: full.settings[name] for name in ("threshold", "confidence", "method")}
        record = Record(full.version, full.date, results.crs, legend, names, {}, settings)
        return results, details, record

    def completed(self, progress: Progress) -> Handover:
        """A copy with the validations and the simulated totals, which only the report needs."""
        share = 0.2 / len(self.subjects)
        validations = [
            _validated(subject, stage(progress, place * share, (place + 1) * share))
            for place, subject in enumerate(self.subjects)
        ]
        totals = []
        if self.is_decided and self.has_areas:
            totals = layer_totals(self.assessment, stage(progress, 0.2, 1), self.index)
        return replace(self, validations=validations, totals=totals)


def words_for(subjects: Sequence[Subject]) -> str:
    """Such as "Lead at 0-0.3 m", "Lead and Zinc" or "12 substances"."""
    *most, last = dict.fromkeys(each.substance for each in subjects)
    names = f"{', '.join(most)} and " * bool(most) + last
    names = names if len(most) < 6 else f"{len(most) + 1} substances"
    (layer, *others) = {each.layer for each in subjects}
    return f"{names} at {layer_words(layer)}" if layer and not others else names


def headed(settings: ExportSettings, title: str) -> ExportSettings:
    """The settings with that title and today's date, where they were left empty."""
    today = datetime.date.today().isoformat()
    return replace(settings, title=settings.title or title, date=settings.date or today)


def printed_note(note: str) -> str:
    """A row's note without the sentences about columns that no page shows."""
    return _without_undetected(note)  # LEGACY


def _at_threshold(result: Reopened, settings: ExportSettings) -> tuple[Reopened, int]:
    """The result, decided at the settings' threshold, and that one's index among its own."""
    wanted, thresholds = settings.threshold, result.record.thresholds
    if wanted is None:
        return result, 0
    if result.record.parts:
        raise InputError("A whole site has thresholds of its own. Leave the threshold empty.")
    if not thresholds:
        return result.redecided((wanted,), result.assessment.settings.confidence, ""), 0
    if wanted not in thresholds:
        raise InputError(
            f"This result is for the threshold {' and '.join(map(number, thresholds))}. "
            f"Choose that, or keep {number(wanted)} in the inspector first."
        )
    return result, thresholds.index(wanted)


def _applicable(
    settings: ExportSettings, subjects: Sequence[Subject]
) -> tuple[ExportSettings, tuple[Message, ...]]:
    """The settings without those that the subjects overrule, and the warnings to give."""
    unused, layers = [], {each.layer for each in subjects}
    if len({each.substance for each in subjects}) > 1 and (settings.substance or settings.unit):
        settings = replace(settings, substance="", unit="")
        unused.append("Each substance keeps its own name and unit, not those given here.")
    if not settings.unit and not all(each.unit for each in subjects if each.samples):
        unused.append("The results state no unit, so the pages have none. Give it as the Unit.")
    if len(layers) > 1 and settings.depth is not None:
        settings = replace(settings, depth=None)
        unused.append("Volumes are by each layer's thickness, not the depth given here.")
    if settings.depth is None and not all(map(thickness, layers)):
        for value, words in (
            (settings.price, "price per cubic metre"),
            (settings.density, "density"),
        ):
            if value is not None:
                raise InputError(f"A {words} needs a depth too. Give one.")
    return settings, tuple(map(warning, unused))


def _mapped(subjects: Sequence[Subject], settings: ExportSettings) -> list[int]:
    found = list(range(len(subjects)))
    if name := settings.map_substance:
        found = [each for each in found if identity(subjects[each].substance) == identity(name)]
        if not found:
            others = near_matches(name, [each.substance for each in subjects])
            raise InputError(f"This result has no substance '{name}' to map. {others}")
    if settings.map_depth:
        layers, wanted = [subjects[each].layer for each in found], parse_layer(settings.map_depth)
        found = [each for each, layer in zip(found, layers) if layer and np.allclose(layer, wanted)]
        if not found:
            others = "; ".join(dict.fromkeys(str(layer_words(each)) for each in layers if each))
            cure = f"Choose from: {others}." if others else "Leave the map's depth empty."
            raise InputError(f"This result has no layer {layer_words(wanted)} to map. {cure}")
    return found


def _validated(subject: Subject, progress: Progress) -> Validation | str:
    if subject.assessment is None:
        return "It has no model to validate."
    given, strictest = subject.assessment.settings, np.fmin.reduce(subject.thresholds)
    settings = given.to(
        ValidateSettings,
        threshold=None if np.isnan(strictest) else float(strictest),
        method=deciding_method(given.method),
    )
    try:
        return validate_study(subject.assessment.study, settings, progress=progress)
    except InputError as error:
        return f"The model could not be validated. {error}"


def _without_samples(results: Results) -> Results:
    columns = {name: each for name, each in results.columns.items() if name not in WITHHELD}
    notes = list(map(_without_undetected, columns["note"]))
    return replace(results, columns={**columns, "note": np.array(notes, object)})


def _without_undetected(note: str) -> str:
    return " ".join(map(str, note))  # LEGACY


def _own_name(record: Record, name: str) -> str:
    """What a field of the result layer was called among the targets."""
    return next((old for old, new in record.fields.items() if new == name), name)
