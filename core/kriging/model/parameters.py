"""The parameters of a covariance by name, for fitting, editing and differentiating."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ...base.messages import Message
from .covariance import Covariance

Geometry = Literal["range", "shape", "azimuth", "ratio", ""]  # empty for a variance
GEOMETRY: tuple[Geometry, ...] = ("range", "shape", "azimuth", "ratio")


@dataclass(frozen=True)
class Parameter:
    """An entry of one variance matrix, or one number of a structure's geometry."""

    name: str  # such as range, sill_2 or nugget[0,1]
    term: int  # the place in Covariance.variances
    geometry: Geometry = ""
    first: int = 0
    second: int = 0

    def label(self, variables: Sequence[str]) -> Message:
        """Such as "sill 2" or, among several variables, "nugget of lead × xrf"."""
        name = parameter_label(self.name.partition("[")[0])
        if self.geometry or len(variables) < 2:
            return name
        second = variables[self.second] if self.second != self.first else None
        return Message(
            "parameter.of-variables", name=name, first=variables[self.first], second=second
        )

    def value(self, covariance: Covariance) -> float:
        if self.geometry:
            return float(getattr(covariance.structures[self.term], self.geometry))
        return float(covariance.variances[self.term, self.first, self.second])

    # Derivatives are taken on a working scale: variances as they are, the azimuth in radians,
    # and the rest of the geometry in logarithms.

    def to_working(self, value: float) -> float:
        if self.geometry == "azimuth":
            return math.radians(value)
        return math.log(value) if self.geometry else value

    def from_working(self, value: float) -> float:
        if self.geometry == "azimuth":
            return math.degrees(value)
        return math.exp(value) if self.geometry else value

    def own_error(self, error: float, covariance: Covariance) -> float:
        """A standard error on the working scale, in the parameter's own unit."""
        if self.geometry == "azimuth":
            return math.degrees(error)
        return float(error * self.value(covariance) if self.geometry else error)


def parameter_label(name: str) -> Message:
    """For a name as in --fix, such as nugget or sill_2."""
    kind, _, structure = name.rpartition("_")
    if not structure.isdigit():
        return Message(f"parameter.{name}")
    return Message("parameter.numbered", name=parameter_label(kind), structure=int(structure))


def parameters(covariance: Covariance) -> list[Parameter]:
    """Every parameter, the geometry first."""
    found, variances = [], []
    for term, structure in enumerate(covariance.structures):
        suffix = f"_{term + 1}" if term else ""
        variances.append("sill" + suffix)
        found += [
            Parameter(name + suffix, term, name)
            for name in GEOMETRY
            if name != "shape" or structure.family.shape
        ]
    size = covariance.variances.shape[1]
    for term, name in enumerate([*variances, "nugget", "measurement_error"]):
        found += [
            Parameter(f"{name}[{first},{second}]" if second else name, term, "", first, second)
            for second in range(size)
            for first in range(second + 1)
            if first == second or name != "measurement_error"
        ]
    return found


def parameters_named(covariance: Covariance, names: Iterable[str]) -> list[Parameter]:
    wanted = set(names)
    return [each for each in parameters(covariance) if each.name in wanted]


def with_values(
    covariance: Covariance, chosen: Sequence[Parameter], values: Iterable[float]
) -> Covariance:
    structures, variances = list(covariance.structures), covariance.variances.copy()
    for each, value in zip(chosen, values):
        if each.geometry:
            change: dict = {each.geometry: float(value)}
            structures[each.term] = replace(structures[each.term], **change)
        else:
            variances[each.term, each.first, each.second] = value
            variances[each.term, each.second, each.first] = value
    return Covariance(tuple(structures), variances)


def with_steps(
    covariance: Covariance, chosen: Sequence[Parameter], steps: Iterable[float]
) -> Covariance:
    """The covariance after the given steps on the working scale."""
    taken = [(each, step) for each, step in zip(chosen, steps) if step]
    values = [each.from_working(each.to_working(each.value(covariance)) + s) for each, s in taken]
    return with_values(covariance, [each for each, _ in taken], values)
