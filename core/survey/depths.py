"""Depths in metres, from the columns of a table and from the option that names a layer."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import refusal
from ..base.messages import Message
from ..tables.columns import Column
from ..tables.table import Table
from ..tables.words import tidy
from .plan import ReadingPlan

ROLES = ("top", "bottom", "depth")
THINNEST = 0.1  # metres, of a sample whose top is not known
_METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_SPELLINGS = {"feet": "ft", "foot": "ft", "'": "ft", "inches": "in", "inch": "in"}
_UNIT = r"(dm|cm|mm|m|ft|feet|foot|inches|inch|in|')"
_SPELT_OUT = re.compile("([csz]enti|d[eé][csz]i|milli)?m[eè]t(?:re|er)[sn]?")
_AS_C = str.maketrans("sz", "cc")
_SURFACE = re.compile(r"^(surface|ground( level| surface)?|e?g\.?l\.?|gok|mv|maaiveld)(?![a-z])")
_NUMBER = r"-?([0-9]{1,6}(?:[.,][0-9]*)?|[.,][0-9]+)"
_INTERVAL = re.compile(
    rf"{_NUMBER} ?(?:{_UNIT})?(?: ?(?:-|to|bis|à|\.\.) ?{_NUMBER} ?(?:{_UNIT})?)?\.? ?(?:bg[ls])?"
)


def parse_layer(text: str) -> tuple[float, float]:
    top, bottom, metres = interval_of(text)
    if not top < bottom:
        raise refusal("depth.not-a-layer", entry=text)
    return (top, bottom) if np.isnan(metres) else (top * metres, bottom * metres)


def read_depths(plan: ReadingPlan) -> tuple[Array, Array, bool, Array]:
    """Each row's top and bottom, whether metres had to be assumed, and which tops had to be.

    They are NaN if unknown, and equal for a sample with a single depth.
    """
    cells = {
        role: plan.cells(role).array(interval_of, float).reshape(-1, 3)
        for role in ROLES
        if plan.first(role)
    }
    stated = {role: length_in_header(plan.table, plan.all(role)[0]) for role in cells}
    shared = plan.cells("depth_unit").array(metres_in, float)
    numbers = np.concatenate([np.zeros(0), *(each[:, :2].ravel() for each in cells.values())])
    numbers = numbers[np.isfinite(numbers)]
    # Whole numbers such as 0, 30 and 100 may be centimetres, so no unit is guessed for them.
    could_be_metres = numbers.max(initial=0) < 10 or bool((numbers % 1).any())
    usual = next(filter(np.isfinite, stated.values()), np.nan)
    found, assumed = dict.fromkeys(ROLES, np.full((len(plan.table), 2), np.nan)), False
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
    is_topless = np.isnan(top) & np.isfinite(bottom)
    for edge in np.unique(bottom[is_topless]):
        top[is_topless & (bottom == edge)] = _top_above(edge, top[~is_topless], bottom[~is_topless])
    return np.fmin(top, bottom), np.fmax(top, bottom), assumed, is_topless


def _top_above(edge: float, top: Array, bottom: Array) -> float:
    """For a sample with only a bottom: the top of the others that end there, or just above it."""
    alike = top[(bottom == edge) & (top < edge)]
    return float(alike.max()) if len(alike) else max(round(edge - THINNEST, 6), 0.0)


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


def interval_of(cell: Any) -> tuple[float, float, float]:
    """Its top, its bottom and the metres in its unit, each NaN if it is not stated."""
    text = _SURFACE.sub("0", _abbreviated(str(cell).replace('"', "in")))
    text = re.sub(r"^[0-9](\.[0-9]+)?e[+-][0-9]{2}$", lambda found: f"{float(found[0]):f}", text)
    match = _INTERVAL.fullmatch(text)
    if not match or re.fullmatch(r"-9{2,}(\.0*)?", text):
        return np.nan, np.nan, np.nan
    top, bottom = (float(each.replace(",", ".")) for each in (match[1], match[3] or match[1]))
    return top, bottom, metres_in(match[4] or match[2])


def _abbreviated(text: Any) -> str:
    """With cm for centimetres, Zentimeter and centimètres, and so on."""
    return _SPELT_OUT.sub(lambda match: (match[1] or "")[:1].translate(_AS_C) + "m", tidy(text))


def metres_in(unit: Any) -> float:
    match = re.fullmatch(rf"{_UNIT}\.? ?(bg[ls])?", _abbreviated(unit))
    return _METRES[_SPELLINGS.get(match[1], match[1])] if match else np.nan


def length_in_header(table: Table, name: str) -> float:
    """The metres in the unit that it states, or NaN. Before another word, "in" is no inch."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = re.findall(
        r"[^\W\d_]+", re.sub(r"\bin[ _](?!bg[ls])(?=\w)", " ", spaced.replace("_", " "))
    )
    stated = [table.units.get(name), *words[:0:-1], *re.findall("(?:cm|mm|ft)$", name)]
    return next(filter(np.isfinite, map(metres_in, stated)), np.nan)
