"""Which substances and layers a run is about, and the samples of each."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from ..base.arrays import Array
from ..base.errors import EmptyLayer, InputError, refusal
from ..base.journal import Journal
from ..base.messages import Message, did_you_mean, verbatim, warning
from ..base.progress import Progress, Waiting, doing
from ..survey.depths import layer_words, parse_layer
from ..survey.overview import Overview
from ..survey.standards import Layer, Standard, read_standards
from ..survey.standards_plan import notes_on, plan_standards, warnings_of_ignored
from ..survey.substances import identity
from ..survey.sums import Sum
from ..tables.table import Inputs, RasterSource, Table
from ..tables.units import in_header, known_unit
from .parts import Part
from .selection import preview
from .settings import PredictSettings
from .survey import read_survey

S = TypeVar("S", bound=PredictSettings)


def standards_in(inputs: Inputs, settings: PredictSettings, journal: Journal) -> list[Standard]:
    if inputs.standards is None:
        return []
    table, roles = inputs.standards, _roles(inputs, settings)
    standards = read_standards(table, settings.decimal, roles)
    journal.add(*notes_on(table, roles))
    journal.add(*warnings_of_ignored(plan_standards(table, roles), settings.column))
    return standards


def _roles(inputs: Inputs, settings: PredictSettings) -> list[str]:
    """A column to ignore is one of the standards, if the samples have none of that name."""
    others = (each for each in settings.column if each.startswith("ignore="))
    lacking = (
        each
        for each in others
        if not (inputs.samples and inputs.samples.find(each.partition("=")[2]))
    )
    return [*settings.column, *(f"standards.{each}" for each in lacking)]


def standards_for(substance: str, standards: Sequence[Standard]) -> list[Standard]:
    return [each for each in standards if _key(each.substance) == _key(substance)]


def read_parts(
    inputs: Inputs,
    settings: PredictSettings,
    standards: Sequence[Standard],
    journal: Journal,
    progress: Progress,
) -> list[Part]:
    """Substance by substance, and each from the surface down."""
    if inputs.samples is None:
        raise refusal("choice.no-samples")
    found = Overview([])
    if standards:
        found = preview(inputs.samples, inputs.locations, replace(settings, substance=(), depth=()))
    inputs = _one_reader_at_a_time(inputs)
    wanted, parts = wanted_parts(settings, standards, found, journal), []
    for index, (name, layer) in enumerate(wanted):
        own = alone(settings, name, layer)
        if standards and not found.is_long:
            own = replace(own, value="")
        waiting = partial(progress, index / len(wanted), doing("activity.reading"))
        called = name if standards or len(wanted) > 1 else ""  # or else as the table has it
        try:
            parts.append(_read(called, layer, own, inputs, standards_for(name, standards), waiting))
        except InputError as error:
            if len(wanted) == 1 or not name:
                raise
            is_unasked = not settings.substance
            cause = Message("parts.unreadable", cause=error.message, is_unasked=is_unasked)
            raise InputError(cause.about(verbatim(name))) from error
    parts += _for_finds_elsewhere(parts, standards, partial(progress, 1, doing("activity.reading")))
    if (problem := parts[0].problem) and not any(part.survey for part in parts):
        raise InputError(problem)
    if standards and not settings.substance:
        _name_the_others(found, parts, settings, journal)
    if settings.model and len(parts) > 1:
        journal.add(warning("parts.one-model"))
    return _with_borrowing(_with_own_outliers(parts, settings))


def wanted_parts(
    settings: PredictSettings, standards: Sequence[Standard], found: Overview, journal: Journal
) -> list[tuple[str, Layer]]:
    """Each one's substance and layer. The name is empty if the other options say which it is."""
    names = _substances(settings, standards, found.is_long)
    if settings.depth:
        return [(name, layer) for name in names for layer in _asked_layers(settings.depth)]
    own = {name: standards_for(name, standards) for name in names}
    layers = _layers_between([each for rows in own.values() for each in rows], found, journal)
    return [
        (name, layer)
        for name in names
        for layer in layers
        if layer is None or any(each.reaches(layer) for each in own[name])
    ]


def alone(settings: S, substance: str, layer: Layer) -> S:
    """The settings for one substance and layer. With no name, the other options say which."""
    depth = (f"{layer[0]:.9f}-{layer[1]:.9f}",) if layer else ()
    return replace(settings, substance=(substance,) if substance else (), depth=depth)


def _key(name: str) -> str:
    return identity(in_header(name)[0])


def _read(
    name: str,
    layer: Layer,
    settings: PredictSettings,
    inputs: Inputs,
    standards: Sequence[Standard],
    waiting: Waiting,
) -> Part:
    try:
        presence = any(each.is_presence for each in standards)
        survey = read_survey(inputs, settings, waiting, presence=presence)
        if unit := _unit_to_report_in(settings, survey.samples[0].unit, standards):
            settings = replace(settings, unit=unit)
            survey = read_survey(inputs, settings, waiting)
        if standards and inputs.standards is not None:
            own = plan_standards(inputs.standards, _roles(inputs, settings))
            survey = replace(survey, plans=[*survey.plans, own])
    except EmptyLayer as error:
        return Part(name or settings.value, layer, settings, inputs, None, error.message)
    return Part(name or survey.samples[0].substance, layer, settings, inputs, survey)


