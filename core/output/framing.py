"""How a site is laid on a sheet: at a round scale and, if long and thin, turned and in strips."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .rounding import round_up

SCALES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5)
MOST_STRIPS = 4
GAP = 7  # millimetres between strips, for the grid's coordinates
WORTH_TURNING, WORTH_CUTTING = 1.6, 1.25  # times larger, that a site must come out
ROOM = 1.05  # around the site, and for strips to overlap
SMALLEST = 20  # metres that a map shows


@dataclass(frozen=True)
class Framing:
    scale: float  # as in 1:5,000
    turn: float  # degrees clockwise
    centres: list[complex]  # of each strip, in metres
    height: float  # of each strip, in millimetres


def framed(positions: Array, width: float, height: float, may_turn: bool = True) -> Framing:
    """For a map of so many millimetres that shows all the positions."""
    best, worth = _fitted(positions, width, height, 0, 1), WORTH_TURNING
    if may_turn:
        some, turns = positions[:: len(positions) // 5000 + 1], np.arange(-89, 91)
        across = np.ptp((some * np.exp(-1j * np.radians(turns))[:, None]).imag, axis=1)
        for strips in range(1, MOST_STRIPS + 1):
            other = _fitted(positions, width, height, float(turns[across.argmin()]), strips)
            if other.scale * worth < best.scale:
                best, worth = other, WORTH_CUTTING
    return Framing(round_up(best.scale, SCALES), best.turn, best.centres, best.height)


def _fitted(positions: Array, width: float, height: float, turn: float, strips: int) -> Framing:
    direction = np.exp(1j * np.radians(turn))
    turned = positions / direction
    along, across = np.ptp(turned.real) / strips, np.ptp(turned.imag)
    height = (height - GAP * (strips - 1)) / strips
    scale = 1000 * ROOM * max(max(along, SMALLEST) / width, across / height)
    start = turned.real.min() + 1j * (turned.imag.min() + across / 2)
    centres = [complex((start + (each + 0.5) * along) * direction) for each in range(strips)]
    return Framing(float(scale), turn, centres, height)
