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
from ..estimate.design import Design
from ..estimate.newton import BACKTRACK, newton_step
from ..estimate.sums import Moments
from ..work import Work

_MOST_STEPS = 20
"""Each is a round trip. A fit takes a handful, and any tilt gives an unbiased price."""


class Fit(NamedTuple):
    tilt: Floats
    decrements: tuple[float, ...] = ()
    """Twice the fall in u that each step promised."""
    penalty: float = 0.0


def minimise(
    design: Design,
    sums_at: Callable[[Floats], Work[Moments]],
    start: Floats,
    tolerance: float,
    report: Callable[[int, float], None],
) -> Work[Fit]:
    """Each step is one round trip. The last, which promises less than `tolerance`, is taken on trust."""
    family = design.family
    origin = family.untilted.gradient
    best, lowest, step, penalty = start, math.inf, np.zeros(len(start)), 0.0
    decrements: list[float] = []
    for _ in range(_MOST_STEPS):
        tilt = best + step
        sums = yield from sums_at(tilt)
        if not sums.total:
            break
        penalty = penalty or 1 / sums.effective_sample_size
        psi, slope, curvature = family.cumulant(tilt) if tilt.any() else family.untilted
        u = psi + sums.top + math.log(sums.total) + penalty * (psi - tilt @ origin)
        if not u <= lowest:
            step = step / BACKTRACK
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
