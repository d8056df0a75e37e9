"""European and asian payoffs with one normal, y, integrated exactly.

Given all else, each log price is a + b y. The direction is chosen so that the underlier rises with y. The payoff's
region is then an interval, or two for a knock-in, and its mean over them is a sum of normal tails.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract, Payoff
from ...finance.models.base import Dynamics
from ..draws import Draws, Layout
from ..kernels.payoffs import FAR, find_root, integrate, narrow_to_survivors, normal_mass
from ..paths.base import Direction, Paths
from .base import Evaluator, Linear, Outcome, forward_of, linear_part, log_barriers, rows_of


def _collapses(payoff: Payoff) -> bool:
    """Whether the level is one exponential in y, provided that all assets have the same slope."""
    return payoff.basket != "sum" and len(payoff.weights) > 1


def find_direction(contract: Contract, model: Dynamics, steps: Floats) -> Direction | None:
    """A direction along which the payoff can be integrated, as near as possible to its steepest one."""
    payoff = contract.payoff
    if not isinstance(payoff, Payoff) or payoff.product not in ("european", "asian"):
        return None
    if contract.continuous or model.conditional == "none" or not payoff.weights.any():
        return None
    linear = linear_part(contract, payoff)
    remaining = np.cumsum(linear.weights[::-1])[::-1]
    profile = np.maximum(remaining, 0.0)[np.searchsorted(contract.times, steps)]
    if payoff.barrier and payoff.strike is not None:  # every date needs a slope, or its edge stays sharp
        profile = profile + 0.1
    if not profile.any() or not linear.weights.any():
        return None
    for motions in _mixes(contract, payoff, model):
        slopes = model.volatility * model.correlation.mix(motions)
        if np.abs(slopes[payoff.weights != 0]).max() > 1e-6 and _suits(payoff, model, linear, slopes):
            return Direction(profile, motions)
    return None


def can_integrate(contract: Contract, model: Dynamics, slopes: Floats) -> bool:
    """Whether a direction still serves once the assets' slopes along it have become these."""
    payoff = contract.payoff
    return isinstance(payoff, Payoff) and _suits(payoff, model, linear_part(contract, payoff), slopes)


def _mixes(contract: Contract, payoff: Payoff, model: Dynamics) -> Iterator[Floats]:
    """Unit vectors over the independent motions, the most promising first."""
    vol, correlation, signs = model.volatility, model.correlation, np.sign(payoff.weights)
    candidates = []
    if not _collapses(payoff):
        steepest = correlation.mix(vol * payoff.weights * contract.spots)
        yield steepest / max(float(np.linalg.norm(steepest)), 1e-300)
        slopes = signs * correlation.mix(steepest)
        candidates.append(signs * np.maximum(slopes, 0.1 * np.abs(slopes).mean()))  # each moves with its weight
    if vol.all():
        candidates.append((signs if signs.min() == signs.max() else 1.0) / vol)  # all alike
    for wanted in candidates:
        motions = wanted if correlation.root is None else _solve(correlation.root.tobytes(), wanted.tobytes())
        yield motions / max(np.sqrt(motions @ motions), 1e-300)


@lru_cache(maxsize=64)
def _solve(root: bytes, wanted: bytes) -> Floats:
    vector = np.frombuffer(wanted)
    return np.asarray(np.linalg.lstsq(np.frombuffer(root).reshape(len(vector), -1), vector, rcond=1e-6)[0])


def _suits(payoff: Payoff, model: Dynamics, linear: Linear, slopes: Floats) -> bool:
    """Whether, on every path, each sum whose root is needed has just one."""
    weights, (time_weights, constant) = payoff.weights, linear
    alike = model.conditional != "by asset" and np.ptp(slopes) <= 1e-10 * np.abs(slopes).max()
    if _collapses(payoff):
        if not (alike and slopes[0] > 0 and weights.min() > 0):
            return False
        weights, slopes = np.ones(1), slopes[:1]
    if (weights * slopes).min() >= 0 and time_weights.min() >= 0:
        return True
    if time_weights.min() < 0:  # a floating strike: the last level must outgrow every earlier one
        one_sided = (weights * slopes).min() > 0 and (len(weights) == 1 or alike)
        return bool(one_sided and constant * weights[0] <= 0)
    if model.conditional == "by asset" or np.count_nonzero(time_weights) > 1:
        return False
    constants = [constant, *([-payoff.barrier.levels[0]] if payoff.barrier and not payoff.barrier.per_asset else [])]
    terms = [(np.append(weights, own), np.append(slopes, 0.0)) for own in constants]
    return all(b[c > 0].min(initial=np.inf) >= b[c < 0].max(initial=-np.inf) for c, b in terms)


