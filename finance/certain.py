"""Find what is already certain about a contract, by bounding everything that can still happen.

A random asset may end anywhere above 0, and a still one follows its forward. Those bounds carry through the basket,
the barrier and the product to the amount by which the option is in the money. If that is never positive the contract
is worth 0; if it is never negative the option is linear, and worth its forwards.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arrays import Flags, Floats
from .book import Certain
from .contract import Barrier, Contract, Past, Payoff
from .levels import level, slack, touches

_TINY = 1e-200
"""The lower bound of a random price: above 0, and below any number that a user can write."""


class Bounds(NamedTuple):
    """What is known of one quantity. Its mean is NaN where only simulation can find it."""

    low: float
    high: float
    mean: float

    @classmethod
    def exactly(cls, value: float) -> "Bounds":
        return cls(value, value, value)

    def negated(self) -> "Bounds":
        return Bounds(-self.high, -self.low, -self.mean)

    def less(self, other: "Bounds") -> "Bounds":
        return Bounds(self.low - other.high, self.high - other.low, self.mean - other.mean)


class Outlook(NamedTuple):
    """Bounds over time, the last of which is expiry. Each array has a row for each time."""

    price_low: Floats
    price_high: Floats
    low: Floats
    high: Floats
    mean: Floats
    observed: Flags
    counted: Flags
    """Where a lookback or a range counts the level: the observations, and a forward start."""


def settle(contract: Contract, payoff: Payoff) -> Certain | Payoff:
    """The contract's exact value or, if it has none, its payoff less a barrier whose fate is known."""
    still = contract.model.still | (contract.expiry == 0)
    if _is_plainly_open(payoff, still):
        return payoff
    outlook = _outlook(contract, payoff, still)
    scale = float(np.abs(payoff.weights) @ contract.spots)
    if (barrier := payoff.barrier) is not None:
        hit = _will_be_hit(barrier, outlook, scale)
        if hit is None:
            outlook = _where_it_pays(payoff, barrier, outlook)
        elif hit == barrier.knock_in:
            payoff = replace(payoff, barrier=None)
        else:
            return Certain(0.0, reason="is sure to knock out" if hit else "can no longer knock in")

    money = _moneyness(payoff, outlook)
    floating = payoff.strike is None
    on_strike = slack(scale if floating and money.low == money.high else payoff.strike or 0.0, scale)
    if money.high <= on_strike:
        return Certain(0.0, reason="expires today" if contract.expiry == 0 else "cannot pay")
    if payoff.barrier is not None:
        return payoff
    if payoff.digital:
        amount = 1.0 if money.low > on_strike else math.nan
    else:
        amount = money.mean if money.low >= -on_strike else math.nan
    if math.isnan(amount):
        return payoff
    fixed = "its payoff is already known" if money.low == money.high else "is sure to end in the money"
    return Certain(contract.discount * max(amount, 0.0), reason="expires today" if contract.expiry == 0 else fixed)


def _is_plainly_open(payoff: Payoff, still: Flags) -> bool:
    """A short cut for most of a book: a level or a mean that may end on either side of its strike."""
    if payoff.product not in ("european", "asian") or payoff.past.count or payoff.barrier is not None or still.any():
        return False
    return payoff.strike is not None and payoff.strike > 0 and bool(payoff.weights.min() > 0)


def _outlook(contract: Contract, payoff: Payoff, still: Flags) -> Outlook:
    times, observed = contract.times, contract.observed
    if contract.continuous:
        times = _turning_points(contract, payoff, still)
        observed = np.ones(len(times), dtype=bool)
    price_low, price_high, forwards = _price_bounds(contract, times, still)
    low, high = _level_bounds(payoff, price_low, price_high)
    mean = forwards @ payoff.weights if payoff.basket == "sum" else math.nan
    counted = observed | ((times == contract.start) & (contract.start > 0))
    return Outlook(price_low, price_high, low, high, np.where(low == high, low, mean), observed, counted)


def forward_prices(contract: Contract, times: Floats) -> Floats:
    """Of shape (times, assets), and exactly the spots where nothing grows."""
    return contract.spots * np.exp(contract.curve.growth(times)[:, None] - times[:, None] * contract.dividend_yields)


def _price_bounds(contract: Contract, times: Floats, still: Flags) -> tuple[Floats, Floats, Floats]:
    forwards = forward_prices(contract, times)
    return np.where(still, forwards, _TINY), np.where(still, forwards, math.inf), forwards


def _level_bounds(payoff: Payoff, price_low: Floats, price_high: Floats) -> tuple[Floats, Floats]:
    weights = payoff.weights
    least = weights * np.where(weights < 0, price_high, price_low)
    most = weights * np.where(weights > 0, price_high, price_low)
    return level(payoff.basket, least), level(payoff.basket, most)


