"""Climbs a likelihood by Newton's method within a trust region.

With many parameters, a quasi-Newton method spends most of its steps on learning the curvature.
The average information gives nearly that for little more than a gradient costs.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError
from ..model.covariance import Covariance
from .likelihood import Evaluation, Likelihood
from .search_space import SearchSpace

MOST_STEPS = 200
FIRST_RADIUS, WIDEST_RADIUS = 0.5, 2.0  # a point's coordinates are of the order of one
# Over a step with a small gain the curvature hardly changes, so the last few of those tell of it.
SMALL_GAIN, REMEMBERED = 0.5, 5
_DAMPINGS = np.geomspace(1e-6, 1e12, 181)


def newton_climb(
    likelihood: Likelihood, space: SearchSpace, start: Covariance, precision: float
) -> tuple[Covariance, float]:
    """The highest covariance and its log-likelihood, once a step promises under `precision`."""

    def evaluated(point: Array) -> Evaluation:
        return likelihood.evaluate(space.covariance(point), space.free, curvature=True)

    (low, high), point, radius = np.transpose(space.bounds), space.point(start), FIRST_RADIUS
    here = evaluated(point)
    lessons: list[tuple[Array, Array]] = []
    for _ in range(MOST_STEPS):
        slope = space.pull_back(point, here.gradient)
        curvature = space.curvature(point, here.gradient, here.curvature)
        curvature = _corrected(curvature, lessons[-REMEMBERED:])
        free = np.where(slope > 0, point < high, point > low)
        step = np.zeros(len(point))
        step[free] = _step(slope[free], curvature[np.ix_(free, free)], radius)
        promised = slope @ step - step @ curvature @ step / 2
        if promised < precision:
            break
        tried = np.clip(point + step, low, high)
        length = float(np.linalg.norm(step))
        try:
            there = evaluated(tried)
        except InputError:  # the step left no variance at all
            radius = length / 3
            continue
        gain = there.loglik - here.loglik
        if abs(gain) < SMALL_GAIN:
            lessons.append((tried - point, slope - space.pull_back(tried, there.gradient)))
        if gain > 0:
            point, here = tried, there
        if gain > 0.75 * promised:
            radius = min(max(radius, 2 * length), WIDEST_RADIUS)
        elif not gain > 0.25 * promised:
            radius = length / 3
    return space.covariance(point), here.loglik


def _corrected(curvature: Array, lessons: list[tuple[Array, Array]]) -> Array:
    """Made to agree, by BFGS updates, with how far the slope fell over each of some steps.

    Where the model suits the data badly, the average information alone converges slowly.
    """
    for step, fall in lessons:
        expected = curvature @ step
        if min(step @ fall, step @ expected) > 0:
            curvature = curvature + np.outer(fall, fall) / (step @ fall)
            curvature -= np.outer(expected, expected) / (step @ expected)
    return curvature


def _step(slope: Array, curvature: Array, radius: float) -> Array:
    """Newton's step, damped just enough to be no longer than `radius`."""
    roots, axes = np.linalg.eigh(curvature)
    steps = (slope @ axes) / (np.abs(roots) + _DAMPINGS[:, None])
    too_long = np.linalg.norm(steps[:-1], axis=1) > radius
    return axes @ steps[too_long.sum()]
