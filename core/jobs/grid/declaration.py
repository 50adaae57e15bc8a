"""What `grid` takes and gives."""

from __future__ import annotations

from ..declaring import Job, Output, Role
from ..roles import LOCATIONS, SAMPLED_PARCELS, SAMPLES, STANDARDS
from .job import grid
from .settings import GridSettings

MASK = Role("mask", "targets", "polygon")

JOB = Job(
    "grid",
    grid,
    GridSettings,
    (SAMPLES, MASK, LOCATIONS, STANDARDS, SAMPLED_PARCELS),
    (Output("output", "raster", (".tif", ".tiff"), lambda cells: cells),),
)
