"""Moves the pilot toward the payoff by levels, until enough of its paths pay.

Each mode of the payoff climbs on its own, to the tilt that matches its paths of highest score (the cross-entropy
method), so that the mode which happens to pay first cannot hide the others.
"""

import math
from typing import NamedTuple

import numpy as np

from ...finance.analysis.thresholds import is_digital
from ...finance.arrays import Floats
from ...workers.estimate.accumulator import REPLICATES
from ...workers.estimate.mixture import Mixture
from ...workers.estimate.sums import ELITE, PAYERS, Survey, survey
from ..work import Work
from .case import Case
from .effort import wanted_payers
from .newton import matching
from .pilot import Pilot

_MOST_LEVELS = 40
_MOST_IDLE_LEVELS = 3
_MOST_VALUES = 2**23
"""In one level of a pilot whose size is ours to choose."""
_MANY_ASSETS = 16
_ENOUGH_PAYERS = 30
_NEGLIGIBLE = math.log(1e-5)
"""A mode that holds less of the price than this is left to the untilted paths."""


class Mode(NamedTuple):
    tilt: Floats
    log_mass: float
    """Its share of the price, up to a constant; for a mode that still climbs, the chance of its level."""
    climbing: bool


class Found(NamedTuple):
    pilot: Pilot
    modes: list[Mode]
    """Empty if the first pilot was enough."""
    centre: Floats
    """The one tilt that best matches all paying paths."""
    pilot_paths: int


