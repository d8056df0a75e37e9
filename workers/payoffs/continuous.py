"""Payoffs that watch the path at every instant.

Independent Brownian bridges between known times are watched exactly. Anything else is watched on a grid, with bridges
where the model has them, and on coarser grids too. Richardson's extrapolation then removes the leading bias (without
bridges, the next one as well), and the difference between two such extrapolations measures what is left.
"""

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract, Payoff
from ...finance.models.base import Dynamics
from ..draws import Draws, Layout
from ..extrapolation import extrapolate, strides_of
from ..paths.base import Paths
from ..watching.grids import lifts_of
from ..watching.watch import Boundary, Watch
from ..watching.watcher import Seen, Watcher
from .base import Evaluator, Outcome, extreme_gain, forward_of, levels_of, linear_part, paid


def watch_of(contract: Contract) -> Watch | None:
    """None unless the contract is watched at every instant."""
    payoff = contract.payoff
    if not contract.continuous or not isinstance(payoff, Payoff):
        return None
    extremes: tuple[float, ...] = (-1.0, 1.0) if payoff.product == "range" else ()
    barrier = threshold = None
    if payoff.product == "lookback":
        extremes = (1.0 if payoff.call != (payoff.strike is None) else -1.0,)
        if payoff.digital and payoff.strike is not None:
            threshold = Boundary(extremes[0], np.array([payoff.strike]), False)
    if payoff.barrier:
        barrier = Boundary(1.0 if payoff.barrier.up else -1.0, payoff.barrier.levels, payoff.barrier.per_asset)
    return Watch(payoff.weights, {"sum": 0, "best": 1, "worst": -1}[payoff.basket], extremes, barrier, threshold)


class Continuous(Evaluator):
    def __init__(self, contract: Contract, model: Dynamics, times: Floats, layout: Layout, *, exact: bool) -> None:
        payoff, watch = contract.payoff, watch_of(contract)
        assert watch
        assert isinstance(payoff, Payoff)
        self._contract, self._payoff = contract, payoff
        grid = times if contract.start else np.concatenate([[0.0], times])
        self._watcher = Watcher(watch, model, grid, layout, exact=exact)
        years = contract.expiry - contract.start
        self._lifts = () if exact else lifts_of(watch, contract.model.law, model, years, len(grid) - 1)
        self._has_control = not watch.lead or len(watch.weights) == 1
        if self._has_control:
            self.control_mean = forward_of(contract, payoff, linear_part(contract, payoff).weights)

    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome:
        logs = paths.logs
        if not self._contract.start:
            logs = np.concatenate([np.log(self._contract.spots)[None, :, None] + np.zeros_like(logs[:1]), logs])
        levels = levels_of(self._payoff, logs)
        control = levels[-1] if self._has_control else None
        seen = self._watcher.see(logs, levels, paths, draws, strides_of(self._lifts) if self._lifts else [1])
        values, plain_squares = zip(*(self._paid(levels[-1], each) for each in seen), strict=True)
        value, residual = extrapolate(values, self._lifts) if self._lifts else (values[0], None)
        return Outcome(value, control, plain_squares[0], residual)

    def _paid(self, last: Floats, seen: Seen) -> tuple[Floats, Floats]:
        """The payoff, and the plain payoff's square."""
        payoff = self._payoff
        if seen.extremes:
            gain = extreme_gain(payoff, last, seen.extremes.get(1.0, last), seen.extremes.get(-1.0, last))
        else:
            gain = (last - (payoff.strike or 0.0)) * (1.0 if payoff.call else -1.0)
        value = paid(payoff, gain)
        if seen.survival is None or not payoff.barrier:
            return value, value**2
        chance = 1 - seen.survival if payoff.barrier.knock_in else seen.survival
        return value * chance, value**2 * chance
