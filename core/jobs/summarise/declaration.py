"""What `summarise` takes and gives."""

from __future__ import annotations

from ..declaring import Job, Output, Role
from ..roles import LOCATIONS, SAMPLES, STANDARDS
from .job import summarise
from .settings import SummariseSettings

REGIONS = Role("regions", "targets", "polygon", required=True)
UNITS = Role("parcels", "parcels", "polygon")

JOB = Job(
    "summarise",
    summarise,
    SummariseSettings,
    (SAMPLES, REGIONS, UNITS, LOCATIONS, STANDARDS),
    (Output("output", "rows", rows_of=("regions",)),),
)
