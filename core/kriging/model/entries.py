"""JSON objects whose entries are checked as they are read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from ...base.errors import InputError, refusal
from ...base.messages import Message, did_you_mean


class UnknownEntry(InputError):
    """A key or a choice that this version does not know, and that a newer one may have written."""


def is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool) and abs(value) < 1e100


class Entries:
    """`place` is the key that the object is under, or a description of it."""

    def __init__(self, document: Any, place: Message | str, keys: Sequence[str] = ()) -> None:
        self.place = Message("model-place.key", key=place) if isinstance(place, str) else place
        if not isinstance(document, dict):
            raise refusal("model-entry.not-an-object", place=self.place)
        self.document = document
        # A misspelt "nuget" would otherwise be a silent zero.
        for key in document if keys else ():
            if key not in keys:
                hint = did_you_mean(key, keys)
                cause = Message("model-entry.unknown-key", key=key, place=self.place, hint=hint)
                raise _misspelt_or_unknown(
                    cause, key, [each for each in keys if each not in document]
                )

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        value = self.document.get(key, default)
        if value is None:
            raise refusal("model-entry.missing", key=key, place=self.place)
        value = list(value) if isinstance(value, tuple) else value
        if not isinstance(value, kind):
            raise refusal("model-entry.wrong-type", key=key, place=self.place)
        return value

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        value = self.get(key, str)
        if value not in choices:
            cause = Message("model-entry.unknown-choice", key=key, value=value, choices=choices)
            raise _misspelt_or_unknown(cause, value, choices)
        return str(value)

    def numbers(self, key: str, default: list[float] | None = None) -> tuple[float, ...]:
        values = self.get(key, list, default)
        if not all(map(is_number, values)):
            raise refusal("model-entry.not-numbers", key=key)
        return tuple(map(float, values))

    def number(
        self, key: str, low: float = -math.inf, high: float = math.inf, default: float | None = None
    ) -> float:
        value = self.get(key, object, default)
        if not is_number(value) or not low <= value <= high:
            raise refusal(
                "model-entry.not-a-number",
                key=key,
                value=repr(value),
                has_low=math.isfinite(low),
                low=low,
                has_high=math.isfinite(high),
                high=high,
            )
        return float(value)


def _misspelt_or_unknown(cause: Message, word: str, expected: Sequence[str]) -> InputError:
    is_misspelt = get_close_matches(word.lower(), expected, cutoff=0.8)
    return InputError(cause) if is_misspelt else UnknownEntry(cause)
