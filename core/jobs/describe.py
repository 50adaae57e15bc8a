"""Methods and covariances in words, for every front end's summary."""

from __future__ import annotations

from ..messages import figure
from ..model.covariance import Covariance

METHODS = {
    "ck": "constrained kriging",
    "cmck": "covariance-matching constrained kriging",
    "uk": "universal kriging",
    "cs": "conditional simulation",
    "gls": "the trend alone",
    "sk": "simple kriging",
}


def deciding_method(method: str) -> str:
    """The one whose mean and limits rest on the same distribution as `decision` does."""
    return method if method in ("cs", "sk") else "uk"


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
