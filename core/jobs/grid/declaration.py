"""What `grid` takes and gives."""

from __future__ import annotations

from ..declaring import Job, Output, Role
from ..roles import LOCATIONS, SAMPLED_PARCELS, SAMPLES, STANDARDS
from .job import grid
from .settings import GridSettings

MASK = Role("mask", "targets", "Mask", "Only cells whose centres lie in these polygons.", "polygon")

JOB = Job(
    "grid",
    "Map a raster",
    "Predicts the mean of every cell of a raster, with one named band per result.",
    grid,
    GridSettings,
    (SAMPLES, MASK, LOCATIONS, STANDARDS, SAMPLED_PARCELS),
    (Output("output", "raster", "Cell means", "", (".tif", ".tiff"), lambda cells: cells),),
    docstring="Predicts the means of square cells, into a GeoTIFF if `output` is given.",
)
