"""Options as Processing parameters. Each is named as on the command line, in capitals."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ...core.base.figures import swap_marks
from ...core.base.messages import Message
from ...core.base.option import Option, options, to_text
from ...core.jobs.labels import say
from ...core.tables.typed import doubt_about, from_text, stored_text
from ..layers.projection import crs_text

# A Dask worker is no place for QGIS's objects, nor QGIS for Dask's.
NOT_IN_QGIS = ("scheduler",)
PROMINENT = (
    "value",
    "substance",
    "depth",
    "threshold",
    "method",
    "trend",
    "cell_size",
    "add",
    "criterion",
    "folds",
    "weight",
)


class _NumberOrField(QgsProcessingParameterNumber):
    """A number in the dialog. A script may name a field instead."""

    def checkValueIsAcceptable(
        self, value: Any, context: QgsProcessingContext | None = None
    ) -> bool:
        return isinstance(value, str) or super().checkValueIsAcceptable(value, context)


def parameters_for(
    settings: type, prominent: Collection[str] = PROMINENT
) -> list[QgsProcessingParameterDefinition]:
    found = []
    for name, option in options(settings).items():
        if name not in NOT_IN_QGIS:
            parameter = _parameter(name, option, getattr(settings, name))
            parameter.setHelp(option_help(option))
            found.append(parameter if name in prominent else advanced(parameter))
    return found


def option_help(option: Option) -> str:
    words = re.sub(r"\b0\.[0-9]", lambda example: swap_marks(example[0]), option.help)
    return say("processing.option", help=words, is_repeatable=option.repeatable)


def output_help(help: str, suffixes: Collection[str]) -> str:
    return say("processing.output", help=help, suffixes=suffixes)


def formats_filter(suffixes: Collection[str]) -> str:
    return ";;".join(f"{each[1:].upper()} (*{each})" for each in suffixes)


def advanced(parameter: QgsProcessingParameterDefinition) -> QgsProcessingParameterDefinition:
    parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def _parameter(name: str, option: Option, default: Any) -> QgsProcessingParameterDefinition:
    key, label = name.upper(), option.label
    if option.field_of:
        parent = option.field_of.upper()
        return QgsProcessingParameterField(
            key, label, parentLayerParameterName=parent, optional=True
        )
    if option.type is bool:
        return QgsProcessingParameterBoolean(key, label, default, optional=True)
    if name == "crs":
        return QgsProcessingParameterCrs(key, label, optional=True)
    if name == "detection_limit":  # which was released as a number
        return _NumberOrField(key, label, QgsProcessingParameterNumber.Type.Double, optional=True)
    if option.repeatable or (option.type is str and not option.choices):
        return QgsProcessingParameterString(key, label, to_text(default) or None, optional=True)
    if option.choices:
        return QgsProcessingParameterEnum(
            key, label, list(option.choices), defaultValue=default, usesStaticStrings=True
        )
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if option.type is int else kinds.Double
    return QgsProcessingParameterNumber(key, label, kind, default, optional=default is None)


def as_stored(settings: type, typed: Mapping[str, Any]) -> dict[str, Any]:
    """A dialog's parameters, with numbers as scripts and models write them in any locale."""
    texts = _texts(settings, typed)
    return {**typed, **{key: stored_text(option, typed[key]) for key, option in texts.items()}}


def doubts(settings: type, given: Mapping[str, Any]) -> list[Message]:
    """Warnings of numbers that a script or a model means otherwise than the locale would."""
    found = (doubt_about(option, given[key]) for key, option in _texts(settings, given).items())
    return [each for each in found if each]


def _texts(settings: type, given: Mapping[str, Any]) -> dict[str, Option]:
    by_key = {name.upper(): option for name, option in options(settings).items()}
    return {key: option for key, option in by_key.items() if isinstance(given.get(key), str)}


def values_of(
    settings: type,
    algorithm: QgsProcessingAlgorithm,
    given: Mapping[str, Any],
    context: QgsProcessingContext,
) -> dict[str, Any]:
    values = {}
    for name, option in options(settings).items():
        key = name.upper()
        if name in NOT_IN_QGIS or given.get(key) is None:
            continue
        if name == "crs":
            values[name] = crs_text(algorithm.parameterAsCrs(given, key, context))
        elif (
            isinstance(given[key], (list, tuple, int, float))
            and (option.type is not str or option.or_number)
            or isinstance(given[key], list)
        ):
            values[name] = given[key]
        else:
            values[name] = from_text(option, algorithm.parameterAsString(given, key, context))
    return values
