"""What `design` takes and gives."""

from __future__ import annotations

from ...results.rows import VECTOR_SUFFIXES
from ..declaring import Job, Output, Role
from ..roles import LOCATIONS, SAMPLED_PARCELS, STANDARDS, TARGETS
from .job import design
from .settings import DesignSettings

SAMPLES_SO_FAR = Role(
    "samples",
    "samples",
    "Samples",
    "The samples so far; none for a first survey.",
    "point",
    composites=True,
    leads=True,
)
ACCESSIBLE = Role(
    "accessible",
    "accessible",
    "Accessible area",
    "Where samples may be taken; the parcels otherwise.",
    "polygon",
)
EXCLUDED = Role(
    "exclude", "excluded", "Excluded area", "Where none may be taken, such as buildings.", "polygon"
)
CANDIDATES = Role(
    "candidates", "candidates", "Candidate points", "Choose only among these points.", "point"
)

JOB = Job(
    "design",
    "Plan sampling",
    "Proposes where to sample next so that the fewest parcels are decided wrongly, plans a first "
    "survey from a model file, or ranks the stations that a network can spare.",
    design,
    DesignSettings,
    (
        SAMPLES_SO_FAR,
        TARGETS,
        ACCESSIBLE,
        EXCLUDED,
        CANDIDATES,
        LOCATIONS,
        STANDARDS,
        SAMPLED_PARCELS,
    ),
    (Output("output", "rows", "Sampling plan", suffixes=(*VECTOR_SUFFIXES, ".gpx")),),
    docstring="Returns proposed points by rank. With `model`, `samples` may be None for a first "
    "survey.",
)
