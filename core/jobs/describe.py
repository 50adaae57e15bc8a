"""A study in words, for every front end's summary."""

from __future__ import annotations

from ..messages import count, figure
from ..model.covariance import Covariance
from .study import Study

METHODS = {
    "ck": "constrained kriging",
    "cmck": "covariance-matching constrained kriging",
    "uk": "universal kriging",
    "cs": "conditional simulation",
    "gls": "the trend alone",
    "sk": "simple kriging",
}


def covariance_words(covariance: Covariance) -> str:
    parts = []
    for structure, sill in zip(covariance.structures, covariance.sills):
        details = [f"sill {figure(sill)}", f"range {figure(structure.range)} m"]
        if structure.family.shape:
            details.append(f"shape {structure.shape:.3g}")
        if structure.ratio != 1:
            details.append(f"azimuth {structure.azimuth:.0f}°, ratio {structure.ratio:.2f}")
        parts.append(f"{structure.kind} ({', '.join(details)})")
    parts.append(f"nugget {figure(covariance.nugget)}")
    if covariance.measurement_error:
        parts.append(f"measurement error {figure(covariance.measurement_error)}")
    return ", ".join(parts)


def study_lines(study: Study) -> list[str]:
    model = study.model
    chosen = len({each.transform for each in study.candidates}) > 1
    counts = [f"{count(len(each.samples), 'sample')} of {each.samples.field}" for each in study.variables]
    lines = [
        f"{', '.join(counts)}. Transform: {model.transform}{' (chosen by likelihood)' * chosen}. "
        f"Trend: {'constant' if model.trend == '1' else model.trend}.",
        f"Covariance{' as given' * (not study.candidates)}: {covariance_words(model.covariance)}.",
    ]
    if study.allowance != "plug-in":
        lines.append(f"Errors allow for the fitted covariance: {study.allowance}.")
    return lines + study.journal.lines()
