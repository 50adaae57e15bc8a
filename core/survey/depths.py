"""Depths in metres, from the columns of a table and from the option that names a layer."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import refusal
from ..base.messages import Message
from ..tables.columns import Column
from ..tables.words import tidy
from .layout import Layout

ROLES = ("top", "bottom", "depth")
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_SPELLINGS = {"feet": "ft", "foot": "ft", "'": "ft", "inches": "in", "inch": "in"}
_UNIT = r"(cm|mm|m|ft|feet|foot|inches|inch|in|')(?:etres?|eters?)?"
_NUMBER = r"-?([0-9]{1,6}(?:[.,][0-9]*)?|[.,][0-9]+)"
_INTERVAL = re.compile(
    rf"{_NUMBER} ?(?:{_UNIT})?(?: ?(?:-|to|bis|à|\.\.) ?{_NUMBER} ?(?:{_UNIT})?)?\.? ?(?:bg[ls])?"
)


def parse_layer(text: str) -> tuple[float, float]:
    top, bottom, metres = _interval(text)
    if not top < bottom:
        raise refusal("depth.not-a-layer", entry=text)
    return (top, bottom) if np.isnan(metres) else (top * metres, bottom * metres)


def read_depths(layout: Layout) -> tuple[Array, Array, bool]:
    """Each row's top and bottom, NaN if unknown, and whether metres had to be assumed.

    They are equal for a sample with a single depth.
    """
    cells = {
        role: layout.cells(role).array(_interval, float).reshape(-1, 3)
        for role in ROLES
        if layout.first(role)
    }
    stated = {role: _of_column(layout, layout.all(role)[0]) for role in cells}
    shared = layout.cells("depth_unit").array(_length, float)
    numbers = np.concatenate([np.zeros(0), *(each[:, :2].ravel() for each in cells.values())])
    numbers = numbers[np.isfinite(numbers)]
    # Whole numbers such as 0, 30 and 100 may be centimetres, so no unit is guessed for them.
    could_be_metres = numbers.max(initial=0) < 10 or bool((numbers % 1).any())
    usual = next(filter(np.isfinite, stated.values()), np.nan)
    found, assumed = dict.fromkeys(ROLES, np.full((len(layout.table), 2), np.nan)), False
    for role, each in cells.items():
        metres = each[:, 2]
        in_others = np.unique(metres[np.isfinite(metres)])
        fallbacks: list[Any] = [shared, stated[role], usual, *in_others[: len(in_others) == 1]]
        for fallback in fallbacks:
            metres = np.where(np.isnan(metres), fallback, metres)
        unknown = np.isnan(metres) & np.isfinite(each[:, 0])
        assumed |= could_be_metres and bool(unknown.any())
        metres[unknown & could_be_metres] = 1
        found[role] = np.round(each[:, :2] * metres[:, None], 6)
    top, bottom = np.where(np.isnan(found["top"]), found["depth"], found["top"]).T
    bottom = np.where(np.isnan(found["bottom"][:, 1]), bottom, found["bottom"][:, 1])
    return np.fmin(top, bottom), np.fmax(top, bottom), assumed


def overlaps(top: Array, bottom: Array, layer: tuple[float, float]) -> Array:
    """The metres of each interval within the layer.

    A single depth counts as the whole layer if it lies at or below its top and above its bottom.
    """
    upper, lower = layer
    within = np.round(np.minimum(bottom, lower) - np.maximum(top, upper), 6).clip(0)
    holds = (top == bottom) & (top >= upper) & (top < lower)
    return np.where(holds, lower - upper, np.nan_to_num(within))


def depth_counts(top: Array, bottom: Array) -> dict[Message, int]:
    """From the surface down."""
    known = np.isfinite(top)
    pairs, counts = np.unique(top[known] + 1j * bottom[known], return_counts=True)
    found = {layer_words((pair.real, pair.imag)): int(many) for pair, many in zip(pairs, counts)}
    return found if known.all() else {**found, Message("depth.unknown"): int((~known).sum())}


def layer_words(layer: tuple[float, float]) -> Message:
    """As in "0-0.3 m", or "0.5 m" for a single depth."""
    top, bottom = map(float, layer)
    if top == bottom:
        return Message("depth.single", top=top)
    return Message("depth.interval", top=top, bottom=bottom)


def upper_layer(top: Array, bottom: Array, fewest: int = 1) -> str:
    """The layer to suggest: that of the shallowest samples, deepened until it holds `fewest`."""
    tops = np.sort(top[np.isfinite(top)])
    last = tops[min(fewest, len(tops)) - 1]
    lower = next(iter(Column.of(bottom[top == last]).counts()))
    if last < lower:
        return f"{tops[0]:g}-{lower:g}"
    deeper = tops[tops > last]
    return f"0-{(last + deeper[0]) / 2 if len(deeper) else last + 0.1:g}"


def _interval(cell: Any) -> tuple[float, float, float]:
    """Its top, its bottom and the metres in its unit, each NaN if it is not stated."""
    text = tidy(str(cell).replace('"', "in"))
    match = _INTERVAL.fullmatch("0" if text == "surface" else text)
    if not match or re.fullmatch(r"-9{2,}(\.0*)?", text):
        return np.nan, np.nan, np.nan
    top, bottom = (float(each.replace(",", ".")) for each in (match[1], match[3] or match[1]))
    return top, bottom, _length(match[4] or match[2])


def _length(unit: Any) -> float:
    match = re.fullmatch(rf"{_UNIT}\.? ?(bg[ls])?", tidy(unit))
    return _METRES[_SPELLINGS.get(match[1], match[1])] if match else np.nan


def _of_column(layout: Layout, name: str) -> float:
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    stated = [layout.table.units.get(name), *words[:0:-1], *re.findall("(?:cm|mm|ft)$", name)]
    return next(filter(np.isfinite, map(_length, stated)), np.nan)
