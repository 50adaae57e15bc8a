"""A raster of cell means, made tile by tile so that its size costs no memory."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import numpy as np

from ...base.arrays import Array, as_xy, batches
from ...base.errors import InputError
from ...base.figures import figure, number
from ...base.messages import Message
from ...base.notes import infos
from ...base.parallel import Workers
from ...base.progress import Progress, Waiting, silent, stage
from ...kriging.forecast.exceedance import Columns
from ...kriging.predict.chunks import chunks
from ...kriging.predict.posterior import Targets
from ...kriging.support.lattice import Lattice, round_size
from ...kriging.support.parcels import Parcels
from ...study.describe import METHODS
from ...study.predicting import ROWS, Engine, all_columns, with_trend
from ...study.study import Study
from ...survey.site import Site
from .pieces import NODATA, Finished, Finisher, Piece, counted_notes
from .settings import GridSettings

__all__ = ["NODATA", "Grid", "grid_of", "lattice_of"]

MAX_CELLS = 400_000_000
TILE = 256  # cells along a side


@dataclass(frozen=True, eq=False)
class Grid:
    study: Study
    settings: GridSettings
    lattice: Lattice
    bands: list[str]
    _notes: Counter[Message] = field(default_factory=Counter)
    _doubtful: Array = field(default_factory=lambda: np.zeros(2, int))
    span: list[float] = field(default_factory=list)  # of `pred`, in the tiles made so far

    @property
    def crs(self) -> str | None:
        return self.study.site.frame.crs

    @property
    def geotransform(self) -> tuple[float, ...]:
        lattice, metres = self.lattice, self.study.site.frame.metres
        return tuple(
            each / metres
            for each in (lattice.west, lattice.side, 0, lattice.north, 0, -lattice.side)
        )

    def tiles(self, progress: Progress = silent) -> Iterator[tuple[int, int, Array]]:
        """Each tile's first row and column, and its bands."""
        study, settings, lattice = self.study, self.settings, self.lattice
        self._notes.clear()
        self._doubtful[:] = 0
        self.span.clear()
        finisher = Finisher(
            study.predictor,
            study.back,
            study.evidence,
            settings.question,
            settings.method,
            self.bands,
        )
        reached = 0.0

        def report(share: float = 0, activity: str = "Predicting") -> None:
            nonlocal reached
            reached = max(reached, share)
            progress(reached, activity)

        # One stream of pieces runs through all the tiles, so that no worker waits at a tile's end.
        workers = Workers(finisher, settings.threads, settings.scheduler)
        with workers.running(), closing(self._pieces(report)) as pieces:
            finished = workers.map(Finisher.finish, pieces, report)
            piece = next(finished, None)
            for tile, (row, column) in enumerate(self._corners):
                height, width = min(TILE, lattice.height - row), min(TILE, lattice.width - column)
                bands = np.full((len(self.bands), height, width), NODATA, np.float32)
                while piece and piece.tile == tile:
                    bands[:, piece.rows, piece.columns] = piece.bands
                    self._tally(piece)
                    piece = next(finished, None)
                report()
                yield row, column, bands
        if not self.span:
            raise InputError(
                "No cell has a result. Use cells that are smaller than the mask's polygons, and "
                "check that the trend's layers cover them."
            )

    @property
    def _corners(self) -> list[tuple[int, int]]:
        """Each tile's first row and column."""
        lattice = self.lattice
        return list(product(range(0, lattice.height, TILE), range(0, lattice.width, TILE)))

    def _tally(self, piece: Finished) -> None:
        self._notes.update(piece.notes)
        self._doubtful[:] += piece.doubtful
        means = [*self.span, *piece.span]
        self.span[:] = min(means), max(means)

    def _pieces(self, progress: Progress) -> Generator[Piece, None, None]:
        study, settings, corners = self.study, self.settings, self._corners
        simulating = Engine.running(study, settings) if settings.method == "cs" else nullcontext()
        with simulating as engine:
            for tile, corner in enumerate(corners):
                in_tile = stage(progress, tile / len(corners), (tile + 1) / len(corners))
                targets, rows, columns = self._cells(*corner, partial(in_tile, 0, "Predicting"))
                own = np.flatnonzero(_in_tile(rows, columns))
                if not len(own):
                    continue
                if engine:
                    posterior = engine.predict(targets, in_tile, stream=tile)
                    for some in batches(np.ones(len(own)), ROWS):
                        yield Piece(tile, rows[some], columns[some], posterior.take(some))
                    continue
                done = 0
                for chunk in chunks(study.predictor, targets, settings.method, wanted=own):
                    in_tile(done / len(own), "Predicting")
                    yield Piece(tile, rows[chunk.places], columns[chunk.places], chunk)
                    done += len(chunk.places)

    def _cells(self, row: int, column: int, waiting: Waiting) -> tuple[Targets, Array, Array]:
        """A tile's cells that can be predicted, with their rows and columns within it.

        Under CMCK their neighbours in other tiles are among them.
        """
        lattice, study = self.lattice, self.study
        waiting()
        rim = int(self.settings.method == "cmck")
        top, left = max(row - rim, 0), max(column - rim, 0)
        height = min(row + TILE + rim, lattice.height) - top
        width = min(column + TILE + rim, lattice.width) - left
        window, mask = lattice.window(top, left, height, width), study.site.targets
        rows, columns = np.nonzero(
            window.inside(mask.polygons()) if mask else np.ones((height, width))
        )
        cells = Parcels.cells(window.centres(rows, columns), lattice.side)
        usable = with_trend(study.trend, study.beta, cells, {}, waiting)
        rows, columns = rows + top - row, columns + left - column
        self._notes.update(counted_notes(usable.notes[_in_tile(rows, columns)]))
        return usable.targets, rows[usable.rows], columns[usable.rows]

    def notes(self) -> list[Message]:
        return self.study.notes() + self.outcome()

    def outcome(self) -> list[Message]:
        """Notes on the raster's size and its cells. They are complete once the tiles are made."""
        lattice = self.lattice
        width, height = number(lattice.width, ","), number(lattice.height, ",")
        size = f"{width} by {height} cells of {number(lattice.side)} m"
        noted = [
            Message("raster.cells-with-note", cells=cells, note=note)
            for note, cells in self._notes.items()
            if note.code not in ("row.far", "row.high")
        ]
        made = f"A raster of {size}, by {METHODS[self.settings.method]}."
        return infos([made, *noted]) + self.study.evidence.warnings("cell", *self._doubtful)


