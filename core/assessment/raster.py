"""A raster of cell means, made tile by tile so that its size costs no memory."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import numpy as np

from ..arrays import Array, as_xy
from ..decide.evidence import FAR, HIGH
from ..decide.exceedance import Columns
from ..errors import InputError
from ..messages import count, figure, number
from ..notes import Note, infos
from ..options.settings import GridSettings
from ..predict.posterior import Targets
from ..progress import Progress, silent, stage
from ..study.describe import METHODS
from ..study.predicting import Engine, all_columns, doubtful, with_trend
from ..study.study import Study
from ..support.lattice import Lattice, round_size
from ..support.parcels import Parcels
from ..survey.site import Site

MAX_CELLS = 400_000_000


TILE = 256


NODATA = float(np.finfo(np.float32).min)


@dataclass(frozen=True, eq=False)
class Grid:
    study: Study
    settings: GridSettings
    lattice: Lattice
    bands: list[str]
    _notes: Counter[str] = field(default_factory=Counter)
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
        lattice = self.lattice
        rows, columns = range(0, lattice.height, TILE), range(0, lattice.width, TILE)
        tiles = len(rows) * len(columns)
        self._notes.clear()
        self._doubtful[:] = 0
        with Engine.running(self.study, self.settings) as engine:
            for index, (row, column) in enumerate(product(rows, columns)):
                own = stage(progress, index / tiles, (index + 1) / tiles)
                yield row, column, self._tile(engine, row, column, index, own)
        if not self._notes[""]:
            raise InputError(
                "No cell has a result. Use cells that are smaller than the mask's polygons, and "
                "check that the trend's layers cover them."
            )

    def _tile(self, engine: Engine, row: int, column: int, index: int, progress: Progress) -> Array:
        lattice, study = self.lattice, self.study
        rim = int(self.settings.method == "cmck")  # the neighbours in other tiles
        top, left = max(row - rim, 0), max(column - rim, 0)
        height = min(row + TILE + rim, lattice.height) - top
        width = min(column + TILE + rim, lattice.width) - left
        window, mask = lattice.window(top, left, height, width), study.site.targets
        progress(0, "Predicting")
        rows, columns = np.nonzero(
            window.inside(mask.polygons()) if mask else np.ones((height, width))
        )
        bands = np.full((len(self.bands), height, width), NODATA, np.float32)
        cells = Parcels.cells(window.centres(rows, columns), lattice.side)
        waiting = partial(progress, 0, "Predicting")
        usable = with_trend(study.trend, study.beta, cells, {}, waiting)
        notes = usable.notes
        if len(usable.rows):
            waiting = partial(progress, 1, "Predicting")
            posterior = engine.predict(usable.targets, progress, stream=index)
            posterior = engine.noted(usable.targets, posterior, waiting)
            results = all_columns(study, self.settings, posterior, waiting)
            self._doubtful[:] += doubtful(study, results)
            means = [*self.span, results["pred"].min(), results["pred"].max()]
            self.span[:] = min(means), max(means)
            places = (rows[usable.rows], columns[usable.rows])
            for band, name in zip(bands, self.bands):
                band[places] = np.nan_to_num(results[name].clip(-1e38, 1e38), nan=NODATA)
            notes[usable.rows] += results["note"]
            self._notes[""] += len(usable.rows)
        for note, cells_noted in Counter(notes[notes != ""].tolist()).items():
            for sentence in re.sub(r"\d+% of|\d+ of its \d+", "part of", note).split(". ")[:-1]:
                self._notes[sentence] += cells_noted
        return bands[:, row - top :, column - left :][:, :TILE, :TILE]

    def notes(self) -> list[Note]:
        return self.study.notes() + self.outcome()

    def outcome(self) -> list[Note]:
        """Complete once the tiles have been made."""
        lattice = self.lattice
        width, height = number(lattice.width, ","), number(lattice.height, ",")
        size = f"{width} by {height} cells of {number(lattice.side)} m"
        noted = [
            f"In {count(cells, 'cell')}: {note}."
            for note, cells in self._notes.items()
            if note and f"{note}. " not in (FAR, HIGH)
        ]
        made = f"A raster of {size}, by {METHODS[self.settings.method]}."
        return infos([made, *noted]) + self.study.evidence.warnings("cell", *self._doubtful)


def grid_of(study: Study, settings: GridSettings) -> Grid:
    study.trend.require_layers("a raster's cells")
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
    """Over the mask, or else over the samples."""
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
