"""How a result is named and coloured, whichever front end made it."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ..base.figures import figure
from . import palette
from .columns import alias
from .rows import Results

Symbol = Literal["fill", "marker", "plan", "pixel"]


class Item(NamedTuple):
    """One line of a legend, for a text value or for the numbers above `low` and up to `high`."""

    label: str
    colour: str
    value: str | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Legend:
    job: str
    subject: str  # the layer's name, before its thresholds
    thresholds: tuple[float, ...]
    symbol: Symbol
    column: str  # that colours each row, or labels each point of a plan
    items: tuple[Item, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)  # by the columns' names in the file
    # For the table, the form and the map tip of assessed parcels:
    columns: Mapping[str, str] = field(default_factory=dict)  # with their names in the file
    fields: tuple[str, ...] = ()  # the parcels' own
    label: str = ""  # the one that names each parcel
    decimals: int = 0  # that give the lowest mean three digits

    @classmethod
    def of_rows(
        cls,
        job: str,
        subject: str,
        results: Results,
        names: Mapping[str, str],
        unit: str = "",
        renamed: Mapping[str, str] | None = None,
    ) -> Legend:
        """`names` are what the result columns are called in the layer, and `renamed` its own."""
        thresholds = results.thresholds
        methods = Counter(
            filter(None, results.columns.get("method", ()) if job == "assess" else ())
        )
        # Where CK does not exist a row holds UK's figures, but the columns are still CK's.
        method = next((each for each in ("cmck", "ck", *methods) if each in methods), "")
        aliases = {name: alias(each, thresholds, method, unit) for each, name in names.items()}
        if job == "design":
            return cls(job, subject, thresholds, "plan", names["rank"], aliases=aliases)
        if "decision" in names:
            column, items = "decision", decision_items(next(iter(thresholds), None), unit)
        elif "frac_above" in names:
            above = f" of the area above {figure(thresholds[0], 6)} {unit}".rstrip()
            column, items = "frac_above", _items(palette.share_bands([0.01, 0.1, 0.25, 0.5]), above)
        else:
            column = {"summarise": "wmean", "assess": "est"}.get(job, "pred")
            known = results.columns[column][np.isfinite(results.columns[column])]
            span = (known.min(), known.max()) if len(known) else (0, 1)
            items = _items(palette.concentration_bands(None, *span), f" {unit}".rstrip())
        symbol: Symbol = "fill" if results.has_areas else "marker"
        legend = cls(job, subject, thresholds, symbol, names[column], items, aliases)
        if job != "assess":
            return legend
        own = {name: (renamed or {}).get(name, name) for name in results.table.fields}
        label = own.get(results.table.naming_field() or "", "")
        means = np.abs(results.columns.get("est", np.zeros(0)))
        decimals = min(2 - int(np.floor(np.log10(means[means > 0].min(initial=100)))), 12)
        fields = tuple(own.values())
        return replace(legend, columns=dict(names), fields=fields, label=label, decimals=decimals)

    @classmethod
    def of_raster(
        cls, subject: str, thresholds: Sequence[float], low: float, high: float, unit: str
    ) -> Legend:
        bands = palette.concentration_bands(thresholds[0] if thresholds else None, low, high)
        items = _items(bands, f" {unit}".rstrip())
        return cls("grid", subject, tuple(thresholds), "pixel", "pred", items)

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Legend:
        items = tuple(Item(*item) for item in document["items"])
        tuples = {name: tuple(document.get(name, ())) for name in ("thresholds", "fields")}
        return cls(**{**document, **tuples, "items": items})

    def text(self) -> str:
        return json.dumps(asdict(self))

    @property
    def title(self) -> str:
        """The layer's name."""
        return self.subject + threshold_words(self.thresholds) * (self.symbol != "pixel")


def threshold_words(thresholds: Sequence[float]) -> str:
    return " > " + "; ".join(figure(each, 6) for each in thresholds) if thresholds else ""


def decision_labels(threshold: float | None, unit: str = "") -> dict[str, str]:
    """With no one threshold, they are for a whole site's verdict."""
    if threshold is None:
        return {"above": "Above a threshold", "uncertain": "Uncertain", "below": "Below all"}
    limit = f"{figure(threshold, 6)} {unit}".rstrip()
    return {"above": f"Above {limit}", "uncertain": "Uncertain", "below": f"Below {limit}"}


def decision_items(threshold: float | None, unit: str = "") -> tuple[Item, ...]:
    labels = decision_labels(threshold, unit)
    decided = (Item(label, palette.DECISIONS[key], key) for key, label in labels.items())
    return (*decided, Item("No result", palette.NO_RESULT, ""))


def _items(bands: Sequence[palette.Band], ending: str = "") -> tuple[Item, ...]:
    return tuple(
        Item(label + ending, colour, None, float(low), float(high))
        for low, high, colour, label in bands
    )
