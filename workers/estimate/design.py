"""How one contract is simulated, before any tilt is known: its grid, its statistics and its modelled cost."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...finance.analysis.thresholds import has_barrier
from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.models.base import Dynamics
from ...finance.models.family import Family, Part, Shift
from ..evaluate.preintegration import find_preintegration
from ..schemes.base import COARSER, Grid
from ..watching.grids import is_near
from .cost import Cost, cost_of
from .time_grid import accuracy_of, cuts_of, is_on_grid, reach_of, times_of

_MOST_STATISTICS = 1024
"""A tilt per step is fitted on groups of steps beyond this."""
_MOST_MODES = 128
"""Beyond so many, a pilot has too few paths in each to tell the routes apart."""
_GRADED_PERIODS = 8
"""Of the drift. A path gets away from a near barrier by a push that is hard at first and then fades."""
_DRIFT_PERIODS, _FEW_ASSETS = 4, 6
"""A path may have to go down before it goes up. More assets get half the periods, since each tilt adds noise."""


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
        return is_on_grid((self.like or self).contract)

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
        if self.grid.drift_on_clock or not self.model.tilts_drift_on_clock:
            rows = self.model.loadings(len(self.grid.periods))
        if rows is None:
            return np.zeros((0, assets, size))
        routes = np.zeros((len(self.family.parts), assets, size))
        if self.shifts is not None:
            motions = self.model.volatility[:, None] * self.model.correlation.mix(np.eye(assets))
            rows = [np.kron(self.shifts @ np.sqrt(self.grid.years), motions).astype(np.float64), *rows]
        for route, span, loadings in zip(routes, self.family.slices, rows, strict=True):
            route[:, span] = loadings
        return routes * self.family.varies

    @property
    def modes(self) -> int:
        """How many modes the pilot tells apart."""
        return self.modes_in_a_period * self.mode_periods

    @property
    def mode_periods(self) -> int:
        """A script or a function may pay on a rare move in any period of the drift, and each needs its tilt."""
        contract = self.contract
        if not self.choices.rare or self.shifts is None or contract.modes.are_known:
            return 1
        fits = self.modes_in_a_period * len(self.shifts) <= _MOST_MODES
        return len(self.shifts) if fits and len(contract.times) > 1 else 1

    @property
    def modes_in_a_period(self) -> int:
        by_asset = self.contract.modes.count
        routes = len(self.routes) if self.choices.rare and by_asset * len(self.routes) <= _MOST_MODES else 1
        return by_asset * max(routes, 1)

    @cached_property
    def _cost(self) -> Cost:
        sobol = self.choices.sobol
        return cost_of(self.contract, self.model, self.grid, self.family, sobol=sobol, on_grid=self.on_grid)

    @property
    def cost(self) -> float:
        """Modelled seconds a path."""
        return self._cost.path

    @property
    def set_up_cost(self) -> float:
        return self._cost.set_up

    @property
    def block(self) -> int:
        return self._cost.block


def design_for(contract: Contract, choices: Choices) -> Design:
    times = times_of(contract, choices.refinement)
    model = contract.model.law.dynamics(times, accuracy_of(contract, times, choices.tolerance))
    steps = model.steps(times)
    if model.extrapolates:  # where a path is watched on a grid, its times are refined already
        steps = model.refined(steps, COARSER[-1] * (1 if is_on_grid(contract) else choices.refinement))
    preintegration = find_preintegration(contract, model, steps) if choices.integrate else None
    drift_on_clock = model.tilts_drift_on_clock and not preintegration
    assets, moving = len(contract.spots), bool(model.volatility.any())

    periods = drift_periods = 1
    if choices.per_step:
        width = assets + len(Family(model.parts(np.ones(1), False)))
        periods = drift_periods = max(1, _MOST_STATISTICS // width)
    elif choices.sobol and (assets == 1 or has_barrier(contract.program)):
        drift_periods = _DRIFT_PERIODS if assets <= _FEW_ASSETS else _DRIFT_PERIODS // 2
        if is_near(reach_of(contract), contract.expiry) and assets <= _FEW_ASSETS:
            drift_periods = _GRADED_PERIODS
    bridged = (choices.sobol or bool(preintegration)) and model.builds_bridge and moving and len(steps) > 1
    grid = Grid(times, steps, cuts_of(len(steps), periods), drift_on_clock, preintegration, bridged)

    parts: list[Part] = model.parts(np.add.reduceat(grid.years, grid.cuts[:-1]), drift_on_clock)
    shifts = None
    if moving and not drift_on_clock:
        cuts = cuts_of(len(steps), drift_periods)
        shifts = (np.arange(len(steps)) >= cuts[:-1, None]) * (np.arange(len(steps)) < cuts[1:, None]) * grid.years
        shifts = np.sqrt(shifts / shifts.sum(axis=1, keepdims=True))
        removed = (
            np.outer(shifts @ grid.along, preintegration.motions) if preintegration else np.zeros((len(shifts), assets))
        )
        parts.insert(0, Shift(removed))
    return Design(contract, choices, model, grid, shifts, Family(parts, drift=choices.drift, jumps=choices.jumps))