def _for_finds_elsewhere(
    parts: Sequence[Part], standards: Sequence[Standard], waiting: Waiting
) -> list[Part]:
    """A part of all depths for what must be present at none, and was found outside the layers."""
    found = []
    for name, part in {each.substance: each for each in parts if each.layer}.items():
        own = standards_for(name, standards)
        if any(each.is_presence and not each.has_depth for each in own):
            whole = _read(name, None, alone(part.settings, name, None), part.inputs, own, waiting)
            layers = [_finds(each) for each in parts if each.substance == name]
            found += [whole] if _finds(whole).difference(*layers) else []
    return found


def _finds(part: Part) -> set[int]:
    lab = part.samples.lab_results if part.samples else None
    return set() if lab is None else set(lab.rows[~lab.non_detect].tolist())


def _unit_to_report_in(
    settings: PredictSettings, found: str, standards: Sequence[Standard]
) -> str | None:
    """The standards' unit, if the results were `found` in another multiple of the same thing.

    A model file and a detection limit are in the results' own unit, so with those it stays.
    """
    own, wanted = known_unit(found), known_unit(standards[0].unit) if standards else None
    if settings.unit or settings.model or settings.detection_limit or not (own and wanted):
        return None
    is_other = own.kind == wanted.kind and own.power != wanted.power
    return str(wanted._replace(basis=own.basis)) if is_other else None


def _substances(
    settings: PredictSettings, standards: Sequence[Standard], is_long: bool
) -> list[str]:
    names, listed = list(settings.substance), [each.substance for each in standards]
    if not standards:
        return names or [""]
    if not names and settings.value and not is_long:
        names = [settings.value]
    for name in names:
        if not standards_for(name, standards):
            raise refusal("parts.no-such-standard", name=name, hint=did_you_mean(name, listed))
    by_identity: dict[str, str] = {}
    for name in names or listed:
        by_identity.setdefault(_key(name), name)
    return list(by_identity.values())


def _asked_layers(depths: Sequence[str]) -> list[Layer]:
    asked = sorted(set(map(parse_layer, depths)))
    for upper, lower in zip(asked, asked[1:]):
        if lower[0] < upper[1] - 1e-9:
            raise refusal(
                "parts.overlapping-layers", upper=layer_words(upper), lower=layer_words(lower)
            )
    return list(asked)


def _layers_between(
    standards: Sequence[Standard], found: Overview, journal: Journal
) -> list[Layer]:
    """Those between the depths that the standards name."""
    spans = [each.span for each in standards if each.has_depth]
    if not spans:
        return [None]
    if not any(plan.all("top", "bottom", "depth") for plan in found.plans):
        journal.add(warning("parts.samples-without-depths"))
        return [None]
    if any(math.isinf(bottom) for _, bottom in spans):
        raise refusal("parts.standard-without-bottom")
    edges = sorted({0.0, *(edge for span in spans for edge in span)})
    return list(zip(edges, edges[1:]))


def _name_the_others(
    found: Overview, parts: list[Part], settings: PredictSettings, journal: Journal
) -> None:
    """The table's substances that have no standard."""
    members = [name for text in settings.sum for _, name in Sum.parse(text).members]
    own = [part.samples.substance for part in parts if part.samples]
    used = set(map(_key, (*members, *own, *settings.covariable)))
    others = [each for each in found.substances if _key(each.name) not in used]
    others.sort(key=lambda each: not each.detections)
    if others:
        detected = [
            Message("no-standard.detected", name=each.name, count=each.detections, top=each.highest)
            for each in others
            if each.detections
        ]
        names = [each.name for each in others]
        journal.add(warning("no-standard.unassessed", names=names, detected=detected))


def _with_own_outliers(parts: list[Part], settings: PredictSettings) -> list[Part]:
    """A sample that is named as an outlier need not be in every layer."""
    if len(parts) == 1 or not settings.outlier:
        return parts

    def among(part: Part) -> tuple[int | str, ...]:
        known = [*part.samples.titles, *part.samples.rows.tolist()] if part.samples else []
        names = {str(each).lower() for each in known}
        return tuple(each for each in settings.outlier if str(each).lower() in names)

    found = [among(part) for part in parts]
    for lost in set(settings.outlier).difference(*found):
        raise refusal("choice.no-such-outlier", name=str(lost))
    return [
        replace(part, settings=replace(part.settings, outlier=own))
        for part, own in zip(parts, found)
    ]


def _with_borrowing(parts: Sequence[Part]) -> list[Part]:
    return [
        part.borrowing_from(above) if above and above.substance == part.substance else part
        for above, part in zip([None, *parts], parts)
    ]


def _one_reader_at_a_time(inputs: Inputs) -> Inputs:
    """A raster's reader may not be used by two threads at once."""
    lock = threading.Lock()

    def guarded(layer: Table | RasterSource) -> Table | RasterSource:
        if isinstance(layer, Table):
            return layer

        def read(rows: slice, columns: slice) -> Array:
            with lock:
                return layer.read(rows, columns)

        return replace(layer, read=read)

    return replace(inputs, layers={name: guarded(each) for name, each in inputs.layers.items()})
