"""A correlation function of range 1, with the radial integrals that the boundary method needs."""

from __future__ import annotations

from functools import cached_property, lru_cache
from math import comb, factorial

import numpy as np

from ...base.arrays import Array, gauss
from ..model.families import FAMILIES
from ..model.radial import KNOTS, STEP, RadialTable

_PROBES = np.geomspace(1e-6, 1e6, 241)


class Kernel:
    """With G(r) = ∫₀ʳ C(t) t dt and H(r) = ∫₀ʳ G(t)/t dt, tabulates G/r² and H/r²."""

    def __init__(self, kind: str, shape: float) -> None:
        self.family, self.shape = FAMILIES[kind], shape
        squared, (nodes, weights) = np.exp(KNOTS), gauss(4)
        at_knots = self.at(np.sqrt(squared))
        between = np.exp(KNOTS[:-1, None] + STEP * nodes)
        gains = self.at(np.sqrt(between)) * between * (STEP / 2)
        start = at_knots[0] * squared[0] / 2
        g = np.cumsum([start, *(gains @ weights)])
        h = np.cumsum([start / 2, *(STEP / 2 * (g[:-1] + gains @ (weights * (1 - nodes))))])
        g, h = g / squared, h / squared
        self.g_over_square = RadialTable(g, at_knots / 2 - g)
        self.h_over_square = RadialTable(h, g / 2 - h)

    def at(self, distance: Array) -> Array:
        return self.family.correlation(distance, self.shape)

    def reach(self, order: int, allowed: Array) -> Array:
        """The distance beyond which Taylor coefficients of this order stay under `allowed`."""
        logs = np.interp(-np.log(allowed), self._falling[order], np.log(_PROBES), right=np.inf)
        return np.exp(logs)

    @cached_property
    def _falling(self) -> dict[int, Array]:
        return {order: -np.log(self._envelope(order) + 1e-300) for order in (2, 3, 4)}

    def _envelope(self, order: int) -> Array:
        """The largest Taylor coefficient in any direction, at each probe or beyond it."""
        # A kink has no Taylor series; the integrals treat the parcels that straddle it apart.
        probes = np.minimum(_PROBES, 0.85) if self.family.kinked else _PROBES
        step = 0.05 * probes
        along = step * np.exp(1j * np.linspace(0, np.pi / 2, 7))[:, None]
        difference = sum(
            (-1) ** k * comb(order, k) * self.at(np.abs(probes + (k - order / 2) * along))
            for k in range(order + 1)
        )
        largest = np.abs(difference).max(axis=0) / step**order / factorial(order)
        if self.family.kinked:
            largest[_PROBES > 1.01] = 0
        return np.maximum.accumulate(largest[::-1])[::-1]


kernel_of = lru_cache(maxsize=64)(Kernel)
