"""How a site is laid on a sheet: at a round scale and, if long and thin, turned and in strips."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, as_xy
from ..results.rounding import round_up

SCALES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5)
MOST_STRIPS = 4
GAP = 7  # millimetres between strips, for the grid's coordinates
WORTH_TURNING, WORTH_CUTTING = 1.6, 1.25  # times larger, that a site must come out
ROOM = 1.05  # around the site, and for strips to overlap
MOST_SHEETS = 12  # that enlarge parts of a site
FEW_CROWDED, MOST_BESIDE = 15, 60  # parcels too small for their names
SMALLEST = 20  # metres that a map shows


@dataclass(frozen=True)
class Framing:
    scale: float  # as in 1:5,000
    turn: float  # degrees clockwise
    centres: list[complex]  # of each strip, in metres
    height: float  # of each strip, in millimetres

    @property
    def direction(self) -> complex:
        """On the ground, of the paper's left to right."""
        return complex(np.exp(1j * np.radians(self.turn)))

    def corners(self, width: float) -> Array:
        """Of the first strip on the ground, clockwise from the top left."""
        signs = np.array([-1 + 1j, 1 + 1j, 1 - 1j, -1 - 1j])
        on_paper = signs.real * width + 1j * signs.imag * self.height
        return self.centres[0] + on_paper * self.direction * self.scale / 2000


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


def has_room(name_scales: Array, scale: float) -> bool:
    """Whether the names that do not fit their parcels are few enough to stand beside them.

    Each name fits up to its `name_scales`.
    """
    return bool(np.sum(name_scales < scale) <= MOST_BESIDE)


def enlarged(
    centres: Array, name_scales: Array, whole: Framing, width: float, height: float
) -> list[Framing]:
    """Sheets at a larger scale over the parcels that are too small for their names on `whole`."""
    if np.sum(name_scales < whole.scale) <= FEW_CROWDED:
        return []
    turned = centres[name_scales < whole.scale] / whole.direction
    found: list[Framing] = []
    # Most names should fit. The scale is larger still if that takes no more sheets.
    small, usual = np.quantile(name_scales, (0.2, 0.5))  # slivers alone are not worth more sheets
    wanted = min(float(max(0.9 * small, 0.6 * usual)), whole.scale / 2)
    scale = round_up(wanted / 2, SCALES)
    while scale < whole.scale / WORTH_CUTTING and (not found or scale <= wanted):
        across, down = (each * scale / 1000 / ROOM**2 for each in (width, height))
        rows = (turned[band] for band in _runs(-turned.imag, down))
        tiles = [row[tile] for row in rows for tile in _runs(row.real, across)]
        middles = [_within(whole, width, scale, _middle(each)) for each in tiles]
        middles = _needed(middles, turned, ROOM * across, ROOM * down)
        if len(middles) < (len(found) or MOST_SHEETS + 1):
            found = [Framing(scale, whole.turn, [m * whole.direction], height) for m in middles]
        scale = round_up(1.01 * scale, SCALES)
    return found


def _runs(values: Array, span: float) -> list[Array]:
    """The indices of the fewest groups of values, rising, of which none is wider than `span`."""
    order, found = np.argsort(values), []
    while len(order):
        size = np.searchsorted(values[order], values[order[0]] + span, "right")
        found.append(order[:size])
        order = order[size:]
    return found


def _within(whole: Framing, width: float, scale: float, middle: complex) -> complex:
    """The turned `middle` of a sheet at `scale`, moved if need be to keep the sheet on `whole`."""
    if len(whole.centres) == 1:
        centre, play = whole.centres[0] / whole.direction, 0.99 * (whole.scale - scale) / 2000
        offset = np.clip(as_xy(np.array([middle - centre]))[0] / (width, whole.height), -play, play)
        middle = centre + complex(*offset * (width, whole.height))
    return middle


def _needed(middles: list[complex], positions: Array, across: float, down: float) -> list[complex]:
    """The middles of those sheets that show a position which no other does."""
    if len(middles) > 2 * MOST_SHEETS:
        return middles
    offsets = positions - np.array(middles)[:, None]
    shows = (np.abs(offsets.real) <= across / 2) & (np.abs(offsets.imag) <= down / 2)
    for sheet in np.argsort(shows.sum(axis=1)):
        if (shows[:, shows[sheet]].sum(axis=0) > 1).all():
            shows[sheet] = False
    return [each for each, own in zip(middles, shows) if own.any()]


def _middle(positions: Array) -> complex:
    """Of the box around them."""
    return complex(*((each.min() + each.max()) / 2 for each in (positions.real, positions.imag)))


def _fitted(positions: Array, width: float, height: float, turn: float, strips: int) -> Framing:
    direction = np.exp(1j * np.radians(turn))
    turned = positions / direction
    along, across = np.ptp(turned.real) / strips, np.ptp(turned.imag)
    height = (height - GAP * (strips - 1)) / strips
    scale = 1000 * ROOM * max(max(along, SMALLEST) / width, across / height)
    start = turned.real.min() + 1j * (turned.imag.min() + across / 2)
    centres = [complex((start + (each + 0.5) * along) * direction) for each in range(strips)]
    return Framing(float(scale), turn, centres, height)
