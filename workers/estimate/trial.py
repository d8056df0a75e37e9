"""Chooses among recipes. Sobol' points change what a tilt is worth, so with them each is tried on fresh points."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...finance.analysis.option import option_shape
from ...finance.arrays import Floats
from .accumulator import CONTROL, REPLICATES, VALUE, WEIGHT, Accumulator
from .design import Design
from .effort import job_cost, least_paths, needed_paths, power_of_two_below
from .errors import estimate_from
from .mixture import Mixture
from .pilot import COLUMNS
from .problem import Problem
from .recipe import Recipe
from .tails import KURTOSIS

_EASY_SECONDS = 0.004
"""Modelled time of a second stage that no trial could repay."""
_STEADY = 0.1
"""A variance over the squared price under which a tilt acts only as a linear control, which Sobol' points make idle."""
_TILT_MUST_WIN = 0.97
"""A factor on the untilted variance: a tilt must beat it by more than the check's own noise."""
_CAUTION = 0.5
"""Of the paths that a check predicts. Its variance is noisy, and a second round costs less than an overshoot."""
_NEAR_BEST, _MODEST_VARIANCE = 3, 4.0
"""A trial is too short to see what a candidate misses, so it only hears those that the pilot vouches for: with a
variance within this factor of the best, or under this many squared prices."""
_PLAIN_ENOUGH, _CLEAR_GAIN = 1.5, 5
"""A variance over the squared price under which Sobol' points tend to do best with no tilt, unless one gains this."""
_GUESSED_PATHS, _GUESSED_GAIN = 1024, 8
"""Before any trial, so many Sobol' paths are taken to be worth this many times as many pseudo-random ones."""
_STAGE_PER_TRIAL = 20
"""The second stage's paths for each one of a trial, which its candidates share."""
_LEAST_POINTS, _MOST_POINTS = 32, 1024
"""In each replicate of a trial. Fewer do not show what Sobol' points gain, and more do not change the winner."""
_REPAYS = 4
"""A second stage must cost this many times the smallest contest to repay one."""
_ROUNDING_UP = 1.5
"""Makes the power of two below a number roughly the nearest."""
_WEIGHT_VARIANCE = 10
"""Above it, the weight is too heavy-tailed to serve as a control."""
_CONTROL_MUST_WIN = 0.9
"""Controls must cut the error by more than the noise in its estimate."""
_SURROGATE_REPAYS, _LEAST_SURROGATE_PATHS, _MOST_SURROGATE_PATHS = 3, 4, 64
"""A surrogate is tried for a second stage of so many times the shortest. Fewer of its paths cannot gain enough, and
with more the names' own noise is all that is left."""
_WORTH_A_SECOND_PILOT, _STAGE_PER_PILOT = 0.1, 48
"""Modelled seconds of a second stage, ten times the fixed cost of a fit; and its paths for each of that pilot's."""
_PROMISING = 4
"""Where no tilt gains this on the held-out paths, none does much better than another."""
_MOST_PILOT_VALUES = 2**19
"""2 MB of samples. With more, noise in the tilt costs less than they do."""
_PERIODS, _PATHS_PER_STATISTIC = 4, 100
"""With fewer paths, a tilt by period fits their noise, and now and then a path has a huge weight."""
_FURTHER_GAIN = 0.7
"""Of the gain that Sobol' points would repeat as their number is squared. Less than all, since it levels off."""


class Tried(NamedTuple):
    recipe: Recipe
    """With the controls that pay."""
    variance: float
    """Per path, as expected at the second stage's size."""
    cost: float
    """Per path."""
    likely_paths: float
    """Of the second stage. The recipe's own guess errs low, since it sizes the first round."""


def needs_no_tilt(problem: Problem, recipe: Recipe, pilot: Accumulator) -> bool:
    """Whether no tilt could repay its fit and its trial: the second stage is short, or the paths pay nearly alike."""
    shares = recipe.mixture.shares
    steady = pilot.path_covariance(shares)[VALUE, VALUE] < _STEADY * pilot.mean_size(shares) ** 2
    if steady and not (recipe.mixture.is_tilted or problem.design.common):
        return True
    return max(recipe.paths - least_paths(problem), 0) * problem.design.cost < _EASY_SECONDS


def best_checked(problem: Problem, recipes: list[Recipe], variances: Floats) -> Recipe:
    """For pseudo-random paths, on which the check of the pilot's held-out paths decides. No tilt comes first."""
    best = int(np.argmin(variances * np.where(np.arange(len(variances)) == 0, _TILT_MUST_WIN, 1.0)))
    paths = needed_paths(problem, 1.0, math.sqrt(max(variances[best], 0.0)), 1, recipes[best].unit)
    return replace(recipes[best], paths=_CAUTION * paths)


def entrants(problem: Problem, recipes: list[Recipe], variances: Floats, guess: float) -> list[tuple[Recipe, int]]:
    """The recipes that are worth a trial, each with its points in each replicate. The `guess` at the second stage's
    paths is 0 before any trial."""
    design = problem.design
    if design.choices.rare and design.grid.preintegration and len(recipes) > 1:
        # Untilted, such paths agree on the price of the integrated route alone, and no check sees the others.
        recipes, variances = recipes[1:], variances[1:]
    least = float(variances.min())
    bound = max(_NEAR_BEST * least, _MODEST_VARIANCE)
    sound = [number for number in np.argsort(variances) if variances[number] <= bound]
    sound.sort(key=lambda number: number > 0 or variances[0] > min(_PLAIN_ENOUGH, _CLEAR_GAIN * least))
    recipes = [recipes[number] for number in sound]
    error = math.sqrt(max(least, 0.0) / (_GUESSED_PATHS * _GUESSED_GAIN))
    guess = guess or needed_paths(problem, 1.0, error, _GUESSED_PATHS, recipes[0].unit)
    points = _ROUNDING_UP * min(
        max(guess / _STAGE_PER_TRIAL / max(len(recipes), 2) / REPLICATES, _LEAST_POINTS), _MOST_POINTS
    )
    if guess * design.cost < _REPAYS * len(recipes) * (design.set_up_cost + _LEAST_POINTS * REPLICATES * design.cost):
        recipes = recipes[:1]
    return [(recipe, recipe.mixture.cycle * power_of_two_below(points / recipe.mixture.cycle)) for recipe in recipes]


