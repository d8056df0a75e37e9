"""How many paths a price will take, judged from fewer."""

import math

from ...workers.estimate.accumulator import CONTROL, REPLICATES
from .case import Case
from .errors import Reading, read
from .pilot import Pilot

_LEAST_SECONDS = 1e-3
_LONG_SECONDS = 0.05
"""Modelled time of a second stage that could repay the three round trips of a larger pilot."""
_SOBOL_RATE = 1.6
"""Variance is taken to fall as paths to this power. Too low a guess would overshoot; too high costs a round."""


def least_paths(case: Case) -> int:
    """Of a second stage. Cheap paths come in numbers, which cost less than a round and see further into the tails."""
    if not case.design.choices.sobol:  # enough to know their variance to a few percent
        return 512 * REPLICATES
    affordable = 1 << int(math.log2(max(_LEAST_SECONDS / case.design.cost, 1.0)))
    return min(max(affordable, 64 * REPLICATES), 512 * REPLICATES)


def growth(case: Case, error: float, target: float) -> float:
    """The factor by which the paths must grow."""
    if not target:
        return math.inf
    excess = min(error / target, 1e12)
    return float(min(excess**2, 1.3 * excess ** (2 / _SOBOL_RATE)) if case.design.choices.sobol else excess**2)


def needed_paths(case: Case, reading: Reading, paths: int, unit: float) -> float:
    settings = case.settings
    if settings.paths:
        return settings.paths
    if not reading.price:
        return settings.max_paths
    return min(paths * growth(case, reading.error * unit, case.target(reading.price * unit)), settings.max_paths)


def wanted_payers(case: Case, pilot: Pilot) -> float:
    """Effective paying paths that a pilot should have. Noise in a tilt of d statistics costs about d / payers of
    the variance, so a long second stage is worth a better pilot."""
    free = int(case.design.family.free.sum())
    if case.settings.pilot_paths:
        return min(max(50, 4 * free), pilot.paths / 8)
    if not case.design.choices.sobol:
        return min(max(200, 40 * free), pilot.paths / 8)
    needed = needed_paths(case, read(case.design, pilot.mixture, pilot.tally, 1.0, (CONTROL,)), pilot.paths, 1.0)
    return max(2 * REPLICATES, min(needed / 1000, 100 * free) * (needed * case.design.cost > _LONG_SECONDS))