def first_points(case: Case) -> int:
    """Sobol' pilots are small: they are balanced, and the planner enlarges them where it pays."""
    settings, family = case.settings, case.design.family
    if settings.pilot_paths:
        paths = settings.pilot_paths
    elif settings.method == "saa-reuse" and settings.paths:
        paths = min(settings.paths, _MOST_VALUES // (len(family) + 5))
    elif case.design.choices.sobol:
        paths = _power_of_two(max(512 if family.gaussian and case.design.grid.direction else 1024, 8 * len(family)))
    else:
        paths = _power_of_two(min(max(4096, 1024 * family.free.sum()), _MOST_VALUES // (len(family) + 5)))
    return math.ceil(paths / REPLICATES)


def _power_of_two(least: float) -> int:
    return 1 << max(math.ceil(math.log2(least)), 0)


def first_pilot(case: Case, level: int = 0) -> Work[Pilot]:
    family = case.design.family
    origin, probe = np.zeros(len(family)), family.probe
    mixture = Mixture.of(family, [origin, probe], (1, 1)) if probe.any() else Mixture.of(family, [origin])
    points = first_points(case)
    if case.design.choices.rare and not case.settings.pilot_paths:  # enough to meet every route
        points = max(points, _power_of_two(min(256 * case.design.modes, _MOST_VALUES / (len(family) + 5)) / REPLICATES))
    return Pilot.draw(case, level, mixture, _whole_cycles(points, mixture))


def is_rare(pilot: Pilot) -> bool:
    """Whether there may be routes to the payoff that the pilot has not met. An integrated payoff is never 0, so its
    paths can agree well on one route's tiny price while another route holds far more. A user's payoff may hide
    anything."""
    design, tally = pilot.case.design, pilot.tally
    contract = design.contract
    if contract.program.is_opaque:
        return True
    if contract.modes.count == 1 and design.is_gaussian:
        return False
    if (
        contract.modes.multimodal and not contract.modes.by_asset
    ):  # too many routes to follow: the error bar allows for them instead
        return False
    small = (1e-3 if is_digital(contract.program) else 2e-4) * (5 if contract.modes.multimodal else 1)
    return tally.effective_paths() < 10 or tally.mean_size(pilot.mixture.shares) < small * contract.scale


def explore(pilot: Pilot) -> Work[Found]:
    case, first = pilot.case, pilot.level
    family, contract, rare = case.design.family, case.design.contract, case.design.choices.rare
    probe, paths, wanted = family.probe, pilot.paths, wanted_payers(case, pilot)
    if (pilot.tally.effective_paths() >= wanted and not rare) or not family.free.any():
        return Found(pilot, [], np.zeros(len(family)), paths)
    common = pilot.tally.effective_paths() >= _ENOUGH_PAYERS and not rare
    tilts: dict[int, Floats] = {}
    chance, size, idle = math.inf, max(2048.0, 4 * wanted), 0
    while True:
        seen: Survey = yield from pilot.total(survey, case.design.modes)
        modes = _next_modes(case, seen, tilts, pilot.paths)
        payers = math.exp(2 * _total(seen, 0) - _total(seen, 1)) if _total(seen, 0) > -math.inf else 0.0
        reached = max((mode.log_mass for mode in modes.values() if mode.climbing), default=math.inf)
        advancing = reached < chance - 0.5 and not (common and pilot.level)
        chance, idle = min(chance, reached), 0 if advancing else idle + 1
        enough = pilot.level > first and payers >= wanted and (common or reached == math.inf or idle > 1)
        if enough or idle > _MOST_IDLE_LEVELS or pilot.level + 1 == _MOST_LEVELS:
            arrived = [mode for mode in modes.values() if not mode.climbing]
            return Found(pilot, arrived, _centre(case, seen, tilts), paths)
        tilts = {number: mode.tilt for number, mode in modes.items()}
        if common and not contract.modes.multimodal:
            components = [_centre(case, seen, tilts if pilot.level else {})]
        else:
            components = list(tilts.values())
        mixture = Mixture.of(family, [*components, probe], [_power_of_two(8 / len(components))] * len(components) + [1])
        size = max(size, len(components) * max(256, 0 if _is_narrow(case) else 24 * int(family.free.sum())))
        if (
            pilot.level > first and not advancing and 0 < payers < wanted
        ):  # no tilt will bring more payers, but more paths will
            size *= min(1.3 * wanted / payers, 4.0)
        size = case.settings.pilot_paths or min(size, _MOST_VALUES / (len(family) + 5))
        cycles = _power_of_two(0.75 * size / REPLICATES / mixture.cycle)
        pilot = yield from Pilot.draw(case, pilot.level + 1, mixture, cycles * mixture.cycle)
        paths += pilot.paths


def _whole_cycles(points: int, mixture: Mixture) -> int:
    return math.ceil(points / mixture.cycle) * mixture.cycle


def _total(seen: Survey, column: int) -> float:
    return float(np.logaddexp.reduce(seen.logs[:, PAYERS, column]))


def _matching(case: Case, total: Floats, evidence: float, start: Floats, within: Floats | None = None) -> Floats:
    """One imagined path at the last tilt's mean keeps every intensity above 0."""
    family = case.design.family
    return matching(family, (total + family.cumulant(start).gradient) / (evidence + 1), start, within)


def _centre(case: Case, seen: Survey, tilts: dict[int, Floats]) -> Floats:
    origin = np.zeros(len(case.design.family))
    if _total(seen, 0) == -math.inf:
        return origin
    shares, evidence = np.exp(seen.logs[:, PAYERS, 0] - _total(seen, 0)), seen.evidence[:, PAYERS]
    mean = (shares / np.maximum(evidence, 1.0)) @ seen.totals[:, PAYERS]
    return _matching(case, mean * evidence.sum(), evidence.sum(), tilts.get(int(shares.argmax()), origin))


def _leanings_of(case: Case, mode: int) -> Floats | None:
    """Among many assets, one mode's few paths would fit mostly noise, so its tilt only moves each source's part in
    its own asset and in the basket as a whole."""
    design = case.design
    if not _is_narrow(case):
        return None
    every = design.contract.modes.leanings()
    own = np.array([every[mode % len(every)], np.abs(every).sum(axis=0)])
    return np.asarray((own @ design.routes).reshape(-1, len(design.family)) * design.family.free)


def _is_narrow(case: Case) -> bool:
    contract = case.design.contract
    return len(contract.spots) > _MANY_ASSETS and contract.modes.by_asset and bool(len(case.design.routes))


def _next_modes(case: Case, seen: Survey, tilts: dict[int, Floats], paths: int) -> dict[int, Mode]:
    origin, price = np.zeros(len(case.design.family)), _total(seen, 0)
    mass, square, in_elite = seen.logs[:, PAYERS].T
    with np.errstate(invalid="ignore"):
        payers = np.nan_to_num(np.exp(2 * mass - square))
        arrived = (payers >= _ENOUGH_PAYERS) | (in_elite - mass < math.log(0.5))
    level = seen.logs[:, ELITE, 0]
    # The chance of a mode's level bounds its chance of paying; that of the arrived modes is about this.
    paying = np.logaddexp.reduce(level[arrived]) if arrived.any() else -math.inf
    with np.errstate(invalid="ignore"):
        faint = _NEGLIGIBLE if case.design.contract.modes.are_known else 2 * _NEGLIGIBLE
        matters = (mass - price >= _NEGLIGIBLE) | (~arrived & (level - paying >= faint))
    modes = {}
    for number in np.flatnonzero(matters).tolist():
        kind = PAYERS if arrived[number] else ELITE
        start, within = tilts.get(number, origin), _leanings_of(case, number)
        tilt = _matching(case, seen.totals[number, kind], seen.evidence[number, kind], start, within)
        modes[number] = Mode(tilt, float(seen.logs[number, kind, 0]) - math.log(paths), not arrived[number])
    return modes
