"""Which substances and layers a whole-site run is about, and the samples of each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.errors import EmptyLayer, InputError
from ...base.figures import near_matches
from ...base.progress import Progress
from ...study.selection import preview
from ...study.settings import AssessSettings
from ...study.survey import read_survey
from ...survey.depths import layer_words, parse_layer
from ...survey.overview import Overview
from ...survey.standards import Layer, Standard
from ...survey.substances import identity
from ...survey.sums import Sum
from ...tables.table import Inputs
from ...tables.units import in_header, known_unit
from .parts import Part
from .thresholds import Thresholds


def read_parts(
    inputs: Inputs, settings: AssessSettings, thresholds: Thresholds, progress: Progress
) -> list[Part]:
    """Substance by substance, and each from the surface down."""
    if inputs.samples is None:
        raise InputError("There are no samples. Choose a layer or a table of them.")
    found = preview(inputs.samples, inputs.locations, replace(settings, substance=(), depth=()))
    substances = _substances(settings, thresholds, found.is_long)
    topics = [
        (name, layer)
        for name in substances
        for layer in _layers(name, substances, settings, thresholds, _has_depths(found))
    ]
    parts = []
    for index, (name, layer) in enumerate(topics):
        own = alone(settings, name, layer)
        if thresholds.standards and not found.is_long:
            own = replace(own, value="")
        waiting = partial(progress, index / len(topics), "Reading")
        try:
            survey = read_survey(inputs, own, waiting)
            if unit := _unit_to_report_in(
                own, survey.samples[0].unit, thresholds.of_substance(name)
            ):
                own = replace(own, unit=unit)
                survey = read_survey(inputs, own, waiting)
        except EmptyLayer as error:
            parts.append(Part(name or settings.value, layer, own, inputs, None, str(error)))
        except InputError as error:
            from_table = thresholds.standards and not settings.substance
            cure = " To assess only some of the standards' substances, name them (--substance)."
            whose = f"{name}: " * (len(topics) > 1 and bool(name))
            raise InputError(f"{whose}{error}{cure * bool(from_table and whose)}") from error
        else:
            parts.append(Part(name or survey.samples[0].substance, layer, own, inputs, survey))
    if not any(part.survey for part in parts):
        raise InputError(parts[0].problem)
    _name_the_others([each.name for each in found.substances], parts, settings, thresholds)
    return _with_own_outliers(parts, settings)


def _unit_to_report_in(
    settings: AssessSettings, found: str, standards: Sequence[Standard]
) -> str | None:
    """The standards' unit, if the results were `found` in another multiple of the same thing.

    A model file and a detection limit are in the results' own unit, so with those it stays.
    """
    own, wanted = known_unit(found), known_unit(standards[0].unit) if standards else None
    if settings.unit or settings.model or settings.detection_limit or not (own and wanted):
        return None
    is_other = own.kind == wanted.kind and own.power != wanted.power
    return str(wanted._replace(basis=own.basis)) if is_other else None


class Applying(NamedTuple):
    """The threshold that a run will hold some of the parcels to."""

    substance: str
    layer: Layer
    rows: list[int]  # of the parcels
    threshold: float  # NaN if no standard applies
    unit: str


def applying(thresholds: Thresholds, found: Overview) -> list[Applying]:
    """What a table of standards comes to, before any run. `found` describes the samples."""
    settings, lines = thresholds.settings, []
    substances = _substances(settings, thresholds, found.is_long)
    for name in substances:
        unit = thresholds.of_substance(name)[0].unit
        for layer in _layers(name, substances, settings, thresholds, _has_depths(found)):
            tiers = thresholds.by_tier(name, layer, unit)
            lowest = np.fmin.reduce([tiers[each] for each in thresholds.deciding(list(tiers))])
            values, codes = np.unique(lowest, return_inverse=True)
            lines += [
                Applying(name, layer, np.flatnonzero(codes == code).tolist(), float(value), unit)
                for code, value in enumerate(values)
            ]
    return lines


def _has_depths(found: Overview) -> bool:
    return any(found.roles.get(role) for role in ("top", "bottom", "depth"))


def alone(settings: AssessSettings, substance: str, layer: Layer) -> AssessSettings:
    """The settings for one substance and layer. With no name, the other options say which."""
    depth = (f"{layer[0]:.9f}-{layer[1]:.9f}",) if layer else ()
    return replace(settings, substance=(substance,) if substance else (), depth=depth)


def _substances(settings: AssessSettings, thresholds: Thresholds, is_long: bool) -> list[str]:
    """One empty name if the other options say which it is."""
    names = list(settings.substance)
    if not thresholds.standards:
        return names or [""]
    if not names and settings.value and not is_long:
        names = [settings.value]
    for name in names:
        if not thresholds.of_substance(name):
            listed = [each.substance for each in thresholds.standards]
            raise InputError(
                f"The standards have no row for '{name}'. {near_matches(name, listed)}"
            )
    by_identity: dict[str, str] = {}
    for name in names or [each.substance for each in thresholds.standards]:
        by_identity.setdefault(identity(in_header(name)[0]), name)
    return list(by_identity.values())


def _layers(
    name: str, names: list[str], settings: AssessSettings, thresholds: Thresholds, has_depths: bool
) -> list[Layer]:
    """The layers that were asked for, or else those between the depths in the standards."""
    if settings.depth:
        asked = sorted(set(map(parse_layer, settings.depth)))
        for upper, lower in zip(asked, asked[1:]):
            if lower[0] < upper[1] - 1e-9:
                raise InputError(
                    f"The layers {layer_words(upper)} and {layer_words(lower)} overlap. Start "
                    "each where the one above it ends (--depth)."
                )
        return list(asked)
    rows = [each for other in names for each in thresholds.of_substance(other) if each.has_depth]
    if rows and not has_depths:
        thresholds.journal.warn(
            "The standards differ by depth, but the samples state none. The lowest threshold of "
            "any depth is used. Name the samples' column of depths (--column depth=FIELD)."
        )
    if not (rows and has_depths):
        return [None]
    if any(math.isinf(each.span[1]) for each in rows):
        raise InputError(
            "A standard has a top but no bottom. Say which layers to assess (--depth)."
        )
    edges = sorted({0.0, *(edge for each in rows for edge in each.span)})
    own = thresholds.of_substance(name)
    return [layer for layer in zip(edges, edges[1:]) if any(each.reaches(layer) for each in own)]


def _name_the_others(
    measured: list[str], parts: list[Part], settings: AssessSettings, thresholds: Thresholds
) -> None:
    """The table's substances that have no standard."""
    members = [name for text in settings.sum for _, name in Sum.parse(text).members]
    own = [part.survey.samples[0].substance for part in parts if part.survey]
    used = {identity(in_header(name)[0]) for name in (*members, *own, *settings.covariable)}
    others = [name for name in measured if identity(in_header(name)[0]) not in used]
    if others and thresholds.standards and not settings.substance:
        more = f" and {len(others) - 20} more" * (len(others) > 20)
        thresholds.journal.warn(
            f"Measured but not assessed, for lack of a standard: {', '.join(others[:20])}{more}.",
            "no standard",
        )


def _with_own_outliers(parts: list[Part], settings: AssessSettings) -> list[Part]:
    """A sample that is named as an outlier need not be in every layer."""
    titles = [
        {title.lower() for title in part.survey.samples[0].titles} if part.survey else set()
        for part in parts
    ]
    rows = [set(part.survey.samples[0].rows.tolist()) if part.survey else set() for part in parts]
    found = [
        tuple(each for each in settings.outlier if each in own or str(each).lower() in names)
        for names, own in zip(titles, rows)
    ]
    for lost in set(settings.outlier).difference(*found):
        raise InputError(f"No sample in use is called '{lost}'. Check the outlier's name.")
    return [
        replace(part, settings=replace(part.settings, outlier=own))
        for part, own in zip(parts, found)
    ]