def second_pilot(problem: Problem, best: Tried, variances: Floats, pilot_paths: int) -> tuple[int, int]:
    """The periods and the points of a pilot on which to fit and try the tilts again; no points if the second stage is
    too short to repay that. A wide basket's length is not known until its surrogate has been tried."""
    design, cycle = problem.design, best.recipe.mixture.cycle
    if problem.settings.pilot_paths or design.common or best.likely_paths * design.cost < _WORTH_A_SECOND_PILOT:
        return 1, 0
    if variances[0] < _PROMISING * variances.min():
        return 1, 0
    for periods in (_periods(design), design.choices.periods):
        statistics = periods * len(design.family)
        paths = min(best.likely_paths / _STAGE_PER_PILOT, _MOST_PILOT_VALUES / (statistics + len(COLUMNS)))
        if paths >= _PATHS_PER_STATISTIC * statistics:
            break
    if paths < (pilot_paths if periods == design.choices.periods else _LEAST_POINTS * REPLICATES):
        return 1, 0
    return periods, cycle * power_of_two_below(_ROUNDING_UP * paths / REPLICATES / cycle)


def _periods(design: Design) -> int:
    """An average or an extreme hangs most on the early moves, so the tilt should fade. Jumps that are drawn by period
    cost more, which only an average repays."""
    shape = option_shape(design.contract.program)
    if not shape or shape.at_expiry or design.choices.per_step or design.contract.modes.multimodal:
        return design.choices.periods
    return _PERIODS if shape.linear or not design.family.has_jumps else 1


def surrogate_paths(problem: Problem, recipe: Recipe) -> int:
    """For each full path, if a surrogate is worth a trial. They then cost about half as much as it does."""
    design = problem.design
    if problem.settings.paths or recipe.paths < _SURROGATE_REPAYS * least_paths(problem) or not design.surrogate:
        return 0
    paths = min(power_of_two_below(0.5 * design.cost / design.surrogate.cost), _MOST_SURROGATE_PATHS)
    return paths if paths >= _LEAST_SURROGATE_PATHS else 0


def winner(results: list[Tried]) -> Tried:
    return min(results, key=lambda result: result.variance * result.cost)


def _cost_per_path(problem: Problem, recipe: Recipe) -> float:
    paths = max(recipe.paths, least_paths(problem))
    return job_cost(problem, recipe.mixture, paths) / paths


def tried(problem: Problem, recipe: Recipe, accumulator: Accumulator) -> Tried:
    design, mixture = problem.design, recipe.mixture
    options: list[tuple[int, ...]] = [()]
    if not mixture.is_tilted or (
        _has_light_weights(mixture) and accumulator.path_covariance(mixture.shares)[WEIGHT, WEIGHT] < _WEIGHT_VARIANCE
    ):
        light = bool(design.model.has_moment(KURTOSIS, design.contract.expiry).all())
        options += [(WEIGHT,) * mixture.is_tilted + (CONTROL,) * light]
    estimates = [
        estimate_from(design, mixture, accumulator, recipe.unit, controls, ess_per_path=recipe.ess_per_path)
        for controls in options
    ]
    best = int(len(options) > 1 and estimates[1].error < _CONTROL_MUST_WIN * estimates[0].error)
    price, error, _, unseen, *_ = estimates[best]
    paths = needed_paths(problem, price, error, accumulator.paths, recipe.unit, unseen)
    # What the points have gained over pseudo-random ones so far, they tend to gain again as their number is squared.
    gain = accumulator.path_covariance(mixture.shares)[VALUE, VALUE] / (
        estimates[0].error ** 2 * accumulator.paths + 1e-300
    )
    further = math.log(max(paths / accumulator.paths, 1.0)) / math.log(max(accumulator.paths / REPLICATES, 2.0))
    variance = estimates[best].error ** 2 * accumulator.paths / max(gain, 1.0) ** min(_FURTHER_GAIN * further, 1.0)
    variance = variance if accumulator.effective_sample_size() else math.inf  # paths that never pay agree too well
    recipe = replace(recipe, controls=options[best], paths=paths)
    noise = max(error**2 - unseen**2, 0.0) * accumulator.paths
    likely = _likely_paths(problem, noise, gain, accumulator.paths, price, recipe.unit)
    return Tried(recipe, variance, _cost_per_path(problem, recipe), max(paths, likely))


def _likely_paths(problem: Problem, variance: float, gain: float, paths: int, price: float, unit: float) -> float:
    """From the variance for each of so many Sobol' paths, and their gain over pseudo-random ones."""
    settings, target = problem.settings, problem.target(price * unit) / unit
    if settings.paths or not (target**2):
        return settings.paths or settings.max_paths
    rate = 1 + min(_FURTHER_GAIN * math.log(max(gain, 1.0)) / math.log(max(paths / REPLICATES, 2.0)), 1.0)
    return float(min(paths * (variance / paths / target**2) ** (1 / rate), settings.max_paths))


def _has_light_weights(mixture: Mixture) -> bool:
    """A mixture's weights are bounded. A lone shift's are lognormal, with a variance of exp(2ψ) − 1."""
    return len(mixture.slots) > 1 or -mixture.offsets[0] < 1.0
