"""The `summarise` job: how much of each region is above the threshold, and its weighted mean."""

from __future__ import annotations

from ...base.errors import InputError
from ...base.progress import Progress, silent, stage
from ...tables.table import Inputs
from ..fit.job import fit
from .regions import Summary, summarise_regions
from .settings import SummariseSettings


def summarise(inputs: Inputs, settings: SummariseSettings, progress: Progress = silent) -> Summary:
    if inputs.parcels is None and settings.weight:
        raise InputError("A weight is a field of the parcels. Give their layer too (--parcels).")
    if inputs.parcels is not None and settings.cell_size:
        raise InputError("Give either parcels or a cell size, not both.")
    study = fit(inputs, settings, stage(progress, 0, 0.2))
    return summarise_regions(study, settings, inputs.parcels, progress)
