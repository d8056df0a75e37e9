"""Picks a contract's recipe from its pilot alone: pilot → store → Newton → a check on held-out paths → a trial."""

import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...workers.estimate import approximation, sums
from ...workers.estimate.accumulator import CONTROL, REPLICATES, VALUE, WEIGHT, Shard, Tally, tally_paths
from ...workers.estimate.branches import stake_of, untaken_branch
from ...workers.estimate.design import design_for
from ...workers.estimate.mixture import Mixture
from ...workers.jobs import Job
from ..work import Request, Work
from .case import RECIPES, Case
from .cross_entropy import Found, Mode, explore, first_pilot, is_rare
from .effort import least_paths, needed_paths
from .errors import Reading, read
from .newton import Fit, matching, minimise
from .pilot import Pilot
from .tails import tails_of

_SLOTS = 16
"""The fitted tilts' paths for each untilted one."""
_PLAIN_ENOUGH = 1.5
"""A variance over the squared price under which Sobol' points tend to do best with no tilt."""
_COVERED_STAKE = 4.0
"""A hidden payment of up to so many typical ones is within what every error bar allows for unseen paths."""
_BRANCH_POINTS = 64
_EASY_SECONDS = 0.004
"""Modelled time of a second stage that no trial could repay."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    mixture: Mixture
    name: str
    stream: int
    """Of the second stage."""
    rare: bool = False
    controls: tuple[int, ...] = ()
    unit: float = 1.0
    paths: float = 0.0
    """That the second stage is expected to need."""
    sight: float = 0.0
    """Effective payers per path in the faintest mode of a payoff that splits, or 0 if that is not known."""
    size: float = 0.0
    """The mean absolute payoff, if a pilot has shown it."""
    pilot_paths: int = 0
    newton: tuple[float, ...] = ()
    doubt: str = ""
    """Why the error bar cannot be trusted."""
    hopeless: bool = False
    """No pilot path paid, so more paths will not help."""
    stake: float = 0.0
    """What one path may bring, in currency, if it takes a side of a choice that no path has been seen to take."""
    untaken: str = ""
    """Where that choice is written."""

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "mixture": [own.tolist() for own in vars(self.mixture).values()]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Recipe":
        mixture = Mixture(*map(np.array, stored["mixture"]))
        return cls(**{**stored, "mixture": mixture, **{name: tuple(stored[name]) for name in ("controls", "newton")}})


class Plan(NamedTuple):
    case: Case
    """With the design that the recipe is for."""
    recipe: Recipe


def plan(case: Case) -> Work[Plan]:
    """From the checkpoint, if an earlier run got this far."""
    name = f"{case.key} {case.design.choices.refinement}"
    if stored := case.journal.get(RECIPES, name):
        recipe = Recipe.from_json(stored)
        return Plan(_as_rare(case) if recipe.rare else case, recipe)
    if case.settings.method == "plain":
        recipe = _untilted(case, tails_of(case.design, tilted=False).doubt)
    else:
        case.progress.stage(case.key, "pilot")
        pilot = yield from first_pilot(case)
        if is_rare(pilot):
            case = _as_rare(case)
            pilot = yield from first_pilot(case, 1)
        recipe = yield from _choose(case, (yield from explore(pilot)))
    recipe = yield from _with_stake(case, recipe)
    case.journal.put(RECIPES, name, recipe.to_json())
    return Plan(case, recipe)


def _with_stake(case: Case, recipe: Recipe) -> Work[Recipe]:
    """A script may pay far more in some corner than anywhere that the pilot went."""
    design, mixture = case.design, recipe.mixture
    if (stake := stake_of(design)) <= _COVERED_STAKE * recipe.size:
        return recipe
    shard = Shard(
        case.stream("branches"), range(REPLICATES), range(mixture.cycle * math.ceil(_BRANCH_POINTS / mixture.cycle))
    )
    (untaken,) = yield Request(
        "trial", [Job(untaken_branch, (design, mixture, shard), job_cost(case, mixture, len(shard)))]
    )
    return replace(recipe, stake=stake / mixture.mild_share(design.family), untaken=untaken) if untaken else recipe


def _as_rare(case: Case) -> Case:
    design = case.design
    return replace(case, design=design_for(design.contract, replace(design.choices, rare=True, integrate=False)))


def _untilted(case: Case, doubt: str) -> Recipe:
    family, rare = case.design.family, case.design.choices.rare
    mixture = Mixture.of(family, [np.zeros(len(family))])
    return Recipe(mixture=mixture, name="", stream=case.stream("price"), rare=rare, doubt=doubt)


def _choose(case: Case, found: Found) -> Work[Recipe]:
    design, method = case.design, case.settings.method
    tails = tails_of(design, tilted=True)
    plain = _untilted(case, tails.doubt)
    case.progress.stage(case.key, "newton")
    fit = yield from _fit(case, found)
    size = found.pilot.tally.mean_size(found.pilot.mixture.shares)
    plain = replace(plain, size=size, pilot_paths=found.pilot_paths, newton=fit.decrements)
    if method == "saa-reuse":
        plain = replace(plain, stream=case.stream("pilot", found.pilot.level))

    if design.choices.sobol and not found.pilot.level and not tails.taming:
        untilted, _ = _tried(case, replace(plain, mixture=found.pilot.mixture), found.pilot.tally)
        if max(untilted.paths - least_paths(case), 0) * design.cost < _EASY_SECONDS and _sees_payers(found.pilot.tally):
            return untilted
    candidates = _candidates(case, found, fit.tilt, tails.taming)
    checked: sums.Check = yield from found.pilot.total(sums.check, list(candidates.values()))
    log_price = float(checked.logs[0, 1]) - math.log(checked.paths)
    if log_price < -660:
        return replace(plain, mixture=found.pilot.mixture, name="tilt", hopeless=not _sees_payers(found.pilot.tally))
    variances = checked.variances()
    sights = yield from _sights(found.pilot, list(candidates.values()))
    recipes = [
        replace(plain, mixture=own, name=name, unit=math.exp(log_price), sight=sight)
        for (name, own), sight in zip(candidates.items(), sights, strict=True)
    ]
    if design.choices.sobol:
        case.progress.stage(case.key, "trial")
        # A trial is too short to see what a candidate misses, so it only hears those that the pilot vouches for.
        sound = [number for number in np.argsort(variances) if variances[number] <= max(3 * variances.min(), 4.0)]
        sound.sort(key=lambda number: number > 0 or variances[0] > _PLAIN_ENOUGH)
        return (yield from _trial(case, [recipes[number] for number in sound], float(variances.min())))
    # The tilt must beat no tilt by more than the check's own noise.
    best = int(np.argmin(variances * np.where(np.arange(len(variances)) == 0, 0.97, 1.0)))
    recipe = recipes[best]
    reading = Reading(1.0, math.sqrt(max(variances[best], 0.0)), 0.0, 0.0, 0.0)
    return replace(recipe, paths=0.5 * needed_paths(case, reading, 1, recipe.unit))


def _sights(pilot: Pilot, candidates: list[Mixture]) -> Work[list[float]]:
    """An integrated path pays in several modes at once, so its label says nothing of which of them were seen."""
    design = pilot.case.design
    if (
        design.choices.rare
        or design.grid.direction
        or not (design.contract.modes.disjoint and design.contract.modes.by_asset)
    ):
        return [0.0] * len(candidates)
    seen: sums.Sight = yield from pilot.total(sums.sight, candidates, design.modes)
    return [float(own) for own in seen.faintest()]


def _sees_payers(tally: Tally) -> bool:
    return tally.effective_paths() > 0


def _fit(case: Case, found: Found) -> Work[Fit]:
    design, pilot = case.design, found.pilot
    if not design.family.free.any():
        return Fit(found.centre)
    if case.settings.method == "sa":
        paths = max(pilot.paths // 32, 128)
        cost = approximation.ITERATIONS * (design.set_up_cost + paths * design.cost)
        job = Job(approximation.approximate, (design, found.centre, case.stream("sa"), paths), cost)
        return Fit((yield Request("newton", [job], merged=True)))
    return (
        yield from minimise(
            design.family,
            functools.partial(pilot.total, sums.moments),
            found.centre,
            0.1 if design.choices.sobol else 1e-3,
            functools.partial(case.progress.newton, case.key),
        )
    )


def _candidates(case: Case, found: Found, tilt: Floats, taming: list[Floats]) -> dict[str, Mixture]:
    """No tilt comes first. Unless the model has only normals and the payoff is in one piece, each candidate keeps some
    paths that are all but untilted: that bounds its weights, so its variance is finite wherever the plain one is."""
    family = case.design.family
    probe = family.probe
    exposed = (
        not case.design.is_gaussian or case.design.contract.modes.multimodal or case.settings.method == "saa-normalized"
    )

    def guarded(tilts: Sequence[Floats], slots: Sequence[int], guard: bool) -> Mixture:
        least = max(_power_of_two_below(sum(slots) / _SLOTS), 1)
        guards = [probe] * guard
        factor = _power_of_two_below(max(len(taming) / 2, 1))
        probing = 4 if (probe.any() or case.design.contract.modes.disjoint) and case.design.choices.sobol else 1
        counts = [factor * own for own in (*slots, *[probing * least] * guard)] + [least] * len(taming)
        return Mixture.of(family, [*tilts, *guards, *taming], counts)

    candidates = {"": guarded([np.zeros(len(tilt))], [_SLOTS], bool(probe.any()))}
    if case.design.choices.rare and found.modes and (len(found.modes) > 1 or not family.gaussian):
        # No check could see what a single tilt misses, so every route keeps its paths.
        tilts, slots = [mode.tilt for mode in found.modes], _slots(found.modes)
        twins = [(_esscher_twin(case, own), max(count // 2, 1)) for own, count in zip(tilts, slots, strict=True)]
        every = [(tilt, _power_of_two_below(sum(slots) / 2 + 0.5)), *zip(tilts, slots, strict=True), *twins]
        every = [(own, count) for own, count in every if own.any()] or every
        return candidates | {"mixture": guarded([own for own, _ in every], [count for _, count in every], True)}
    if tilt.any():
        candidates["tilt"] = guarded([tilt], [_SLOTS], exposed)
        candidates["half-tilt"] = guarded([0.5 * tilt], [_SLOTS], exposed)
    if len(found.modes) > 1:
        candidates["mixture"] = guarded([mode.tilt for mode in found.modes], _slots(found.modes), True)
    return candidates


def _esscher_twin(case: Case, tilt: Floats) -> Floats:
    """The Esscher tilt that moves the log prices as far. Of all the ways to get there it takes each in its true
    proportion, even one that no pilot path took. It is 0 where the model has none, or nothing but normals."""
    family, origin = case.design.family, np.zeros(len(tilt))
    if family.gaussian or not len(case.design.routes):
        return origin
    return matching(family, family.cumulant(tilt).gradient, origin, case.design.routes.sum(axis=0) * family.free)


def _power_of_two_below(number: float) -> int:
    return 1 << max(math.floor(math.log2(number)), 0)


def _slots(modes: Sequence[Mode]) -> list[int]:
    """In proportion to each mode's share of the price, to the nearest power of two."""
    masses = np.array([mode.log_mass for mode in modes])
    most = 3 if len(modes) <= 16 else 1
    return [1 << max(most + round(gap), 0) for gap in (masses - masses.max()) / math.log(2) * 0.7]


