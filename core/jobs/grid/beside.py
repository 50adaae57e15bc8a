"""The raster beside an assessment."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from ...base.errors import refusal
from ...base.progress import Progress
from ...study.settings import AssessSettings
from ...tables.table import Inputs, RasterSource, Table
from ..declaring import RowResult
from .job import grid
from .raster import Grid, grid_of
from .settings import GridSettings


def require_one_part(settings: AssessSettings, given: Collection[str]) -> None:
    if len(settings.substance) > 1 or len(settings.depth) > 1 or "standards" in given:
        raise refusal("beside.several-parts")


def grid_beside(
    assessment: RowResult,
    inputs: Inputs,
    layers: Mapping[str, Table | RasterSource],
    progress: Progress,
) -> Grid:
    """The same model over cells, which take from `layers` what the parcels had in fields."""
    study, settings = assessment.study, assessment.settings
    if study is None:
        raise refusal("beside.no-model")
    if layers.keys() == inputs.layers.keys():
        return grid_of(study, settings.to(GridSettings))
    with_model = settings.with_model(GridSettings, study.model)
    return grid(replace(inputs, layers=layers), with_model, progress)
