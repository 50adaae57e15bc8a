"""What `assess` takes and gives."""

from __future__ import annotations

from operator import methodcaller

from ...study.settings import AssessSettings
from ..declaring import Job, Output, Sequel
from ..grid.beside import grid_beside
from ..grid.declaration import JOB as GRID
from ..roles import ASSESSED
from .job import assess

JOB = Job(
    "assess",
    assess,
    AssessSettings,
    ASSESSED,
    (
        Output("output", "rows", rows_of=("targets",)),
        Output(
            "details",
            "table",
            content=methodcaller("details"),
            is_attached=lambda result: result.has_long_table,
            attached_code="run.findings-attached",
        ),
        Output(
            "raster",
            "raster",
            GRID.main.suffixes,
            GRID.main.content,
            sequel=Sequel(GRID, grid_beside),
        ),
    ),
    has_rounds=True,
)
