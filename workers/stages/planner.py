"""Picks a contract's recipe from its pilot alone: pilot → store → Newton → a check on held-out paths → a trial."""

import functools
import math
import operator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ..estimate import approximation, sums, trial
from ..estimate.accumulator import REPLICATES, Shard, accumulate_paths
from ..estimate.branches import COVERED_STAKE, stake_of, untaken_branch
from ..estimate.candidates import candidates_of, has_labelled_modes
from ..estimate.cross_entropy import can_reintegrate, is_rare
from ..estimate.design import design_for
from ..estimate.effort import job_cost
from ..estimate.mixture import Mixture
from ..estimate.recipe import Recipe
from ..estimate.tails import tails_of
from ..jobs import Job
from ..work import Request, Work
from .case import RECIPES, Case
from .cross_entropy import Found, explore, first_pilot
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
    name = f"{case.key} {case.design.choices.refinement}"
    if stored := case.journal.get(RECIPES, name):
        recipe = Recipe.from_json(stored)
        return _plan_of(_redesigned(case, rare=True, integrate=recipe.reintegrated) if recipe.rare else case, recipe)
    if case.settings.method == "plain":
        recipe = _untilted(case, tails_of(case.design, tilted=False).doubt)
    else:
        case.progress.stage(case.key, "pilot")
        pilot = yield from first_pilot(case)
        if is_rare(case.design, pilot.mixture, pilot.accumulator):
            case, found = yield from _search(pilot)
        else:
            found = yield from explore(pilot)
        recipe = yield from _choose(case, found)
    recipe = yield from _with_stake(case, recipe)
    case.journal.put(RECIPES, name, recipe.to_json())
    return _plan_of(case, recipe)


def _plan_of(case: Case, recipe: Recipe) -> Plan:
    return Plan(_redesigned(case, surrogate_paths=recipe.surrogate_paths) if recipe.surrogate_paths else case, recipe)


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


def _search(first: Pilot) -> Work[tuple[Case, Found]]:
    """Routes to a rare payoff are told apart only without preintegration. Where they all suit one direction, it comes
    back for the second stage, and so the tilt is fitted on one more pilot, of what will really be sampled."""
    design = first.case.design
    if not design.family.free.any():
        case = _redesigned(first.case, rare=True, integrate=design.choices.integrate)
        return case, (yield from explore(replace(first, case=case)))
    case = _redesigned(first.case, rare=True, integrate=False)
    found = yield from explore((yield from first_pilot(case, 1)))
    if not (found.modes and can_reintegrate(design, case.design)):
        return case, found
    case, last = _redesigned(case, rare=True, integrate=True), found.pilot
    mixture = Mixture.of(case.design.family, list(last.mixture.tilts), last.mixture.slots.tolist())
    pilot = yield from Pilot.draw(case, last.iteration + 1, mixture, last.points)
    return case, found._replace(pilot=pilot, pilot_paths=found.pilot_paths + pilot.paths)


def _redesigned(case: Case, **choices: Any) -> Case:
    return replace(case, design=design_for(case.design.contract, replace(case.design.choices, **choices)))


def _untilted(case: Case, doubt: str) -> Recipe:
    family, rare = case.design.family, case.design.choices.rare
    mixture, again = Mixture.of(family, [np.zeros(len(family))]), rare and case.design.choices.integrate
    return Recipe(mixture=mixture, name="", stream=case.stream("price"), rare=rare, reintegrated=again, doubt=doubt)


def _choose(case: Case, found: Found) -> Work[Recipe]:
    design, method = case.design, case.settings.method
    tails = tails_of(design, tilted=True)
    plain = _untilted(case, tails.doubt)
    size = found.pilot.accumulator.mean_size(found.pilot.mixture.shares)
    plain = replace(plain, size=size, pilot_paths=found.pilot_paths)
    if method == "saa-reuse":
        plain = replace(plain, stream=case.stream("pilot", found.pilot.iteration))

    has_paid = found.pilot.accumulator.effective_sample_size() > 0
    if design.choices.sobol and not found.pilot.iteration and not tails.share_tilts:
        untilted = trial.tried(case, replace(plain, mixture=found.pilot.mixture), found.pilot.accumulator).recipe
        if trial.needs_no_tilt(case, untilted, found.pilot.accumulator) and has_paid:
            return untilted
    case.progress.stage(case.key, "newton")
    fit = yield from _fit(case, found)
    plain = replace(plain, newton=fit.decrements)
    candidates = candidates_of(case, found.modes, fit.tilt, tails.share_tilts)
    checked: sums.Check = yield from found.pilot.total(sums.check, list(candidates.values()))
    log_price = float(checked.logs[0, 1]) - math.log(checked.paths)
    if log_price < _LEAST_LOG_PRICE:
        searched = bool(design.family.free.any())
        return replace(plain, mixture=found.pilot.mixture, name="tilt" * searched, hopeless=searched and not has_paid)
    variances = checked.variances()
    sizes = yield from _ess_per_path(found.pilot, list(candidates.values()))
    recipes = [
        replace(plain, mixture=mixture, name=name, unit=math.exp(log_price), ess_per_path=ess, tilt_gain=gain)
        for (name, mixture), ess, gain in zip(candidates.items(), sizes, checked.gains(), strict=True)
    ]
    if design.choices.sobol:
        case.progress.stage(case.key, "trial")
        return (yield from _trial(case, recipes, variances))
    return trial.best_checked(case, recipes, variances)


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


def _trial(case: Case, recipes: list[Recipe], variances: Floats) -> Work[Recipe]:
    """The best mixture then goes against itself with a surrogate, if the basket has one."""
    entrants = dict(trial.entrants(case, recipes, variances))
    best = yield from _contest(case, entrants)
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
