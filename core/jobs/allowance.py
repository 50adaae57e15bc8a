"""Which allowance for estimated parameters a run makes."""

from __future__ import annotations

from ..fit.derivatives import parameter_covariance
from ..fit.posterior import posterior_nodes
from ..journal import Journal
from ..model.model import Model
from ..model.parameters import named
from ..predict.observations import Observations
from ..predict.system import System
from ..predict.uncertainty import Bayes, Corrected, PlugIn
from ..progress import Waiting
from .fitting import FEWEST

# What `auto` does follows the measured coverage in docs/validation.md.
ALLOWED_UP_TO = 300  # samples
WEAK_UP_TO = 1000  # where they showed no correlation
MOST_FOR_BAYES = 1000


def choose(asked: str, model: Model, system: System | None, journal: Journal) -> str:
    """The allowance that will be made. `system` is None under the local method."""
    record = model.fit
    if asked == "plug-in":
        return asked

    def settle(name: str, reason: str) -> str:
        if asked != "auto":
            journal.warn(f"The allowance is {name}, not {asked}: {reason}.")
        return name

    if record is None or not record.estimated:
        return settle("plug-in", "the model has no record of a fit, so it is taken as known")
    if system is None or system.given:
        return settle("plug-in", "no other applies to so many samples, or to a known mean")
    samples = len(system.data.main)
    if samples < FEWEST + system.design.shape[1] or (asked == "auto" and record.samples != samples):
        journal.warn("The model was fitted to other samples, and is taken as known.")
        return "plug-in"

    name = asked
    if asked == "auto":
        few = samples <= (ALLOWED_UP_TO if record.correlated else WEAK_UP_TO)
        name = "second-order" if few else "plug-in"
    if name == "bayes":
        if model.covariables or system.data.noise.any() or "sill" not in record.estimated:
            return settle("second-order", "bayes needs one variable, a free sill and no censoring")
        if samples > MOST_FOR_BAYES:
            return settle("second-order", f"bayes takes at most {MOST_FOR_BAYES:,} samples")
    return name


def build(
    name: str, model: Model, system: System, fitted_to: Observations, waiting: Waiting
) -> PlugIn:
    if name == "plug-in" or model.fit is None:
        return PlugIn()
    if name == "bayes":
        return Bayes(
            system, posterior_nodes(fitted_to, model.covariance, model.fit.estimated, waiting)
        )
    chosen = named(model.covariance, model.fit.estimated)
    informed = system if fitted_to is system.data else System(fitted_to, model.covariance)
    spread = parameter_covariance(informed, chosen)
    return Corrected(name, system, chosen, spread, model.fit.estimator != "ml")
