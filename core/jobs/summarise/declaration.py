"""What `summarise` takes and gives."""

from __future__ import annotations

from ..declaring import Job, Output, Role
from ..roles import LOCATIONS, SAMPLES, STANDARDS
from .job import summarise
from .settings import SummariseSettings

REGIONS = Role(
    "regions",
    "targets",
    "Regions",
    "The districts or other areas to summarise.",
    "polygon",
    required=True,
)
UNITS = Role(
    "parcels",
    "parcels",
    "Parcels",
    "The units whose means meet the threshold; square cells otherwise.",
    "polygon",
)

JOB = Job(
    "summarise",
    "Summarise regions",
    "Gives each region's share and area above the threshold, the mean of what is above, and a "
    "weighted mean with its error. Simulation (cs) adds limits.",
    summarise,
    SummariseSettings,
    (SAMPLES, REGIONS, UNITS, LOCATIONS, STANDARDS),
    (Output("output", "rows", "Summarised regions", rows_of=("regions",)),),
    docstring="Returns the regions with their share and area above the threshold, and their means.",
)
