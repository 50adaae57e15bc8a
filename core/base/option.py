"""How an option is declared, checked and read from text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from ..tables.numbers import read_numbers
from ..tables.table import Table
from .errors import InputError, refusal
from .figures import number, swap_marks
from .messages import Setting

_TRUTHS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


@dataclass(frozen=True)
class Option:
    """How front ends present a setting, and which values it takes."""

    label: str
    help: str
    type: type = str  # str, float, int or bool
    choices: tuple[str, ...] = ()
    repeatable: bool = False  # the setting is then a tuple
    lowest: float = -math.inf
    highest: float = math.inf
    field_of: str | None = None  # "samples", "targets" or "parcels" when the value names a field
    or_number: Any = None  # float or int, for a text that may be a number instead
    assigns: bool = False  # its texts are NAME=NUMBER
    is_formula: bool = False  # commas separate its numbers, so these have the point in any locale


def option(default: Any, label: str, help: str, **details: Any) -> Any:
    return field(default=default, metadata={"option": Option(label, help, **details)})


def options(settings: Any) -> dict[str, Option]:
    """The options of a settings class or object. `model` is a file, so it is not among them."""
    return {each.name: each.metadata["option"] for each in fields(settings) if each.metadata}


S = TypeVar("S", bound="Settings")


@dataclass(frozen=True)
class Settings:
    """Checks its options, and takes one value or several for a repeatable one."""

    def __post_init__(self) -> None:
        for name, rule in options(self).items():
            given = getattr(self, name)
            if rule.repeatable:
                several = isinstance(given, Iterable) and not isinstance(given, str)
                items = given if several else [] if given is None else [given]
                given = tuple(_checked(name, rule, item) for item in items)
            elif given is None:
                given = getattr(type(self), name)
            else:
                given = _checked(name, rule, given)
            object.__setattr__(self, name, given)

    def to(self, kind: type[S], /, **changes: Any) -> S:
        """Another job's settings, with the options that both have."""
        shared = {
            each.name: getattr(self, each.name) for each in fields(kind) if hasattr(self, each.name)
        }
        return kind(**{**shared, **changes})


def is_numeric(text: str) -> bool:
    """Whether it is meant as a number rather than a name."""
    return bool(re.fullmatch(r"[-+0-9., ]+(e[-+]?[0-9]+)?", text))


def _checked(name: str, rule: Option, given: Any) -> Any:
    flag = "--" + name.replace("_", "-")
    if rule.type is bool:
        if isinstance(given, (bool, np.bool_, int)) and given in (0, 1):
            return bool(given)
        raise refusal("switch.not-boolean", option=Setting(name), given=repr(given))
    if rule.or_number and (not isinstance(given, str) or is_numeric(given)):
        rule = replace(rule, type=rule.or_number, repeatable=False)
        given = from_text(rule, given) if isinstance(given, str) else given
    if rule.type is str:
        if not isinstance(given, str):
            raise InputError(f"{flag} takes text, not {given!r}.")
        if rule.choices and given.lower() not in rule.choices:
            raise InputError(f"{flag} cannot be '{given}'. Use one of {', '.join(rule.choices)}.")
        return given.lower() if rule.choices else given
    if not isinstance(given, Real) or not math.isfinite(given) or rule.type(given) != float(given):
        wanted = "whole number" if rule.type is int else "number"
        raise InputError(f"{flag} takes a {wanted}, not {given!r}.")
    if float(given) < rule.lowest:
        raise InputError(
            f"{flag} is {number(float(given), '.12g')}. Use {number(rule.lowest)} or more."
        )
    if float(given) > rule.highest:
        if rule.highest < 1 < float(given) < 100:
            raise InputError(
                f"{flag} is {number(float(given))}. Write it as a share, "
                f"as in {number(float(given) / 100)}."
            )
        raise InputError(
            f"{flag} is {number(float(given), '.12g')}. Use {number(rule.highest)} or less."
        )
    return rule.type(given)


def from_text(rule: Option, text: str) -> Any:
    """From a script, a project, or `typed.stored_text`. Several are separated by semicolons."""
    items = [
        each.strip() for each in (text.split(";") if rule.repeatable else [text]) if each.strip()
    ]
    for name, _, value in (item.partition("=") for item in items if rule.assigns):
        from_text(Option(f"{rule.label}, {name.strip()}", "", float), value)
    if rule.type is bool:
        if items and items[0].lower() not in _TRUTHS:
            raise refusal("switch.not-boolean", option=rule.label, given=repr(text))
        return bool(items) and _TRUTHS[items[0].lower()]
    if rule.type is not str:
        try:
            readings = read_numbers(
                Table("", {"": items}, range(len(items))), "", coded_below=-math.inf
            )
            spaced = any(len(each.split()) > 1 for each in items)  # 200 500 may be two numbers
            if spaced or readings.below.any() or not np.isfinite(readings.numbers).all():
                raise InputError(text)
        except InputError:
            several = " Separate several by semicolons." * rule.repeatable
            raise InputError(
                f"{rule.label}: '{swap_marks(text)}' is not clearly a number. Write it as in 1500 "
                f"or {number(0.5)}, with no mark between thousands.{several}"
            ) from None
        items = readings.numbers.tolist()
    return items if rule.repeatable else items[0] if items else None


def to_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, (tuple, list)):
        return "; ".join(map(to_text, value))
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
