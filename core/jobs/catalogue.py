"""The jobs and their layers, from which every front end builds its own interface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, Literal, Union

from ..results.rows import VECTOR_SUFFIXES
from ..study import settings
from ..study.study import Study
from .assess.job import assess
from .assess.legacy import Assessed
from .design.job import design
from .design.result import Design
from .design.settings import DesignSettings
from .fit.job import fit
from .grid.job import grid
from .grid.raster import Grid
from .grid.settings import GridSettings
from .summarise.job import summarise
from .summarise.regions import Summary
from .summarise.settings import SummariseSettings
from .validate.job import validate
from .validate.settings import ValidateSettings
from .validate.validation import Validation

JobName = Literal["assess", "grid", "fit", "validate", "summarise", "design"]
RowResult = Union[Assessed, Validation, Summary, Design]  # those that are written as a layer's rows
Result = Union[RowResult, Grid, Study]


@dataclass(frozen=True)
class Role:
    """A layer that a job takes."""

    name: str
    slot: str  # in Inputs
    label: str
    help: str
    geometry: Literal["point", "polygon", "any", "none"]
    required: bool = False
    composites: bool = False  # it takes their polygons beside points


@dataclass(frozen=True)
class Job:
    name: JobName
    title: str
    product: str  # what its output is called
    help: str
    run: Callable[..., Result]
    settings: type[settings.FitSettings]
    roles: tuple[Role, ...]
    suffixes: tuple[str, ...] = VECTOR_SUFFIXES

    @property
    def takes_model(self) -> bool:
        return issubclass(self.settings, settings.PredictSettings)


_SAMPLES = Role(
    "samples",
    "samples",
    "Samples",
    "The soil samples: points, a table with coordinates, or the polygons of composites.",
    "point",
    True,
    composites=True,
)
_STANDARDS = Role(
    "standards",
    "standards",
    "Standards",
    "A table of thresholds: substance, threshold and unit, and if need be land_use, top, bottom "
    "and tier.",
    "none",
)
_LOCATIONS = Role(
    "locations",
    "locations",
    "Locations",
    "The samples' coordinates, if another table or layer keeps them.",
    "point",
    composites=True,
)
_SAMPLED_PARCELS = Role(
    "parcels",
    "parcels",
    "Parcels of composites",
    "The parcels that composite samples name, unless all are among those that the job is for.",
    "polygon",
)
_TARGETS = Role(
    "targets", "targets", "Parcels", "The parcels, or points, to decide on.", "any", True
)

JOBS: dict[str, Job] = {
    job.name: job
    for job in (
        Job(
            "assess",
            "Assess parcels",
            "Assessed parcels",
            "Predicts each parcel's mean concentration and says whether it is above the threshold. "
            "Decide on a parcel by the columns 'decision' and 'p_exceed', the probability that its "
            "mean exceeds the threshold. To count or map the parcels above it, use 'exceeds': "
            "constrained kriging finds the right number, where ordinary kriging finds too few.",
            assess,
            settings.AssessSettings,
            (_SAMPLES, _TARGETS, _LOCATIONS, _STANDARDS, _SAMPLED_PARCELS),
        ),
        Job(
            "grid",
            "Map a raster",
            "Cell means",
            "Predicts the mean of every cell of a raster, with one named band per result.",
            grid,
            GridSettings,
            (
                _SAMPLES,
                Role(
                    "mask",
                    "targets",
                    "Mask",
                    "Only cells whose centres lie in these polygons.",
                    "polygon",
                ),
                _LOCATIONS,
                _SAMPLED_PARCELS,
            ),
            (".tif", ".tiff"),
        ),
        Job(
            "fit",
            "Fit a model",
            "Model file",
            "Chooses and fits the transform and the covariance, and saves them as a model file "
            "that the other jobs can use.",
            fit,
            settings.FitSettings,
            (_SAMPLES, _LOCATIONS, _SAMPLED_PARCELS),
            (".json",),
        ),
        Job(
            "validate",
            "Validate the model",
            "Validated samples",
            "Predicts samples that were held out, and says how accurate the predictions are and "
            "whether their stated errors are honest.",
            validate,
            ValidateSettings,
            (
                _SAMPLES,
                Role(
                    "test",
                    "test",
                    "Test samples",
                    "Other samples to predict, instead of holding some out.",
                    "point",
                    composites=True,
                ),
                _LOCATIONS,
                _SAMPLED_PARCELS,
            ),
        ),
        Job(
            "summarise",
            "Summarise regions",
            "Summarised regions",
            "Gives each region's share and area above the threshold, the mean of what is above, "
            "and a weighted mean with its error. Simulation (cs) adds limits.",
            summarise,
            SummariseSettings,
            (
                _SAMPLES,
                Role(
                    "regions",
                    "targets",
                    "Regions",
                    "The districts or other areas to summarise.",
                    "polygon",
                    True,
                ),
                Role(
                    "parcels",
                    "parcels",
                    "Parcels",
                    "The units whose means meet the threshold; square cells otherwise.",
                    "polygon",
                ),
                _LOCATIONS,
            ),
        ),
        Job(
            "design",
            "Plan sampling",
            "Sampling plan",
            "Proposes where to sample next so that the fewest parcels are decided wrongly, plans "
            "a first survey from a model file, or ranks the stations that a network can spare.",
            design,
            DesignSettings,
            (
                Role(
                    "samples",
                    "samples",
                    "Samples",
                    "The samples so far; none for a first survey.",
                    "point",
                    composites=True,
                ),
                _TARGETS,
                Role(
                    "accessible",
                    "accessible",
                    "Accessible area",
                    "Where samples may be taken; the parcels otherwise.",
                    "polygon",
                ),
                Role(
                    "exclude",
                    "excluded",
                    "Excluded area",
                    "Where none may be taken, such as buildings.",
                    "polygon",
                ),
                Role(
                    "candidates",
                    "candidates",
                    "Candidate points",
                    "Choose only among these points.",
                    "point",
                ),
                _LOCATIONS,
                _STANDARDS,
                _SAMPLED_PARCELS,
            ),
            (*VECTOR_SUFFIXES, ".gpx"),
        ),
    )
}
