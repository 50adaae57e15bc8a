"""One call of a job on files or data frames, for the command line and Python alike."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Union

from ...base.errors import InputError
from ...base.figures import near_matches
from ...base.messages import Message
from ...base.notes import Note
from ...base.option import options as options_of
from ...base.progress import Progress, silent, stage
from ...jobs.assess.legacy import SiteAssessment
from ...jobs.catalogue import JOBS, JobName, Result
from ...jobs.grid.raster import Grid
from ...kriging.model.file import from_document, model_text, read_model
from ...results.rows import gpx_text
from ...study.study import Study
from ...study.variables import covariable_sources
from ...survey import spreadsheet
from ...tables.table import Inputs, RasterSource, Table
from ..address import Address
from ..delivery import Delivery, check_details
from ..recording import Origin, Recorder
from ..result_file import Destination, check_output
from ..staging import write_text
from .projection import Pyproj
from .rasters import open_raster, write_grid
from .vectors import Source, read_table, write_rows

Layers = Union[Mapping[str, Source], str, Sequence[str]]  # by name, or as NAME=PATH


class Request:
    def __init__(
        self,
        job: JobName,
        /,
        output: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        layer: Layers | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> None:
        self.job, self.output = JOBS[job], None if output is None else Address.parse(output)
        self.sources = {role: options.pop(role.name, None) for role in self.job.roles}
        self.layers = _named_layers(layer)
        model = options.pop("model", None) if self.job.takes_model else None
        details = options.pop("details", None) if job == "assess" else None
        self.details = None if details is None else Address.parse(details)
        known = options_of(self.job.settings)
        for name in options.keys() - known:
            raise InputError(f"{job} has no option '{name}'. {near_matches(name, known)}")
        if model is not None:
            options["model"] = (
                read_model(model) if _is_path(model) else from_document(model, "given")
            )
        if details:
            options["detailed"] = True
        self.settings = self.job.settings(**options)
        named = {
            **{role.name: source for role, source in self.sources.items()},
            **{f"layer {name}": source for name, source in self.layers.items()},
            **{f"covariable {source}": source for source in covariable_sources(self.settings)},
            "model": model,
        }
        self.files = {key: Address.parse(each) for key, each in named.items() if _is_path(each)}
        if self.output:
            check_output(self.output, self.job.suffixes, overwrite, self.files.values())
        if self.details:
            check_details(self.details, self.output, overwrite, self.files.values())
        split = 0.1 if job == "grid" else 0.95  # a raster is predicted as it is written
        self.running = stage(progress or silent, 0, split)
        self.writing = stage(progress or silent, split, 1)

    def run(self) -> Result:
        self.running(0, "Reading")
        tables: dict[str, Any] = {
            role.slot: None if source is None else read_table(source, role.name)
            for role, source in self.sources.items()
        }
        self.inputs = Inputs(
            projector=Pyproj(),
            layers={name: _trend_layer(source, name) for name, source in self.layers.items()},
            covariables={
                each: read_table(each, each) for each in covariable_sources(self.settings)
            },
            **tables,
        )
        return self.job.run(self.inputs, self.settings, self.running)

    def write(self, result: Result) -> list[Message]:
        """Returns what the user should know about the files."""
        origins = {key: Origin(address) for key, address in self.files.items()}
        delivery, notes = Delivery(Recorder(self.job, self.inputs, origins), write_rows), []
        self.writing(0, "Writing")
        if self.output:
            notes = self._write(result, Destination(self.output, for_programs=True), delivery)
        if self.details and isinstance(result, SiteAssessment):
            notes += delivery.details(result, Destination(self.details, for_programs=True))
            notes.append(Note(f"Wrote {self.details.path}."))
        return notes

    def _write(self, result: Result, destination: Destination, delivery: Delivery) -> list[Message]:
        output = destination.address
        if isinstance(result, Grid):
            return delivery.raster(result, destination, partial(write_grid, progress=self.writing))
        if isinstance(result, Study):
            write_text(output.path, model_text(result.model))
        elif output.suffix == ".gpx":
            write_text(output.path, gpx_text(result.results(), Pyproj()))
        else:
            return delivery.rows(result, destination)
        return []


def _is_path(source: object) -> bool:
    return isinstance(source, (str, os.PathLike))


def _named_layers(given: Layers | None) -> dict[str, Source]:
    """From a mapping, or from NAME=PATH once or several times."""
    if isinstance(given, Mapping):
        return dict(given)
    layers: dict[str, Source] = {}
    for entry in [given] if isinstance(given, str) else given or ():
        name, _, path = str(entry).partition("=")
        if not name or not path or name in layers:
            raise InputError(
                f"--layer {entry}: write NAME=PATH, with a name of its own that the trend uses."
            )
        layers[name] = path
    return layers


def _trend_layer(source: Source, name: str) -> Table | RasterSource:
    address = Address.parse(source) if isinstance(source, (str, os.PathLike)) else None
    if (
        address
        and not address.layer
        and address.suffix not in spreadsheet.SUFFIXES
        and address.path.exists()
    ):
        return open_raster(address.path) or read_table(source, name)
    return read_table(source, name)
