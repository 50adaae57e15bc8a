"""The Python functions. docs/reference.md lists their options."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from geopandas import GeoDataFrame

from ..core.base.arrays import Array
from ..core.base.errors import ResultWarning
from ..core.base.messages import Message
from ..core.jobs.assess.legacy import Assessed, SiteAssessment
from ..core.jobs.catalogue import RowResult
from ..core.jobs.design.result import Design
from ..core.jobs.grid.raster import NODATA, Grid
from ..core.jobs.summarise.regions import Summary
from ..core.jobs.validate.validation import Validation
from ..core.kriging.model.file import to_document
from ..core.storage.files import vectors
from ..core.storage.files.request import Request
from ..core.storage.files.vectors import Source
from ..core.study.study import Study
from .signatures import as_keywords, with_options


@dataclass(frozen=True, eq=False)
class GridResult:
    """A raster. `bands` is empty if it went to a file; otherwise no data is NaN in them."""

    bands: Mapping[str, Array]
    geotransform: tuple[float, ...]
    crs: str | None
    summary: list[str]


@with_options
def fit(samples: Source, **options: Any) -> dict[str, Any]:
    """Fits a model. Returns the model file's content, which `model=` takes as it does a path."""
    request = Request("fit", samples=samples, **options)
    study = cast(Study, request.run())
    _report(study.notes() + request.write(study))
    return to_document(study.model)


@with_options
def assess(samples: Source, targets: Source, **options: Any) -> GeoDataFrame:
    """Returns the targets, parcels or points, as a GeoDataFrame with the result columns.

    After a whole-site run, `attrs["details"]` is the long table.
    """
    request = Request("assess", samples=samples, targets=targets, **options)
    result = cast(Assessed, request.run())
    frame = _frame(request, result, targets)
    if isinstance(result, SiteAssessment):
        frame.attrs["details"] = vectors.to_table(result.details())
    return frame


@with_options
def grid(samples: Source, **options: Any) -> GridResult:
    """Predicts the means of square cells, into a GeoTIFF if `output` is given."""
    request = Request("grid", samples=samples, **options)
    result, bands = cast(Grid, request.run()), {}
    if request.output:
        request.write(result)
    else:
        values = np.empty(
            (len(result.bands), result.lattice.height, result.lattice.width), np.float32
        )
        for row, column, tile in result.tiles(request.writing):
            values[:, row : row + tile.shape[1], column : column + tile.shape[2]] = tile
        bands = dict(zip(result.bands, np.where(values == NODATA, np.nan, values)))
    return GridResult(bands, result.geotransform, result.crs, _report(result.notes()))


@with_options
def validate(samples: Source, **options: Any) -> GeoDataFrame:
    """Returns each held-out sample with its prediction. `attrs` holds `scores` and `verdict`."""
    held_out = options["test"] if options.get("test") is not None else samples
    request = Request("validate", samples=samples, **options)
    result = cast(Validation, request.run())
    frame = _frame(request, result, held_out)
    frame.attrs.update(
        scores={k: each.as_dict() for k, each in result.scores.items()},
        verdict=[str(each) for each in result.verdict],
    )
    return frame


@with_options
def summarise(samples: Source, regions: Source, **options: Any) -> GeoDataFrame:
    """Returns the regions with their share and area above the threshold, and their means."""
    request = Request("summarise", samples=samples, regions=regions, **options)
    return _frame(request, cast(Summary, request.run()), regions)


@with_options
def design(samples: Source | None, targets: Source, **options: Any) -> GeoDataFrame:
    """Returns proposed points by rank. With `model`, `samples` may be None for a first survey."""
    request = Request("design", samples=samples, targets=targets, **options)
    return _frame(request, cast(Design, request.run()), None)


def _frame(request: Request, result: RowResult, source: Source | None) -> GeoDataFrame:
    """The result's rows, which keep the index and the types of a `source` that is a frame."""
    notes, results = result.notes() + request.write(result), result.results()
    frame = vectors.to_frame(results)
    if not (source is None or isinstance(source, (str, os.PathLike))):
        frame.index = source.index
        for old, new in results.names()[0].items():
            if old in source:
                frame[new] = source[old].array
    frame.attrs["summary"] = _report(notes, depth=2)
    return frame


def _report(notes: list[Message], depth: int = 1) -> list[str]:
    """Warns at the line that called the public function, which is `depth` calls above."""
    for note in notes:
        if note.is_warning:
            warnings.warn(as_keywords(note.words), ResultWarning, stacklevel=3 + depth)
    return [str(note) for note in notes]