def root_of(a: Floats, b: Floats, c: Floats, constant: float) -> Floats:
    y = np.empty(a.shape[1])
    if (c.min() >= 0 and constant >= 0) or (c.max() <= 0 and constant <= 0):
        y[:] = -FAR if c.max() > 0 or constant > 0 else FAR
    elif len(c) == 1:
        np.clip((np.log(-constant / c[0]) - a[0]) / (b[0] + np.copysign(1e-300, c[0])), -FAR, FAR, out=y)
    else:
        find_root(y, a, b, c, constant)
    return y


class Integrated(Evaluator):
    def __init__(self, contract: Contract, payoff: Payoff, layout: Layout) -> None:
        self._payoff = payoff
        time_weights, self._constant = linear_part(contract, payoff)
        self._weights = np.ones(1) if _collapses(payoff) else payoff.weights
        self._rows, self._observed = rows_of(time_weights != 0), rows_of(contract.observed)
        self._terms = np.outer(time_weights[self._rows], self._weights).ravel()
        self._spare = layout.claim(1, delay=8)
        if not _collapses(payoff):
            self.control_mean = forward_of(contract, payoff, time_weights)

    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome:
        payoff, logs, slopes = self._payoff, paths.logs, paths.slopes
        assert slopes is not None
        if _collapses(payoff):
            weighted = logs + np.log(payoff.weights)[:, None]
            logs = (weighted.max if payoff.basket == "best" else weighted.min)(axis=1, keepdims=True)
            slopes = np.ascontiguousarray(slopes[:, :1])
        a, b = (own[self._rows].reshape(-1, len(draws)) for own in (logs, slopes))
        root, far = root_of(a, b, self._terms, self._constant), np.full(len(draws), FAR)
        low, high = (root, far) if payoff.call else (-far, root)
        regions, side = [(low, high)], 1.0 if payoff.call else -1.0
        if payoff.barrier:
            first, last = self._survivors(paths, logs, slopes)
            regions, side = [(np.maximum(low, first), np.minimum(high, last))], 0.0
            if payoff.barrier.knock_in:
                regions = [(low, np.minimum(high, first)), (np.maximum(low, last), high)]
        value, mean, mass, square = np.zeros((4, len(draws)))
        chance = np.zeros(len(draws))
        for low, high in regions:
            high = np.maximum(low, high)
            normal_mass(mass, low, high)
            chance += mass
            integrate(value, mean, a, b, self._terms, low, high, side)
            if squares and not payoff.digital:
                square += mass * self._gain_within(low, high, mass, a, b, draws) ** 2
        control = None if _collapses(payoff) else mean
        if payoff.digital:
            return Outcome(chance, control, chance)
        value += self._constant * chance
        return Outcome(np.maximum(value if payoff.call else -value, 0.0), control, square if squares else None)

    def _survivors(self, paths: Paths, logs: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """The interval of y in which the barrier is not touched."""
        barrier = self._payoff.barrier
        assert barrier and paths.slopes is not None
        first, last = np.full(logs.shape[2], -FAR), np.full(logs.shape[2], FAR)
        side = 1.0 if barrier.up else -1.0
        if barrier.per_asset:
            a, b = paths.logs[self._observed], paths.slopes[self._observed]
            narrow_to_survivors(first, last, a, b, log_barriers(barrier.levels), side)
        elif len(self._weights) == 1 and self._weights[0] > 0:
            limit = log_barriers(barrier.levels / self._weights)
            narrow_to_survivors(first, last, logs[self._observed], slopes[self._observed], limit, side)
        else:
            pick, edge = (np.minimum, last) if barrier.up else (np.maximum, first)
            for a, b in zip(logs[self._observed], slopes[self._observed], strict=True):
                pick(edge, root_of(a, b, self._weights, -barrier.levels[0]), out=edge)
        first = np.minimum(first, FAR)
        return first, np.maximum(first, last)

    def _gain_within(self, low: Floats, high: Floats, mass: Floats, a: Floats, b: Floats, draws: Draws) -> Floats:
        """The plain payoff at a y drawn from the region."""
        from scipy.special import ndtr, ndtri

        flip = np.where(low > 0, -1.0, 1.0)
        below = ndtr(np.minimum(flip * low, flip * high)) + draws.uniform(self._spare)[0] * mass
        y = np.where(mass > 0, flip * ndtri(np.clip(below, 1e-320, 1 - 1e-16)), 0.0)
        return np.asarray(self._terms @ np.exp(a + b * y) + self._constant)
