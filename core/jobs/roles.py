"""The layers that several jobs take."""

from __future__ import annotations

from .declaring import Role

SAMPLES = Role(
    "samples",
    "samples",
    "Samples",
    "The soil samples: points, a table with coordinates, or the polygons of composites.",
    "point",
    required=True,
    composites=True,
)
TARGETS = Role(
    "targets", "targets", "Parcels", "The parcels, or points, to decide on.", "any", required=True
)
STANDARDS = Role(
    "standards",
    "standards",
    "Standards",
    "A table of thresholds: substance, threshold and unit, and if need be land_use, top, bottom "
    "and tier.",
    "none",
)
LOCATIONS = Role(
    "locations",
    "locations",
    "Locations",
    "The samples' coordinates, if another table or layer keeps them.",
    "point",
    composites=True,
)
SAMPLED_PARCELS = Role(
    "parcels",
    "parcels",
    "Parcels of composites",
    "The parcels that composite samples name, unless all are among those that the job is for.",
    "polygon",
)
ASSESSED = (SAMPLES, TARGETS, LOCATIONS, STANDARDS, SAMPLED_PARCELS)  # what an assessment reads
# A job that declares `from_stored` takes this in their place.
STORED = Role(
    "result",
    "targets",
    "Stored result",
    "A result of 'Assess parcels', in place of the samples and the parcels.",
    "any",
)
