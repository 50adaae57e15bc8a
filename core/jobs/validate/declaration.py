"""What `validate` takes and gives."""

from __future__ import annotations

from ..declaring import Job, Output, Role
from ..roles import LOCATIONS, SAMPLED_PARCELS, SAMPLES, STANDARDS
from .job import validate
from .settings import ValidateSettings
from .validation import Validation

TEST = Role(
    "test",
    "test",
    "Test samples",
    "Other samples to predict, instead of holding some out.",
    "point",
    composites=True,
)


def _scores(validation: Validation) -> dict[str, object]:
    return {method: each.as_dict() for method, each in validation.scores.items()}


JOB = Job(
    "validate",
    "Validate the model",
    "Predicts samples that were held out, and says how accurate the predictions are and whether "
    "their stated errors are honest.",
    validate,
    ValidateSettings,
    (SAMPLES, TEST, LOCATIONS, STANDARDS, SAMPLED_PARCELS),
    (Output("output", "rows", "Validated samples", rows_of=("test", "samples")),),
    docstring="Returns each held-out sample with its prediction. `attrs` holds `scores` and "
    "`verdict`, by substance and layer if there are several.",
    prints_outcome=True,
    attrs={
        "scores": lambda result: result.by_part(_scores),
        "verdict": lambda result: result.by_part(lambda each: each.verdict),
    },
)
