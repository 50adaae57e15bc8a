"""The options of `grid`."""

from __future__ import annotations

from dataclasses import dataclass

from ...base.option import option
from ...study.settings import MethodSettings


@dataclass(frozen=True)
class GridSettings(MethodSettings):
    cell_size: float | None = option(
        None, "Cell size (m)", "The side of a raster cell, in metres.", type=float, lowest=0.001
    )
