"""The layers of soil that a table's samples came from, for the user to choose among."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..base.errors import InputError
from ..survey.depths import read_depths
from ..survey.planning import plan_samples
from ..tables.table import Table
from .selection import reading_of
from .settings import FitSettings

MOST = 12
TOPSOIL = (0.0, 0.3)


def sampled_layers(samples: Table, settings: FitSettings) -> list[tuple[float, float]]:
    """Topsoil and the commonest. None if the table cannot be read, which a run says."""
    try:
        top, bottom, *_ = read_depths(plan_samples(samples, reading_of(settings)))
    except InputError:
        return []
    counts = Counter(zip(top[top < bottom].tolist(), bottom[top < bottom].tolist()))
    layers = [layer for layer, _ in counts.most_common(MOST)]
    # Single depths make no layer, and many files give only the top of a shallow sample.
    has_topsoil = any(upper == 0 and lower <= TOPSOIL[1] for upper, lower in layers)
    return sorted(layers if has_topsoil or np.isnan(top).all() else [TOPSOIL, *layers])
