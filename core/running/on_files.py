"""Files and data frames as a host, for the command and Python. QGIS never imports this."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Union

from ..base.errors import refusal
from ..base.messages import Message, Setting, did_you_mean
from ..base.option import options
from ..base.progress import Progress, Waiting
from ..jobs.declaring import Job
from ..jobs.grid.raster import Grid
from ..jobs.roles import STORED
from ..kriging.model.file import from_document, read_model
from ..kriging.model.formula import Term
from ..results.rows import Results
from ..storage.address import Address
from ..storage.files import rasters, vectors
from ..storage.files.projection import Pyproj
from ..storage.record import Record
from ..storage.recording import Origin
from ..storage.result_file import read_record
from ..survey import spreadsheet
from ..tables.table import RasterSource, Table
from .host import Source, StoredResult
from .run import Run

Layers = Union[Mapping[str, vectors.Source], str, Sequence[str]]  # by name, or as NAME=PATH


def run_on_files(job: Job, /, overwrite: bool = False, **given: Any) -> Run[Any]:
    """A run that is ready to work. `given` are its layers, outputs and options, by name."""
    layers = {role.name: given.pop(role.name, None) for role in job.roles}
    stored = given.pop(STORED.name, None) if job.from_stored else None
    if job.from_stored and stored is None:
        first, *others = (role.name for role in job.leading_roles)
        if others and all(layers[name] is None for name in others):
            stored = layers.pop(first)
    host = FileHost(layers, _by_name(given.pop("layer", None)), stored)
    paths = {output.name: given.pop(output.name, None) for output in job.files}
    outputs = {
        name: _output_address(name, path) for name, path in paths.items() if path is not None
    }
    model = given.pop("model", None) if job.takes_model else None
    known = options(job.settings)
    for name in given.keys() - known:
        raise refusal("run.unknown-option", job=job.name, name=name, hint=did_you_mean(name, known))
    model_file = _address_of(model)
    if model is not None:
        given["model"] = (
            read_model(model) if model_file else from_document(model, Message("run.given-model"))
        )
    settings = job.settings(**given)
    return Run(job, settings, host, outputs, overwrite, model_file.path if model_file else None)


@dataclass(frozen=True, eq=False)
class _Input:
    given: vectors.Source
    name: str  # what messages call a frame

    @property
    def origin(self) -> Origin:
        return Origin(_address_of(self.given))

    @property
    def files(self) -> list[Address]:
        return [self.origin.address] if self.origin.address else []


class _TableInput(_Input):
    def read(self, waiting: Waiting) -> Table:
        return vectors.read_table(self.given, self.name)


class _TrendInput(_Input):
    def read(self, waiting: Waiting) -> Table | RasterSource:
        for file in self.files:
            is_table = file.layer or file.suffix in spreadsheet.SUFFIXES
            if not is_table and file.path.exists() and (raster := rasters.open_raster(file.path)):
                return raster
        return vectors.read_table(self.given, self.name)


@dataclass(frozen=True, eq=False)
class _StoredRows(_Input):
    record: Record

    def read(self, waiting: Waiting) -> Table:
        table = vectors.read_layer(self.files[0])
        return replace(table, crs=self.record.crs) if self.record.digest else table


class FileHost:
    for_programs = True

    def __init__(
        self,
        layers: Mapping[str, vectors.Source | None],
        trend_layers: Mapping[str, vectors.Source],
        stored: object = None,
    ) -> None:
        self.projector = Pyproj()
        self.sources = {
            name: _TableInput(each, name) for name, each in layers.items() if each is not None
        }
        self._trend_layers = {name: _TrendInput(each, name) for name, each in trend_layers.items()}
        self.stored = None if stored is None else self._stored_result(stored)

    def trend_layers(self, terms: Sequence[Term], has_fields: bool) -> Mapping[str, Source]:
        return self._trend_layers

    def covariable(self, name: str) -> Source:
        return _TableInput(name, name)

    def check(self, output: Address) -> None:
        """It keeps no file open."""

    def releasing(self, output: Address, remarks: list[Message]) -> AbstractContextManager[object]:
        return nullcontext()

    def write_rows(
        self, results: Results, draft: Path, output: Address, progress: Progress
    ) -> list[Message]:
        return vectors.write_rows(results, draft, output)

    def write_grid(self, grid: Grid, draft: Path, progress: Progress) -> None:
        rasters.write_grid(grid, draft, progress)

    def _stored_result(self, given: Any) -> StoredResult:
        if (address := _address_of(given)) is None:
            raise refusal("run.result-in-memory")
        vectors.require_file(address.path)
        if address.suffix == ".gpkg":
            address = replace(address, layer=vectors.layer_in(address))
        record = read_record(address)
        if record is None or not record.is_assessment:
            raise refusal("run.no-assessment", file=address.path)
        linked = {}
        for each in record.linked_layers:
            beside = Address(address.path.parent / (each.file or ""), each.layer)
            if each.name not in self._trend_layers and not beside.path.is_file():
                cure = Setting("layer", f"{each.name}=PATH")
                raise refusal("run.linked-layer-missing", name=each.name, cure=cure)
            linked[each.name] = self._trend_layers.get(each.name) or _TrendInput(
                beside.uri, each.name
            )
        rows = _StoredRows(address.uri, STORED.name, record)
        return StoredResult(record, rows, linked, self.projector)


def _address_of(source: object) -> Address | None:
    return Address.parse(source) if isinstance(source, (str, os.PathLike)) else None


def _output_address(name: str, given: object) -> Address:
    if (address := _address_of(given)) is None:
        raise refusal("run.not-a-path", option=Setting(name), given=repr(given))
    return address


def _by_name(given: Layers | None) -> dict[str, vectors.Source]:
    """From a mapping, or from NAME=PATH once or several times."""
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    layers: dict[str, vectors.Source] = {}
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    for entry in given if is_several else [given]:
        name, _, path = str(entry).partition("=")
        if not name or not path or name in layers:
            raise refusal("run.unnamed-layer", entry=str(entry))
        layers[name] = path
    return layers
