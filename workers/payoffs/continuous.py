"""Payoffs that watch the path at every instant.

One asset that moves as a Brownian bridge between known times is watched exactly. Anything else is watched on a grid,
with bridges where the model has them, and on coarser grids too. Richardson's extrapolation then removes the leading
bias (without bridges, the next one as well), and the difference between two such extrapolations bounds what
is left.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract, Payoff
from ...finance.models.base import Dynamics, Law
from ..draws import Draws, Layout
from ..kernels.jumps import cut_at_jumps
from ..kernels.payoffs import bridge_extreme, survive
from ..paths.base import Paths
from ..paths.sources import in_order
from .base import Evaluator, Outcome, extreme_gain, forward_of, levels_of, linear_part, log_barriers, paid

_TWINS = 0.95


def _sides(payoff: Payoff) -> set[float]:
    """The extremes that the product needs: 1 for the maximum, −1 for the minimum."""
    if payoff.product == "lookback":
        return {1.0 if payoff.call != (payoff.strike is None) else -1.0}
    return {1.0, -1.0} if payoff.product == "range" else set()


def is_exact(contract: Contract, payoff: Payoff) -> bool:
    sides = _sides(payoff) | ({1.0 if payoff.barrier.up else -1.0} if payoff.barrier else set())
    return len(payoff.weights) == 1 and payoff.weights[0] > 0 and len(sides) < 2 and contract.model.law.exact_bridge


def _lifts(contract: Contract, payoff: Payoff, model: Dynamics, steps: int) -> list[list[float]]:
    """For each extrapolation and each grid: its bias, over the bias that halving the grid adds."""
    if not model.bridged:
        return [_spitzer_lifts(contract.model.law, contract.expiry - contract.start, steps), [1.0] * 2]
    # Each asset has a bridge of its own, which errs like no bridge at all where two assets move as one.
    if payoff.barrier and payoff.barrier.per_asset and np.triu(model.correlation.matrix, 1).max() > _TWINS:
        return [[1 / (2**0.5 - 1)] * 3, [1.0] * 2]
    return [[1.0] * 2]


@lru_cache(maxsize=256)
def _spitzer_lifts(law: Law, years: float, steps: int) -> list[float]:
    """By Spitzer's identity, a grid misses the mean maximum by ∫ E[X(t)⁺] dt/t less the sum of E[X(kh)⁺]/k. That falls
    as steps^−1/2 for a path that looks Brownian at the grid's scale, as 1/steps for one that moves by lone jumps, and
    anywhere between."""
    from scipy.special import exp1

    frequencies = np.geomspace(0.1, 1e12, 131)
    damping = np.maximum(years * law.damping(frequencies).mean(axis=1), 1e-30)
    whole = np.where(damping < 1e-4, damping - damping**2 / 4, exp1(damping) + np.log(damping) + np.euler_gamma)
    gaps = []
    for count in (steps >> halvings for halvings in range(4)):
        k = np.arange(1, count + 1)
        gaps.append(float((whole + np.expm1(-np.outer(damping, k / count)) @ (1 / k)) @ (1 / frequencies)))
    if gaps[0] < 1e-12:
        return [1.0] * 3
    return [fine / (coarse - fine) if coarse > 1.2 * fine else 5.0 for fine, coarse in pairwise(gaps)]


class _Track(NamedTuple):
    """One number's path, as stretches: arrays of shape (stretches, paths). No variances means no bridges."""

    starts: Floats
    ends: Floats
    variances: Floats | None

    def coarser(self, stride: int) -> "_Track":
        if stride == 1:
            return self
        if self.variances is None:
            return _Track(self.starts[::stride], self.ends[stride - 1 :: stride], None)
        variances = self.variances.reshape(-1, stride, self.variances.shape[1]).sum(axis=1)
        return _Track(self.starts[::stride].copy(), self.ends[stride - 1 :: stride].copy(), variances)

    def extreme(self, side: float, uniforms: Floats | None) -> Floats:
        if self.variances is None or uniforms is None:
            pick = np.maximum if side > 0 else np.minimum
            return np.asarray(pick(self.starts[0], pick.reduce(self.ends, axis=0)))
        extreme = np.empty(self.ends.shape[1])
        bridge_extreme(extreme, self.starts, self.ends, self.variances, uniforms, side)
        return extreme

    def survive(self, chance: Floats, barrier: float, side: float) -> None:
        if self.variances is None:
            chance *= side * (barrier - self.extreme(side, None)) > 0
        else:
            survive(chance, self.starts, self.ends, self.variances, barrier, side)


