"""What `read` takes and gives."""

from __future__ import annotations

from dataclasses import make_dataclass

from ...base.option import options
from ...study.settings import READING, FitSettings
from ..declaring import Job, Output
from ..roles import LOCATIONS, SAMPLES, STANDARDS
from .job import read

# These choose among the results or change them, which is left to a run.
_OF_A_RUN = {"substance", "depth", "unit", "sum", "sum_non_detects", "non_detects"}
_OFFERED = {"value", *READING} - _OF_A_RUN
# A field that is declared again without `option` keeps its default, and is no option.
ReadSettings = make_dataclass(
    "ReadSettings",
    [(name, object, getattr(FitSettings, name)) for name in options(FitSettings).keys() - _OFFERED],
    bases=(FitSettings,),
    frozen=True,
)

JOB = Job(
    "read",
    read,
    ReadSettings,
    (SAMPLES, LOCATIONS, STANDARDS),
    (Output("output", "table", (".csv",)),),
    prints_outcome=True,
    attrs={"columns": lambda result: result.roles()},
)
