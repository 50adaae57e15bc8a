"""The `design` job: where to sample next, or which stations can go."""

from __future__ import annotations

from ...base.errors import InputError
from ...base.parallel import one_blas_thread
from ...base.progress import Progress, silent, stage
from ...study.settings import AssessSettings
from ...tables.table import Inputs
from ..assess.job import assess
from ..fit.job import fit
from .result import Design
from .settings import DesignSettings
from .single import design_for_one
from .whole_site import design_for_site


@one_blas_thread()
def design(inputs: Inputs, settings: DesignSettings, progress: Progress = silent) -> Design:
    _require_sense(inputs, settings)
    if is_whole_site(inputs, settings):
        return _for_a_whole_site(inputs, settings, progress)
    study = None if inputs.samples is None else fit(inputs, settings, stage(progress, 0, 0.2))
    return design_for_one(study, inputs, settings, progress)


def is_whole_site(inputs: Inputs, settings: DesignSettings) -> bool:  # LEGACY
    several = len(settings.substance) > 1 or len(settings.depth) > 1
    by_parcel = settings.threshold_field or settings.land_use or settings.use_as or settings.tier
    return bool(several or by_parcel or inputs.standards is not None)


def _for_a_whole_site(inputs: Inputs, settings: DesignSettings, progress: Progress) -> Design:
    if settings.remove or settings.criterion != "decision" or inputs.samples is None:
        raise InputError(
            "For a whole site, points can only be added to its samples, with the aim decision. "
            "For anything else give one substance, depth and threshold."
        )
    site = assess(inputs, settings.to(AssessSettings, method="uk"), stage(progress, 0, 0.5))
    return design_for_site(site, inputs, settings, stage(progress, 0.5, 1))


def _require_sense(inputs: Inputs, settings: DesignSettings) -> None:
    if bool(settings.add) == bool(settings.remove):
        raise InputError(
            "Say either how many samples to add (--add) or how many to remove (--remove)."
        )
    if settings.remove and settings.new_increments:
        raise InputError("--new-increments is for samples that are added. Leave it out.")
    if settings.criterion == "decision" and not (
        settings.threshold or is_whole_site(inputs, settings)
    ):
        raise InputError(
            "Designing for decisions needs a threshold. Give one, or use the criterion v1."
        )
    if settings.sample_cost is not None and (settings.remove or settings.criterion != "decision"):
        raise InputError(
            "The cost of a sample is weighed against wrong decisions. Add samples with the aim "
            "decision, or leave it out."
        )
    if len(settings.threshold) > 1:
        raise InputError("A design serves one threshold. Give only the one that matters most.")
    if inputs.samples is None and (settings.model is None or settings.remove):
        raise InputError(
            "Without samples, only points can be added, and that needs a model file (--model)."
        )
    if inputs.samples is not None and settings.mean is not None:
        raise InputError("An expected mean is for a first survey, with no samples. Leave it out.")
