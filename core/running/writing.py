"""Writes each kind of output with its record, through any host."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..base.messages import Message
from ..base.progress import Progress
from ..jobs.declaring import Output, Result
from ..jobs.grid.raster import Grid
from ..kriging.model.file import model_text
from ..kriging.model.model import Model
from ..results.rows import Results, gpx_text, write_csv
from ..storage import geopackage
from ..storage.address import Address
from ..storage.record import Record
from ..storage.recording import Recorder
from ..storage.result_file import Destination, Fill
from ..storage.staging import drafting, put_in_place, write_text
from .host import Host


@dataclass(frozen=True, eq=False)
class Writer:
    """For one file. It has a method for each kind of output, of the result and its content."""

    host: Host
    recorder: Recorder
    address: Address
    progress: Progress
    attached: Mapping[Output, Results]  # the tables that go with the rows
    remarks: list[Message] = field(default_factory=list)  # what the user should know

    def rows(self, result: Result, results: Results) -> None:
        address = self.address

        def fill(draft: Path) -> Record:
            self._write_rows(results, draft)
            for output, table in self.attached.items():
                name = geopackage.attach(Address(draft, address.name), output.name, table)
                self.remarks.append(Message(output.attached_code, table=name))
            return self.recorder.of_rows(result, results, address)

        if address.suffix == ".gpx":
            self._write_text(gpx_text(results, self.host.projector))
        else:
            self._deliver(fill)

    def table(self, result: Any, table: Results) -> None:
        """A CSV file is the plain table. In another format each row has its parcel's outline."""

        def fill(draft: Path) -> Record:
            self._write_rows(table, draft)
            return self.recorder.of_details(result, table, self.address)

        if self.address.suffix != ".csv":
            self._deliver(fill)
            return
        with drafting(self.address.path) as draft:
            with draft.open("w", encoding="utf-8", newline="") as file:
                write_csv(replace(table, geometries=()), file)
            with self.host.releasing(self.address, self.remarks):
                put_in_place(draft, self.address.path)

    def raster(self, result: object, grid: Grid) -> None:
        def fill(draft: Path) -> Record:
            self.host.write_grid(grid, draft, self.progress)
            return self.recorder.of_raster(grid, self.address)

        self._deliver(fill)

    def model(self, result: object, model: Model) -> None:
        self._write_text(model_text(model))

    def _write_rows(self, results: Results, draft: Path) -> None:
        self.remarks.extend(results.renamings(self.address.suffix))
        self.remarks.extend(self.host.write_rows(results, draft, self.address, self.progress))

    def _write_text(self, text: str) -> None:
        with self.host.releasing(self.address, self.remarks):
            write_text(self.address.path, text)

    def _deliver(self, fill: Fill) -> None:
        release = partial(self.host.releasing, self.address, self.remarks)
        self.remarks.extend(Destination(self.address, release, self.host.for_programs).write(fill))