def _trial(case: Case, recipes: list[Recipe], variance: float) -> Work[Recipe]:
    """Sobol' points change what a tilt is worth, so try each on fresh points, and keep the least variance × cost."""
    design = case.design
    guess = needed_paths(case, Reading(1.0, math.sqrt(max(variance, 0.0) / 8192), 0.0, 0.0, 0.0), 1024, recipes[0].unit)
    points = min(max(guess / 40 / REPLICATES, 32), 1024)
    if guess * design.cost < 4 * len(recipes) * (design.set_up_cost + 32 * REPLICATES * design.cost):
        recipes = recipes[:1]  # too short a second stage to repay a contest
    jobs: list[list[Job]] = []
    for recipe in recipes:
        mixture = recipe.mixture
        length = mixture.cycle * _power_of_two_below(1.5 * points / mixture.cycle)
        jobs.append(
            [
                Job(tally_paths, (design, mixture, shard, recipe.unit), job_cost(case, mixture, len(shard)))
                for shard in case.shards(case.stream("trial"), range(length))
            ]
        )
    tallies = iter((yield Request("trial", [job for own in jobs for job in own])))
    tried = [
        _tried(case, recipe, functools.reduce(operator.add, [next(tallies) for _ in own]))
        for recipe, own in zip(recipes, jobs, strict=True)
    ]
    return min(tried, key=lambda own: own.variance * _cost_per_path(case, own.recipe)).recipe


