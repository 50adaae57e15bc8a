"""Works a stored assessment out again from its record, and checks it against the stored rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..decide.columns import KEY, field_names
from ..decide.exceedance import decide, suffix
from ..errors import InputError
from ..model.file import from_document
from ..output import stored_layers
from ..output.legend import Legend
from ..output.record import Record, file_name
from ..progress import Progress, silent
from ..survey.numbers import read_numbers
from ..survey.table import Inputs, Projector, RasterSource, Table
from .assess import Assessment, assess, rows_of
from .recording import applied_settings, embedded, used_layers
from .settings import AssessSettings
from .stored_samples import StoredInputs, stored, table_of

CHANGED = (
    "The layer's stored results no longer follow from its data: they, its parcels or a layer of "
    "the trend have been changed, or this version corrects the one that made them. Assess the "
    "parcels again."
)


@dataclass(frozen=True, eq=False)
class Reopened:
    record: Record  # in today's format
    assessment: Assessment

    def redecided(self, thresholds: tuple[float, ...], confidence: float, ending: str) -> Reopened:
        """With the record that the result would have in a file with that `ending`."""
        assessment, record = self.assessment.redecided(thresholds, confidence), self.record
        results = assessment.results()
        # New columns give way to those that the file has, also to the user's own.
        lacking = [name for name in results.columns if name not in record.columns]
        taken = [*record.columns.values(), *record.fields.values(), *results.table.fields]
        columns = {**record.columns, **field_names([], lacking, ending, taken)[1]}
        record = replace(
            record,
            columns=columns,
            legend=Legend.of_rows(
                "assess", record.legend.subject, results, columns, assessment.study.samples.unit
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
    """`result` has all the stored rows, in any order. `linked` are the layers not in the record."""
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
    model = from_document(record.model, f"of {result.name}")
    settings = AssessSettings(**record.settings).with_model(AssessSettings, model)
    if record.unread:
        tables = {name: stored_layers.unpacked_table(each) for name, each in record.unread.items()}
        inputs = Inputs(tables.pop(""), projector, targets, layers, tables)
    else:
        samples = table_of(record.samples[0])
        inputs = StoredInputs(samples, projector, targets, layers, variables=record.samples)
        as_applied = record.applied["non_detects"]
        settings = replace(settings, x=None, y=None, crs=None, non_detects=as_applied)
    assessment = replace(assess(inputs, settings, progress), keys=np.array(result.rows))
    if not _agrees(record, result, assessment):
        raise InputError(CHANGED)
    return Reopened(_upgraded(record, inputs, assessment) if record.unread else record, assessment)


def _in_order(record: Record, result: Table) -> Table:
    """As they were assessed, with the keys as their rows. Release 1 stored no keys."""
    if KEY not in record.columns:
        return result
    keys = _stored(record, result, KEY)
    if not np.isfinite(keys).all() or len(np.unique(keys)) < len(keys):
        raise InputError(
            f"Parcels have been added to {result.name}, or split. Assess the parcels again."
        )
    return replace(rows_of(result, np.argsort(keys)), rows=np.sort(keys).astype(int).tolist())


def _cells(record: Record, result: Table, column: str) -> Any:
    name = record.columns[column]
    if name not in result.fields:
        raise InputError(f"{result.name} has lost its column {name}. Assess the parcels again.")
    return result.fields[name]


def _stored(record: Record, result: Table, column: str) -> Array:
    cells = replace(result, fields={column: _cells(record, result, column)})
    return read_numbers(cells, column, "point", -np.inf).numbers


def _agrees(record: Record, result: Table, assessment: Assessment) -> bool:
    columns, known = assessment.columns, assessment.usable.rows
    agrees = np.allclose(_stored(record, result, "pred"), columns["pred"], 0.005, 1e-12, True)
    for ending in map(suffix, range(len(record.thresholds))):
        probability = _stored(record, result, "p_exceed" + ending)
        decisions = np.array(_cells(record, result, "decision" + ending), object)
        agrees &= np.allclose(probability, columns["p_exceed" + ending], 0, 0.05, True)
        agrees &= np.array_equal(
            decisions[known], decide(probability[known], assessment.settings.confidence)
        )
    return bool(agrees)


def _upgraded(record: Record, inputs: Inputs, assessment: Assessment) -> Record:
    """From format 1, and without the paths and unused fields that it held."""
    study = assessment.study
    entries = (entry.partition("@") for entry in record.settings["covariable"])
    covariables = [name + at + file_name(source) for name, at, source in entries]
    return replace(
        record,
        crs=assessment.features.crs,
        settings={**record.settings, "covariable": covariables},
        applied=applied_settings(study),
        changes=[astuple(change) for change in study.journal.changes],
        inputs=[replace(each, file=each.file and file_name(each.file)) for each in record.inputs],
        samples=[stored(each, study.site.frame) for each in study.variables],
        layers=embedded(inputs.layers, dict(used_layers(inputs.layers, study.model))),
        unread=None,
    )
