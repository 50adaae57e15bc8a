"""One call of a job on files or data frames, for the command line and Python alike."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..jobs.catalogue import JOBS
from ..messages import near_matches
from ..model.file import from_document, model_text, read_model
from ..options.option import options as options_of
from ..output.address import Address
from ..output.document import Destination, check_output
from ..output.record import Record
from ..output.results import gpx_text
from ..output.staging import write_text
from ..progress import Progress, silent, stage
from ..records.delivery import Delivery, check_details
from ..records.recording import Origin, Recorder
from ..study.variables import covariable_sources
from ..survey import spreadsheet
from ..survey.table import Inputs, RasterSource, Table
from .projection import Pyproj
from .rasters import open_raster, write_grid
from .vectors import read_table, write_rows


class Request:
    def __init__(
        self,
        job: str,
        /,
        output: Any = None,
        overwrite: bool = False,
        layer: Any = None,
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
        self.settings = self.job.settings(**options, **({"detailed": True} if details else {}))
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

    def run(self) -> Any:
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

    def write(self, result: Any) -> list[str]:
        """Returns what the user should know about the file."""
        origins = {key: Origin(address) for key, address in self.files.items()}
        delivery, remarks = Delivery(Recorder(self.job, self.inputs, origins), write_rows), []
        self.writing(0, "Writing")
        if self.output:
            remarks = self._write(result, Destination(self.output, for_programs=True), delivery)
        if self.details:
            remarks += delivery.details(result, Destination(self.details, for_programs=True))
            remarks.append(f"Wrote {self.details.path}.")
        return remarks

    def _write(self, result: Any, destination: Destination, delivery: Delivery) -> list[str]:
        output = destination.address

        def fill_raster(draft: Path) -> Record:
            write_grid(result, draft, self.writing)
            return delivery.recorder.of_raster(result, output)

        if self.job.name == "grid":
            return destination.write(fill_raster)
        if self.job.name == "fit":
            write_text(output.path, model_text(result.model))
        elif output.suffix == ".gpx":
            write_text(output.path, gpx_text(result.results(), Pyproj()))
        else:
            return delivery.rows(result, destination)
        return []


def _is_path(source: Any) -> bool:
    return isinstance(source, (str, os.PathLike))


def _named_layers(given: Any) -> dict[str, Any]:
    """From a mapping, or from NAME=PATH once or several times."""
    if isinstance(given, Mapping):
        return dict(given)
    layers = {}
    for entry in [given] if isinstance(given, str) else given or ():
        name, _, path = str(entry).partition("=")
        if not name or not path or name in layers:
            raise InputError(
                f"--layer {entry}: write NAME=PATH, with a name of its own that the trend uses."
            )
        layers[name] = path
    return layers


def _trend_layer(source: Any, name: str) -> Table | RasterSource:
    address = Address.parse(source) if _is_path(source) else None
    if (
        address
        and not address.layer
        and address.suffix not in spreadsheet.SUFFIXES
        and address.path.exists()
    ):
        return open_raster(address.path) or read_table(source, name)
    return read_table(source, name)
