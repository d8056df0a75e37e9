"""What the ways of evaluating a payoff share."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Flags, Floats, Ints
from ...finance.contract import Contract, Payoff
from ..draws import Draws
from ..kernels.payoffs import basket_level
from ..paths.base import Paths


class PayoffError(Exception):
    """A user's payoff function misbehaved."""


class Outcome(NamedTuple):
    """Undiscounted, one number a path."""

    value: Floats
    control: Floats | None = None
    """A variate whose mean is the evaluator's `control_mean`."""
    square: Floats | None = None
    """An estimate of the plain payoff's square. Where that takes work, it is only given if asked for."""
    residual: Floats | None = None
    """Its mean measures the bias that is left by a grid of time steps, after extrapolation."""


class Evaluator(ABC):
    control_mean: float = 0.0

    @abstractmethod
    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome: ...


def rows_of(flags: Flags) -> slice | Ints:
    """An index that gives a view where it can."""
    rows = np.flatnonzero(flags)
    if not len(rows):
        return slice(0, 0)
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows


def levels_of(payoff: Payoff, logs: Floats) -> Floats:
    """Shape (times, paths)."""
    levels = np.empty((len(logs), logs.shape[2]))
    basket_level(levels, logs, payoff.weights, {"sum": 0, "best": 1, "worst": -1}[payoff.basket])
    return levels


def log_barriers(levels: Floats) -> Floats:
    """A price never falls to a barrier at or below 0."""
    return np.log(np.maximum(levels, 1e-300))


class Linear(NamedTuple):
    """Σ over times of weight × level, plus a constant."""

    weights: Floats
    constant: float


def linear_part(contract: Contract, payoff: Payoff) -> Linear:
    """What a european or asian call pays, before the floor at 0. Of other products, just the level at expiry."""
    last = np.zeros(len(contract.times))
    last[-1] = 1.0
    if payoff.product != "asian":
        return Linear(last, -(payoff.strike or 0.0))
    count = payoff.past.count + int(contract.observed.sum())
    mean = Linear(contract.observed / count, payoff.past.total / count)
    if payoff.strike is None:
        return Linear(last - mean.weights, -mean.constant)
    return Linear(mean.weights, mean.constant - payoff.strike)


def forward_of(contract: Contract, payoff: Payoff, time_weights: Floats) -> float:
    """The mean of Σ weight × level, for a sum basket."""
    return float(time_weights @ np.exp(contract.log_forwards(contract.times)) @ payoff.weights)


def extreme_gain(payoff: Payoff, last: Floats, high: Floats | float, low: Floats | float) -> Floats:
    """What a lookback or range pays, before the floor at 0, given the extremes still to come."""
    high, low = np.maximum(high, payoff.past.high), np.minimum(low, payoff.past.low)
    if payoff.strike is None:
        return np.asarray(last - low if payoff.call else high - last)
    if payoff.product == "range":
        gain = (high - low - payoff.strike) * (1.0 if payoff.call else -1.0)
    else:
        gain = high - payoff.strike if payoff.call else payoff.strike - low
    return np.asarray(gain + np.zeros_like(last))


def paid(payoff: Payoff, gain: Floats) -> Floats:
    return np.asarray(np.sign(np.maximum(gain, 0.0)) if payoff.digital else np.maximum(gain, 0.0))
