"""A function of distance as a table, for those too dear to evaluate millions of times."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Array

STEP = 1 / 32
# Logarithms of the squared distance, from 1e-9 to 1e7 ranges. Zero is a knot, for spherical's kink.
KNOTS = np.arange(-42, 33 + STEP, STEP)


class RadialTable:
    """Cubic Hermite pieces in t = log(distance²), good to about 1e-10."""

    def __init__(self, values: Array, slopes: Array) -> None:
        rise = np.diff(values)
        left, right = STEP * slopes[:-1], STEP * slopes[1:]
        self._terms = (left + right - 2 * rise, 3 * rise - 2 * left - right, left, values[:-1])

    def __call__(self, squared: Array) -> Array:
        place = np.clip(squared, np.exp(KNOTS[0] + STEP), np.exp(KNOTS[-2]))
        np.log(place, out=place)
        place -= KNOTS[0]
        place *= 1 / STEP
        piece = place.astype(np.intp)
        place -= piece
        result = self._terms[0].take(piece, mode="clip")
        for term in self._terms[1:]:
            result *= place
            result += term.take(piece, mode="clip")
        return result
