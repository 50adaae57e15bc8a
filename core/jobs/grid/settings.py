"""The options of `grid`."""

from __future__ import annotations

from dataclasses import dataclass

from ...base.option import option
from ..by_part import SiteSettings


@dataclass(frozen=True)
class GridSettings(SiteSettings):
    cell_size: float | None = option(
        None, "Cell size (m)", "The side of a raster cell, in metres.", type=float, lowest=0.001
    )
