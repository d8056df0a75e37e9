"""The cross-entropy method: moves the pilot toward the payoff, until enough of its paths are in the money.

Each mode of the payoff is followed apart, to the tilt that matches its paths of highest score, so that the mode which
happens to pay first cannot hide the others. ESS is the effective sample size of the in-the-money paths.
"""

import math
from typing import NamedTuple

import numpy as np

from ...finance.analysis.thresholds import is_digital
from ...finance.arrays import Floats
from .accumulator import REPLICATES, Accumulator
from .carry import can_carry
from .design import Design
from .effort import SOBOL_ESS, power_of_two_above, wanted_ess
from .mixture import Mixture
from .newton import matching
from .pilot import COLUMNS
from .problem import Problem
from .sums import ELITE, IN_THE_MONEY, Survey

_MOST_ITERATIONS, _MOST_IDLE = 40, 3
"""The search gives up after so many iterations in all, or so many in a row that come no nearer."""
_MOST_VALUES = 2**23
"""In one iteration of a pilot whose size is ours to choose: 32 MB of samples."""
_SMOOTH_PATHS, _SOBOL_PILOT, _RANDOM_PILOT = 512, (1024, 8), (4096, 1024)
"""A first pilot's least paths, and its paths for each statistic. Sobol' pilots are balanced and are enlarged later
where that pays, so they are small; and smaller still where every path is in the money and smooth."""
_LEAST_PATHS, _PATHS_PER_ESS = 2048.0, 4
"""Of a later iteration. Under a good tilt, about one path in four counts."""
_MODE_PATHS, _STATISTIC_PATHS = 256, 24
"""For each mode, and for each statistic of its tilt, so that its elite alone can fit that tilt."""
_TILTED_SLOTS = 8
"""The tilted paths of an iteration for each defensive one, at least."""
_SPARE, _MOST_GROWTH = 1.3, 4.0
"""A pilot that lacks only paths grows by a little more than seems needed, but its ESS is too noisy for long leaps."""
_ROUNDING_DOWN = 0.75
"""Makes the power of two above a number roughly the nearest."""
_MANY_ASSETS = 16
"""With more, a mode's paths are too few to fit a tilt of every statistic."""
_ENOUGH_ESS, _TOO_LITTLE_ESS = 30, 10
"""From the first, in-the-money paths can set a tilt. Under the second, they cannot even show the price's size."""
_RARE_DIGITAL, _RARE_PRICE, _RARE_IF_MULTIMODAL = 1e-3, 2e-4, 5
"""Prices in natural scales, at about three deviations out of the money. Several modes share a price, so each is rare
sooner, by this factor."""
_ADVANCE = 0.5
"""The least fall in the log chance of the elite's threshold that is progress and not noise."""
_MOSTLY = math.log(0.5)
"""A mode has arrived once its elite holds less than this share of what it pays."""
_NEGLIGIBLE = math.log(1e-5)
"""A mode that holds less of the price than this is left to the untilted paths."""


class Mode(NamedTuple):
    tilt: Floats
    log_mass: float
    """Its share of the price, up to a constant; until it has arrived, the chance of its elite's threshold."""
    arrived: bool
    """Whether its tilt matches in-the-money paths, and not only those that came nearest."""


def first_draw(problem: Problem) -> tuple[Mixture, int]:
    """The first pilot's mixture, and its points in each replicate."""
    design, family = problem.design, problem.design.family
    origin, defensive = np.zeros(len(family)), family.defensive_tilt
    mixture = Mixture.of(family, [origin, defensive], (1, 1)) if defensive.any() else Mixture.of(family, [origin])
    points = math.ceil(_first_paths(problem) / REPLICATES)
    if design.choices.rare and not problem.settings.pilot_paths:  # enough to meet every route
        points = max(points, power_of_two_above(min(_MODE_PATHS * design.modes, _most_paths(design)) / REPLICATES))
    return mixture, math.ceil(points / mixture.cycle) * mixture.cycle


def _first_paths(problem: Problem) -> int:
    settings, design, family = problem.settings, problem.design, problem.design.family
    if settings.pilot_paths:
        return settings.pilot_paths
    if settings.method == "saa-reuse" and settings.paths:
        return min(settings.paths, int(_most_paths(design)))
    if design.choices.sobol:
        least, each = _SOBOL_PILOT
        smooth = family.gaussian and design.grid.preintegration
        return power_of_two_above(max(_SMOOTH_PATHS if smooth else least, each * len(family)))
    least, each = _RANDOM_PILOT
    return power_of_two_above(min(max(least, each * family.free.sum()), int(_most_paths(design))))


