"""Works a stored assessment out again from its record, and checks it against the stored rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ... import __version__
from ..base.arrays import Array
from ..base.errors import InputError
from ..base.figures import count
from ..base.journal import Journal
from ..base.messages import Message
from ..base.notes import warning
from ..base.progress import Progress, silent
from ..jobs.assess.deciding import decide_site
from ..jobs.assess.job import assess
from ..jobs.assess.parts import Part
from ..jobs.assess.single import Assessment
from ..jobs.assess.thresholds import Thresholds
from ..jobs.assess.topics import alone
from ..jobs.assess.whole_site import Assessed, SiteAssessment
from ..kriging.forecast.exceedance import Columns, decide, suffix
from ..kriging.model.file import from_document
from ..results.columns import KEY, field_names
from ..results.legend import Legend
from ..study.settings import AssessSettings
from ..study.survey import read_survey
from ..tables.numbers import read_numbers
from ..tables.table import Inputs, Projector, RasterSource, Table
from . import stored_layers
from .record import Record, StoredPart, file_name
from .recording import embedded, stored_study, used_layers
from .stored_samples import StoredInputs, table_of

CHANGED = (
    "The layer's stored results no longer follow from its data: they, its parcels or a layer of "
    "the trend have been changed. Assess the parcels again."
)
CORRECTED = (
    "Another version made this result. Worked out again, {} a different mean or probability, and "
    "{} another decision. The figures shown here are the new ones. Assess the parcels again to "
    "bring the layer up to date."
)


@dataclass(frozen=True, eq=False)
class Reopened:
    record: Record  # in today's format
    assessment: Assessed
    warnings: tuple[Message, ...] = ()

    def redecided(self, thresholds: tuple[float, ...], confidence: float, ending: str) -> Reopened:
        """The result against other thresholds, with its record for a file of that `ending`."""
        if isinstance(self.assessment, SiteAssessment):
            raise InputError("To change a whole site's thresholds, assess the parcels again.")
        assessment, record = self.assessment.redecided(thresholds, confidence), self.record
        results = assessment.results()
        # New columns give way to those that the file has, also to the user's own.
        lacking = [name for name in results.columns if name not in record.columns]
        taken = [*record.columns.values(), *record.fields.values(), *results.table.fields]
        columns = {**record.columns, **field_names([], lacking, ending, taken)[1]}
        record = replace(
            record,
            version=__version__,
            columns=columns,
            legend=Legend.of_rows(
                "assess",
                record.legend.subject,
                results,
                columns,
                assessment.study.samples.unit,
                record.fields,
            ),
            settings={**record.settings, "threshold": thresholds, "confidence": confidence},
        )
        return Reopened(record, assessment)


def reopen(
    record: Record,
    result: Table,
    projector: Projector,
    linked: Mapping[str, Table | RasterSource],
    progress: Progress = silent,
) -> Reopened:
    """Works a stored result out again from its record, and checks it against its rows.

    `result` has all the stored rows, in any order. `linked` are the layers not in the record.
    """
    result = _in_order(record, result)
    own_names = {new: old for old, new in record.fields.items()}
    fields = {
        own_names.get(name, name): cells
        for name, cells in result.fields.items()
        if name not in record.columns.values()
    }
    targets = replace(result, name=record.input("targets").name, fields=fields)
    layers = {name: stored_layers.unpacked(each) for name, each in record.layers.items()}
    layers.update(linked)
    inputs, settings = Inputs(None, projector, targets, layers), AssessSettings(**record.settings)
    assessment: Assessed
    if record.parts:
        assessment = _whole_site(record, inputs, settings, progress)
    elif record.unread:
        tables = {name: stored_layers.unpacked_table(each) for name, each in record.unread.items()}
        inputs = replace(inputs, samples=tables.pop(""), covariables=tables)
        assessment = assess(inputs, _with_model(settings, record), progress)
    else:
        assessment = assess(*_as_stored(record, inputs, settings), progress)
    assessment = _with_keys(assessment, np.array(result.rows))
    moved, overturned = _differences(record, result, assessment.columns, settings.confidence)
    warnings: tuple[Message, ...] = ()
    if moved.any():
        if record.version == __version__ and not record.unread:
            raise InputError(CHANGED)
        counts = (_having(int(rows.sum())) for rows in (moved, overturned))
        warnings = (warning(CORRECTED.format(*counts)),)
    if record.unread and isinstance(assessment, Assessment):
        record = _upgraded(record, inputs, assessment)
    return Reopened(record, assessment, warnings)


def _having(parcels: int) -> str:
    return (
        f"{count(parcels, 'parcel')} {'has' if parcels == 1 else 'have'}" if parcels else "none has"
    )


def _with_model(settings: AssessSettings, stored: Record | StoredPart) -> AssessSettings:
    if stored.model is None:
        return settings
    return settings.with_model(AssessSettings, from_document(stored.model, "in the record"))


def _as_stored(
    stored: Record | StoredPart, inputs: Inputs, settings: AssessSettings
) -> tuple[Inputs, AssessSettings]:
    """Inputs and settings with the stored samples and model, which need no reading or fitting."""
    own = StoredInputs(
        **{**vars(inputs), "samples": table_of(stored.samples[0])}, variables=stored.samples
    )
    as_applied = stored.applied.get("non_detects", settings.non_detects)
    settings = replace(settings, x=None, y=None, crs=None, non_detects=as_applied)
    return own, _with_model(settings, stored)


def _whole_site(
    record: Record, inputs: Inputs, settings: AssessSettings, progress: Progress
) -> SiteAssessment:
    parts = []
    for stored in record.parts:
        layer = (stored.layer[0], stored.layer[1]) if stored.layer else None
        own, survey = (inputs, alone(settings, stored.substance, layer)), None
        if stored.samples:
            own = _as_stored(stored, *own)
            survey = read_survey(*own, partial(progress, 0, "Reading"))
        parts.append(Part(stored.substance, layer, own[1], own[0], survey, stored.problem))
    thresholds = Thresholds(record.standards, inputs.targets, settings, Journal())
    return decide_site(parts, thresholds, progress)


def _with_keys(assessment: Assessed, keys: Array) -> Assessed:
    if isinstance(assessment, SiteAssessment):
        parts = [
            replace(part, assessment=part.assessment and replace(part.assessment, keys=keys))
            for part in assessment.parts
        ]
        return replace(assessment, keys=keys, parts=parts)
    return replace(assessment, keys=keys)


def _in_order(record: Record, result: Table) -> Table:
    """The rows in the order of their assessment, numbered by their keys. Release 1 had none."""
    if KEY not in record.columns:
        return result
    keys = _stored(record, result, KEY)
    if not np.isfinite(keys).all() or len(np.unique(keys)) < len(keys):
        raise InputError(
            f"Parcels have been added to {result.name}, or split. Assess the parcels again."
        )
    return replace(result.take(np.argsort(keys)), rows=np.sort(keys).astype(int).tolist())


def _cells(record: Record, result: Table, column: str) -> Any:
    name = record.columns[column]
    if name not in result.fields:
        raise InputError(f"{result.name} has lost its column {name}. Assess the parcels again.")
    return result.fields[name]


def _stored(record: Record, result: Table, column: str) -> Array:
    cells = replace(result, fields={column: _cells(record, result, column)})
    return read_numbers(cells, column, "point", -np.inf).numbers


def _differences(
    record: Record, result: Table, columns: Columns, confidence: float
) -> tuple[Array, Array]:
    """The rows whose numbers are not the stored ones, and those of them with another decision."""
    moved, overturned = np.zeros((2, len(result)), bool)
    if (mean := "pred" if "pred" in record.columns else "est") in record.columns:
        same = np.isclose(_stored(record, result, mean), columns[mean], 0.005, 1e-12, True)
        # Rounding can hand a whole site's verdict to another substance that is as probable.
        moved |= ~same if mean == "pred" else same.mean() < 0.9
    for ending in map(suffix, range(max(len(record.thresholds), bool(record.parts)))):
        probability = _stored(record, result, "p_exceed" + ending)
        moved |= ~np.isclose(probability, columns["p_exceed" + ending], 0, 0.05, True)
        cells = _cells(record, result, "decision" + ending)
        decisions, now = np.array([each or None for each in cells]), columns["decision" + ending]
        # A verdict can be more cautious than its probability. No other decision differs from it.
        fits = (decisions == decide(probability, confidence)) | np.isnan(probability)
        if not (fits | ((decisions == now) & bool(record.parts))).all():
            raise InputError(CHANGED)
        overturned |= decisions != now
    return moved, moved & overturned


def _upgraded(record: Record, inputs: Inputs, assessment: Assessment) -> Record:
    """From format 1, and without the paths and unused fields that it held."""
    study = assessment.study
    entries = (entry.partition("@") for entry in record.settings["covariable"])
    covariables = [name + at + file_name(source) for name, at, source in entries]
    return replace(
        record,
        crs=assessment.features.crs,
        settings={**record.settings, "covariable": covariables},
        **{**stored_study(study), "model": record.model, "summary": record.summary},
        inputs=[replace(each, file=each.file and file_name(each.file)) for each in record.inputs],
        layers=embedded(inputs.layers, dict(used_layers(inputs.layers, study.model))),
        unread=None,
    )
