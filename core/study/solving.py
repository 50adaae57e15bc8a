"""From a model to its predictor: exact or local, and with which allowance for the fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.choices import Uncertainty
from ..base.errors import InputError
from ..base.figures import figure, number
from ..base.journal import Journal
from ..base.progress import Waiting
from ..kriging.fit.derivatives import parameter_covariance
from ..kriging.fit.execution import Execution
from ..kriging.fit.likelihood import Likelihood, vecchia_blocks
from ..kriging.fit.posterior import posterior_nodes
from ..kriging.model.covariance import Covariance
from ..kriging.model.model import Model
from ..kriging.model.parameters import named
from ..kriging.predict import local
from ..kriging.predict.observations import Observations
from ..kriging.predict.predictor import Predictor
from ..kriging.predict.system import Coefficients, System
from ..kriging.predict.uncertainty import Bayes, Corrected, PlugIn
from ..survey.samples import Samples
from .fitting import FEWEST, not_outliers, require_few_enough
from .saved_model import was_fitted_to
from .settings import FitSettings, MethodSettings, PredictSettings

# What `auto` does follows the measured coverage in docs/validation.md.
ALLOWED_UP_TO = 300  # samples
WEAK_UP_TO = 1000  # where they showed no correlation
MOST_FOR_BAYES = 1000
FEW = 30  # samples; fewer can miss even a strong correlation


def predictor_for(
    data: Observations,
    model: Model,
    samples: Samples,
    settings: FitSettings,
    journal: Journal,
    waiting: Waiting,
) -> tuple[Predictor, Uncertainty]:
    waiting()
    covariance, known = model.covariance, _known_mean(settings, model, data)
    own = was_fitted_to(model, samples)
    asked = settings.uncertainty if isinstance(settings, PredictSettings) else "plug-in"
    if len(data) > local.EXACT_LIMIT:
        if covariance.order is not None:
            require_few_enough(len(data))
        journal.note(
            f"With over {number(local.EXACT_LIMIT, ',')} samples the local method is used: one "
            "trend for the whole site, and for each target the several hundred samples around it."
        )
        systems = local.LocalSystems(
            data,
            covariance,
            known or _site_trend(data, covariance, Execution(waiting, settings.threads)),
        )
        return Predictor(systems), _choose(asked, model, None, own, journal)

    system = System(data, covariance, known)
    if system.factor.stabilised:
        journal.note(
            "Some samples are so close that this model leaves them no room to differ. They count "
            "as repeated samples, with a millionth of the variance as measurement error."
        )
    name = _choose(asked, model, system, own, journal)
    kept = not_outliers(data, samples, model.fit.outliers if model.fit else ())
    fitted_to = data if len(kept) == len(data) else data.take(kept)
    return Predictor(system, _build(name, model, system, fitted_to, waiting)), name


def _site_trend(data: Observations, covariance: Covariance, execution: Execution) -> Coefficients:
    blocks = vecchia_blocks(data.positions)
    found = [
        Likelihood(replace(data, values=row), True, blocks, execution).evaluate(covariance).beta
        for row in data.values
    ]
    return Coefficients(np.array([each.values for each in found]), found[0].covariance)


def _known_mean(settings: FitSettings, model: Model, data: Observations) -> Coefficients | None:
    if not isinstance(settings, MethodSettings):
        return None
    if settings.method != "sk":
        if settings.mean is not None:
            raise InputError(
                "A known mean is for simple kriging. Use the method sk, or leave it out."
            )
        return None
    if settings.mean is None:
        raise InputError("Simple kriging needs the known mean (--mean), on the modelled scale.")
    if data.design.shape[1] > 1 or model.covariance.order is not None:
        raise InputError(
            "Simple kriging takes a constant trend, one variable and a bounded family. Use uk."
        )
    if abs(settings.mean - data.values.mean()) > 10 * np.sqrt(model.covariance.variances.sum()):
        raise InputError(
            f"The known mean {number(settings.mean)} is far from the samples' mean in "
            f"{model.transform.scale_name}, {figure(data.values.mean())}. Give it on that scale."
        )
    return Coefficients(np.array([[settings.mean]]), np.zeros((1, 1)))


def _choose(
    asked: Uncertainty, model: Model, system: System | None, own: bool, journal: Journal
) -> Uncertainty:
    """The allowance that will be made. `system` is None under the local method.

    `own` says that the model was fitted to these samples.
    """
    record = model.fit
    if asked == "plug-in":
        return asked

    def settle(name: Uncertainty, reason: str) -> Uncertainty:
        if asked != "auto":
            journal.warn(f"The allowance is {name}, not {asked}: {reason}.")
        return name

    if record is None or not record.estimated:
        return settle("plug-in", "the model has no record of a fit, so it is taken as known")
    if system is None or system.given:
        return settle("plug-in", "no other applies to so many samples, or to a known mean")
    samples = len(system.data.main)
    if samples < FEWEST + system.design.shape[1] or (asked == "auto" and not own):
        journal.warn("The model was fitted to other samples, and is taken as known.")
        return "plug-in"

    name = asked
    if asked == "auto":
        few = samples <= (ALLOWED_UP_TO if record.correlated else WEAK_UP_TO)
        if not few:
            return "plug-in"
        # With hardly a sill, the second-order tails are at their cap. A blend has tails of its own.
        flat = model.is_blend and not record.correlated and samples >= FEW
        name = "doubly-corrected" if flat else "second-order"
        name = "bayes" if _is_confounded(system, record.estimated) else name
    if name == "bayes":
        if model.covariables or system.data.noise.any() or "sill" not in record.estimated:
            return settle("second-order", "bayes needs one variable, a free sill and no censoring")
        if samples > MOST_FOR_BAYES:
            return settle(
                "second-order", f"bayes takes at most {number(MOST_FOR_BAYES, ',')} samples"
            )
    return name


def _is_confounded(system: System, estimated: Sequence[str]) -> bool:
    """Whether the samples cannot tell sill from nugget, so no expansion about the fit holds."""
    chosen = named(system.covariance, estimated)
    errors = dict(
        zip((each.name for each in chosen), parameter_covariance(system, chosen).diagonal())
    )
    return bool(errors.get("nugget", 0) > system.covariance.variances[:, 0, 0].sum() ** 2)


def _build(
    name: Uncertainty, model: Model, system: System, fitted_to: Observations, waiting: Waiting
) -> PlugIn:
    if name == "plug-in" or model.fit is None:
        return PlugIn()
    if name == "bayes":
        return Bayes(
            system,
            posterior_nodes(fitted_to.leading(), model.covariance, model.fit.estimated, waiting),
        )
    chosen = named(model.covariance, model.fit.estimated)
    informed = system if fitted_to is system.data else System(fitted_to, model.covariance)
    spread = parameter_covariance(informed, chosen)
    return Corrected(name, system, chosen, spread, model.fit.estimator != "ml")
