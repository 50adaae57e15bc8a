"""Methods and covariances in words, for every front end's summary."""

from __future__ import annotations

from collections.abc import Sequence

from ..base.choices import Method
from ..base.figures import figure, number
from ..kriging.fit.blending import Judged
from ..kriging.model.covariance import Covariance
from ..kriging.model.model import Model

METHODS = {
    "ck": "constrained kriging",
    "cmck": "covariance-matching constrained kriging",
    "uk": "universal kriging",
    "cs": "conditional simulation",
    "gls": "the trend alone",
    "sk": "simple kriging",
}


def deciding_method(method: Method) -> str:
    """The one whose mean and limits rest on the same distribution as `decision` does."""
    return method if method in ("cs", "sk") else "uk"


def by_method(method: Method) -> str:
    """What follows "20 parcels assessed": which method decided, and which gave `pred`."""
    if (deciding := deciding_method(method)) == method:
        return f" by {METHODS[method]}"
    return (
        f" by {METHODS[method]} for the column pred and its count, and by {METHODS[deciding]} "
        "for each one's mean and decision"
    )


def transform_words(model: Model, chosen: bool = False) -> str:
    """A sentence to repeat to a regulator. `chosen` says that auto has just tried others."""
    used = sorted((each for each in model.components if each.weight), key=lambda each: -each.weight)
    if len(used) == 1:
        why = ", since no other predicted clearly better the samples that were left out in turn"
        return f"Transform: {used[0].transform.words}{why * bool(chosen or model.blend)}."
    *most, last = (f"{each.transform.words} ({each.weight:.0%})" for each in used)
    return (
        f"Transform: a blend of {', '.join(most)} and {last}. No single one is clearly right, so "
        "each has its usual weight, adjusted by how well it predicted samples left out in turn."
    )


def transform_table(model: Model, judged: Sequence[Judged]) -> list[list[str]]:
    """A header, then each transform's weight, and how it predicted if it has just been judged."""
    if not judged:
        rows = [[each.transform.words, f"{each.weight:.0%}"] for each in model.components]
        return [["Transform", "Weight"], *rows]
    best = max(each.score for each in judged)
    return [
        ["Transform", "Weight", "Score behind the best", "Predicted total over measured"],
        *(
            [
                each.component.transform.words,
                f"{each.component.weight:.0%}",
                number(best - each.score, ".1f"),
                figure(each.total),
            ]
            for each in sorted(judged, key=lambda each: -each.component.weight)
        ),
    ]


def covariance_words(covariance: Covariance) -> str:
    parts = []
    for structure, sill in zip(covariance.structures, covariance.sills):
        details = [f"sill {figure(sill)}", f"range {figure(structure.range)} m"]
        if structure.family.shape:
            details.append(f"shape {number(structure.shape, '.3g')}")
        if structure.ratio != 1:
            details.append(
                f"azimuth {structure.azimuth:.0f}°, ratio {number(structure.ratio, '.2f')}"
            )
        parts.append(f"{structure.kind} ({', '.join(details)})")
    parts.append(f"nugget {figure(covariance.nugget)}")
    if covariance.measurement_error:
        parts.append(f"measurement error {figure(covariance.measurement_error)}")
    return ", ".join(parts)
