"""The second stage: rounds of fresh paths under the recipe, until the price has its requested error."""

import math
from typing import NamedTuple

from ...workers.estimate.accumulator import REPLICATES, Shard, Tally, tally_paths
from ...workers.jobs import Job, JobError
from ..estimate import Estimate
from ..work import Work
from .case import Case
from .effort import growth, least_paths, needed_paths
from .errors import LEAST_PAYERS, PRECISION, Reading, grid_bias, read
from .planner import Recipe, job_cost
from .rare_jumps import seldom_jumps
from .reduction import reduce_shards
from .tails import heavy_assets

_MOST_GROWTH = 64
_DEAR = 0.015
"""Modelled seconds of a second stage in which an extra round costs less than paths to spare."""
_PROOF = 2.5
"""Standard errors by which a grid's bias must stand out before the work is done again on a finer one."""
_BIAS_SHARE = 0.5
"""Of the error. A smaller bias costs less in further paths than in further steps."""


class Priced(NamedTuple):
    estimate: Estimate
    too_coarse: bool
    """The grid of time steps leaves a bias that matters."""
    tally: Tally
    shards: list[Shard]


def price_in_rounds(case: Case, recipe: Recipe, *, may_refine: bool) -> Work[Priced]:
    settings, cycle, unit = case.settings, recipe.mixture.cycle, recipe.unit
    case.progress.stage(case.key, "price")
    most, spare = divmod(max(settings.paths or settings.max_paths, REPLICATES * cycle), REPLICATES)
    wanted = max(0 if recipe.hopeless else min(0.8 * recipe.paths, 2**20), 0.75 * least_paths(case))
    points = most if settings.paths else min(_rounded(case, cycle, wanted / REPLICATES), most)
    tally, done = Tally.empty(len(recipe.mixture.slots)), 0
    history: list[tuple[int, float, float]] = []
    every: list[Shard] = []
    noise = 0.0
    ratio, seldom = settings.method == "saa-normalized", seldom_jumps(case)
    while True:
        shards = case.shards(recipe.stream, range(done, points))
        if settings.paths and spare:
            shards.append(Shard(recipe.stream, range(spare), range(points, points + 1)))
        tally, every = (yield from _add_shards(case, recipe, tally, shards, history)), every + shards
        reading = read(case.design, recipe.mixture, tally, unit, recipe.controls, ratio=ratio, sight=recipe.sight)
        if not math.isfinite(reading.price + reading.error):
            raise JobError("its prices overflow; check the model's parameters against the expiry")
        price, bias = reading.price * unit, grid_bias(reading.residual, reading.residual_error) * unit
        # Stopping picks out rounds whose replicates agree by luck, so the error may fall no faster than 1 / paths.
        floor = min(noise * done / points, case.target(price)) if case.design.choices.sobol else 0.0
        unseen = seldom.error(tally.paths)
        hidden = recipe.stake / tally.paths
        noise = math.hypot(max(reading.error * unit, floor), unseen, hidden)
        error = math.hypot(noise, bias)
        history.append((tally.paths, price, error))
        target = error if settings.paths else case.target(price)
        proven = (abs(reading.residual) - _PROOF * reading.residual_error) * unit
        too_coarse = proven > _BIAS_SHARE * (noise if settings.paths else max(target, noise))
        # No number of paths brings the error under a bias that is proven to exceed the target.
        reducible = noise if proven > target else error
        met = tally.effective_paths() >= LEAST_PAYERS and reducible <= max(target, 1.01 * PRECISION * abs(price))
        if met or points >= most or recipe.hopeless or (too_coarse and may_refine):
            break
        factor = growth(case, reducible, target) if tally.effective_paths() >= LEAST_PAYERS else 8.0
        if hidden > 0.9 * noise and target:  # that part falls as 1 / paths
            factor = min(factor, 2 * reducible / target)
        if unseen > target:
            factor = min(factor, seldom.enough() / tally.paths)
        done, points = points, min(_rounded(case, cycle, points * min(1.05 * factor, _MOST_GROWTH), points), most)
    message = _doubt(case, recipe, tally, reading, error, too_coarse)
    estimate = Estimate(
        status="imprecise" if message else "ok",
        price=price,
        std_error=error,
        half_width=reading.quantile * error,
        paths=tally.paths,
        pilot_paths=recipe.pilot_paths,
        variance_ratio=_variance_ratio(case, recipe, tally, price, noise),
        recipe=_name(case, recipe),
        message="; ".join(filter(None, (message, case.design.model.caveat))),
        rounds=tuple(history),
        newton=recipe.newton,
    )
    return Priced(estimate, too_coarse, tally, every)


