"""Where more samples cost more than they save."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Array


def net_savings(gains: Array, cost: float) -> Array:
    """What is saved, less the cost, by no samples, one, two and so on, given each one's gain."""
    return np.append(0, np.cumsum(gains - cost))


def worth_taking(gains: Array, cost: float) -> int:
    """The count that saves most. A poor sample is worth taking if better ones follow it."""
    return int(net_savings(gains, cost).argmax())
