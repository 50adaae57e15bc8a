"""The layers of soil that a table's samples came from, for the user to choose among."""

from __future__ import annotations

from collections import Counter

from ..base.errors import InputError
from ..survey.depths import read_depths
from ..survey.planning import plan_samples
from ..tables.table import Table
from .selection import reading_of
from .settings import FitSettings

MOST = 12


def sampled_layers(samples: Table, settings: FitSettings) -> list[tuple[float, float]]:
    """The commonest, from the surface down. None if the table cannot be read, which a run says."""
    try:
        top, bottom, *_ = read_depths(plan_samples(samples, reading_of(settings)))
    except InputError:
        return []
    counts = Counter(zip(top[top < bottom].tolist(), bottom[top < bottom].tolist()))
    return sorted(layer for layer, _ in counts.most_common(MOST))