def _in_tile(rows: Array, columns: Array) -> Array:
    return (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < TILE)


def grid_of(study: Study, settings: GridSettings) -> Grid:
    study.trend.require_layers("trend.field-for-raster")
    lattice = lattice_of(study.site, settings)
    probe = Targets.of(
        Parcels.cells(study.samples.positions[:1], lattice.side),
        study.predictor.data.design[:1],
    )
    with Engine.running(study, replace(settings, scheduler=None)) as engine:
        columns: Columns = all_columns(study, settings, engine.predict(probe))
    return Grid(
        study, settings, lattice, [name for name, each in columns.items() if each.dtype != object]
    )


def lattice_of(site: Site, settings: GridSettings) -> Lattice:
    """The raster's cells, which cover the mask if there is one, or else the samples."""
    if site.targets:
        xy = site.targets.polygons().outlines().vertices
    else:
        xy = as_xy(site.sample_positions[np.isfinite(site.sample_positions)])
    spans = np.ptp(xy, axis=0)
    lattice = Lattice.covering(xy, settings.cell_size or round_size(max(spans.max(), 1) / 300))
    if lattice.width * lattice.height > MAX_CELLS:
        works = round_size(max(math.sqrt(spans.prod() / 25e6), spans.max() / 1e6))
        raise InputError(
            f"Cells of {number(lattice.side)} m over {figure(spans[0])} by {figure(spans[1])} m "
            f"would number {number(lattice.width * lattice.height, ',')}, and the limit is "
            f"{number(MAX_CELLS, ',')}. A cell size of {number(works)} m would work."
        )
    return lattice
