"""What a path generator owes. It knows its model and no payoff."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats, Ints
from ...finance.models.correlation import Correlation
from ..kernels.steps import walk
from ..random.draws import Draws
from .components import Components
from .extrapolation import FIRST_ORDER, strides_of

MONEYNESS, VARIANCE, BROWNIAN = "moneyness", "variance", "brownian"
"""Names in a history: the logarithm of the martingale that a scheme draws, a random variance, and the standard Brownian
motions of the normals that it was given, unless they run on a clock. Those are read by increments, and need no past."""
COARSER = strides_of(FIRST_ORDER)[1:]


@dataclass(frozen=True, eq=False)
class Preintegration:
    """The one normal that is integrated exactly, as a time profile × a mix of Brownian motions."""

    profile: Floats
    """Its drift in each step, up to a factor. Never negative."""
    motions: Floats
    """A unit vector over the independent Brownian motions."""
    slopes: Floats
    """Each asset's volatility along it, in the market that it was chosen for."""
    components: Components | None = None
    """If the path is built from these, the first of which it follows, and not by a bridge."""


@dataclass(frozen=True, eq=False)
class Grid:
    times: Floats
    """Where prices are wanted."""
    steps: Floats
    """Where the Brownian motions are drawn."""
    cuts: Ints
    """Bounds of the periods that have their own tilt of jumps and clocks, as counts of `steps`."""
    drift_on_clock: bool
    """Whether the model's parts tilt the Brownian motions."""
    preintegration: Preintegration | None
    bridged: bool = False
    """Whether the generator runs the `Bridge` itself, as it must on a clock. It then gets the bridge's normals, and
    otherwise each step's own."""
    wide: bool = False
    """Whether the assets are so many that only what they have in common is worth Sobol' points."""
    components: Components | None = None
    """If no normal can be integrated, and the path is still built from these, and not by a bridge."""
    drops: Floats | None = None
    """Of shape (times, assets): the cash dividends, for a model that `reads_prices`."""
    keeps_history: bool = False
    """Whether paths may have to be resumed from one of the times, as `Draws.past` asks."""
    in_motions: bool = False
    """Whether the generator watches the barrier, as limits on its motions. The times then lack most of its dates."""

    @cached_property
    def years(self) -> Floats:
        """The length of each step."""
        years = self.steps.copy()
        years[1:] -= self.steps[:-1]
        return years

    @cached_property
    def periods(self) -> list[slice]:
        return [slice(start, stop) for start, stop in zip(self.cuts[:-1], self.cuts[1:], strict=True)]

    @cached_property
    def along(self) -> Floats:
        """The unit vector over the steps' normals that preintegration follows; with none, that of the end value."""
        along = np.sqrt(self.years) * (self.preintegration.profile if self.preintegration else 1.0)
        return np.asarray(along / np.sqrt(along @ along))


class JumpList(NamedTuple):
    steps: Ints
    sources: Ints
    paths: Ints
    sizes: Floats
    times: Floats


class Paths(NamedTuple):
    logs: Floats
    """Log prices, of shape (times, assets, paths), with the integrated normal at 0."""
    statistics: list[Floats]
    """Of the model's parts, in their order: each of shape (statistics, paths)."""
    spreads: Floats
    """The Brownian standard deviation in each step; it broadcasts against `logs`."""
    slopes: Floats | None = None
    """How `logs` move with the integrated normal."""
    jumps: tuple[JumpList, ...] = ()
    """Of the log price, if the generator was asked for their times."""
    coarser: tuple["Paths", ...] = ()
    """If the model extrapolates: the same paths, at the same times, by steps that are each of `COARSER` times as
    long. They are made from the same random numbers, so they have the same weights."""
    history: Mapping[str, Floats] = MappingProxyType({})
    """If the grid `keeps_history`: all that the paths' future depends on, by name, each with the shape of `logs`."""
    touched: Floats | None = None
    """Of a barrier on dates that is watched `in_motions`: 1 on the paths that touched it, and else 0."""
    gaps: tuple[Floats, Floats] | None = None
    """Of a continuous one: how far each motion is short of its limit as each step starts, and as it ends."""


class States(NamedTuple):
    """What a scheme's future depends on besides the price, as its kernel takes it."""

    cube: Floats
    """Empty unless the grid keeps a history."""
    known: int
    """Its first rows, from which the paths go on."""

    @classmethod
    def of(cls, name: str, grid: Grid, draws: Draws, assets: int) -> "States":
        cube = np.empty((len(grid.times) * grid.keeps_history, assets, len(draws)))
        if draws.past is None:
            return cls(cube, 0)
        past = draws.past[name]
        cube[: len(past)] = past
        return cls(cube, len(past))

    def named(self, name: str) -> dict[str, Floats]:
        return {name: self.cube} if len(self.cube) else {}


class Walk(NamedTuple):
    """A Brownian part that adds scale × normal + drift to each log price in each step, whatever else is drawn. A scheme
    that has one can be run backward."""

    years: Floats
    scale: Floats
    drift: Floats
    """Both of shape (steps, assets)."""
    dates: Ints
    """The steps that end on the grid's times."""
    along: Floats
    loading: Floats
    """The integrated normal's part in a step's normals is the product of these two, by step and by asset."""
    normals: Callable[[Floats, Draws], Floats]
    """Each step's own, in a new array, from those that `draw` is given."""


def loading_of(grid: Grid, correlation: Correlation) -> Floats:
    """Of each asset's Brownian motion on the integrated normal."""
    return correlation.mix(grid.preintegration.motions) if grid.preintegration else np.zeros(correlation.size)


class Generator(ABC):
    walk: Walk | None = None

    @abstractmethod
    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        """Paths under one tilt for each of the model's parts. The correlated `normals` are used up."""


def merged(normals: Floats, years: Floats, stride: int) -> Floats:
    """The standard normals of the same Brownian motions, over every `stride` of these steps together."""
    lengths = years.reshape(-1, 1, stride)
    shares = np.sqrt(lengths / lengths.sum(axis=2, keepdims=True))
    return np.asarray(shares @ normals.reshape(len(shares), stride, -1)).reshape(-1, *normals.shape[1:])


def forward_moves(log_forwards: Floats) -> Floats:
    """Increments whose running sum is the log forward at each step's end."""
    moves = log_forwards[1:].copy()
    moves[1:] -= log_forwards[1:-1]
    return moves


def running_sum(moves: Floats) -> Floats:
    """Over the steps, in place. NumPy's own does not vectorise across paths."""
    walk(moves, np.ones(moves.shape[:2]), np.zeros(moves.shape[:2]))
    return moves