def _most_paths(design: Design) -> float:
    return _MOST_VALUES / (len(design.family) + len(COLUMNS))


def is_rare(design: Design, mixture: Mixture, pilot: Accumulator) -> bool:
    """Whether there may be routes to the payoff that the pilot has not met. A preintegrated payoff is never 0, so its
    paths can agree well on one route's tiny price while another route holds far more. A user's payoff may hide
    anything."""
    contract, modes = design.contract, design.contract.modes
    if contract.program.is_opaque:
        return True
    one_route = design.is_gaussian or (design.family.only_drifts and design.grid.preintegration)
    if modes.count == 1 and one_route and not (design.common and len(design.common.heavy)):
        return False
    if modes.multimodal and not modes.by_asset:  # too many routes to follow: the error bar allows for them instead
        return False
    small = (_RARE_DIGITAL if is_digital(contract.program) else _RARE_PRICE) * (
        _RARE_IF_MULTIMODAL if modes.multimodal else 1
    )
    return pilot.effective_sample_size() < _TOO_LITTLE_ESS or pilot.mean_size(mixture.shares) < small * contract.scale


def can_reintegrate(first: Design, searched: Design) -> bool:
    """Whether tilts that were found without preintegration serve with it."""
    alike = can_carry(searched, first) and not first.model.integration_moves_motions
    return bool(first.grid.preintegration) and alike and not first.contract.modes.multimodal


class Search:
    """What is remembered from one iteration to the next. It starts from the first pilot."""

    def __init__(self, problem: Problem, mixture: Mixture, pilot: Accumulator, iteration: int) -> None:
        design, ess = problem.design, pilot.effective_sample_size()
        self._problem, self._first, self._wanted = problem, iteration, wanted_ess(problem, mixture, pilot)
        self._common = ess >= _ENOUGH_ESS and not design.choices.rare
        self._tilts: dict[int, Floats] = {}
        # Where few paths pay, the untilted ones say nothing of how long the second stage will be.
        blind = design.choices.sobol and not self._common
        self._chance, self._idle = math.inf, 0
        self._size = max(_LEAST_PATHS, 0 if blind else _PATHS_PER_ESS * self._wanted)
        self.is_needed = bool(design.family.free.any()) and (design.choices.rare or not ess >= self._wanted)
        self.modes: list[Mode] = []
        """Once it has ended: those that have arrived and, for a rare payoff, any other that has paid."""
        self.centre = np.zeros(len(design.family))
        """Once it has ended: the one tilt that best matches all in-the-money paths."""

    def advance(self, seen: Survey, iteration: int, mixture: Mixture, pilot: Accumulator) -> tuple[Mixture, int] | None:
        """From an iteration's paths and their survey: the next one's mixture and points, or None at the end."""
        design, common, later, paths = self._problem.design, self._common, iteration > self._first, pilot.paths
        modes = _next_modes(design, seen, self._tilts, paths)
        if later and design.choices.sobol:
            self._wanted = min(self._wanted, max(wanted_ess(self._problem, mixture, pilot), SOBOL_ESS * len(modes)))
        ess = math.exp(2 * _total(seen, 0) - _total(seen, 1)) if _total(seen, 0) > -math.inf else 0.0
        reached = max((mode.log_mass for mode in modes.values() if not mode.arrived), default=math.inf)
        advancing = reached < self._chance - _ADVANCE and not (common and iteration)
        self._chance, self._idle = min(self._chance, reached), 0 if advancing else self._idle + 1
        enough = later and ess >= self._wanted and (common or reached == math.inf or self._idle > 1)
        if enough or self._idle > _MOST_IDLE or iteration + 1 == _MOST_ITERATIONS:
            self.modes = (
                _paying(modes, seen, paths) if design.choices.rare else [m for m in modes.values() if m.arrived]
            )
            alone = design.modes == 1 and self.modes
            self.centre = self.modes[0].tilt if alone else _centre(design, seen, self._tilts)
            return None
        self._tilts = {number: mode.tilt for number, mode in modes.items()}
        components = list(self._tilts.values())
        if common and design.modes > 1 and not design.contract.modes.multimodal:
            components = [_centre(design, seen, self._tilts if iteration else {})]
        stalled = later and not advancing and 0 < ess < self._wanted  # no tilt will raise the ESS, but more paths will
        return self._draw(components, min(_SPARE * self._wanted / ess, _MOST_GROWTH) if stalled else 1.0)

    def _draw(self, tilts: list[Floats], growth: float) -> tuple[Mixture, int]:
        design, family = self._problem.design, self._problem.design.family
        slots = [power_of_two_above(_TILTED_SLOTS / len(tilts))] * len(tilts)
        mixture = Mixture.of(family, [*tilts, family.defensive_tilt], [*slots, 1])
        each = max(_MODE_PATHS, 0 if _is_narrow(design) else _STATISTIC_PATHS * int(family.free.sum()))
        size = max(self._size, len(tilts) * each) * growth
        self._size = self._problem.settings.pilot_paths or min(size, _most_paths(design))
        return mixture, mixture.cycle * power_of_two_above(_ROUNDING_DOWN * self._size / REPLICATES / mixture.cycle)


