"""Payoffs that look at the path on given dates."""

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract, Payoff, UserPayoff
from ..draws import Draws
from ..paths.base import Paths
from .base import (
    Evaluator,
    Outcome,
    PayoffError,
    extreme_gain,
    forward_of,
    levels_of,
    linear_part,
    log_barriers,
    paid,
    rows_of,
)


class Dated(Evaluator):
    def __init__(self, contract: Contract, payoff: Payoff) -> None:
        self._payoff = payoff
        self._scale = float(np.abs(payoff.weights) @ contract.spots)
        self._observed = rows_of(contract.observed)
        self._counted = rows_of(contract.observed | (contract.times == contract.start))
        self._linear = linear_part(contract, payoff)
        self._has_control = payoff.basket == "sum" or len(payoff.weights) == 1
        if self._has_control:
            self.control_mean = forward_of(contract, payoff, self._linear.weights)

    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome:
        levels = levels_of(self._payoff, paths.logs)
        gain, linear = self._gain(levels)
        value = paid(self._payoff, gain)
        if barrier := self._payoff.barrier:
            value *= (self._clearance(paths.logs, levels) <= 0) == barrier.knock_in
        return Outcome(value, linear if self._has_control else None, value * value)

    def margin(self, logs: Floats) -> Floats:
        """Rises as a path comes closer to paying, and is positive where it pays."""
        levels = levels_of(self._payoff, logs)
        payoff, (gain, linear) = self._payoff, self._gain(levels)
        margin = gain / self._scale
        if (
            payoff.product in ("european", "asian")
            and payoff.strike
            and self._linear.constant < 0 <= payoff.weights.min()
        ):
            # In logarithms, which still tell apart levels that are all but 0.
            margin = np.log(np.maximum(linear, 1e-300) / -self._linear.constant) * (1.0 if payoff.call else -1.0)
        if barrier := self._payoff.barrier:
            clearance = self._clearance(logs, levels) * (-1.0 if barrier.knock_in else 1.0)
            return np.minimum(margin, clearance if barrier.per_asset else clearance / self._scale)
        return margin

    def _gain(self, levels: Floats) -> tuple[Floats, Floats]:
        linear = self._linear.weights @ levels if self._payoff.product == "asian" else levels[-1]
        if self._payoff.product in ("european", "asian"):
            gain = linear + self._linear.constant
            return gain if self._payoff.call else -gain, linear
        counted = levels[self._counted]
        high, low = counted.max(axis=0, initial=-np.inf), counted.min(axis=0, initial=np.inf)
        return extreme_gain(self._payoff, levels[-1], high, low), linear

    def _clearance(self, logs: Floats, levels: Floats) -> Floats:
        """By how much a path stays off the barrier."""
        barrier = self._payoff.barrier
        assert barrier
        watched = logs[self._observed] if barrier.per_asset else levels[self._observed][:, None]
        limits = (log_barriers(barrier.levels) if barrier.per_asset else barrier.levels)[:, None]
        if barrier.up:
            return np.asarray((limits - watched.max(axis=0, initial=-np.inf)).min(axis=0))
        return np.asarray((watched.min(axis=0, initial=np.inf) - limits).min(axis=0))


class UserFunction(Evaluator):
    def __init__(self, contract: Contract, payoff: UserPayoff) -> None:
        self._payoff, self._observed = payoff, rows_of(contract.observed)

    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome:
        past, future = self._payoff.past, np.exp(paths.logs[self._observed])
        prices = np.empty((len(draws), len(past) + len(future), future.shape[1]))
        prices[:, : len(past)], prices[:, len(past) :] = past, future.transpose(2, 0, 1)
        try:
            value = np.array(self._payoff.function(prices), dtype=np.float64)
        except (Exception, SystemExit) as error:
            raise PayoffError(f"the payoff function raised {type(error).__name__}: {error}") from error
        if value.shape != (len(draws),):
            raise PayoffError(
                f"the payoff function must return one number a path, of shape ({len(draws)},), not {value.shape}"
            )
        if not np.isfinite(value).all():
            raise PayoffError("the payoff function returned NaN or infinity")
        return Outcome(value, None, value * value)
