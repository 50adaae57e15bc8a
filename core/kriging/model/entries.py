"""JSON objects whose entries are checked as they are read."""

from __future__ import annotations

import math
from typing import Any

from ...base.errors import InputError
from ...base.figures import near_matches


def is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool) and abs(value) < 1e100


class Entries:
    def __init__(self, document: Any, name: str, keys: str = "") -> None:
        if not isinstance(document, dict):
            raise InputError(f"{name} must be an object in braces")
        self.document, self.name = document, name
        # A misspelt "nuget" would otherwise be a silent zero.
        for key in document if keys else ():
            if key not in keys.split():
                raise InputError(f"'{key}' is unknown in {name}. {near_matches(key, keys.split())}")

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        value = self.document.get(key, default)
        if value is None:
            raise InputError(f"{self.name} lacks '{key}'")
        value = list(value) if isinstance(value, tuple) else value
        if not isinstance(value, kind):
            raise InputError(f"'{key}' in {self.name} has the wrong type")
        return value

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        value = self.get(key, str)
        if value not in choices:
            raise InputError(f"'{key}' is '{value}', not one of {', '.join(choices)}")
        return str(value)

    def numbers(self, key: str, default: list[float] | None = None) -> tuple[float, ...]:
        values = self.get(key, list, default)
        if not all(map(is_number, values)):
            raise InputError(f"'{key}' must be a list of numbers")
        return tuple(map(float, values))

    def number(
        self, key: str, low: float = -math.inf, high: float = math.inf, default: float | None = None
    ) -> float:
        value = self.get(key, object, default)
        if not is_number(value) or not low <= value <= high:
            span = f" from {low:g}" * math.isfinite(low) + f" to {high:g}" * math.isfinite(high)
            raise InputError(f"'{key}' is {value!r}, not a number{span}")
        return float(value)
