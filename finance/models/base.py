"""What every model owes: its statistics with their cumulants, and a few facts about its paths and tails."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arrays import Complexes, Flags, Floats, Ints
from .correlation import Correlation
from .parts import Part

Conditional = Literal["fixed", "one clock", "by asset", "none"]


class Accuracy(NamedTuple):
    """What a payoff asks of a law that must be approximated."""

    tolerance: float
    """For the relative bias."""
    window: float
    """Years over which the move that it pays on is made. A late, short average may ignore all that came before."""
    edge: float
    """How far the forwards stay from any step in the payoff, as a share of their size. Infinite if it has none."""


class Law(ABC):
    """The law of some assets' prices over their forwards."""

    @property
    @abstractmethod
    def deterministic(self) -> Flags:
        """Which assets have no randomness, and so follow their forwards."""

    @abstractmethod
    def dynamics(self, times: Floats, accuracy: Accuracy) -> "Dynamics":
        """How to draw it at these times."""

    @property
    def exact_bridge(self) -> bool:
        """Whether one asset's path is a Brownian bridge between known times, so that its extremes are exact."""
        return False

    @property
    def next_date(self) -> float | None:
        """If it reads the forwards at every step: the first time at which its parameters change course, or infinity."""
        return None

    @property
    def steady_volatility(self) -> Floats | None:
        """What an exchange rate's correlation acts on, if that is constant. A quanto then only has other forwards."""
        return None

    @property
    def motion_times(self) -> Floats | None:
        """Where its steps must be cut, for its scheme to give each price's Brownian motion, which a composite's
        exchange rate follows. None if the scheme draws no such motion in calendar time."""
        return None

    @property
    def reads_prices(self) -> bool:
        """Whether a price's moves depend on its level. Its scheme then takes cash dividends off by itself."""
        return False

    def aged(self, years: float) -> "Law":
        """The same law a moment later: what is given by date keeps its date."""
        return self

    def with_volatility(self, parameters: Mapping[str, Any], scale: Floats, add: Floats) -> dict[str, Any]:
        """The parameters that gave this law, with each asset's volatility times `scale`, plus `add`. A parameter that
        now differs by asset is a tuple."""
        return dict(parameters)

    def log_moments(self, powers: Complexes, times: Floats) -> Complexes:
        """For a law of one asset: log E[(price / forward)^power], which at imaginary powers is the log characteristic
        function. Powers along the last axis share their real part, and give NaN if that moment is infinite."""
        raise NotImplementedError

    def damping(self, frequencies: Floats) -> Floats:
        """Shape (frequencies, assets): roughly −log |characteristic function| over a year, of the part of a log price
        that has endless small moves. It tells how much of a path's extremes a grid with no bridges misses."""
        return np.zeros((len(frequencies), len(self.deterministic)))


