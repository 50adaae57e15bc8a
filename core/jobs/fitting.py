"""From cleaned variables to a model: the choice among candidates, the last fit and its record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..fit import final
from ..fit.choice import Candidate, Contest, rank
from ..fit.derivatives import parameter_covariance
from ..fit.estimate import Estimate
from ..fit.recipe import parse_fixed, parse_kinds
from ..journal import Journal
from ..messages import count, figure
from ..model.families import FAMILIES
from ..model.model import Covariable, FitRecord, Model, to_modelled
from ..predict import local
from ..predict.observations import Observations
from ..predict.system import System
from ..progress import Waiting
from ..survey.samples import Samples
from .settings import FitSettings
from .variables import Variable, stacked

FEWEST = 5  # samples beyond the trend's coefficients


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    variables: list[Variable]  # with their transforms settled
    candidates: list[Candidate]


def order_of(settings: FitSettings) -> int | None:
    """The highest order among the generalised covariances that --kind names."""
    orders = [FAMILIES[kind].order for kind in parse_kinds(settings.kind)]
    return max((each for each in orders if each is not None), default=None)


def fit_model(
    variables: Sequence[Variable],
    settings: FitSettings,
    censored: bool,
    journal: Journal,
    waiting: Waiting,
) -> Fit:
    kinds, restricted = parse_kinds(settings.kind), settings.estimator != "ml"
    fixed = parse_fixed(settings.fix, kinds, len(variables) > 1)
    if settings.measurement_error is not None:
        fixed["measurement_error"] = settings.measurement_error
    _require_fittable(variables, settings, fixed)

    def contests(
        main: Variable, others: Sequence[Variable], outliers: Sequence[int]
    ) -> dict[str, Contest]:
        allowed = main.transforms(journal)
        if order_of(settings) and main.transform == "auto":
            allowed = ["none"]
        # Both transforms must be judged on the same numbers.
        main = main.for_transform(allowed[-1], Journal())
        found = {}
        for each in allowed:
            data = stacked([replace(main, transform=each), *others])
            found[each] = Contest(
                without_outliers(data, main.samples, outliers), each, restricted, waiting
            )
        return found

    settled = []
    for covariable in variables[1:]:
        best = rank(contests(covariable, [], ()), ("exponential",), "none", {})[0]
        settled.append(covariable.for_transform(best.transform, journal))
    entered = contests(variables[0], settled, settings.outlier)
    candidates = rank(entered, kinds, settings.anisotropy, fixed)
    best, contest = candidates[0], entered[candidates[0].transform]
    correlated = final.shows_correlation(contest, best)
    main = variables[0].for_transform(best.transform, journal)
    if best.transform == "none" and len(entered) > 1 and (main.samples.values <= 0).any():
        journal.note("Results of zero or less are used as they are: the log fitted worse.")
        alone = replace(main, transform="none")
        contest = contests(alone, settled, settings.outlier)["none"]
        best = contest.enter(best.recipe, thorough=True)

    estimate, data = final.refine(contest, best, settings.estimator), contest.data
    if censored and settings.estimator != "wls":
        limits = to_modelled(main.samples.limits, main.transform)[
            ~np.isin(main.samples.rows, settings.outlier)
        ]
        below = np.flatnonzero(np.isfinite(limits))
        estimate, data = final.refit_censored(
            data, estimate, below, limits[below], restricted, waiting
        )
    final.comment(estimate, correlated, [each.samples.field for each in variables], journal)
    record = FitRecord(
        settings.estimator,
        estimate.loglik,
        len(main.samples),
        tuple(each.name for each in estimate.space.free),
        _standard_errors(data, estimate),
        value=main.samples.field,
        correlated=correlated,
        outliers=settings.outlier,
    )
    covariables = tuple(
        Covariable(each.samples.field, each.transform, each.formula) for each in settled
    )
    model = Model(main.transform, main.formula, estimate.covariance, covariables, fit=record)
    return Fit(model, [main, *settled], candidates)


def without_outliers(data: Observations, main: Samples, outliers: Sequence[int]) -> Observations:
    if not outliers:
        return data
    data = data.take(np.delete(np.arange(len(data)), np.flatnonzero(np.isin(main.rows, outliers))))
    if np.linalg.matrix_rank(data.design) < data.design.shape[1]:
        raise InputError("Without the outliers the trend cannot be fitted. Keep one of them.")
    return data


def _standard_errors(data: Observations, estimate: Estimate) -> dict[str, float]:
    free, covariance = estimate.space.free, estimate.covariance
    if len(data) > final.EXACT_FIT or not free:
        return {}
    errors = np.sqrt(parameter_covariance(System(data, covariance), free).diagonal())
    return {each.name: each.own_error(error, covariance) for each, error in zip(free, errors)}


def _require_fittable(
    variables: Sequence[Variable], settings: FitSettings, fixed: dict[str, float]
) -> None:
    main = variables[0].samples
    for row in sorted(set(settings.outlier) - set(main.rows.tolist()))[:1]:
        raise InputError(f"The outlier {row} is not the row of a sample in use. Check its number.")
    for variable in variables:
        samples = variable.samples
        outliers = len(set(settings.outlier)) if samples is main else 0
        what = f"'{samples.field}' in {samples.table.name}"
        needed = FEWEST + len(variable.trend) + outliers
        spots = len(np.unique(samples.positions))
        if spots == 1 and len(samples) > 1:
            raise InputError(f"All samples of {what} are at one spot. Check their coordinates.")
        if min(spots, len(samples) - len(samples.non_detects)) < needed:
            raise InputError(
                f"{what} has only "
                f"{count(len(samples) - len(samples.non_detects), 'measured sample')} "
                f"at {count(spots, 'spot')}, and this model needs {needed}. Take more samples, or "
                "use a model file from a like site (--model)."
            )
        if np.ptp(samples.values) == 0:
            raise InputError(
                f"Every value of {what} is {figure(samples.values[0])}, so there is no variation "
                "to model. Check that it is the right field."
            )
        for transform in variable.transforms(Journal()):
            data = stacked([variable.for_transform(transform, Journal())])
            if data.residuals().std() < 1e-9 * data.values.std():
                raise InputError(
                    f"The trend gives {what} exactly. Take that field out of the trend."
                )
    if settings.estimator == "wls" and len(variables) > 1:
        raise InputError("Least squares cannot fit covariables. Use the estimator reml.")
    if order_of(settings) is not None:
        if settings.estimator == "ml":
            raise InputError(
                f"'{settings.kind}' has no variance, and so no full likelihood. Use reml."
            )
        require_few_enough(sum(len(each.samples) for each in variables))
    in_units = [
        name for name, value in fixed.items() if value and name.startswith(("sill", "nug", "meas"))
    ]
    if in_units and variables[0].transform == "auto":
        raise InputError(
            f"The {in_units[0].replace('_', ' ')} is a variance on the modelled scale, so that "
            "scale must be chosen too. Set the transform to log or none."
        )


def require_few_enough(samples: int) -> None:
    if samples > local.EXACT_LIMIT:
        raise InputError(
            f"A generalised covariance takes at most {local.EXACT_LIMIT:,} samples. "
            "Use a bounded family, such as exponential."
        )
