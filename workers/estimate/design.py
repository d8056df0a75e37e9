"""How one contract is simulated, before any tilt is known: its grid, its statistics and its modelled cost."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...finance.analysis.modes import Modes
from ...finance.analysis.thresholds import has_barrier
from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.models.base import Dynamics
from ...finance.models.family import Family
from ...finance.models.parts import Part, Run, Shift
from ..evaluate.policy import Policy
from ..evaluate.preintegration import find_components, find_preintegration
from ..schemes.base import Grid
from ..watching.grids import is_near
from .barrier_grid import barrier_times
from .common import CommonFactors, common_factors, is_wide
from .cost import Cost, cost_of
from .surrogate import buckets_of, surrogate_of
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
    periods: int = 1
    """That have their own tilt of every source, unless each step has."""
    tolerance: float = 1e-4
    """For the relative bias of a model that must be approximated."""
    common: bool = True
    """Tilt a wide basket in its common factors alone."""
    surrogate_paths: int = 0
    """Of a wide basket's surrogate, for each full path."""
    rare: bool = False
    """The payoff is rare, so the pilot tells apart every route to it: by asset, and by source of randomness."""
    refinement: int = 1
    """Multiplies the steps on which a continuous path is watched or, failing those, the steps of a scheme."""
    in_motions: bool = False
    """Watch a barrier as limits on the Brownian motions, if possible. Such paths serve the price alone."""
    policy: Policy | None = None
    """Of a contract with rights, once it is fitted."""


@dataclass(frozen=True, eq=False)
class Design:
    contract: Contract
    choices: Choices
    model: Dynamics
    grid: Grid
    shifts: Floats | None
    """Of shape (periods, steps): orthonormal rows that sum each Brownian motion's normals into its statistics."""
    family: Family
    common: CommonFactors | None = None
    """If the basket is wide. Their axes then stand for the Brownian motions in the statistics."""
    like: "Design | None" = None
    """In a moved market: the design of the unmoved one, whose very normals are drawn."""

    @property
    def on_grid(self) -> bool:
        """Whether a continuous path is watched only approximately."""
        return is_on_grid((self.like or self).contract)

    @property
    def extrapolates(self) -> bool:
        """Whether its values are extrapolated from several grids, and so come with a residual."""
        return self.has_steps_to_refine or self._is_american

    @property
    def has_two_residuals(self) -> bool:
        """That of its scheme's steps, and that of the times at which it is watched or exercised."""
        return self.model.extrapolates and (self.on_grid or self._is_american)

    @property
    def _is_american(self) -> bool:
        return bool(self.contract.rights and self.contract.rights.is_american)

    @property
    def has_steps_to_refine(self) -> bool:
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
        if self.common:
            every = [part.routes() for part in self.family.parts if isinstance(part, Run)]
            rows = [row for row in every if row is not None]
            rows = rows if len(rows) == len(every) and self.model.conditional != "none" else None
        elif self.grid.drift_on_clock or not self.model.tilts_drift_on_clock:
            rows = self.model.loadings(len(self.grid.periods))
        if rows is None:
            return np.zeros((0, assets, size))
        routes = np.zeros((len(self.family.parts), assets, size))
        if self.shifts is not None:
            motions = self.model.volatility[:, None] * self.model.correlation.mix(
                self.common.axes if self.common else np.eye(assets)
            )
            rows = [np.kron(self.shifts @ np.sqrt(self.grid.years), motions).astype(np.float64), *rows]
        for route, span, loadings in zip(routes, self.family.slices, rows, strict=True):
            route[:, span] = loadings
        if self.common:  # each heavy name is a route of its own
            alone = np.zeros((len(self.common.heavy), assets, size))
            alone[np.arange(len(alone)), self.common.heavy] = routes[:, self.common.heavy].sum(axis=0)
            routes[:, self.common.heavy] = 0.0
            routes = np.concatenate([routes, alone])
        return routes * self.family.varies

    @cached_property
    def labels(self) -> Modes:
        """By which a pilot sorts its paths. Only in a far tail do the assets of a plain sum pay one at a time."""
        modes = self.contract.modes
        return replace(modes, by_asset=False) if modes.is_a_sum and not self.choices.rare else modes

    @property
    def modes(self) -> int:
        """How many modes the pilot tells apart."""
        return self.modes_in_a_period * self.mode_periods + self.follows_margin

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
        by_asset = self.labels.count
        routes = len(self.routes) if self.choices.rare and by_asset * len(self.routes) <= _MOST_MODES else 1
        return by_asset * max(routes, 1)

    @property
    def follows_margin(self) -> bool:
        """Where a program's modes are not known, a search goes outward along each asset. One more mode, the last,
        then follows the margin, which finds conditions that no such move meets."""
        return self.choices.rare and not self.contract.modes.are_known and not self.contract.program.is_opaque

    @cached_property
    def surrogate(self) -> "Design | None":
        """Its family has the parts of this one that all assets share."""
        if not (self.common and self.choices.sobol and self.shifts is not None):
            return None
        buckets = buckets_of((self.like or self).model, self.common)
        if not (few := surrogate_of(self.contract, self.model, self.grid, self.common, buckets)):
            return None
        parts = [part for part in self.family.parts if part.sources == 1]
        return replace(
            self,
            **few._asdict(),
            choices=replace(self.choices, surrogate_paths=0),
            family=Family(parts, drift=self.choices.drift, jumps=self.choices.jumps),
            common=self.common._replace(axes=np.eye(len(self.common.importance))),
        )

    @cached_property
    def for_price(self) -> "Design":
        """One with the same statistics, for paths of which nothing is wanted but their value."""
        choices = self.choices
        if choices.in_motions or choices.rare or choices.per_step or not choices.sobol:
            return self
        if barrier_times(self.contract, choices.refinement) is None:
            return self
        if self.like is None:
            return design_for(self.contract, replace(choices, in_motions=True))
        if not (base := self.like.for_price).grid.in_motions:
            return self
        times = np.interp(base.grid.times, self.like.grid.times, self.grid.times)
        grid = replace(base.grid, times=times, steps=times)
        return replace(self, choices=base.choices, grid=grid, shifts=base.shifts, like=base)

    @cached_property
    def _cost(self) -> Cost:
        sobol = self.choices.sobol
        return cost_of(self.contract, self.model, self.grid, self.family, sobol=sobol, on_grid=self.on_grid)

    @property
    def cost(self) -> float:
        """Modelled seconds a path."""
        cheap = self.surrogate if self.choices.surrogate_paths else None
        return self._cost.path + (cheap.cost * (self.choices.surrogate_paths + 1) if cheap else 0.0)

    @property
    def set_up_cost(self) -> float:
        return self._cost.set_up

    @property
    def block(self) -> int:
        return self._cost.block


