"""How an option is declared and checked."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from numbers import Integral, Real
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np

from .errors import InputError, refusal
from .figures import swap_marks
from .messages import Setting
from .wording import declared_words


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
    or_python: Literal["int", "pair", "mapping", "crs"] | None = None  # given in place of a text

    @property
    def python_form(self) -> str | None:
        """A data frame's columns may be named by numbers, so any field can be."""
        return "int" if self.field_of else self.or_python


def option(default: Any, listed: Iterable[str] = (), **details: Any) -> Any:
    """Its label and help are in the catalogue, under its name. The help may name the `listed`."""
    return field(default=default, metadata={"listed": tuple(listed), "details": details})


def options(settings: Any) -> dict[str, Option]:
    """The options of a settings class or object. `model` is a file, so it is not among them."""
    return dict(_options_of(settings if isinstance(settings, type) else type(settings)))


@cache
def _options_of(kind: type[Settings]) -> dict[str, Option]:
    topics = [each.topic for each in kind.__mro__ if issubclass(each, Settings) and each.topic]
    return {
        each.name: Option(
            declared_words(each.name, topics),
            declared_words(f"{each.name}-help", topics, listed=each.metadata["listed"]),
            **each.metadata["details"],
        )
        for each in fields(kind)
        if each.metadata
    }


S = TypeVar("S", bound="Settings")


@dataclass(frozen=True)
class Settings:
    """Checks its options, and takes one value or several for a repeatable one."""

    topic: ClassVar[str] = ""  # its own labels and help are in [declared.TOPIC] of the catalogue

    def __post_init__(self) -> None:
        for name, rule in options(self).items():
            given = getattr(self, name)
            if rule.repeatable:
                given = tuple(_checked(name, rule, item) for item in _items(rule, given))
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


def unclear_number(option: Setting | str, text: str, several: bool = False) -> InputError:
    shown = swap_marks(text)
    return refusal("option.unclear-number", option=option, text=shown, half=0.5, several=several)


def _items(rule: Option, given: Any) -> list[Any]:
    """What a repeatable option was given, as a list."""
    if isinstance(given, Mapping) and rule.python_form == "mapping":
        return [
            f"{key}={'' if value is None else value}"
            for key, values in given.items()
            for value in (values if _is_several(values) else [values])
        ]
    if not _is_several(given):
        return [] if given is None else [given]
    items = list(given)
    return [tuple(items)] if rule.python_form == "pair" and _is_pair(items) else items


def _is_several(given: Any) -> bool:
    # Looping over a mapping would take its keys and lose its values.
    return isinstance(given, Iterable) and not isinstance(given, (str, bytes, Mapping))


def _is_pair(items: list[Any]) -> bool:
    return len(items) == 2 and all(isinstance(each, Real) for each in items)


def _is_whole(given: Any) -> bool:
    return isinstance(given, Integral) and not isinstance(given, bool)


def _checked(name: str, rule: Option, given: Any) -> Any:
    setting = Setting(name)
    if rule.type is bool:
        if isinstance(given, (bool, np.bool_, int)) and given in (0, 1):
            return bool(given)
        raise refusal("switch.not-boolean", option=setting, given=repr(given))
    if rule.or_number and (not isinstance(given, str) or is_numeric(given)):
        value = _read_number(setting, given) if isinstance(given, str) else given
        return _number(setting, replace(rule, type=rule.or_number), value)
    if rule.type is not str:
        return _number(setting, rule, given)
    if rule.choices:
        if not isinstance(given, str) or given.lower() not in rule.choices:
            shown = str(given)
            raise refusal("option.not-a-choice", option=setting, given=shown, choices=rule.choices)
        return given.lower()
    if rule.python_form == "crs":
        return _crs_text(setting, given)
    if isinstance(given, str):
        return given
    if rule.python_form == "pair":
        return _layer_text(setting, given)
    if rule.python_form == "int" and _is_whole(given):
        return str(given)
    raise refusal("option.not-text", option=setting, given=repr(given))


def _number(setting: Setting, rule: Option, given: Any) -> Any:
    if not isinstance(given, Real) or not math.isfinite(given) or rule.type(given) != float(given):
        code = "option.not-whole" if rule.type is int else "option.not-a-number"
        raise refusal(code, option=setting, given=repr(given))
    value = float(given)
    if value < rule.lowest:
        raise refusal("option.too-low", option=setting, given=value, lowest=rule.lowest)
    if rule.highest < 1 < value < 100:
        raise refusal("option.not-a-share", option=setting, given=value, share=value / 100)
    if value > rule.highest:
        raise refusal("option.too-high", option=setting, given=value, highest=rule.highest)
    return rule.type(given)


def _read_number(setting: Setting, text: str) -> float:
    """With either decimal mark, the point first. 1,234 is in doubt, and 1.234 is not."""
    digits, mark, exponent = text.strip().partition("e")
    is_in_doubt = re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", digits)
    for point, thousands in () if is_in_doubt else (".,", ",."):
        whole = f"[0-9]*|[1-9][0-9]{{0,2}}([{thousands}][0-9]{{3}})+"
        if re.fullmatch(f"[-+]?(?=[{point}]?[0-9])({whole})([{point}][0-9]*)?", digits):
            value = float(digits.replace(thousands, "").replace(point, ".") + mark + exponent)
            if abs(value) <= 1e30 and len(exponent.lstrip("+-")) <= 3:
                return value
    raise unclear_number(setting, text)


def _crs_text(setting: Setting, given: Any) -> str:
    """From an EPSG number, an authority and its code, or a CRS of pyproj or rasterio."""
    if _is_whole(given) or (isinstance(given, str) and given.strip().isdecimal()):
        return f"EPSG:{int(given)}"
    if isinstance(given, str):
        return given
    if isinstance(given, (tuple, list)) and len(given) == 2:
        return f"{str(given[0]).upper()}:{given[1]}"
    if hasattr(given, "to_authority"):
        return str(given.to_string())
    raise refusal("option.not-a-crs", option=setting, given=repr(given))


def _layer_text(setting: Setting, given: Any) -> str:
    if not _is_several(given) or not _is_pair(depths := list(given)):
        raise refusal("option.not-a-layer", option=setting, given=repr(given))
    return "-".join(np.format_float_positional(each, 9, trim="-") for each in depths)


def to_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, (tuple, list)):
        return "; ".join(map(to_text, value))
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
