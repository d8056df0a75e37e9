"""The verdict on a price after a round: its whole error, whether it will do, and what to say if it will not."""

import math
from typing import NamedTuple

from ..jobs import JobError
from .accumulator import Accumulator
from .effort import growth
from .errors import LEAST_ESS, PRECISION, RunningEstimate, estimate_from, grid_bias
from .problem import Problem
from .rare_jumps import rare_jumps_of
from .recipe import Recipe
from .tails import VARIANCE, heavy_assets

_PROOF = 2.5
"""Standard errors by which a grid's bias must stand out before the work is done again on a finer one."""
_BIAS_SHARE = 0.5
"""Of the error. A smaller bias costs less in further paths than in further steps."""
_MOST_LOSS = 0.95
"""Of the target. A policy that may lose more leaves the noise too little room."""
_LITTLE_NOISE = 0.25
"""Of a bias. Further paths could then take no more than 3% off the error."""
_AT_PRECISION = 1.01 * PRECISION
"""A relative error that is all rounding, which no further paths reduce."""
_BLIND_GROWTH = 8.0
"""Of the paths, while too few are in the money for their error to say how many are needed."""
_WORTH_NAMING = 0.5
"""Of the error. A cause that is so large is named in the message."""


class Verdict(NamedTuple):
    """In currency, except for `running`."""

    running: RunningEstimate
    price: float
    noise: float
    error: float
    """The noise and the grid's bias together."""
    met: bool
    """Whether further paths are of no use."""
    too_coarse: bool
    """The grid of time steps leaves a bias that matters."""
    growth: float
    """Unless it is met: the factor by which the paths should grow."""


def judge(problem: Problem, recipe: Recipe, accumulator: Accumulator, least_noise: float) -> Verdict:
    """Stopping picks out rounds whose replicates agree by luck, so the noise of Sobol' points may fall no faster than
    1 / paths. `least_noise` is the last round's, scaled in that way."""
    design, settings, unit, paths = problem.design, problem.settings, recipe.unit, accumulator.paths
    ratio = settings.method == "saa-normalized"
    running = estimate_from(
        design, recipe.mixture, accumulator, unit, recipe.controls, ratio=ratio, ess_per_path=recipe.ess_per_path
    )
    if not math.isfinite(running.price + running.error):
        raise JobError("its prices overflow; check the model's parameters against the expiry")
    price, bias = running.price * unit, grid_bias(running.residual, running.residual_error) * unit
    floor = min(least_noise, problem.target(price)) if design.choices.sobol else 0.0
    rare_jumps = rare_jumps_of(problem)
    unseen, hidden = rare_jumps.error(paths), recipe.stake / paths
    noise = math.hypot(max(running.error * unit, floor), unseen, hidden)
    loss = math.hypot(policy.error if (policy := design.choices.policy) else 0.0, design.model.bias * price)
    error = math.hypot(noise, bias, loss)
    if rights := design.contract.rights:
        price = min(max(price, rights.least), rights.most)

    target = error if settings.paths else problem.target(price)
    proven = (abs(running.residual) - _PROOF * running.residual_error) * unit
    too_coarse = proven > _BIAS_SHARE * (noise if settings.paths else max(target, noise))
    # A bias that is surely there, and seems to fill the target, would take a great many paths to measure more closely.
    too_coarse |= proven > 0 and math.hypot(bias, min(noise, _LITTLE_NOISE * bias)) > target
    if loss and not settings.paths:  # the other errors get what room a policy's loss and the model's bias leave
        target = math.sqrt(target**2 - loss**2) if loss < _MOST_LOSS * target else loss
    # No number of paths brings the error under a bias that is proven to exceed the target.
    is_all_bias = max(noise, running.residual_error * unit) < _LITTLE_NOISE * bias
    reducible = noise if proven > target or is_all_bias else math.hypot(noise, bias)
    is_normal = accumulator.effective_sample_size() >= LEAST_ESS
    met = is_normal and reducible <= max(target, _AT_PRECISION * abs(price))

    factor = (
        growth(problem, reducible, target, math.hypot(running.unseen * unit, hidden)) if is_normal else _BLIND_GROWTH
    )
    if unseen > target:
        factor = min(factor, rare_jumps.enough() / paths)
    return Verdict(running, price, noise, error, met, too_coarse, factor)