class Continuous(Evaluator):
    def __init__(self, contract: Contract, payoff: Payoff, model: Dynamics, times: Floats, layout: Layout) -> None:
        self._contract, self._payoff, self._model = contract, payoff, model
        self._exact = is_exact(contract, payoff)
        self._grid = times if contract.start else np.concatenate([[0.0], times])
        self._logarithmic = bool((payoff.weights >= 0).all() and (payoff.basket != "worst" or payoff.weights.all()))
        self._extremes = {side: layout.claim(len(times) + 3, delay=2) for side in sorted(_sides(payoff))}
        self._lifts = [] if self._exact else _lifts(contract, payoff, model, len(self._grid) - 1)
        self._at_jumps = layout.claim(3, delay=6)
        self._has_control = payoff.basket == "sum" or len(payoff.weights) == 1
        if self._has_control:
            self.control_mean = forward_of(contract, payoff, linear_part(contract, payoff).weights)

    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome:
        logs = paths.logs
        if not self._contract.start:
            logs = np.concatenate([np.log(self._contract.spots)[None, :, None] + np.zeros_like(logs[:1]), logs])
        levels = levels_of(self._payoff, logs)
        control = levels[-1] if self._has_control else None
        if self._exact:
            level, assets = self._exact_tracks(logs[:, 0], paths, draws)
        else:
            level, assets = self._grid_tracks(logs, levels, paths.spreads[-len(logs) + 1 :])
        bridged = level.variances is not None
        uniforms = {side: draws.uniform(own, len(level.ends)) for side, own in self._extremes.items() if bridged}
        value, square = self._watch(levels[-1], level, assets, uniforms, 1)
        if self._exact:
            return Outcome(value, control, square)
        strides = [2**halvings for halvings in range(1, len(self._lifts) + 2)]
        values = [value, *(self._watch(levels[-1], level, assets, uniforms, stride)[0] for stride in strides)]
        for lifts in self._lifts:
            values = [
                fine + lift * (fine - coarse) for (fine, coarse), lift in zip(pairwise(values), lifts, strict=True)
            ]
        return Outcome(values[0], control, square, values[0] - values[1])

    def _exact_tracks(self, logs: Floats, paths: Paths, draws: Draws) -> tuple[_Track, list[_Track]]:
        watched = [type(jumps)(*(item[jumps.times > self._grid[0]] for item in jumps)) for jumps in paths.jumps]
        times, sizes, _ = in_order(watched, len(draws))
        starts, ends, years = np.empty((3, len(times) + len(logs) - 1, len(draws)))
        vol = float(self._model.volatility[0])
        normals = draws.normal(self._at_jumps, len(times))
        cut_at_jumps(starts, ends, years, logs, self._grid, vol, times, sizes, normals)
        asset, shift = _Track(starts, ends, vol**2 * years), np.log(self._payoff.weights[0])
        return _Track(starts + shift, ends + shift, asset.variances), [asset]

    def _grid_tracks(self, logs: Floats, levels: Floats, spreads: Floats) -> tuple[_Track, list[_Track]]:
        series = np.log(np.maximum(levels, 1e-300)) if self._logarithmic else levels
        bridged, assets = self._model.bridged, []
        if self._payoff.barrier and self._payoff.barrier.per_asset:
            for own, spread in zip(logs.swapaxes(0, 1).copy(), spreads.swapaxes(0, 1), strict=True):
                assets.append(_Track(own[:-1], own[1:], spread**2 + np.zeros_like(own[1:]) if bridged else None))
        return _Track(series[:-1], series[1:], self._level_variances(logs, spreads) if bridged else None), assets

    def _level_variances(self, logs: Floats, spreads: Floats) -> Floats:
        """The level's variance over each step, with prices frozen at the step's middle."""
        holdings = np.exp(0.5 * (logs[:-1] + logs[1:])) * self._payoff.weights[:, None]
        if self._payoff.basket == "sum":
            level = holdings.sum(axis=1)
            variances = (self._model.correlation.mix(holdings * spreads) ** 2).sum(axis=1)
        else:
            level = holdings.max(axis=1) if self._payoff.basket == "best" else holdings.min(axis=1)
            variances = (level * ((holdings == level[:, None]) * spreads).max(axis=1)) ** 2
        return np.asarray(variances / (level**2 + 1e-300) if self._logarithmic else variances)

    def _watch(
        self, last: Floats, level: _Track, assets: list[_Track], uniforms: dict[float, Floats], stride: int
    ) -> tuple[Floats, Floats]:
        """The payoff on every `stride`th point of the grid, and the plain payoff's square."""
        payoff, level = self._payoff, level.coarser(stride)
        extremes = {side: level.extreme(side, uniforms.get(side)) for side in self._extremes}
        if payoff.product == "european":
            value = paid(payoff, (last - (payoff.strike or 0.0)) * (1.0 if payoff.call else -1.0))
        else:
            # The level at expiry is among the extremes, to the last bit.
            reached = {side: np.exp(own) if self._logarithmic else own for side, own in extremes.items()}
            reached = {side: np.where(extremes[side] == level.ends[-1], last, own) for side, own in reached.items()}
            value = paid(payoff, extreme_gain(payoff, last, reached.get(1.0, last), reached.get(-1.0, last)))
        if not (barrier := payoff.barrier):
            return value, value**2
        side, chance = 1.0 if barrier.up else -1.0, np.ones(len(last))
        limits = log_barriers(barrier.levels) if barrier.per_asset or self._logarithmic else barrier.levels
        if side in extremes and (len(payoff.weights) == 1 or not barrier.per_asset) and self._logarithmic:
            limit = limits[0] + (np.log(payoff.weights[0]) if barrier.per_asset else 0.0)
            chance *= side * (limit - extremes[side]) > 0  # the same extreme decides both
        elif side in extremes and not barrier.per_asset:
            chance *= side * (limits[0] - extremes[side]) > 0
        else:
            for track, limit in zip(assets if barrier.per_asset else [level], limits, strict=True):
                (track.coarser(stride) if barrier.per_asset else track).survive(chance, limit, side)
        chance = 1 - chance if barrier.knock_in else chance
        return value * chance, value**2 * chance
