"""The Python functions, one for each job. docs/reference.md lists their options."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Callable

import numpy as np
from geopandas import GeoDataFrame
from pandas import DataFrame

from ..core.base.arrays import Array
from ..core.base.errors import InputError, ResultWarning
from ..core.base.messages import Message
from ..core.base.progress import Progress, silent
from ..core.base.wording import KEYWORDS
from ..core.jobs.catalogue import JOBS
from ..core.jobs.grid.raster import NODATA, Grid
from ..core.kriging.model.file import to_document
from ..core.running.on_files import run_on_files
from ..core.running.run import Run
from ..core.storage.files import vectors
from .signatures import docstring_of, signature_of


@dataclass(frozen=True, eq=False)
class GridResult:
    """A raster. `bands` is empty if it went to a file; otherwise no data is NaN in them."""

    bands: Mapping[str, Array]
    geotransform: tuple[float, ...]
    crs: str | None
    summary: list[str]


class Line(str):
    """A line of a summary. A program goes by the code and arguments of its `message`."""

    message: Message


@cache
def function_for(name: str) -> Callable[..., Any]:
    job = JOBS[name]
    signature = signature_of(job)
    leading = [signature.parameters[role.name] for role in job.leading_roles]

    def function(*layers: Any, progress: Progress | None = None, **given: Any) -> Any:
        named = {each.name: given.pop(each.name) for each in leading if each.name in given}
        given.update(signature.bind(*layers, **named).arguments)
        try:
            run = run_on_files(job, **given)
            run.complete(progress or silent)
            returned = _RETURNING[job.main.kind](run, given, progress or silent)
        except InputError as error:
            error.args = (KEYWORDS.words(error.message),)
            raise
        for warning in run.messages().warnings:
            warnings.warn(ResultWarning(warning), stacklevel=2)
        return returned

    function.__name__ = function.__qualname__ = name
    function.__module__ = __name__.partition(".")[0]
    function.__doc__ = docstring_of(job)
    vars(function)["__signature__"] = signature
    return function


def _frame(run: Run[Any], given: Mapping[str, Any], progress: Progress) -> GeoDataFrame:
    """The rows keep the index and the types of a frame that they came from."""
    results = run.content()
    frame = vectors.to_frame(results)
    sources = (given.get(role) for role in run.job.main.rows_of)
    source = next((each for each in sources if each is not None), None)
    if isinstance(source, DataFrame):
        source = source if results.taken is None else source.iloc[results.taken]
        frame.index = source.index
        for old, new in results.names()[0].items():
            if old in source:
                frame[new] = source[old].array
    frame.attrs["summary"] = _worded(run.messages().everything)
    for output, table in run.tables().items():
        frame.attrs[output.name] = vectors.to_table(table)
    frame.attrs.update({name: _worded(of(run.result)) for name, of in run.job.attrs.items()})
    return frame


def _raster(run: Run[Any], given: Mapping[str, Any], progress: Progress) -> GridResult:
    grid = run.content()
    bands = {} if run.job.main.name in run.outputs else _bands(grid, run.writing(progress))
    return GridResult(bands, grid.geotransform, grid.crs, _worded(run.messages().everything))


def _model(run: Run[Any], given: Mapping[str, Any], progress: Progress) -> dict[str, Any]:
    return to_document(run.content())


_RETURNING = {"rows": _frame, "table": _frame, "raster": _raster, "model": _model}


def _bands(grid: Grid, progress: Progress) -> dict[str, Array]:
    values = np.empty((len(grid.bands), grid.lattice.height, grid.lattice.width), np.float32)
    for row, column, tile in grid.tiles(progress):
        values[:, row : row + tile.shape[1], column : column + tile.shape[2]] = tile
    return dict(zip(grid.bands, np.where(values == NODATA, np.nan, values)))


def _worded(value: Any) -> Any:
    """A message, or those of a list or a dictionary, as text."""
    if isinstance(value, dict):
        return {key: _worded(each) for key, each in value.items()}
    if isinstance(value, Message):
        line = Line(KEYWORDS.line(value))
        line.message = value
        return line
    return [_worded(each) for each in value] if isinstance(value, list) else value
