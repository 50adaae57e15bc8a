"""What `validate` takes and gives."""

from __future__ import annotations

from ..declaring import Job, Output, Role
from ..roles import LOCATIONS, SAMPLED_PARCELS, SAMPLES
from .job import validate
from .settings import ValidateSettings

TEST = Role(
    "test",
    "test",
    "Test samples",
    "Other samples to predict, instead of holding some out.",
    "point",
    composites=True,
)

JOB = Job(
    "validate",
    "Validate the model",
    "Predicts samples that were held out, and says how accurate the predictions are and whether "
    "their stated errors are honest.",
    validate,
    ValidateSettings,
    (SAMPLES, TEST, LOCATIONS, SAMPLED_PARCELS),
    (Output("output", "rows", "Validated samples", rows_of=("test", "samples")),),
    docstring="Returns each held-out sample with its prediction. `attrs` holds `scores` and "
    "`verdict`.",
    prints_outcome=True,
    attrs={
        "scores": lambda result: {name: each.as_dict() for name, each in result.scores.items()},
        "verdict": lambda result: result.verdict,
    },
)
