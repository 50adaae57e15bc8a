"""One candidate model: which of its parameters are free, and where a search for them starts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...base.errors import refusal
from ...base.messages import did_you_mean
from ..model.covariance import ERROR, NUGGET, Covariance, Structure
from ..model.families import FAMILIES
from ..model.parameters import Parameter, parameters, parameters_named, with_values
from ..predict.observations import Observations
from ..support.proximity import SAME_SPOT
from .search_space import SearchSpace, SurveyScales


@dataclass(frozen=True)
class Recipe:
    """A kind of covariance before it is fitted: its families, and the values that are held."""

    kinds: tuple[str, ...]  # none for a pure nugget
    anisotropic: bool = False
    fixed: Mapping[str, float] = field(default_factory=dict)
    handicap: float = 0.0  # in log-likelihood, beside that of its family
    has_ridges: bool = False  # long and flat, in its likelihood: not worth following to the end

    def space(self, data: Observations, scales: SurveyScales) -> SearchSpace:
        """Of the parameters that are not held and that these data can tell."""
        start = self._start(scales, 0.1 * scales.extent, 0.25)
        first, second = data.sites.same_spot
        variables = data.sites.variables
        # A composite that only shares a core with another sample is no replicate of it.
        together = np.abs(data.positions[first] - data.positions[second]) <= SAME_SPOT
        alike = together & (first != second) & (variables[first] == variables[second])
        replicated = variables[first[alike]]

        def is_free(each: Parameter) -> bool:
            if each.name in self.fixed:
                return False
            if each.geometry == "range":
                # A power law's range only trades with its sill.
                return start.structures[each.term].family.order is None
            if each.geometry in ("azimuth", "ratio"):
                return self.anisotropic
            # Only replicates tell measurement error from the nugget.
            return not each.name.startswith("measurement_error") or each.first in replicated

        return SearchSpace(start, [each for each in parameters(start) if is_free(each)], scales)

    def starts(self, scales: SurveyScales, count: int) -> list[Covariance]:
        """Isotropic starts, with ranges from the samples' spacing to half the site."""
        ranges = np.geomspace(scales.spacing, max(scales.extent / 2, scales.spacing), count)
        return [self._start(scales, each, (0.2, 0.4)[i % 2]) for i, each in enumerate(ranges)]

    def turned(self, isotropic: Covariance) -> list[Covariance]:
        """Starts for an anisotropic fit: the isotropic estimate, drawn out in six directions."""
        longer = isotropic.stretched(1 if isotropic.order is not None else 1.35)
        turned = [
            tuple(replace(each, azimuth=azimuth, ratio=0.55) for each in longer.structures)
            for azimuth in range(15, 180, 30)
        ]
        return [self._held(replace(longer, structures=each)) for each in turned]

    def split(self, single: Covariance) -> list[Covariance]:
        """Starts for two structures: one structure's variances, shared between two ranges."""
        (structure,), (sills, *white) = single.structures, single.variances
        starts = []
        for factors, share in (((0.5, 2), 0.4), ((1, 2), 0.4), ((1, 4), 0.6), ((2, 6), 0.6)):
            structures = tuple(
                replace(structure, kind=kind, range=factor * structure.range)
                for kind, factor in zip(self.kinds, factors)
            )
            starts.append(
                Covariance(structures, np.array([share * sills, (1 - share) * sills, *white]))
            )
        return starts

    def _start(self, scales: SurveyScales, length: float, nugget_share: float) -> Covariance:
        structures = []
        for index, kind in enumerate(self.kinds):
            family = FAMILIES[kind]
            own = length * 5.0 ** (index - (len(self.kinds) - 1) / 2)
            if family.order is not None:
                own = 10.0 ** round(np.log10(scales.extent / 5))
            structures.append(Structure(kind, own, family.shape.usual if family.shape else 0))
        shares = np.full(len(structures) + 2, (1 - nugget_share) / max(len(structures), 1))
        shares[NUGGET], shares[ERROR] = nugget_share, 0
        variances = shares[:, None, None] * np.diag(scales.spreads**2)
        return self._held(Covariance(tuple(structures), variances))

    def _held(self, covariance: Covariance) -> Covariance:
        held = parameters_named(covariance, self.fixed)
        return with_values(covariance, held, [self.fixed[each.name] for each in held])


def parse_kinds(text: str) -> tuple[str, ...]:
    """The nested families of --kind; none for auto."""
    kinds = tuple(each.strip().lower() for each in text.split("+"))
    if kinds == ("auto",):
        return ()
    for kind in kinds:
        if kind not in FAMILIES:
            raise refusal("kind.unknown-family", kind=kind, hint=did_you_mean(kind, FAMILIES))
    if len(kinds) > 4:
        raise refusal("kind.too-many-families")
    return kinds


def parse_fixed(entries: Sequence[str], kinds: tuple[str, ...], joint: bool) -> dict[str, float]:
    """The values of --fix, by parameter."""
    template = Covariance.single([(Structure(kind, 1), 1) for kind in kinds or ["exponential"]])
    known = {each.name: each for each in parameters(template)}
    fixed = {}
    for entry in entries:
        name, _, text = (each.strip() for each in entry.partition("="))
        if name not in known:
            raise refusal("fix.unknown-parameter", name=name, hint=did_you_mean(name, known))
        parameter = known[name]
        if joint and not parameter.geometry and name != "measurement_error":
            raise refusal("fix.with-covariables", name=name)
        low, high = {"range": (1e-6, 1e9), "azimuth": (-360, 360), "ratio": (1e-3, 1)}.get(
            parameter.geometry, (0, 1e100)
        )
        if parameter.geometry == "shape" and (shape := FAMILIES[kinds[parameter.term]].shape):
            low, high = shape.valid
        try:
            fixed[name] = float(text)
        except ValueError:
            fixed[name] = np.nan
        if not low <= fixed[name] <= high:
            raise refusal("fix.out-of-range", entry=entry, name=name, low=low, high=high)
    return fixed
