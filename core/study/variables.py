"""A run's measured variables: cleaned, with their trends, and ready to stack."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ..base.errors import InputError, refusal
from ..base.journal import Journal
from ..base.messages import Column, Message, Setting
from ..kriging.fit.measured import Measured
from ..kriging.model import formula
from ..kriging.model.formula import Term
from ..kriging.model.transforms import IDENTITY, LOG, NormalScores, Transform
from ..kriging.predict.observations import Observations
from ..kriging.support.covariances import SampleSupports
from ..kriging.support.trend import Trend
from ..survey.covariates import Covariates
from ..survey.non_detects import with_zeros_as_non_detects, zeros_are_low_results
from ..survey.reading import ReadingOptions
from ..survey.samples import Samples
from ..survey.site import Site
from ..survey.substances import synonyms
from ..tables.table import Inputs
from ..tables.units import known_unit
from .settings import FitSettings

FEWEST_POSITIVE = 6  # results, for a transform to be fitted where the others are zeros


@dataclass(frozen=True, eq=False)
class Variable:
    samples: Samples
    trend: Trend

    @property
    def formula(self) -> str:
        return formula.spell(tuple(each.term for each in self.trend.terms))


def stack_variables(
    variables: Sequence[Variable], transforms: Sequence[Transform], censored: bool
) -> Measured:
    """All the variables, stacked. `transforms` are the covariables'."""
    main, *others = (each.samples for each in variables)
    positions = np.concatenate([each.positions for each in (main, *others)])
    which = np.repeat(np.arange(len(variables)), [len(each.samples) for each in variables])
    values = np.concatenate(
        [main.values, *(own.forward(each.values) for own, each in zip(transforms, others))]
    )
    # Each variable has a trend of its own (Stein and Corsten, eq. 2.6).
    design = block_diag(*(each.trend.at_samples for each in variables))
    members = np.concatenate([each.members for each in (main, *others)])
    sites, deviations = SampleSupports.of(positions, which, members), None
    if sites.composites and any(each.trend.varies_within for each in variables):
        deviations = block_diag(
            *(v.trend.within_samples(v.samples.positions, v.samples.ground) for v in variables)
        )
    data = Observations(sites, values, design, np.zeros(len(values)))
    return Measured(data, main.limits, censored, transforms, deviations)


def settle_zeros(
    samples: Samples, transform: str, trend: str, how: ReadingOptions, journal: Journal
) -> tuple[Samples, str]:
    """For a transform that is to be fitted: the samples as it can take them, and its name.

    Under all but `none`, results of zero or less are non-detects.
    """
    positive = samples.values[samples.values > 0]
    if len(positive) == len(samples) or transform == IDENTITY.name:
        return samples, transform
    usable = zeros_are_low_results(samples) and len(positive) >= FEWEST_POSITIVE + len(
        formula.parse(trend)
    )
    if usable and transform == "auto" and len(positive) < len(samples) / 2:
        # Where the zeros are most of the survey, a limit must not be guessed that would add much.
        usable = bool(how.limit) or positive.min() < np.median(positive) / 4
    # Whoever names the log is told of zeros, since the limit that they get decides so much.
    if usable and transform != LOG.name:
        return with_zeros_as_non_detects(samples, how, journal), transform
    negative = samples.values < 0
    is_concentration = known_unit(samples.unit) or synonyms(samples.substance)
    if is_concentration and 0 < negative.mean() < 0.5 and not zeros_are_low_results(samples):
        raise refusal(
            "zeros.negative-concentration",
            table=samples.table.title,
            rows=samples.rows_of(negative),
            substance=samples.substance,
            lowest=samples.values.min(),
        )
    if transform == "auto":
        journal.add(Message("zeros.no-transform", column=Column(samples.field)))
        return samples, IDENTITY.name
    if transform == NormalScores.name:
        return samples, transform
    raise _not_positive(samples)


def zeros_for(
    samples: Samples,
    transforms: Sequence[Transform],
    fitted: bool,
    how: ReadingOptions,
    journal: Journal,
) -> Samples:
    """The samples as a given model's transforms can take them.

    A model that was `fitted` has met zeros before.
    """
    if samples.values.min() > 0 or not any(each.positive for each in transforms):
        return samples
    if (fitted or list(transforms) != [LOG]) and zeros_are_low_results(samples):
        return with_zeros_as_non_detects(samples, how, journal)
    raise _not_positive(samples)


def _not_positive(samples: Samples) -> InputError:
    return refusal(
        "zeros.no-logarithm",
        column=Column(samples.field),
        rows=samples.rows_of(samples.values <= 0),
        table=samples.table.title,
    )


def covariable_sources(settings: FitSettings) -> list[str]:
    """The FILE of each FIELD@FILE."""
    return [source for entry in settings.covariable if (source := entry.partition("@")[2])]


def with_trends(
    samples: Sequence[Samples],
    formulas: Sequence[str],
    covariates: Covariates,
) -> list[Variable]:
    variables = []
    for own, text in zip(samples, formulas):
        trend, own = covariates.trend(formula.parse(text), own, covariates.journal)
        variables.append(Variable(own, trend))
    return variables


def per_variable(
    main: str, others: Sequence[str], usual: str, count: int, option: str
) -> list[str]:
    if others and len(others) != count - 1:
        raise refusal("prepare.once-per-covariable", option=Setting(option))
    return [main, *(others or [usual] * (count - 1))]


def with_polynomial(text: str, order: int | None, journal: Journal) -> str:
    """A generalised covariance of order k is defined only beside a polynomial trend of degree k."""
    terms = formula.parse(text)
    degree = max((each.numbers[0] for each in terms if each.kind == "poly"), default=0)
    if not order or degree >= order:
        return text
    journal.add(Message("prepare.polynomial-added", order=order))
    others = [each for each in terms if each.kind != "poly" and each not in (Term("x"), Term("y"))]
    return formula.spell((Term("poly", numbers=(order,)), *others))


def covariates_of(
    inputs: Inputs, site: Site, samples: Sequence[Samples], journal: Journal
) -> Covariates:
    """The trend's layers, over everything that the run looks at."""
    spans = [own.places if (own := each.ground) else each.positions for each in samples]
    supports = [site.targets.support] if site.targets else []
    if inputs.layers:
        others = (inputs.parcels, inputs.candidates, inputs.accessible)
        supports += [site.features(each, Journal()).support for each in others if each is not None]
        if inputs.test is not None:
            spans.append(site.further_samples(inputs.test, Journal()).positions)
    spans += [each.centres + sign * (1 + 1j) * each.radii for each in supports for sign in (-1, 1)]
    around = np.concatenate(spans)
    return Covariates(inputs.layers, site, around[np.isfinite(around)], journal)