def _turning_points(contract: Contract, payoff: Payoff, still: Flags) -> Floats:
    """Times among which the bounds of a continuously watched path have their extremes.

    One forward is monotone between the curve's kinks. A basket of them is not, so its extremes are homed in on.
    """
    start, expiry = contract.start, contract.expiry
    times = np.array([start, *(kink for kink in contract.curve.kinks if start < kink < expiry), expiry])
    if len(still) == 1 or not still.any():
        return times
    times = np.union1d(times, np.linspace(start, expiry, 1025))
    for _ in range(6):
        bounds = _level_bounds(payoff, *_price_bounds(contract, times, still)[:2])
        extremes = {int(find(bound)) for bound in bounds for find in (np.argmin, np.argmax)}
        around = [np.linspace(times[max(at - 1, 0)], times[min(at + 1, len(times) - 1)], 66) for at in extremes]
        times = np.union1d(times, np.concatenate(around))
    return times


def _will_be_hit(barrier: Barrier, outlook: Outlook, scale: float) -> bool | None:
    """None if it may go either way."""
    low, high = outlook.price_low, outlook.price_high
    if not barrier.per_asset:
        low, high = outlook.low[:, None], outlook.high[:, None]
    nearest, farthest = (high, low) if barrier.up else (low, high)
    if touches(farthest[outlook.observed], barrier.levels, up=barrier.up, scale=scale).any():
        return True
    return None if touches(nearest[outlook.observed], barrier.levels, up=barrier.up, scale=scale).any() else False


def _where_it_pays(payoff: Payoff, barrier: Barrier, outlook: Outlook) -> Outlook:
    """Narrow the bounds to the paths that the barrier lets pay."""
    if barrier.knock_in and (barrier.per_asset or outlook.observed.sum() > 1):
        return outlook
    capped = barrier.up != barrier.knock_in
    if barrier.per_asset:
        prices = _clipped(outlook.price_low, outlook.price_high, barrier.levels, outlook.observed[:, None], capped)
        low, high = _level_bounds(payoff, *prices)
    else:
        low, high = _clipped(outlook.low, outlook.high, barrier.levels, outlook.observed, capped)
    return outlook._replace(low=low, high=high)


def _clipped(low: Floats, high: Floats, limit: Floats, where: Flags, capped: bool) -> tuple[Floats, Floats]:
    if capped:
        return low, np.where(where, np.minimum(high, limit), high)
    return np.where(where, np.maximum(low, limit), low), high


def _moneyness(payoff: Payoff, outlook: Outlook) -> Bounds:
    """The amount whose positive part the option pays."""
    final = Bounds(float(outlook.low[-1]), float(outlook.high[-1]), float(outlook.mean[-1]))
    counts = outlook.counted[-1] or payoff.product == "range"
    is_one_instant = payoff.past == Past() and outlook.counted.sum() == 1 and counts
    if payoff.product == "asian":
        excess = _asian_excess(payoff, outlook)
    elif payoff.product == "european":
        excess = final
    elif is_one_instant and (payoff.strike is None or payoff.product == "range"):
        excess = Bounds.exactly(0.0)
    elif payoff.strike is None:
        earlier = np.append(outlook.counted[:-1], False)  # counting expiry changes nothing that is floored at 0
        excess = final.less(_extreme(payoff, outlook, earlier, highest=not payoff.call))
    elif payoff.product == "lookback":
        excess = _extreme(payoff, outlook, outlook.counted, highest=payoff.call)
    else:
        highest, lowest = (_extreme(payoff, outlook, outlook.counted, highest=side) for side in (True, False))
        width = highest.less(lowest)
        excess = width._replace(low=max(width.low, 0.0))
    excess = excess.less(Bounds.exactly(payoff.strike or 0.0))
    return excess if payoff.call else excess.negated()


def _asian_excess(payoff: Payoff, outlook: Outlook) -> Bounds:
    """The mean or, with a floating strike, the final level less the mean."""
    count = payoff.past.count + int(outlook.observed.sum())
    shares, known = outlook.observed / count, payoff.past.total / count
    if payoff.strike is None:
        shares, known = -shares, -known
        shares[-1] += 1
    used = shares != 0
    low, high, mean, shares = outlook.low[used], outlook.high[used], outlook.mean[used], shares[used]
    ends = (np.where(shares > 0, low, high), np.where(shares > 0, high, low), mean)
    return Bounds(*(known + float(shares @ end) for end in ends))


def _extreme(payoff: Payoff, outlook: Outlook, among: Flags, *, highest: bool) -> Bounds:
    """The highest or the lowest of the past levels and some future ones."""
    pick, past = (np.max, payoff.past.high) if highest else (np.min, payoff.past.low)
    low, high = (float(pick(bound[among], initial=past)) for bound in (outlook.low, outlook.high))
    return Bounds(low, high, low if low == high else math.nan)
