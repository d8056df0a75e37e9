"""How one contract is simulated, before any tilt is known: its grid, its statistics and its modelled cost."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...finance.analysis.option import option_shape
from ...finance.analysis.pieces import pieces_of
from ...finance.analysis.thresholds import has_barrier, nearest_step, shortest_window
from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ...finance.models.base import Accuracy, Dynamics
from ...finance.models.family import Family, Part, Run, Shift
from ...finance.models.processes import Increments, Jumps, NormalJumps, Tabulated
from ..evaluate.direction import find_direction
from ..schemes.base import COARSER, Grid
from ..watching.grids import is_near, through, time_to_reach, watch_times
from ..watching.watch import watch_of

_MOST_STATISTICS = 1024
"""A tilt per step is fitted on groups of steps beyond this."""
_MOST_MODES = 128
_GRADED_PERIODS = 8
"""Of the drift. A path gets away from a near barrier by a push that is hard at first and then fades."""
_BLOCK_VALUES = 2**17
"""Prices in a block: 1 MB. Smaller blocks fit the cache better, but lose more than that to Python."""


@dataclass(frozen=True, kw_only=True)
class Choices:
    sobol: bool = False
    integrate: bool = False
    """Integrate one normal exactly, if the payoff and the model allow it."""
    drift: bool = True
    jumps: bool = True
    per_step: bool = False
    tolerance: float = 1e-4
    """For the relative bias of a model that must be approximated."""
    rare: bool = False
    """The payoff is rare, so the pilot tells apart every route to it: by asset, and by source of randomness."""
    refinement: int = 1
    """Multiplies the steps on which a continuous path is watched or, failing those, the steps of a scheme."""


@dataclass(frozen=True, eq=False)
class Design:
    contract: Contract
    choices: Choices
    model: Dynamics
    grid: Grid
    shifts: Floats | None
    """Of shape (periods, steps): orthonormal rows that sum each Brownian motion's normals into its statistics."""
    family: Family
    like: "Design | None" = None
    """In a moved market: the design of the unmoved one, whose very normals are drawn."""

    @property
    def on_grid(self) -> bool:
        """Whether a continuous path is watched only approximately."""
        return _on_grid((self.like or self).contract)

    @property
    def extrapolates(self) -> bool:
        """Whether its values are extrapolated from several grids, and so come with a residual."""
        return self.on_grid or self.model.extrapolates

    @property
    def is_gaussian(self) -> bool:
        """Whether it draws no jumps and no clocks."""
        return len(self.family.parts) == (self.shifts is not None)

    @cached_property
    def routes(self) -> Floats:
        """Shape (routes, assets, statistics): what each part of the family adds to each log price at expiry.
        Their sum is also the direction of the Esscher tilt. Empty where no such map exists."""
        assets, size = len(self.contract.spots), len(self.family)
        rows = None
        if self.grid.own_drift or not self.model.tilts_own_drift:
            rows = self.model.loadings(len(self.grid.periods))
        if rows is None:
            return np.zeros((0, assets, size))
        routes = np.zeros((len(self.family.parts), assets, size))
        if self.shifts is not None:
            motions = self.model.volatility[:, None] * self.model.correlation.mix(np.eye(assets))
            rows = [np.kron(self.shifts @ np.sqrt(self.grid.years), motions).astype(np.float64), *rows]
        for route, own, loadings in zip(routes, self.family.slices, rows, strict=True):
            route[:, own] = loadings
        return routes * self.family.varies

    @property
    def modes(self) -> int:
        """How many modes the pilot tells apart."""
        by_asset = self.contract.modes.count
        routes = len(self.routes) if self.choices.rare and by_asset * len(self.routes) <= _MOST_MODES else 1
        return by_asset * max(routes, 1)

    @cached_property
    def _load(self) -> tuple[int, float, float]:
        """Per path: prices, jumps, and nanoseconds on the jumps and clocks."""
        steps, expiry = len(self.grid.steps), self.contract.expiry
        jumps = nanoseconds = 0.0
        clock = getattr(self.model, "clock", None)
        processes = [part.process for part in self.family.parts if isinstance(part, Run)]
        for process in processes + ([clock.process, *(layer.process for layer in clock.layers)] if clock else []):
            if isinstance(process, Jumps):
                expected = float(process.intensity.sum()) * expiry
                each = steps > 1 or not isinstance(process, NormalJumps)
                jumps += expected * each
                nanoseconds += 15 * process.sources + (60 if steps > 1 else 25) * (
                    expected if each else min(expected, process.sources)
                )
            elif isinstance(process, Increments):
                nanoseconds += 12 * process.sources * steps
        return steps * len(self.contract.spots), jumps, nanoseconds

    @cached_property
    def _program_load(self) -> float:
        """Nanoseconds a path on a program, beyond what an option takes."""
        program = self.contract.program
        if option_shape(program):
            return 0.0
        pieces = pieces_of(program) if self.grid.direction else None
        return 3.0 * (len(pieces.boundaries) + len(pieces.pieces)) if pieces else 0.6 * len(program.ops)

    @cached_property
    def cost(self) -> float:
        """Modelled seconds a path. Plans rest on this and never on a clock, so they are the same on any cluster."""
        prices, _, nanoseconds = self._load
        each = 3.5 + len(self.contract.spots) / 40 + 3 * self.choices.sobol + 3 * bool(self.grid.direction)
        each += 10 * self.on_grid + {"none": 12, "fixed": 0}.get(self.model.conditional, 8)
        each += 10 * self.model.extrapolates
        return 1e-9 * (25 + prices * each + nanoseconds + self._program_load)

    @cached_property
    def set_up_cost(self) -> float:
        """Modelled seconds before the first path of each tilt."""
        processes = [part.process for part in self.family.parts if isinstance(part, Run)]
        return (
            4e-4 * (1 + sum(process.sources for process in processes if isinstance(process, Tabulated)))
            + 2e-6 * self._program_load
        )

    @cached_property
    def block(self) -> int:
        """Paths drawn at once: a power of two."""
        prices, jumps, _ = self._load
        values = _BLOCK_VALUES * (2 if len(self.family.parts) > 2 else 1)  # each part has its own calls to repay
        paths = min(values / prices, values / 32, 4 * values / (prices + 4 * jumps + self._program_load))
        return 1 << int(math.log2(max(paths, min(2**20 / (prices + 2 * jumps), 32), 1)))


