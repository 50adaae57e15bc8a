"""The Python functions. docs/reference.md lists their options."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Union

import numpy as np
from geopandas import GeoDataFrame
from pandas import DataFrame

from ..core.arrays import Array
from ..core.assessment.raster import NODATA
from ..core.assessment.whole_site import SiteAssessment
from ..core.errors import ResultWarning
from ..core.files import vectors
from ..core.files.request import Request
from ..core.model.file import to_document
from .signatures import as_keywords, with_options

Source = Union[str, "os.PathLike[str]", DataFrame]  # a GeoDataFrame is a DataFrame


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
    study = request.run()
    _report(study.lines() + request.write(study))
    return to_document(study.model)


@with_options
def assess(samples: Source, targets: Source, **options: Any) -> GeoDataFrame:
    """Returns the targets, parcels or points, as a GeoDataFrame with the result columns.

    After a whole-site run, `attrs["details"]` is the long table.
    """
    frame, result = _frame(Request("assess", samples=samples, targets=targets, **options), targets)
    if isinstance(result, SiteAssessment):
        frame.attrs["details"] = vectors.to_table(result.details())
    return frame


@with_options
def grid(samples: Source, **options: Any) -> GridResult:
    """Predicts the means of square cells, into a GeoTIFF if `output` is given."""
    request = Request("grid", samples=samples, **options)
    result, bands = request.run(), {}
    if request.output:
        request.write(result)
    else:
        values = np.empty(
            (len(result.bands), result.lattice.height, result.lattice.width), np.float32
        )
        for row, column, tile in result.tiles(request.writing):
            values[:, row : row + tile.shape[1], column : column + tile.shape[2]] = tile
        bands = dict(zip(result.bands, np.where(values == NODATA, np.nan, values)))
    return GridResult(bands, result.geotransform, result.crs, _report(result.lines()))


@with_options
def validate(samples: Source, **options: Any) -> GeoDataFrame:
    """Returns each held-out sample with its prediction. `attrs` holds `scores` and `verdict`."""
    held_out = options["test"] if options.get("test") is not None else samples
    frame, result = _frame(Request("validate", samples=samples, **options), held_out)
    frame.attrs.update(
        scores={k: each.as_dict() for k, each in result.scores.items()}, verdict=result.verdict
    )
    return frame


@with_options
def summarise(samples: Source, regions: Source, **options: Any) -> GeoDataFrame:
    """Returns the regions with their share and area above the threshold, and their means."""
    return _frame(Request("summarise", samples=samples, regions=regions, **options), regions)[0]


@with_options
def design(samples: Source | None, targets: Source, **options: Any) -> GeoDataFrame:
    """Returns proposed points by rank. With `model`, `samples` may be None for a first survey."""
    return _frame(Request("design", samples=samples, targets=targets, **options), None)[0]


def _frame(request: Request, source: Source | None) -> tuple[Any, Any]:
    result = request.run()
    lines = result.lines() + request.write(result)
    frame = vectors.to_frame(result.results())
    if not (source is None or isinstance(source, (str, os.PathLike))):
        frame.index = source.index
        for old, new in result.results().names()[0].items():
            if old in source:
                frame[new] = source[old].array
    frame.attrs["summary"] = _report(lines, depth=2)
    return frame, result


def _report(lines: list[str], depth: int = 1) -> list[str]:
    """Warns at the line that called the public function, which is `depth` calls above."""
    for line in lines:
        if line.startswith("Warning: "):
            words = as_keywords(line.removeprefix("Warning: "))
            warnings.warn(words, ResultWarning, stacklevel=3 + depth)
    return lines
