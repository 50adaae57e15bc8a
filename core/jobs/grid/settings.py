"""The options of `grid`."""

from __future__ import annotations

from dataclasses import dataclass

from ...base.option import option
from ..by_part import SiteSettings


@dataclass(frozen=True)
class GridSettings(SiteSettings):
    topic = "grid"

    cell_size: float | None = option(None, type=float, lowest=0.001)