def _rounded(case: Case, cycle: int, points: float, beyond: int = 0) -> int:
    """Whole cycles of the mixture. Sobol' points are best balanced at a power of two of them, but where paths are
    dear, quarters of one waste less."""
    cycles = max(math.ceil(points / cycle), beyond // cycle + 1)
    if not case.design.choices.sobol:
        return cycle * cycles
    whole = 1 << (cycles - 1).bit_length()
    if whole * cycle * REPLICATES * case.design.cost < _DEAR or whole < 64:
        return cycle * whole
    if points > 2.5 * beyond:  # a long leap is a guess, so it stops short
        return cycle * (whole if cycles > 0.9 * whole else whole // 2)
    return cycle * (whole // 8) * math.ceil(cycles / (whole // 8))


def _add_shards(
    case: Case, recipe: Recipe, tally: Tally, shards: list[Shard], history: list[tuple[int, float, float]]
) -> Work[Tally]:
    paths, expected = tally.paths, float(tally.paths + sum(map(len, shards)))
    _, price, error = history[-1] if history else (0, None, None)
    if price and error:
        expected = max(expected, needed_paths(case, Reading(price, error, 0.0, 0.0, 0.0), tally.paths, 1.0))

    def show(part: Tally) -> None:
        nonlocal paths
        paths += part.paths
        if price is not None and error is not None:
            case.progress.priced(case.key, paths=paths, price=price, std_error=error, fraction=paths / expected)

    jobs = {
        f"{case.key} {shard.stream} {shard.replicates} {shard.points}": Job(
            tally_paths, (case.design, recipe.mixture, shard, recipe.unit), job_cost(case, recipe.mixture, len(shard))
        )
        for shard in shards
    }
    return tally + (yield from reduce_shards(case.journal, Tally, jobs, show))


def _doubt(case: Case, recipe: Recipe, tally: Tally, reading: Reading, error: float, too_coarse: bool) -> str:
    price, payers = reading.price * recipe.unit, tally.effective_paths()
    target = error if case.settings.paths else case.target(price)
    plain = case.settings.method == "plain"
    if not payers:
        tried = "; --method auto seeks out rare payoffs" if plain else ", though the pilot moved toward it by levels"
        return f"no path ever paid{tried}. The price is tiny or 0, but that is not proven, so it has no error bar"
    if recipe.doubt:
        return recipe.doubt
    if payers < LEAST_PAYERS:
        return f"the price rests on about {payers:.0f} paying paths, too few to trust the error bar; allow more paths"
    if too_coarse and (case.settings.paths or error > target):
        return (
            f"following the path on {len(case.design.grid.steps)} steps may leave a bias of about "
            f"{abs(reading.residual) * recipe.unit:.2g}, which the error bar includes; ask for a larger error"
        )
    if case.design.model.bias * abs(price) > 0.5 * max(target, error):
        return (
            f"replacing the smallest jumps by normals may leave a bias of {case.design.model.bias * abs(price):.2g}, "
            "which the error bar leaves out; ask for a larger error"
        )
    if error > target and recipe.stake > 0.5 * error * tally.paths:
        return (
            f"{recipe.untaken}: hardly any path took one side of this choice, where up to {recipe.stake:.2g} may be "
            "paid, and the error bar allows for that; raise --max-paths or ask for less"
        )
    if error > target:
        remedy = "raise --max-paths or ask for less" if error > 1.01 * PRECISION * abs(price) else "that is its limit"
        return f"the standard error is {error:.2g} after {tally.paths:,} paths, above the target {target:.2g}; {remedy}"
    return ""


def _variance_ratio(case: Case, recipe: Recipe, tally: Tally, price: float, error: float) -> float | None:
    if not recipe.mixture.is_tilted and not case.design.choices.sobol:
        return 1.0
    if not error or heavy_assets(case.design, 2.0):  # the plain variance is infinite
        return None
    plain = tally.plain_square(recipe.mixture.shares) - price * (price / recipe.unit)
    ratio = (plain / error) * (recipe.unit / error) / tally.paths
    return ratio if 0 < ratio < math.inf else None


def _name(case: Case, recipe: Recipe) -> str:
    design = case.design
    used = [
        recipe.name,
        "sobol" * design.choices.sobol,
        "integrate" * bool(design.grid.direction),
        "control" * bool(recipe.controls),
        "extrapolate" * design.extrapolates,
    ]
    return "+".join(filter(None, used)) or "plain"
