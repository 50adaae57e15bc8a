"""The `fit` job: the model of one substance in one layer."""

from __future__ import annotations

from ...base.progress import Progress, doing, silent
from ...study.settings import FitSettings
from ...study.study import Study, fit_survey
from ...study.survey import read_survey
from ...tables.table import Inputs


def fit(inputs: Inputs, settings: FitSettings, progress: Progress = silent) -> Study:
    """Reads the survey, and fits a model to it unless the settings hold one."""
    survey = read_survey(inputs, settings, lambda: progress(0, doing("activity.reading")))
    return fit_survey(survey, inputs, settings, progress)
