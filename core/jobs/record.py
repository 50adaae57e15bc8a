"""What a result layer carries so that it can be reopened: settings, model and the samples."""

from __future__ import annotations

import base64
import datetime
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ... import __version__
from ..arrays import Array
from ..decide.exceedance import decide, suffix
from ..errors import InputError
from ..model.file import from_document, to_document
from ..progress import Progress, silent
from ..survey.coordinates import guess_columns
from ..survey.numbers import read_numbers
from ..survey.table import Inputs, Projector, RasterSource, Table
from .assess import Assessment, assess
from .options import options
from .settings import AssessSettings

FORMAT = 1
MOST_EMBEDDED = 2_000_000  # bytes of geometry in a trend's layer; a larger one is linked
MAX_BYTES = 1_000_000_000
CHANGED = (
    "The layer's stored results no longer follow from its data: they, its parcels, its filter or "
    "a layer of the trend have been changed, or this version corrects the one that made them. "
    "Assess the parcels again."
)


@dataclass(frozen=True)
class Record:
    version: str
    date: str
    settings: dict[str, Any]
    model: dict[str, Any]
    summary: list[str]  # of the study, as it was fitted
    targets: str  # the name of their layer
    fields: dict[str, str]  # the targets' own, and what each is called in the result
    columns: dict[str, str]  # likewise the result's
    samples: dict[str, Any]
    covariables: dict[str, dict[str, Any]]
    layers: dict[str, dict[str, Any]]
    links: dict[str, dict[str, str]]  # where the front end finds its own layers again

    @classmethod
    def of(
        cls,
        assessment: Assessment,
        inputs: Inputs,
        file_suffix: str,
        links: Mapping[str, dict[str, str]],
    ) -> Record:
        study, settings = assessment.study, assessment.settings
        wanted = [settings.flag, settings.x, settings.y]
        for variable in study.variables:
            wanted += [variable.samples.field, *(each.term.name for each in variable.trend.terms)]

        def used(table: Table) -> dict[str, Any]:
            names = [table.find(each) for each in wanted if each] + list(
                guess_columns(list(table.fields)) or ()
            )
            return _packed(
                replace(table, fields={name: table.fields[name] for name in names if name})
            )

        layers = {
            name: _packed(each)
            for name, each in inputs.layers.items()
            if isinstance(each, Table)
            and sum(len(wkb or b"") for wkb in each.geometries or ()) < MOST_EMBEDDED
        }
        return cls(
            __version__,
            datetime.date.today().isoformat(),
            {name: getattr(settings, name) for name in options(settings)},
            to_document(study.model),
            study.lines(),
            assessment.features.table.name,
            *assessment.results().names(file_suffix),
            used(study.samples.table),
            {name: used(each) for name, each in inputs.covariables.items()},
            layers,
            dict(links),
        )

    def text(self) -> str:
        data = base64.b64encode(zlib.compress(json.dumps(vars(self)).encode(), 1)).decode()
        return json.dumps({"format": FORMAT, "data": data})

    @classmethod
    def parse(cls, text: str, name: str) -> Record:
        try:
            outer = json.loads(text)
            if outer["format"] <= FORMAT:
                data = zlib.decompressobj().decompress(base64.b64decode(outer["data"]), MAX_BYTES)
                return cls(**json.loads(data))
        except (ValueError, TypeError, KeyError, zlib.error) as error:
            raise InputError(
                f"The record of {name} is damaged. Assess the parcels again."
            ) from error
        raise InputError(f"{name} was made by a newer ParcelKrig. Update the plugin to open it.")

    @property
    def thresholds(self) -> tuple[float, ...]:
        return tuple(self.settings["threshold"])

    def redecided(self, settings: AssessSettings) -> Record:
        changed = {"threshold": settings.threshold, "confidence": settings.confidence}
        return replace(self, settings={**self.settings, **changed})

    def reopen(
        self,
        result: Table,
        projector: Projector,
        linked: Mapping[str, Table | RasterSource],
        progress: Progress = silent,
    ) -> Assessment:
        """Assesses the result's own rows again, with the stored samples and model."""
        fields = {
            old: result.fields[new] for old, new in self.fields.items() if new in result.fields
        }
        inputs = Inputs(
            _unpacked(self.samples),
            projector,
            replace(result, name=self.targets, fields=fields),
            {**linked, **{name: _unpacked(each) for name, each in self.layers.items()}},
            {name: _unpacked(each) for name, each in self.covariables.items()},
        )
        model = from_document(self.model, f"of {result.name}")
        assessment = assess(
            inputs, AssessSettings(**self.settings).with_model(AssessSettings, model), progress
        )
        if not self._agrees(result, assessment):
            assessment.study.journal.warn(CHANGED)
        return assessment

    def _agrees(self, result: Table, assessment: Assessment) -> bool:
        def stored(column: str) -> Array:
            return read_numbers(result, result.field(self.columns[column])).numbers

        agrees = np.allclose(stored("pred"), assessment.columns["pred"], 0.005, 1e-12, True)
        for ending in map(suffix, range(len(self.thresholds))):
            known, probability = assessment.usable.rows, stored("p_exceed" + ending)
            decisions = np.array(
                result.fields[result.field(self.columns["decision" + ending])], object
            )
            agrees &= np.allclose(
                probability, assessment.columns["p_exceed" + ending], 0, 0.05, True
            )
            agrees &= np.array_equal(
                decisions[known], decide(probability[known], assessment.settings.confidence)
            )
        return bool(agrees)


def _packed(table: Table) -> dict[str, Any]:
    """Table's fields, like Record's, are part of the stored format: neither may be renamed."""

    def plain(cell: Any) -> Any:
        if cell is None or isinstance(cell, bool):
            return cell
        if isinstance(cell, Real):
            return int(cell) if isinstance(cell, Integral) else float(cell)
        return str(cell)

    return {
        **vars(table),
        "fields": {name: [plain(cell) for cell in cells] for name, cells in table.fields.items()},
        "rows": [int(row) for row in table.rows],
        "geometries": table.geometries and [each and each.hex() for each in table.geometries],
    }


def _unpacked(packed: dict[str, Any]) -> Table:
    geometries = packed["geometries"] and [
        each and bytes.fromhex(each) for each in packed["geometries"]
    ]
    return Table(**{**packed, "geometries": geometries, "notes": tuple(packed["notes"])})
