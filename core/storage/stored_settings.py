"""Options as a record or a project holds them, and those that only a newer release knows."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from typing import Any

from ..base.errors import refusal
from ..base.option import Option, Settings, options

FORMAT = 1  # of a dialog's settings in a project
RETIRED = ("detailed",)


def without_retired(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in RETIRED}


def unknown_settings(
    values: Mapping[str, Any], settings: type[Settings], others: Collection[str] = ()
) -> list[str]:
    """The names that are neither options nor `others`, or whose values are no choice today."""
    known = options(settings)
    return [
        name
        for name, value in without_retired(values).items()
        if not (_takes(known[name], value) if name in known else name in others)
    ]


def _takes(option: Option, value: Any) -> bool:
    if isinstance(value, Mapping):
        return False
    if not (option.choices and value):
        return True
    items = value.split(";") if isinstance(value, str) else value
    return all(each.strip().lower() in ("", *option.choices) for each in items)


def states_text(states: Mapping[str, str]) -> str:
    return json.dumps({"format": FORMAT, "values": states})


def read_states(
    text: str, settings: type[Settings], names: Collection[str]
) -> tuple[dict[str, str], list[str]]:
    """Those states that a dialog with rows of those `names` can show, and the newer ones' names."""
    try:
        stored = json.loads(text)
        if stored["format"] <= FORMAT:
            values = stored["values"]
            texts = {name: each for name, each in values.items() if isinstance(each, str)}
            newer = {*unknown_settings(texts, settings, names), *(values.keys() - texts.keys())}
            states = {name: each for name, each in texts.items() if name not in newer}
            return states, sorted(newer | (stored.keys() - {"format", "values"}))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise refusal("project-settings.damaged") from error
    raise refusal("project-settings.newer")