def design_for(contract: Contract, choices: Choices) -> Design:
    special = barrier_times(contract, choices.refinement) if choices.in_motions and not choices.rare else None
    times = times_of(contract, choices.refinement) if special is None else special
    model = contract.model.law.dynamics(times, accuracy_of(contract, times, choices.tolerance))
    steps = model.steps(times)
    if model.extrapolates:  # where a path is watched on a grid, its times are refined already
        steps = model.refined(steps, 2**model.halvings * (1 if is_on_grid(contract) else choices.refinement))
    wide = choices.common and not choices.per_step and is_wide(contract, model, sobol=choices.sobol)
    possible = find_preintegration(contract, model, steps) if choices.integrate or wide else None
    preintegration, common = (
        possible if choices.integrate else None,
        common_factors(contract, model, possible) if wide else None,
    )
    drift_on_clock = model.tilts_drift_on_clock and not preintegration and not wide
    assets, moving = common.axes.shape[1] if common else len(contract.spots), bool(model.volatility.any())

    periods = drift_periods = choices.periods
    if choices.per_step:
        width = assets + len(Family(model.parts(np.ones(1), False)))
        periods = drift_periods = max(1, _MOST_STATISTICS // width)
    elif choices.sobol and (assets == 1 or has_barrier(contract.program)):
        drift_periods = max(periods, _DRIFT_PERIODS if assets <= _FEW_ASSETS else _DRIFT_PERIODS // 2)
        if is_near(reach_of(contract), contract.expiry) and assets <= _FEW_ASSETS:
            drift_periods = _GRADED_PERIODS
    bridged = (choices.sobol or bool(preintegration)) and model.builds_bridge and moving and len(steps) > 1
    bridged &= not wide or model.tilts_drift_on_clock  # in calendar time, only the common factors need a bridge
    bridged &= not (preintegration and preintegration.components) and not contract.forwards.composite
    components = find_components(contract, model, steps) if choices.sobol else None
    grid = Grid(times, steps, cuts_of(len(steps), periods), drift_on_clock, preintegration, bridged, wide, components)
    grid = replace(grid, keeps_history=bool(contract.rights), in_motions=special is not None)

    parts: list[Part] = model.parts(np.add.reduceat(grid.years, grid.cuts[:-1]), drift_on_clock)
    parts = common.pool(parts) if common else parts
    shifts = None
    if moving and not drift_on_clock:
        cuts = cuts_of(len(steps), drift_periods)
        shifts = (np.arange(len(steps)) >= cuts[:-1, None]) * (np.arange(len(steps)) < cuts[1:, None]) * grid.years
        shifts = np.sqrt(shifts / shifts.sum(axis=1, keepdims=True))
        removed = np.zeros((len(shifts), assets))
        if preintegration:
            removed = np.outer(shifts @ grid.along, np.eye(assets)[0] if common else preintegration.motions)
        parts.insert(0, Shift(removed))
    return Design(
        contract, choices, model, grid, shifts, Family(parts, drift=choices.drift, jumps=choices.jumps), common
    )
