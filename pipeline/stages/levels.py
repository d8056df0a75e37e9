"""Moves the pilot toward the payoff by levels, until enough of its paths pay.

Each mode of the payoff climbs on its own, to the tilt that matches its paths of highest score (the cross-entropy
method), so that the mode which happens to pay first cannot hide the others.
"""

import math
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...workers.mixture import Mixture
from ...workers.payoffs.shape import count_modes, forks
from ...workers.sums import ELITE, PAYERS, Survey, survey
from ...workers.tally import REPLICATES
from ..runner import Work
from .case import Case
from .effort import wanted_payers
from .newton import matching
from .pilot import Pilot

_MOST_LEVELS = 40
_MOST_VALUES = 2**23
"""In one level of a pilot whose size is ours to choose."""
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
    log_chance: float = 0.0
    """If nothing paid: the probability of the furthest level reached."""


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
        paths = _power_of_two(min(max(4096, 512 * family.free.sum()), _MOST_VALUES // (len(family) + 5)))
    return math.ceil(paths / REPLICATES)


def _power_of_two(least: float) -> int:
    return 1 << max(math.ceil(math.log2(least)), 0)


def explore(case: Case) -> Work[Found]:
    family, contract = case.design.family, case.design.contract
    origin, probe = np.zeros(len(family)), family.probe()
    mixture = Mixture.of(family, [origin, probe], (1, 1)) if probe.any() else Mixture.of(family, [origin])
    pilot = yield from Pilot.draw(case, 0, mixture, _whole_cycles(first_points(case), mixture))
    paths, wanted = pilot.paths, wanted_payers(case, pilot)
    if pilot.tally.effective_paths() >= wanted or not family.free.any():
        return Found(pilot, [], origin, paths)
    tilts: dict[int, Floats] = {}
    settled, chance, stalled = 0, math.inf, 0
    while True:
        seen: Survey = yield from pilot.total(survey, count_modes(contract))
        modes = _next_modes(case, seen, tilts, pilot.paths)
        climbing = [mode.log_mass for mode in modes.values() if mode.climbing]
        settled = 0 if climbing else settled + 1
        stalled = stalled + 1 if climbing and min(climbing) > chance - 0.3 else 0
        chance = min([chance, *climbing])
        payers = math.exp(2 * _total(seen, 0) - _total(seen, 1)) if _total(seen, 0) > -math.inf else 0.0
        enough = pilot.level > 0 and not climbing and (payers >= wanted or settled >= 3)
        if enough or stalled >= 4 or pilot.level + 1 == _MOST_LEVELS:
            paying = [mode for mode in modes.values() if not mode.climbing]
            return Found(pilot, paying, _centre(case, seen, tilts), paths, max(climbing, default=0.0))
        tilts = {number: mode.tilt for number, mode in modes.items()}
        if len(modes) > 1 and not climbing and not forks(contract) and payers >= _ENOUGH_PAYERS and not pilot.level:
            mixture = Mixture.of(family, [_centre(case, seen, {}), probe], (8, 1))  # not rare, and in one piece
        else:
            mixture = Mixture.of(family, [*tilts.values(), probe], [max(8 // len(tilts), 1)] * len(tilts) + [1])
        size = max(2048, 4 * wanted, (len(mixture.slots) - 1) * max(256, 24 * int(family.free.sum())))
        size = case.settings.pilot_paths or min(size, _MOST_VALUES / (len(family) + 5))
        cycles = _power_of_two(0.75 * size / REPLICATES / mixture.cycle)
        pilot = yield from Pilot.draw(case, pilot.level + 1, mixture, cycles * mixture.cycle)
        paths += pilot.paths


def _whole_cycles(points: int, mixture: Mixture) -> int:
    return math.ceil(points / mixture.cycle) * mixture.cycle


def _total(seen: Survey, column: int) -> float:
    return float(np.logaddexp.reduce(seen.logs[:, PAYERS, column]))


def _matching(case: Case, total: Floats, evidence: float, start: Floats) -> Floats:
    """One imagined path at the last tilt's mean keeps every intensity above 0."""
    family = case.design.family
    return matching(family, (total + family.cumulant(start).gradient) / (evidence + 1), start)


def _centre(case: Case, seen: Survey, tilts: dict[int, Floats]) -> Floats:
    origin = np.zeros(len(case.design.family))
    if _total(seen, 0) == -math.inf:
        return origin
    shares, evidence = np.exp(seen.logs[:, PAYERS, 0] - _total(seen, 0)), seen.evidence[:, PAYERS]
    mean = (shares / np.maximum(evidence, 1.0)) @ seen.totals[:, PAYERS]
    return _matching(case, mean * evidence.sum(), evidence.sum(), tilts.get(int(shares.argmax()), origin))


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
        matters = (mass - price >= _NEGLIGIBLE) | (~arrived & (level - paying >= _NEGLIGIBLE))
    modes = {}
    for number in np.flatnonzero(matters).tolist():
        kind = PAYERS if arrived[number] else ELITE
        tilt = _matching(case, seen.totals[number, kind], seen.evidence[number, kind], tilts.get(number, origin))
        modes[number] = Mode(tilt, float(seen.logs[number, kind, 0]) - math.log(paths), not arrived[number])
    return modes
