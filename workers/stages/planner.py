"""Picks a contract's recipe from its pilot alone: pilot → store → Newton → a check on held-out paths → a trial."""

import functools
import math
import operator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..estimate import approximation, sums, trial
from ..estimate.accumulator import REPLICATES, Shard, accumulate_paths
from ..estimate.branches import COVERED_STAKE, stake_of, untaken_branch
from ..estimate.candidates import candidates_of, has_labelled_modes
from ..estimate.cross_entropy import can_reintegrate, is_rare
from ..estimate.design import design_for
from ..estimate.effort import SOBOL_ESS, job_cost
from ..estimate.mixture import Mixture
from ..estimate.recipe import Recipe
from ..estimate.tails import tails_of
from ..jobs import Job
from ..work import Request, Work
from .case import RECIPES, Case
from .cross_entropy import Found, explore, first_pilot, redraw
from .exercise import with_policy, with_tilted_bound
from .newton import Fit, minimise
from .pilot import Pilot

_BRANCH_POINTS = 64
"""In each replicate, to look for untaken branches: as many as the shortest second stage has."""
_LEAST_LOG_PRICE = -660
"""A smaller price, as a unit, would leave float64 no room for its errors."""
_SOBOL_TOLERANCE, _RANDOM_TOLERANCE = 0.1, 1e-3
"""On Newton's fall in the log second moment. That is not quite what Sobol' points need least, so they stop early."""
_APPROXIMATION_SHARE, _LEAST_BATCH = 32, 128
"""A step of stochastic approximation draws this fraction of the pilot's paths, but enough for some to pay."""


class Plan(NamedTuple):
    case: Case
    """With the design that the recipe is for."""
    recipe: Recipe


def plan(case: Case) -> Work[Plan]:
    """From the checkpoint, if an earlier run got this far."""
    case = yield from with_policy(case)
    name = f"{case.key} {case.design.choices.refinement}"
    if stored := case.journal.get(RECIPES, name):
        recipe = Recipe.from_json(stored)
        case = _suited(case, recipe)
    else:
        recipe = yield from _recipe(replace(case, design=case.design.for_price))
        case = _suited(case, recipe)
        recipe = yield from _with_stake(case, recipe)
        case.journal.put(RECIPES, name, recipe.to_json())
    return Plan((yield from with_tilted_bound(case, recipe.mixture)), recipe)


def _suited(case: Case, recipe: Recipe) -> Case:
    """With the design that a recipe is for."""
    rare = {"rare": True, "integrate": recipe.reintegrated} if recipe.rare else {}
    return _redesigned(case, periods=recipe.periods, surrogate_paths=recipe.surrogate_paths, **rare)


def _recipe(case: Case) -> Work[Recipe]:
    if case.settings.method == "plain":
        return _untilted(case, tails_of(case.design, tilted=False).doubt)
    case.progress.stage(case.key, "pilot")
    pilot = yield from first_pilot(case)
    if is_rare(case.design, pilot.mixture, pilot.accumulator):
        return (yield from _choose((yield from _search(pilot))))
    enough = SOBOL_ESS if case.design.family.free.any() else 1
    if pilot.accumulator.effective_sample_size() >= enough and (recipe := _without_a_tilt(pilot)):
        return recipe
    return (yield from _choose((yield from explore(pilot))))


def _with_stake(case: Case, recipe: Recipe) -> Work[Recipe]:
    """A script may pay far more in some corner than anywhere that the pilot went."""
    design, mixture = case.design, recipe.mixture
    if not stake_of(design, recipe.size):
        return recipe
    shard = Shard(
        case.stream("branches"), range(REPLICATES), range(mixture.cycle * math.ceil(_BRANCH_POINTS / mixture.cycle))
    )
    ((untaken, stake),) = yield Request(
        "trial", [Job(untaken_branch, (design, mixture, shard), job_cost(case, mixture, len(shard)))]
    )
    if stake <= COVERED_STAKE * recipe.size:
        return recipe
    return replace(recipe, stake=stake / mixture.mild_share(design.family), untaken=untaken)


def _search(first: Pilot) -> Work[Found]:
    """Routes to a rare payoff are told apart only without preintegration. Where they all suit one direction, it comes
    back for the second stage, and so the tilt is fitted on one more pilot, of what will really be sampled."""
    design = first.case.design
    if not design.family.free.any():
        case = _redesigned(first.case, rare=True, integrate=design.choices.integrate)
        return (yield from explore(replace(first, case=case)))
    case = _redesigned(first.case, rare=True, integrate=False)
    found = yield from explore((yield from first_pilot(case, 1)))
    if not (found.modes and can_reintegrate(design, case.design)):
        return found
    return (yield from redraw(found, _redesigned(case, integrate=True), found.pilot.mixture, found.pilot.points))


def _redesigned(case: Case, **changes: Any) -> Case:
    choices = replace(case.design.choices, **changes)
    return case if choices == case.design.choices else replace(case, design=design_for(case.design.contract, choices))


def _untilted(case: Case, doubt: str) -> Recipe:
    family, choices = case.design.family, case.design.choices
    return Recipe(
        mixture=Mixture.of(family, [np.zeros(len(family))]),
        name="",
        stream=case.stream("price"),
        rare=choices.rare,
        reintegrated=choices.rare and choices.integrate,
        periods=choices.periods,
        doubt=doubt,
    )


