"""What `fit` takes and gives."""

from __future__ import annotations

from ...study.settings import FitSettings
from ...study.study import Study
from ..declaring import Job, Output
from ..roles import LOCATIONS, SAMPLED_PARCELS, SAMPLES
from .job import fit

JOB = Job(
    "fit",
    "Fit a model",
    "Chooses and fits the transform and the covariance, and saves them as a model file that the "
    "other jobs can use.",
    fit,
    FitSettings,
    (SAMPLES, LOCATIONS, SAMPLED_PARCELS),
    (Output("output", "model", "Model file", "", (".json",), lambda study: study.model),),
    docstring="Fits a model. Returns the model file's content, which `model=` takes as it does a "
    "path.",
    outcome=Study.notes,
)