def doubt_of(problem: Problem, recipe: Recipe, accumulator: Accumulator, verdict: Verdict) -> str:
    """Why the price is imprecise; empty if it is not."""
    price, error, ess = verdict.price, verdict.error, accumulator.effective_sample_size()
    target = error if problem.settings.paths else problem.target(price)
    plain, paths = problem.settings.method == "plain", accumulator.paths
    if not ess:
        tried = "; --method auto seeks out rare payoffs" if plain else ", though the pilot searched for one"
        return f"no path ever paid{tried}. The price is tiny or 0, but that is not proven, so it has no error bar"
    if recipe.doubt:
        return recipe.doubt
    if ess < LEAST_ESS:
        return f"the price rests on about {ess:.0f} paying paths, too few to trust the error bar; allow more paths"
    if (policy := problem.design.choices.policy) and error > target and policy.error > _WORTH_NAMING * error:
        return (
            f"the best exercise policy may be worth up to {max(policy.losses):.2g} more to its side than the fitted "
            "one, which the error bar includes; ask for a larger error"
        )
    if verdict.too_coarse and (problem.settings.paths or error > target):
        return (
            f"following the path on {len(problem.design.grid.steps)} steps may leave a bias of about "
            f"{abs(verdict.running.residual) * recipe.unit:.2g}, which the error bar includes; ask for a larger error"
        )
    if (bias := problem.design.model.bias * abs(price)) > _WORTH_NAMING * max(target, error):
        return (
            f"{problem.design.model.approximation} may leave a bias of {bias:.2g}, "
            "which the error bar includes; ask for a larger error"
        )
    if error > target and recipe.stake > _WORTH_NAMING * error * paths:
        return (
            f"{recipe.untaken}: hardly any path took one side of this choice, where up to {recipe.stake:.2g} may be "
            "paid, and the error bar allows for that; raise --max-paths or ask for less"
        )
    if error > target:
        remedy = "raise --max-paths or ask for less" if error > _AT_PRECISION * abs(price) else "that is its limit"
        return f"the standard error is {error:.2g} after {paths:,} paths, above the target {target:.2g}; {remedy}"
    return ""


def bounds_of(problem: Problem, price: float) -> tuple[float, float] | None:
    if not (policy := problem.design.choices.policy):
        return None
    holder, issuer = policy.losses
    return price - issuer, price + holder


def variance_ratio(
    problem: Problem, recipe: Recipe, accumulator: Accumulator, price: float, error: float
) -> float | None:
    if not recipe.mixture.is_tilted and not problem.design.choices.sobol:
        return 1.0
    if not error or heavy_assets(problem.design, VARIANCE):  # the plain variance is infinite
        return None
    plain = accumulator.plain_square(recipe.mixture.shares) - price * (price / recipe.unit)
    ratio = (plain / error) * (recipe.unit / error) / accumulator.paths
    return ratio if 0 < ratio < math.inf else None


def recipe_name(problem: Problem, recipe: Recipe) -> str:
    design = problem.design
    used = [
        "exercise" * bool(design.choices.policy),
        recipe.name,
        "sobol" * design.choices.sobol,
        "integrate" * bool(design.grid.preintegration),
        "bisect" * (design.grid.in_motions and not design.on_grid),
        "surrogate" * bool(design.choices.surrogate_paths),
        "control" * bool(recipe.controls),
        "extrapolate" * design.extrapolates,
    ]
    return "+".join(filter(None, used)) or "plain"