def _cost_per_path(case: Case, recipe: Recipe) -> float:
    paths = max(recipe.paths, least_paths(case))
    return job_cost(case, recipe.mixture, paths) / paths


def job_cost(case: Case, mixture: Mixture, paths: float) -> float:
    design, components = case.design, len(mixture.slots)
    weighting = 1e-9 * components * (3 + len(design.family) / 10) * mixture.is_tilted
    return components * design.set_up_cost + paths * (design.cost + weighting)


class _Tried(NamedTuple):
    recipe: Recipe
    """With the controls that pay."""
    variance: float
    """Per path, as expected at the second stage's size."""


def _tried(case: Case, recipe: Recipe, tally: Tally) -> _Tried:
    design, mixture = case.design, recipe.mixture
    options: list[tuple[int, ...]] = [()]
    if not mixture.is_tilted or (
        _has_tame_weights(mixture) and tally.path_covariance(mixture.shares)[WEIGHT, WEIGHT] < 10
    ):
        light = bool(design.model.has_moment(4.0, design.contract.expiry).all())
        options += [(WEIGHT,) * mixture.is_tilted + (CONTROL,) * light]
    readings = [read(design, mixture, tally, recipe.unit, controls, sight=recipe.sight) for controls in options]
    best = int(len(options) > 1 and readings[1].error < 0.9 * readings[0].error)
    paths = needed_paths(case, readings[best], tally.paths, recipe.unit)
    # What the points have gained over pseudo-random ones so far, they tend to gain again as their number is squared.
    gain = tally.path_covariance(mixture.shares)[VALUE, VALUE] / (readings[0].error ** 2 * tally.paths + 1e-300)
    further = math.log(max(paths / tally.paths, 1.0)) / math.log(max(tally.paths / REPLICATES, 2.0))
    variance = readings[best].error ** 2 * tally.paths / max(gain, 1.0) ** min(0.7 * further, 1.0)
    return _Tried(replace(recipe, controls=options[best], paths=paths), variance)


def _has_tame_weights(mixture: Mixture) -> bool:
    """A mixture's weights are bounded. A lone shift's are lognormal, with a variance of exp(2ψ) − 1."""
    return len(mixture.slots) > 1 or -mixture.offsets[0] < 1.0
