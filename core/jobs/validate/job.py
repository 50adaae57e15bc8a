"""The `validate` job: how well a model predicts held-out samples."""

from __future__ import annotations

from ...base.errors import InputError
from ...base.progress import Progress, silent, stage
from ...study.selection import with_located_test
from ...tables.table import Inputs
from ..fit.job import fit
from .settings import ValidateSettings
from .validation import Validation, validate_study


def validate(inputs: Inputs, settings: ValidateSettings, progress: Progress = silent) -> Validation:
    if inputs.test is not None and settings.folds:
        raise InputError("Give either test samples or a number of folds, not both.")
    inputs = with_located_test(inputs, settings)
    return validate_study(
        fit(inputs, settings, stage(progress, 0, 0.5)),
        settings,
        inputs.test,
        stage(progress, 0.5, 1),
    )
