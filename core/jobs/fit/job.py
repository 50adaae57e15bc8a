"""The `fit` job, with which every other job starts."""

from __future__ import annotations

from typing import Callable

from ...base.progress import Progress, silent
from ...study.settings import FitSettings
from ...study.study import Study, fit_survey
from ...study.survey import read_survey
from ...survey.site import Site
from ...tables.table import Inputs


def fit(
    inputs: Inputs,
    settings: FitSettings,
    progress: Progress = silent,
    check: Callable[[Site], object] = lambda site: None,
) -> Study:
    """Reads the survey, and fits a model to it unless the settings hold one.

    `check` lets a job refuse its input before the time for a fit is spent.
    """
    survey = read_survey(inputs, settings, lambda: progress(0, "Reading"))
    check(survey.site)
    return fit_survey(survey, inputs, settings, progress)