def _like_pilot(pilot: Pilot, doubt: str, paths: int) -> Recipe:
    case, size = pilot.case, pilot.accumulator.mean_size(pilot.mixture.shares)
    recipe = replace(_untilted(case, doubt), mixture=pilot.mixture, size=size, pilot_paths=paths)
    reuses = case.settings.method == "saa-reuse"
    return replace(recipe, stream=case.stream("pilot", pilot.iteration)) if reuses else recipe


def _without_a_tilt(first: Pilot) -> Recipe | None:
    """If the first pilot shows that none could repay its fit."""
    case = first.case
    if not case.design.choices.sobol or (tails := tails_of(case.design, tilted=True)).share_tilts:
        return None
    recipe = trial.tried(case, _like_pilot(first, tails.doubt, first.paths), first.accumulator).recipe
    return recipe if trial.needs_no_tilt(case, recipe, first.accumulator) else None


def _choose(found: Found, likely_paths: float = 0.0) -> Work[Recipe]:
    """A first trial tells the second stage's `likely_paths`. If they are many, all is done again on more paths."""
    pilot, case, design = found.pilot, found.pilot.case, found.pilot.case.design
    tails = tails_of(design, tilted=True)
    case.progress.stage(case.key, "newton")
    fit = yield from _fit(case, found)
    plain = replace(_like_pilot(pilot, tails.doubt, found.pilot_paths), newton=fit.decrements)
    candidates = candidates_of(case, found.searched, found.modes, fit.tilt, tails.share_tilts)
    checked: sums.Check = yield from pilot.total(sums.check, list(candidates.values()))
    log_price = float(checked.logs[0, 1]) - math.log(checked.paths)
    if log_price < _LEAST_LOG_PRICE:
        searched, has_paid = bool(design.family.free.any()), pilot.accumulator.effective_sample_size() > 0
        return replace(plain, name="tilt" * searched, hopeless=searched and not has_paid)
    variances = checked.variances()
    sizes = yield from _ess_per_path(pilot, list(candidates.values()))
    recipes = [
        replace(plain, mixture=mixture, name=name, unit=math.exp(log_price), ess_per_path=ess, tilt_gain=gain)
        for (name, mixture), ess, gain in zip(candidates.items(), sizes, checked.gains(), strict=True)
    ]
    if not design.choices.sobol:
        return trial.best_checked(case, recipes, variances)
    case.progress.stage(case.key, "trial")
    entrants = dict(trial.entrants(case, recipes, variances, likely_paths))
    best = yield from _contest(case, entrants)
    periods, points = trial.second_pilot(case, best, variances, pilot.paths)
    if points and fit.tilt.any() and not likely_paths:
        larger = redraw(
            found._replace(centre=fit.tilt), _redesigned(case, periods=periods), best.recipe.mixture, points
        )
        return (yield from _choose((yield from larger), best.likely_paths))
    return (yield from _with_surrogate(case, best, entrants))


def _ess_per_path(pilot: Pilot, candidates: list[Mixture]) -> Work[list[float]]:
    design = pilot.case.design
    if not has_labelled_modes(design):
        return [0.0] * len(candidates)
    seen: sums.ModeEss = yield from pilot.total(sums.mode_ess, candidates, design.modes)
    return [float(ess) for ess in seen.least_per_path()]


def _fit(case: Case, found: Found) -> Work[Fit]:
    design, pilot = case.design, found.pilot
    if not design.family.free.any():
        return Fit(found.centre)
    if case.settings.method == "sa":
        paths = max(pilot.paths // _APPROXIMATION_SHARE, _LEAST_BATCH)
        cost = approximation.ITERATIONS * (design.set_up_cost + paths * design.cost)
        job = Job(approximation.approximate, (design, found.centre, case.stream("sa"), paths), cost)
        return Fit((yield Request("newton", [job], merged=True)))
    return (
        yield from minimise(
            design,
            functools.partial(pilot.total, sums.moments),
            found.centre,
            _SOBOL_TOLERANCE if design.choices.sobol else _RANDOM_TOLERANCE,
            functools.partial(case.progress.newton, case.key),
        )
    )


def _with_surrogate(case: Case, best: trial.Tried, entrants: dict[Recipe, int]) -> Work[Recipe]:
    """The best mixture goes against itself with a surrogate, if the basket has one."""
    if paths := trial.surrogate_paths(case, best.recipe):
        rival = replace(best.recipe, surrogate_paths=paths)
        points = next(count for recipe, count in entrants.items() if recipe.mixture is rival.mixture)
        best = trial.winner([best, (yield from _contest(_redesigned(case, surrogate_paths=paths), {rival: points}))])
    return best.recipe


def _contest(case: Case, entrants: dict[Recipe, int]) -> Work[trial.Tried]:
    jobs = {
        recipe: [
            Job(
                accumulate_paths,
                (case.design, recipe.mixture, shard, recipe.unit),
                job_cost(case, recipe.mixture, len(shard)),
            )
            for shard in case.shards(case.stream("trial"), range(points))
        ]
        for recipe, points in entrants.items()
    }
    parts = iter((yield Request("trial", [job for group in jobs.values() for job in group])))
    totals = {recipe: functools.reduce(operator.add, [next(parts) for _ in group]) for recipe, group in jobs.items()}
    return trial.winner([trial.tried(case, recipe, total) for recipe, total in totals.items()])
