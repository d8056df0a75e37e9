"""The second stage: rounds of fresh paths under the recipe, until the price has its requested error."""

from dataclasses import replace
from typing import NamedTuple

from ..estimate.accumulator import REPLICATES, Accumulator, Shard, accumulate_paths
from ..estimate.effort import first_round, job_cost, needed_paths, next_round
from ..estimate.recipe import Recipe
from ..estimate.result import Estimate
from ..estimate.verdict import bounds_of, doubt_of, judge, recipe_name, variance_ratio
from ..jobs import Job
from ..work import Work
from .case import Case
from .reduction import reduce_shards


class Priced(NamedTuple):
    estimate: Estimate
    too_coarse: bool
    """The grid of time steps leaves a bias that matters."""
    accumulator: Accumulator


def price_in_rounds(case: Case, recipe: Recipe, *, may_refine: bool) -> Work[Priced]:
    case = replace(case, design=case.design.for_price)
    settings, may_refine = case.settings, may_refine and case.design.has_steps_to_refine
    case.progress.stage(case.key, "price")
    most, spare = divmod(max(settings.paths or settings.max_paths, REPLICATES * recipe.mixture.cycle), REPLICATES)
    points = most if settings.paths else min(first_round(case, recipe), most)
    accumulator, done, noise = Accumulator.empty(len(recipe.mixture.slots)), 0, 0.0
    history: list[tuple[int, float, float]] = []
    while True:
        shards = case.shards(recipe.stream, range(done, points))
        if settings.paths and spare:
            shards.append(Shard(recipe.stream, range(spare), range(points, points + 1)))
        accumulator = yield from _add_shards(case, recipe, accumulator, shards, history)
        verdict = judge(case, recipe, accumulator, noise * done / points)
        history.append((accumulator.paths, verdict.price, verdict.error))
        if verdict.met or points >= most or recipe.hopeless or (verdict.too_coarse and may_refine):
            break
        done, noise, points = points, verdict.noise, min(next_round(case, recipe, points, verdict.growth), most)
    message = doubt_of(case, recipe, accumulator, verdict)
    estimate = Estimate(
        status="imprecise" if message else "ok",
        price=verdict.price,
        std_error=verdict.error,
        half_width=verdict.running.quantile * verdict.error,
        paths=accumulator.paths,
        pilot_paths=recipe.pilot_paths + (policy.paths if (policy := case.design.choices.policy) else 0),
        variance_ratio=variance_ratio(case, recipe, accumulator, verdict.price, verdict.noise),
        tilt_gain=recipe.tilt_gain if recipe.name else None,
        recipe=recipe_name(case, recipe),
        message="; ".join(filter(None, (message, case.design.model.caveat))),
        bounds=bounds_of(case, verdict.price),
        rounds=tuple(history),
        newton=recipe.newton,
    )
    return Priced(estimate, verdict.too_coarse and case.design.has_steps_to_refine, accumulator)


def _add_shards(
    case: Case, recipe: Recipe, accumulator: Accumulator, shards: list[Shard], history: list[tuple[int, float, float]]
) -> Work[Accumulator]:
    paths, expected = accumulator.paths, float(accumulator.paths + sum(map(len, shards)))
    _, price, error = history[-1] if history else (0, None, None)
    if price and error:
        expected = max(expected, needed_paths(case, price, error, accumulator.paths))

    def show(part: Accumulator) -> None:
        nonlocal paths
        paths += part.paths
        if price is not None and error is not None:
            case.progress.priced(case.key, paths=paths, price=price, std_error=error, fraction=paths / expected)

    jobs = {
        f"{case.key} {shard.stream} {shard.replicates} {shard.points}": Job(
            accumulate_paths,
            (case.design, recipe.mixture, shard, recipe.unit),
            job_cost(case, recipe.mixture, len(shard)),
        )
        for shard in shards
    }
    return accumulator + (yield from reduce_shards(case.journal, Accumulator, jobs, show))
