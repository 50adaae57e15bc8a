"""The `design` job: where to sample next, or which stations can go."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..decide.exceedance import Columns
from ..decide.forecast import BackTransform, Forecast
from ..design.aims import TOO_MANY, Brief
from ..design.planning import Outcome, add_points, remove_stations
from ..design.stopping import net_savings, worth_taking
from ..errors import InputError
from ..journal import Journal
from ..messages import count, figure, number
from ..model.parameters import named
from ..output.results import Results
from ..parallel import Workers, one_blas_thread
from ..predict.chunks import predict_all
from ..predict.posterior import Targets
from ..predict.predictor import Predictor
from ..predict.system import System
from ..progress import Progress, Waiting, silent, stage
from ..survey.features import Features
from ..survey.frame import Frame
from ..survey.numbers import read_weights
from ..survey.table import Inputs, Table
from .candidates import candidate_points, candidate_targets, composites_at
from .describe import covariance_words
from .first_survey import before_any_sample
from .predicting import usable_features
from .saved_model import for_known_mean, on_site
from .settings import AssessSettings, DesignSettings
from .site_design import for_the_verdict
from .study import Study, fit, open_site
from .whole_site import SiteAssessment, assess_site, is_whole_site


@dataclass(frozen=True, eq=False)
class Design:
    study: Study | None  # a first survey has none
    settings: DesignSettings
    xy: Array
    crs: str | None  # the targets'
    columns: Columns
    curve: Array  # the criterion and the expected uncertain parcels, from no points on
    summary: list[str]
    site: SiteAssessment | None = None  # if it is for a whole site's verdicts

    @property
    def aim(self) -> str:
        """What the criterion measures."""
        settings = self.settings
        if settings.criterion != "decision":
            return settings.criterion.upper()
        if settings.weight or (settings.miss_cost, settings.needless_cost) != (1, 1):
            return "Expected cost of wrong decisions"
        return "Expected wrong verdicts" if self.site else "Expected wrongly decided parcels"

    def results(self) -> Results:
        table = Table("points", {}, range(len(self.xy)))
        return Results.at_points(table, self.xy, self.crs, self.columns, self.settings.threshold)

    def lines(self) -> list[str]:
        return self.summary + self.outcome()

    def outcome(self) -> list[str]:
        settings, (first, last) = self.settings, self.curve[[0, -1]]
        noun = "composite" if settings.new_increments else "point"
        done = (
            f"{count(settings.add, noun)} proposed"
            if settings.add
            else f"{count(settings.remove, 'station')} can go"
        )
        lines = [f"{done}. {self.aim}: {figure(first[0])} now, {figure(last[0])} afterwards."]
        if np.isfinite(first[1]):
            lines.append(
                f"Uncertain parcels: {number(first[1], ',.0f')} now, "
                f"about {number(last[1], ',.0f')} afterwards."
            )
        if settings.sample_cost is not None:
            lines.append(_where_to_stop(self.columns["gain"], settings.sample_cost))
        return lines


def _where_to_stop(gains: Array, cost: float) -> str:
    best, each = worth_taking(gains, cost), f"At {number(cost, ',.12g')} a sample"
    if not best:
        return (
            f"{each}, none is expected to pay for itself. Check that the costs of wrong decisions "
            "are in the same unit."
        )
    saving = f"saves about {figure(float(f'{net_savings(gains, cost)[best]:.2g}'), 2)} net"
    if best == len(gains):
        return f"{each}, taking all {saving}. More may pay too, so ask for more."
    return f"{each}, stop after {best}: that {saving}, and further ones cost more than they save."


@one_blas_thread()
def design(inputs: Inputs, settings: DesignSettings, progress: Progress = silent) -> Design:
    _require_sense(inputs, settings)
    if is_whole_site(inputs, settings):
        return _for_a_whole_site(inputs, settings, progress)
    study = None if inputs.samples is None else fit(inputs, settings, stage(progress, 0, 0.2))
    waiting = partial(progress, 0.2, "Preparing")
    journal = study.journal if study else Journal()
    site = study.site if study else open_site(inputs, settings, journal, waiting)
    parcels = site.targets
    if parcels is None:
        raise InputError("A design needs the parcels that it is for. Choose their layer.")
    taken = study.samples.positions if study else np.zeros(0, complex)
    if settings.add:
        positions, rows = candidate_points(inputs, settings, site, parcels, taken, journal)
    if study:
        model, trend, predictor = study.model, study.trend, study.predictor
        back = study.back
    elif settings.model:
        model = on_site(settings.model, site, journal)
        if settings.mean is not None:
            model = for_known_mean(model, settings.mean, None, journal)
        trend, predictor = before_any_sample(
            inputs, settings, model, site, parcels, positions, journal
        )
        back = BackTransform.of(predictor, model.components)

    beta = predictor.systems.beta.values
    usable = usable_features(trend, beta, parcels, settings.decimal, waiting)
    system = Brief.system_for(predictor, usable.targets)
    if settings.remove and not isinstance(predictor.systems, System):
        raise InputError(TOO_MANY)
    estimated = model.fit.estimated if model.fit else ("sill", "range", "nugget")
    brief = Brief(
        system,
        usable.targets,
        _margins(predictor, back, usable.targets, settings, waiting),
        _weights(parcels.table, usable.rows, settings),
        named(system.covariance, estimated),
        settings.criterion,
        settings.confidence,
        (settings.miss_cost, settings.needless_cost),
        settings.new_increments or 1,
        model.transform,
    )
    working = stage(progress, 0.25, 1)
    if settings.add:
        places = positions, rows
        (candidates,) = candidate_targets(
            [(trend, beta)], inputs, settings, parcels, places, waiting
        )
        outcome = add_points(
            [(brief, candidates)], settings.add, settings.spacing, settings.seed, working, journal
        )
        positions = candidates.support.centres
    else:
        outcome, positions = remove_stations(brief, settings.remove, working, journal), taken

    xy, columns = _rows(outcome, positions, site.frame, parcels, settings)
    if study and settings.remove:
        columns["row"] = study.samples.rows[outcome.chosen].astype(float)
        if study.samples.names is not None:
            columns["sample"] = study.samples.names[outcome.chosen]
    summary = (
        study.lines()
        if study
        else [f"A first survey under {covariance_words(model.covariance)}.", *journal.lines()]
    )
    curve = np.transpose([outcome.criterion, outcome.uncertain])
    return Design(study, settings, xy, parcels.crs, columns, curve, summary)


def _for_a_whole_site(inputs: Inputs, settings: DesignSettings, progress: Progress) -> Design:
    if settings.remove or settings.criterion != "decision" or inputs.samples is None:
        raise InputError(
            "For a whole site, points can only be added to its samples, with the aim decision. "
            "For anything else give one substance, depth and threshold."
        )
    site = assess_site(inputs, settings.to(AssessSettings, method="uk"), stage(progress, 0, 0.5))
    weights = np.zeros(len(site.keys))
    own = _weights(site.features.table, site.features.kept, settings)
    weights[site.features.kept] = 1 if own is None else own
    outcome, positions = for_the_verdict(site, inputs, settings, weights, stage(progress, 0.5, 1))
    crs, curve = site.features.crs, np.transpose([outcome.criterion, outcome.uncertain])
    xy, columns = _rows(outcome, positions, site.site.frame, site.features, settings)
    return Design(site.study, settings, xy, crs, columns, curve, site.summary(), site)


def _weights(parcels: Table, rows: Array, settings: DesignSettings) -> Array | None:
    if not settings.weight:
        return None
    weights = read_weights(parcels, settings.weight, rows, settings.decimal)
    if not weights.any():
        raise InputError(
            f"The weight '{settings.weight}' is zero for every parcel. Choose another field."
        )
    return weights


def _rows(
    outcome: Outcome, positions: Array, frame: Frame, parcels: Features, settings: DesignSettings
) -> tuple[Array, Columns]:
    """The coordinates and the columns of the chosen ones among the `positions`."""
    columns = {"rank": np.arange(1.0, len(outcome.chosen) + 1), "criterion": outcome.criterion[1:]}
    if settings.sample_cost is not None:
        columns["gain"] = -np.diff(outcome.criterion)
    if np.isfinite(outcome.uncertain[0]):
        columns["uncertain"] = outcome.uncertain[1:]
    chosen = positions[outcome.chosen]
    if settings.new_increments:
        chosen, of_parcels = composites_at(chosen, parcels, settings)
        columns.update(of_parcels)
    return frame.coordinates(chosen, parcels.crs), columns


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


def _margins(
    predictor: Predictor,
    back: BackTransform,
    targets: Targets,
    settings: DesignSettings,
    waiting: Waiting,
) -> Array | None:
    if not settings.threshold:
        return None
    with Workers(predictor).running() as workers:
        posterior = predict_all(workers, targets, "uk", progress=lambda *_: waiting())
    return ndtri(Forecast(back, posterior).given.exceedance(settings.threshold[0])).clip(-8, 8)