def design_for(contract: Contract, choices: Choices) -> Design:
    times = _times(contract, choices)
    model = contract.model.law.dynamics(times, _accuracy(contract, times, choices.tolerance))
    steps = model.steps(times)
    if model.extrapolates:  # where a path is watched on a grid, its times are refined already
        steps = model.refined(steps, COARSER[-1] * (1 if _on_grid(contract) else choices.refinement))
    direction = find_direction(contract, model, steps) if choices.integrate else None
    own_drift = model.tilts_own_drift and not direction
    assets, moving = len(contract.spots), bool(model.volatility.any())

    periods = drift_periods = 1
    if choices.per_step:
        width = assets + len(Family(model.parts(np.ones(1), False)))
        periods = drift_periods = max(1, _MOST_STATISTICS // width)
    elif choices.sobol and (assets == 1 or has_barrier(contract.program)):
        drift_periods = 4 if assets <= 6 else 2  # a path may have to go down before it goes up
        if is_near(reach_of(contract), contract.expiry) and assets <= 6:
            drift_periods = _GRADED_PERIODS
    bridged = (choices.sobol or bool(direction)) and model.builds_bridge and moving and len(steps) > 1
    grid = Grid(times, steps, _cuts(len(steps), periods), own_drift, direction, bridged)

    parts: list[Part] = model.parts(np.add.reduceat(grid.years, grid.cuts[:-1]), own_drift)
    shifts = None
    if moving and not own_drift:
        cuts = _cuts(len(steps), drift_periods)
        shifts = (np.arange(len(steps)) >= cuts[:-1, None]) * (np.arange(len(steps)) < cuts[1:, None]) * grid.years
        shifts = np.sqrt(shifts / shifts.sum(axis=1, keepdims=True))
        removed = np.outer(shifts @ grid.along, direction.motions) if direction else np.zeros((len(shifts), assets))
        parts.insert(0, Shift(removed))
    return Design(contract, choices, model, grid, shifts, Family(parts, drift=choices.drift, jumps=choices.jumps))


def _accuracy(contract: Contract, times: Floats, tolerance: float) -> Accuracy:
    if isinstance(contract.model.law, Dynamics):  # it is exact
        return Accuracy(tolerance, contract.expiry, 0.0)
    return Accuracy(
        tolerance, shortest_window(contract.program), nearest_step(contract.program, contract.outlook(), times)
    )


def _cuts(steps: int, periods: int) -> Ints:
    periods = min(periods, steps)
    return np.arange(periods + 1) * steps // periods


def _on_grid(contract: Contract) -> bool:
    watch = watch_of(contract)
    return watch is not None and not watch.is_exact(contract.model.law)


def _rough_dynamics(contract: Contract) -> Dynamics:
    return contract.model.law.dynamics(contract.times, _accuracy(contract, contract.times, 1.0))


def reach_of(contract: Contract) -> float:
    """The shortest time, from today, that the grid of a continuous path has to resolve. It may be infinite."""
    watch = watch_of(contract)
    if not watch or contract.program.window != (0.0, contract.expiry) or not _on_grid(contract):
        return math.inf
    return time_to_reach(watch, contract.spots, contract.model.law, _rough_dynamics(contract))


def _times(contract: Contract, choices: Choices) -> Floats:
    if not contract.program.window:
        return contract.times
    start, expiry = contract.program.window
    if not _on_grid(contract):
        return np.union1d(contract.times, [time for time in contract.curve.kinks if start < time < expiry])
    model = _rough_dynamics(contract)
    times = watch_times(expiry - start, reach_of(contract), bridged=model.bridged, refinement=choices.refinement)
    times = through(model.paced(np.append(start + times[:-1], expiry)), contract.times, bridged=model.bridged)
    return times[0 if start else 1 :]
