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
    "Assess parcels",
    "Predicts each parcel's mean concentration and says whether it is above the threshold. "
    "Decide on a parcel by the columns 'decision' and 'p_exceed', the probability that its "
    "mean exceeds the threshold. To count or map the parcels above it, use 'exceeds': "
    "constrained kriging finds the right number, where ordinary kriging finds too few.",
    assess,
    AssessSettings,
    ASSESSED,
    (
        Output("output", "rows", "Assessed parcels", rows_of=("targets",)),
        Output(
            "details",
            "table",
            "Table of all findings",
            "A row for each parcel, substance, depth and tier.",
            content=methodcaller("details"),
            is_attached=lambda result: result.has_long_table,
            attached_code="run.findings-attached",
        ),
        Output(
            "raster",
            "raster",
            "Raster file",
            "Also map the means of small cells, by the same models.",
            GRID.main.suffixes,
            GRID.main.content,
            sequel=Sequel(GRID, grid_beside),
        ),
    ),
    docstring="Returns the targets, parcels or points, as a GeoDataFrame with the result columns."
    '\n\nAfter a whole-site run, `attrs["details"]` is the long table.',
    has_rounds=True,
)