class Dynamics(Law):
    """A law in the form in which it is drawn. `workers.schemes` holds one generator for each subclass."""

    correlation: Correlation

    def dynamics(self, times: Floats, accuracy: Accuracy) -> "Dynamics":
        return self

    @property
    @abstractmethod
    def volatility(self) -> Floats:
        """Roughly each asset's Brownian volatility. It orders directions by importance; no price depends on it."""

    @property
    def deviations(self) -> Floats:
        """Roughly, of each asset's log price over a year, jumps included."""
        return self.volatility

    @property
    def has_dated_parameters(self) -> bool:
        """Whether they change with time. There is then a kink at today, so only the future gives the right theta."""
        return False

    @property
    def splits_when_correlated(self) -> bool:
        """Whether correlated motions take more normals than independent ones."""
        return False

    @property
    def builds_bridge(self) -> bool:
        """Whether its scheme can build the Brownian bridge itself, as it must on a clock."""
        return False

    @property
    @abstractmethod
    def conditional(self) -> Conditional:
        """Given jumps and clocks, log prices are Gaussian with variances that are fixed, all scaled by one random
        clock, or random by asset; or else they are not Gaussian."""

    @property
    def bridged(self) -> bool:
        """Whether the Brownian part passes through every level between two times. On a clock it leaps."""
        return bool(self.volatility.any())

    @property
    def tilts_drift_on_clock(self) -> bool:
        """Whether `parts` can tilt the Brownian motions itself, in place of a shift of the normals."""
        return False

    @property
    def bias(self) -> float:
        """A bound on the relative bias of any approximation."""
        return 0.0

    @property
    def approximation(self) -> str:
        """What leaves that bias."""
        return "replacing the smallest jumps by normals"

    @property
    def caveat(self) -> str:
        """What every price under it should say that its error bar leaves out."""
        return ""

    @property
    def extrapolates(self) -> bool:
        """Whether its scheme has a bias in the step, which is to be removed or counted. Its generator then gives the
        same paths on longer steps too."""
        return False

    @property
    def halvings(self) -> int:
        """If it extrapolates, on how many coarser grids. Two remove a bias of first order and measure what is left.
        One only measures the bias."""
        return 2

    @property
    def has_rough_paths(self) -> bool:
        """Whether a path may leap when a parameter or a step's length changes a little, so that no bump may be tiny."""
        return False

    @property
    def integration_moves_motions(self) -> bool:
        """Whether its normals drive the paths in another way once one of them is integrated, a way that depends on
        every asset's parameters. Tilts then do not carry over, and no asset can be bumped apart from the others."""
        return False

    def steps(self, times: Floats) -> Floats:
        """The times at which the Brownian motions are drawn. They include `times`. If it `extrapolates`, these are
        its longest steps, and it is drawn on `refined` ones."""
        return times

    def changes(self, horizon: float) -> Floats:
        """Times before the horizon at which its scheme cuts the steps by itself. Each costs about as much as a step."""
        return np.zeros(0)

    def paced(self, times: Floats) -> Floats:
        """Times for watching a path, with all but the first and last moved toward where its variance is high."""
        return times

    def refined(self, steps: Floats, parts: int) -> Floats:
        """With each step cut into so many that are alike."""
        return cut_up(steps, np.full(len(steps), parts))

    def drifted(self, rates: Floats) -> "Dynamics":
        """With the Brownian motion of each asset's price given this drift a year, as a quanto's is. Nothing corrects
        the mean for it."""
        raise NotImplementedError

    def averaged(self, averaging: Floats, axes: Floats) -> "Dynamics | None":
        """Roughly the law of some averages of the assets, given what those have in common: the independent motions
        along these axes, which become its only ones, and the very processes that all share. None if it has none."""
        return None

    def parts(self, durations: Floats, drift_on_clock: bool) -> list[Part]:
        """The statistics other than shifted normals, for periods of these lengths."""
        return []

    def has_moment(self, power: float, horizon: float) -> Flags:
        """For which assets E[price^power] is finite."""
        return np.ones(len(self.deterministic), dtype=np.bool_)

    def has_integrated_moment(self, power: float, horizon: float) -> Flags:
        """The same for the price's mean over the integrated normal, where only that one date is read."""
        return self.has_moment(power, horizon)

    @property
    def has_exact_loadings(self) -> bool:
        """Otherwise they only guide a search, and a tilt along them is no share measure."""
        return True

    def loadings(self, periods: int) -> list[Floats] | None:
        """For each of `parts` (`drift_on_clock`), of shape (assets, statistics): how its statistics enter the log
        prices at expiry, if they do so linearly."""
        return None


def subdivided(times: Floats, per_year: float) -> Floats:
    """Cut each gap into equal steps no longer than 1 / per_year."""
    return cut_up(times, counts_of(np.diff(times, prepend=0.0) * per_year))


def counts_of(lengths: Floats) -> Ints:
    """The fewest steps of length 1 or less that make up each of these lengths."""
    return np.asarray(np.maximum(np.ceil(lengths - 1e-7), 1), dtype=np.int64)


def cut_up(times: Floats, counts: Ints) -> Floats:
    """Cut each gap, from 0 on, into its count of equal steps."""
    if counts.max() == 1:
        return times
    gaps = zip(np.concatenate([[0.0], times[:-1]]), times, counts, strict=True)
    return np.concatenate([np.linspace(start, end, count + 1)[1:] for start, end, count in gaps])


@dataclass(frozen=True, eq=False)
class Model:
    """A model bound to one trade's assets."""

    kind: str
    digest: str
    """Of its parameters for these assets."""
    law: Law = field(metadata={"in_key": False})
    is_buehler: bool = field(default=False, metadata={"in_key": False})
    """Whether cash dividends are a certain part of the price, as under a fitted model."""

    @property
    def deterministic(self) -> Flags:
        return self.law.deterministic