def _paying(modes: dict[int, Mode], seen: Survey, paths: int) -> list[Mode]:
    """A rare payoff's error bar counts on a tilt for every route, so one that has paid on few paths still keeps its."""
    masses, least = seen.logs[:, IN_THE_MONEY, 0], _total(seen, 0) + _NEGLIGIBLE
    return [
        mode._replace(log_mass=float(masses[number]) - math.log(paths))
        for number, mode in modes.items()
        if mode.arrived or masses[number] > least
    ]


def _total(seen: Survey, column: int) -> float:
    return float(np.logaddexp.reduce(seen.logs[:, IN_THE_MONEY, column]))


def _matching(design: Design, total: Floats, evidence: float, start: Floats, within: Floats | None = None) -> Floats:
    """One imagined path at the last tilt's mean keeps every intensity above 0."""
    return matching(design.family, total / (evidence or 1.0), start, within, evidence / (evidence + 1))


def _centre(design: Design, seen: Survey, tilts: dict[int, Floats]) -> Floats:
    origin = np.zeros(len(design.family))
    if _total(seen, 0) == -math.inf:
        return origin
    shares, evidence = np.exp(seen.logs[:, IN_THE_MONEY, 0] - _total(seen, 0)), seen.evidence[:, IN_THE_MONEY]
    mean = (shares / np.maximum(evidence, 1.0)) @ seen.totals[:, IN_THE_MONEY]
    return _matching(design, mean * evidence.sum(), evidence.sum(), tilts.get(int(shares.argmax()), origin))


def _leanings_of(design: Design, mode: int) -> Floats | None:
    """Among many assets, one mode's few paths would fit mostly noise, so its tilt only moves each source's part in
    its own asset and in the basket as a whole."""
    if not _is_narrow(design):
        return None
    every = design.contract.modes.leanings()
    leanings = np.array([every[mode % len(every)], np.abs(every).sum(axis=0)])
    return np.asarray((leanings @ design.routes).reshape(-1, len(design.family)) * design.family.free)


def _is_narrow(design: Design) -> bool:
    return len(design.contract.spots) > _MANY_ASSETS and design.labels.by_asset and bool(len(design.routes))


def _next_modes(design: Design, seen: Survey, tilts: dict[int, Floats], paths: int) -> dict[int, Mode]:
    origin, price = np.zeros(len(design.family)), _total(seen, 0)
    mass, square, in_elite = seen.logs[:, IN_THE_MONEY].T
    with np.errstate(invalid="ignore"):
        ess = np.nan_to_num(np.exp(2 * mass - square))
        arrived = (ess >= _ENOUGH_ESS) | (in_elite - mass < _MOSTLY)
    threshold = seen.logs[:, ELITE, 0]
    # The chance of a mode's threshold bounds its chance of paying; that of the arrived modes is about this.
    paying = np.logaddexp.reduce(threshold[arrived]) if arrived.any() else -math.inf
    with np.errstate(invalid="ignore"):
        faint = _NEGLIGIBLE if design.contract.modes.are_known else 2 * _NEGLIGIBLE
        matters = (mass - price >= _NEGLIGIBLE) | (~arrived & (threshold - paying >= faint))
    modes = {}
    for number in np.flatnonzero(matters).tolist():
        kind = IN_THE_MONEY if arrived[number] else ELITE
        start, within = tilts.get(number, origin), _leanings_of(design, number)
        tilt = _matching(design, seen.totals[number, kind], seen.evidence[number, kind], start, within)
        modes[number] = Mode(tilt, float(seen.logs[number, kind, 0]) - math.log(paths), bool(arrived[number]))
    return modes
