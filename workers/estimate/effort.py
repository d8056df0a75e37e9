"""Sizing: how many paths a price will take, judged from fewer, and how many the next round should draw."""

import math

from .accumulator import CONTROL, REPLICATES, Accumulator
from .errors import estimate_from
from .mixture import Mixture
from .problem import Problem
from .recipe import Recipe

SOBOL_ESS = 2 * REPLICATES
"""The least effective sample size of a Sobol' pilot."""
_LEAST_SECONDS = 1e-3
"""Modelled time of paths that cost less than a round trip."""
_LEAST_POINTS, _PLENTY_POINTS = 64, 512
"""In each replicate of a second stage. The latter give a variance to a few percent, even if they are pseudo-random."""
_LONG_SECONDS = 0.05
"""Modelled time of a second stage that could repay the three round trips of a larger pilot."""
_SOBOL_RATE, _SOBOL_MARGIN = 1.6, 1.3
"""Variance is taken to fall as paths to this power, with this factor to spare. Too low a guess would overshoot; too
high costs a round."""
_MOST_EXCESS = 1e12
"""Of an error over its target, so that its square stays finite."""
_GIVEN_PILOT, _RANDOM_PILOT = (50, 4), (200, 40)
"""The least ESS of a pilot, and its ESS for each statistic: where the user fixes its size, and where it is
pseudo-random. Noise in the tilt then costs about 1/4 and 1/40 of the variance."""
_PATHS_PER_ESS = 8
"""A pilot is never asked for more ESS than this share of its paths, which a tilt can usually bring."""
_STAGE_PER_ESS, _MOST_ESS_EACH = 1000, 100
"""A Sobol' pilot's ESS is small beside the second stage, and stops where noise costs 1% of the variance."""
_FIRST_SHARE, _FIRST_LEAST_SHARE, _MOST_FIRST_PATHS = 0.8, 0.75, 2**20
"""A first round aims under the pilot's guess and under the least paths, since it is rounded up; and it is bounded,
since the guess may be far out."""
_SPARE, _MOST_GROWTH = 1.05, 64
"""A later round draws a little more than seems needed, and trusts the errors so far only up to this factor."""
_DEAR = 0.015
"""Modelled seconds of a second stage in which an extra round costs less than paths to spare."""
_LEAST_SPLIT = 64
"""Cycles, below which a fraction of a power of two is too badly balanced."""
_LONG_LEAP, _NEARLY_WHOLE = 2.5, 0.9
"""Growth by more than this is a guess, so it stops at the power of two below, unless it all but reaches the next."""
_WEIGHTING, _STATISTICS_PER_NANOSECOND = 3, 10
"""Nanoseconds to weight a path against one component, and what its statistics add."""


def power_of_two_above(least: float) -> int:
    return 1 << max(math.ceil(math.log2(least)), 0)


def power_of_two_below(most: float) -> int:
    return 1 << max(math.floor(math.log2(most)), 0)


def job_cost(problem: Problem, mixture: Mixture, paths: float) -> float:
    """In modelled seconds."""
    design, components = problem.design, len(mixture.slots)
    weighting = 1e-9 * components * (_WEIGHTING + len(design.family) / _STATISTICS_PER_NANOSECOND) * mixture.is_tilted
    return components * design.set_up_cost + paths * (design.cost + weighting)


def least_paths(problem: Problem) -> int:
    """Of a second stage. Cheap paths come in numbers, which cost less than a round and see further into the tails."""
    if not problem.design.choices.sobol:
        return _PLENTY_POINTS * REPLICATES
    affordable = power_of_two_below(_LEAST_SECONDS / problem.design.cost)
    return min(max(affordable, _LEAST_POINTS * REPLICATES), _PLENTY_POINTS * REPLICATES)


def growth(problem: Problem, error: float, target: float, unseen: float = 0.0) -> float:
    """The factor by which the paths must grow. `unseen` is the part of the error that falls as 1 / paths."""
    if not target:
        return math.inf
    excess, allowance = min(error / target, _MOST_EXCESS), min(unseen / target, _MOST_EXCESS)
    if not problem.design.choices.sobol:
        return excess**2
    noise = math.sqrt(max(excess**2 - allowance**2, 0.0))
    return min(excess**2, math.hypot(_SOBOL_MARGIN * noise ** (2 / _SOBOL_RATE), allowance))


def needed_paths(
    problem: Problem, price: float, error: float, paths: int, unit: float = 1.0, unseen: float = 0.0
) -> float:
    """Given that so many paths gave this price and error, in this unit."""
    settings = problem.settings
    if settings.paths:
        return settings.paths
    if not price:
        return settings.max_paths
    return min(paths * growth(problem, error * unit, problem.target(price * unit), unseen * unit), settings.max_paths)


def wanted_ess(problem: Problem, mixture: Mixture, pilot: Accumulator) -> float:
    """The effective sample size that a pilot should have. Noise in a tilt of d statistics costs about d / ESS of
    the variance, so a long second stage is worth a better pilot."""
    design, free = problem.design, int(problem.design.family.free.sum())
    if problem.settings.pilot_paths or not design.choices.sobol:
        least, each = _GIVEN_PILOT if problem.settings.pilot_paths else _RANDOM_PILOT
        return min(max(least, each * free), pilot.paths / _PATHS_PER_ESS)
    if not design.contract.modes.multimodal and (design.choices.rare or not design.common):
        return SOBOL_ESS  # only a trial tells how long the second stage will be
    running = estimate_from(design, mixture, pilot, 1.0, (CONTROL,))
    needed = needed_paths(problem, running.price, running.error, pilot.paths, unseen=running.unseen)
    repaid = min(needed / _STAGE_PER_ESS, _MOST_ESS_EACH * free) * (needed * design.cost > _LONG_SECONDS)
    return max(SOBOL_ESS, repaid)


def first_round(problem: Problem, recipe: Recipe) -> int:
    """Its points in each replicate."""
    guess = 0 if recipe.hopeless else min(_FIRST_SHARE * recipe.paths, _MOST_FIRST_PATHS)
    return _rounded(problem, recipe.mixture.cycle, max(guess, _FIRST_LEAST_SHARE * least_paths(problem)) / REPLICATES)


def next_round(problem: Problem, recipe: Recipe, points: int, factor: float) -> int:
    """The points in each replicate by its end, if those so far must grow by this factor."""
    return _rounded(problem, recipe.mixture.cycle, points * min(_SPARE * factor, _MOST_GROWTH), points)


def _rounded(problem: Problem, cycle: int, points: float, beyond: int = 0) -> int:
    """Whole cycles of the mixture. Sobol' points are best balanced at a power of two of them, but where paths are
    dear, quarters of one waste less."""
    cycles = max(math.ceil(points / cycle), beyond // cycle + 1)
    if not problem.design.choices.sobol:
        return cycle * cycles
    whole = 1 << (cycles - 1).bit_length()
    if whole * cycle * REPLICATES * problem.design.cost < _DEAR or whole < _LEAST_SPLIT:
        return cycle * whole
    if points > _LONG_LEAP * beyond:
        return cycle * (whole if cycles > _NEARLY_WHOLE * whole else whole // 2)
    quarter = whole // 2 // 4
    return cycle * quarter * math.ceil(cycles / quarter)
