"""The central, damped Newton loop. It knows a family's ψ and the workers' sums, and no model or payoff.

It minimises u(λ) = ψ(λ) + log Σ payoff² w₀ exp(−λ·s), plus a penalty κ (ψ(λ) − λ·∇ψ(0)). The penalty is the relative
entropy of the untilted law from the tilted one, weighted like one untilted path among the effective ones. It gives u
a minimum even where no paying path has some kind of jump, whose intensity would otherwise run to 0.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.family import Family
from ...workers.estimate.sums import Moments
from ..work import Work

_MOST_STEPS = 20
_LONGEST_STEP = 3.0
"""In standard deviations of the statistics."""


class Fit(NamedTuple):
    tilt: Floats
    decrements: tuple[float, ...] = ()
    """Twice the fall in u that each step promised."""
    penalty: float = 0.0


def newton_step(family: Family, tilt: Floats, gradient: Floats, hessian: Floats) -> tuple[Floats, float]:
    """A step in the free statistics, cut short if it is long or leaves the domain; and the Newton decrement."""
    free = family.free
    curvature = hessian.copy() if free.all() else hessian[np.ix_(free, free)]
    curvature.flat[:: len(curvature) + 1] *= 1 + 1e-6  # statistics may be collinear
    curvature.flat[:: len(curvature) + 1] += 1e-200
    step = np.zeros(len(tilt))
    step[free] = -np.linalg.solve(curvature, gradient[free])
    decrement = max(-float(gradient @ step), 0.0)
    return family.inside(tilt, step * min(1.0, _LONGEST_STEP / math.sqrt(decrement + 1e-300))), decrement


def minimise(
    family: Family,
    sums_at: Callable[[Floats], Work[Moments]],
    start: Floats,
    tolerance: float,
    report: Callable[[int, float], None],
) -> Work[Fit]:
    """Each step is one round trip. The last, which promises less than `tolerance`, is taken on trust."""
    origin = family.untilted.gradient
    best, lowest, step, penalty = start, math.inf, np.zeros(len(start)), 0.0
    decrements: list[float] = []
    for _ in range(_MOST_STEPS):
        tilt = best + step
        sums = yield from sums_at(tilt)
        if not sums.total:
            break
        penalty = penalty or 1 / sums.effective_paths
        psi, slope, curvature = family.cumulant(tilt) if tilt.any() else family.untilted
        u = psi + sums.top + math.log(sums.total) + penalty * (psi - tilt @ origin)
        if not u <= lowest:
            step = step / 3
            continue
        mean = sums.first / sums.total
        gradient = slope - mean + penalty * (slope - origin)
        hessian = (1 + penalty) * curvature + sums.second / sums.total - np.outer(mean, mean)
        best, lowest = tilt, float(u)
        step, decrement = newton_step(family, tilt, gradient, hessian)
        decrements.append(decrement)
        report(len(decrements), decrement)
        if -gradient @ step < tolerance:
            return Fit(best + step, tuple(decrements), penalty)
    return Fit(best, tuple(decrements), penalty)


def matching(family: Family, mean: Floats, start: Floats, within: Floats | None = None) -> Floats:
    """The tilt under which the statistics have this mean, or come as near as the domain allows. It moves from the
    start only along the rows of `within`, if those are given."""
    tilt, here = start, family.cumulant(start)
    for _ in range(60):
        if within is None:
            step, _ = newton_step(family, tilt, here.gradient - mean, here.hessian)
        else:
            step = np.linalg.lstsq(within @ here.hessian @ within.T, within @ (mean - here.gradient), 1e-9)[0] @ within
            step = family.inside(
                tilt, step * min(1.0, _LONGEST_STEP / math.sqrt(abs(step @ here.hessian @ step) + 1e-300))
            )
        for _ in range(20):
            there = family.cumulant(tilt + step)
            if there.value - step @ mean <= here.value:
                break
            step = step / 3
        else:
            break
        gain = here.value - there.value + step @ mean
        tilt, here = tilt + step, there
        if gain < 3e-3:
            break
    return tilt
