"""Newton steps on a family's tilt, and the tilt that matches a given mean of the statistics."""

import math

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.family import Family

BACKTRACK = 3
"""A step that fails is divided by this."""
_LONGEST_STEP = 3.0
"""In standard deviations of the statistics. The curvature says little of what lies further."""
_RIDGE, _LEAST_CURVATURE, _RANK = 1e-6, 1e-200, 1e-9
"""Statistics may be collinear, or all but constant. These keep the equations solvable."""
_MOST_STEPS, _MOST_BACKTRACKS = 60, 20
"""Enough longest steps to reach any event that float64 can hold, and enough backtracks to make one negligible."""
_MATCHED = 0.03
"""A step that gains less in log likelihood for each path leaves far less than the noise in a pilot's mean."""


def newton_step(family: Family, tilt: Floats, gradient: Floats, hessian: Floats) -> tuple[Floats, float]:
    """A step in the free statistics, cut short if it is long or leaves the domain; and the Newton decrement."""
    free = family.free
    curvature = hessian.copy() if free.all() else hessian[np.ix_(free, free)]
    curvature.flat[:: len(curvature) + 1] *= 1 + _RIDGE
    curvature.flat[:: len(curvature) + 1] += _LEAST_CURVATURE
    step = np.zeros(len(tilt))
    step[free] = -np.linalg.solve(curvature, gradient[free])
    decrement = max(-float(gradient @ step), 0.0)
    return family.inside(tilt, step * min(1.0, _LONGEST_STEP / math.sqrt(decrement + 1e-300))), decrement


def matching(family: Family, mean: Floats, start: Floats, within: Floats | None = None, trust: float = 1.0) -> Floats:
    """The tilt under which the statistics have this mean, or come as near as the domain allows. It moves from the
    start only along the rows of `within`, if those are given. With less `trust`, the start's own mean makes up the
    rest."""
    tilt, here = start, family.cumulant(start) if start.any() else family.untilted
    mean = trust * mean + (1 - trust) * here.gradient
    for _ in range(_MOST_STEPS):
        if within is None:
            step, _ = newton_step(family, tilt, here.gradient - mean, here.hessian)
        else:
            step = np.linalg.lstsq(within @ here.hessian @ within.T, within @ (mean - here.gradient), _RANK)[0] @ within
            step = family.inside(
                tilt, step * min(1.0, _LONGEST_STEP / math.sqrt(abs(step @ here.hessian @ step) + 1e-300))
            )
        for _ in range(_MOST_BACKTRACKS):
            there = family.cumulant(tilt + step)
            if there.value - step @ mean <= here.value:
                break
            step = step / BACKTRACK
        else:
            break
        gain = here.value - there.value + step @ mean
        tilt, here = tilt + step, there
        if gain < _MATCHED:
            break
    return tilt
