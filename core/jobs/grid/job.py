"""The `grid` job: a raster of cell means."""

from __future__ import annotations

from ...base.progress import Progress, silent
from ...tables.table import Inputs
from ..fit.job import fit
from .raster import Grid, grid_of, lattice_of
from .settings import GridSettings


def grid(inputs: Inputs, settings: GridSettings, progress: Progress = silent) -> Grid:
    """Fits and lays out the raster. Its cells are predicted as its tiles are asked for."""
    return grid_of(
        fit(inputs, settings, progress, lambda site: lattice_of(site, settings)), settings
    )
