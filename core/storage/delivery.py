"""Writes a job's rows, long table or raster with its record, for every front end alike."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable

from ..base.errors import InputError
from ..base.messages import Message
from ..base.notes import Note
from ..jobs.assess.legacy import SiteAssessment
from ..jobs.catalogue import RowResult
from ..jobs.grid.raster import Grid
from ..results.rows import VECTOR_SUFFIXES, Results, write_csv
from . import geopackage
from .address import Address
from .record import Record
from .recording import Recorder
from .result_file import Destination, check_output
from .staging import drafting, put_in_place

# Writes some rows to the draft of an output. Returns what the user should know.
RowWriter = Callable[[Results, Path, Address], list[Message]]


@dataclass(frozen=True, eq=False)
class Delivery:
    recorder: Recorder
    write_rows: RowWriter

    def rows(self, result: RowResult, destination: Destination) -> list[Message]:
        """Writes a result's rows with their record, and returns what the user should know."""
        output, remarks = destination.address, list[Message]()

        def fill(draft: Path) -> Record:
            results = result.results()
            remarks.extend(self.write_rows(results, draft, output))
            if (
                isinstance(result, SiteAssessment)
                and result.has_long_table
                and output.suffix == ".gpkg"
            ):
                geopackage.add_details(Address(draft, output.name), result.details())
                table = output.name + geopackage.DETAILS
                remarks.append(Note(f"Its table {table} has every finding."))
            return self.recorder.of_rows(result, results, output)

        return destination.write(fill) + remarks

    def raster(
        self, grid: Grid, destination: Destination, write_tiles: Callable[[Grid, Path], None]
    ) -> list[Message]:
        def fill(draft: Path) -> Record:
            write_tiles(grid, draft)
            return self.recorder.of_raster(grid, destination.address)

        return destination.write(fill)

    def details(self, result: SiteAssessment, destination: Destination) -> list[Message]:
        """A CSV file is the plain table. In another format each row has its parcel's outline."""
        output, details, remarks = destination.address, result.details(), list[Message]()

        def fill(draft: Path) -> Record:
            remarks.extend(self.write_rows(details, draft, output))
            return self.recorder.of_details(result, details, output)

        if output.suffix != ".csv":
            return destination.write(fill) + remarks
        with drafting(output.path) as draft:
            with draft.open("w", encoding="utf-8", newline="") as file:
                write_csv(replace(details, geometries=()), file)
            with destination.release():
                put_in_place(draft, output.path)
        return []


def check_details(
    details: Address, output: Address | None, overwrite: bool, inputs: Iterable[Address]
) -> None:
    check_output(details, VECTOR_SUFFIXES, overwrite, inputs)
    if output and details.path.resolve() == output.path.resolve():
        own = "A GeoPackage result holds it anyway. " * (output.suffix == ".gpkg")
        raise InputError(f"The long table needs a file of its own (--details). {own}".strip())
