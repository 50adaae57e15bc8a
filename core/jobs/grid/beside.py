"""The raster beside an assessment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ...base.errors import refusal
from ...base.journal import Journal
from ...base.messages import Message
from ...base.progress import Progress
from ...study.parts import Part
from ...tables.table import Inputs, RasterSource, Table
from ..assess.assessment import Assessment
from ..by_part import SiteResult, read_site
from .job import grid_of
from .raster import Grid
from .settings import GridSettings


def grid_beside(
    assessment: Assessment,
    inputs: Inputs,
    layers: Mapping[str, Table | RasterSource],
    progress: Progress,
) -> Grid:
    """The same models over cells, which take from `layers` what the parcels had in fields."""
    if not any(part.study for part in assessment.parts):
        raise refusal("beside.no-model")
    settings = assessment.settings.to(GridSettings)
    if layers.keys() == inputs.layers.keys():
        site = SiteResult(settings, assessment.standards, assessment.parts, Journal())
    else:
        site = read_site(replace(inputs, layers=layers), settings, progress)
    parts = [
        _with_model(part, fitted, settings.threshold)
        for part, fitted in zip(site.parts, assessment.parts)
    ]
    return grid_of(replace(site, parts=parts), progress)


def _with_model(part: Part, fitted: Part, thresholds: tuple[float, ...]) -> Part:
    """With nothing left to fit, and with those thresholds in place of the parcels' own."""
    settings, problem = part.settings.to(GridSettings, threshold=thresholds), fitted.problem
    if fitted.study:
        settings = settings.with_model(GridSettings, fitted.study.model)
    elif not (problem or fitted.is_presence):
        problem = Message("beside.undetected")
    return Part(part.substance, part.layer, settings, part.inputs, part.survey, problem, part.study)
