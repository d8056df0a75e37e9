"""What a payoff's shape tells the planner: where it may pay, where it has steps, and where it grows without bound."""

import numpy as np

from ...finance.arrays import Flags, Floats, Ints
from ...finance.contract import Contract, Payoff

_MOST_MODES = 64
_MOST_MODES_OF_A_SUM = 16


def _directions(contract: Contract) -> tuple[float, ...]:
    """Which way the level must go for the contract to pay."""
    payoff = contract.payoff
    if not isinstance(payoff, Payoff) or (payoff.product == "range" and payoff.call):
        return (1.0, -1.0)
    if payoff.barrier and payoff.barrier.knock_in:
        return (1.0 if payoff.barrier.up else -1.0,)
    return (1.0 if payoff.call else -1.0,)


def splits(contract: Contract) -> bool:
    """Whether the contract pays in regions that lie apart, so that paths near one say nothing of the others."""
    payoff, directions = contract.payoff, _directions(contract)
    if not isinstance(payoff, Payoff) or len(directions) > 1:
        return True
    if len(payoff.weights) == 1:
        return False
    if payoff.barrier and payoff.barrier.knock_in and payoff.barrier.per_asset:
        return True
    return payoff.basket != "sum" and (payoff.basket == "best") == (directions[0] > 0)


def forks(contract: Contract) -> bool:
    """Whether a single tilt could lose sight of some way to pay: if it splits, or on a long-short basket's far tail."""
    payoff = contract.payoff
    if splits(contract) or not isinstance(payoff, Payoff):
        return True
    helping = np.count_nonzero(_directions(contract)[0] * payoff.weights > 0)
    return bool(payoff.basket == "sum" and payoff.weights.min() < 0 and helping > 1)


def by_asset(contract: Contract) -> bool:
    """Whether each asset has modes of its own. With many assets, a pilot could not fit a tilt to each."""
    payoff, assets = contract.payoff, len(contract.spots)
    if forks(contract):
        return assets == 1 or len(_directions(contract)) * assets <= _MOST_MODES
    return isinstance(payoff, Payoff) and payoff.basket == "sum" and assets <= _MOST_MODES_OF_A_SUM


def count_modes(contract: Contract) -> int:
    """A path's mode is the direction, and the asset, that went furthest toward paying."""
    return len(_directions(contract)) * (len(contract.spots) if by_asset(contract) else 1)


def leanings(contract: Contract) -> Floats:
    """Shape (modes, assets): which way each mode wants the log prices to go."""
    payoff, assets, count = contract.payoff, len(contract.spots), count_modes(contract)
    by_price = not isinstance(payoff, Payoff) or bool(
        payoff.barrier and payoff.barrier.knock_in and payoff.barrier.per_asset
    )
    holdings = np.ones(assets) if by_price or not isinstance(payoff, Payoff) else payoff.weights * contract.spots
    each = np.concatenate([direction * np.diag(holdings) for direction in _directions(contract)])
    return np.asarray(each.reshape(count, -1, assets).sum(axis=1))


def _race(contract: Contract) -> Floats | None:
    """If any one asset can make the contract pay by reaching a price: those prices."""
    payoff = contract.payoff
    if not isinstance(payoff, Payoff) or payoff.product == "range" or not forks(contract):
        return None
    barrier = payoff.barrier if payoff.barrier and payoff.barrier.knock_in else None
    if barrier and barrier.per_asset:
        return barrier.levels
    goal = barrier.levels[0] if barrier else payoff.strike
    return None if payoff.basket == "sum" or goal is None or payoff.weights.min() <= 0 else goal / payoff.weights


def modes_of(contract: Contract, logs: Floats) -> tuple[Ints, Floats | None]:
    """Each path's mode. Where that mode's own asset is the best guide to paying, also how far it went: 1 is all
    the way in a race, and a user's payoff, which gives no other hint, never gets there."""
    payoff, directions = contract.payoff, _directions(contract)
    if isinstance(payoff, Payoff) and payoff.product == "european" and not payoff.barrier:
        logs = logs[-1:]
    today = np.log(contract.spots)[:, None]
    rises, falls = logs.max(axis=0) - today, today - logs.min(axis=0)
    if (goals := _race(contract)) is not None:
        distances = directions[0] * (np.log(np.maximum(goals, 1e-300))[:, None] - today)
        floor = np.maximum(distances, 0.01)
        reach = ((rises if directions[0] > 0 else falls) + floor - distances) / floor
    elif not isinstance(payoff, Payoff):
        reach = np.concatenate([rises, falls])
    else:
        holdings = [direction * (payoff.weights * contract.spots)[:, None] for direction in directions]
        reach = np.concatenate([own * np.expm1(np.where(own > 0, rises, -falls)) for own in holdings])
    modes, furthest = reach.argmax(axis=0) * count_modes(contract) // len(reach), reach.max(axis=0)
    if not isinstance(payoff, Payoff):
        return modes, furthest / (1 + np.abs(furthest))
    return modes, None if goals is None else furthest


def unbounded_in(contract: Contract) -> Flags:
    """The assets whose rise can lift the payoff without limit. A user's payoff is taken to grow with all."""
    payoff, assets = contract.payoff, len(contract.spots)
    if not isinstance(payoff, Payoff):
        return np.ones(assets, dtype=np.bool_)
    weights, barrier = payoff.weights, payoff.barrier
    if payoff.digital or (payoff.product == "range" and not payoff.call):
        return np.zeros(assets, dtype=np.bool_)
    two_way = payoff.strike is None or payoff.product == "range"
    grows = weights != 0 if two_way else (weights > 0 if payoff.call else weights < 0)
    capped = barrier and barrier.up and not barrier.knock_in and (contract.observed[-1] or contract.continuous)
    if barrier and capped and (barrier.per_asset or (weights.min() >= 0 and (payoff.basket != "worst" or assets == 1))):
        return np.zeros(assets, dtype=np.bool_)
    return np.asarray(grows)


def window_of(contract: Contract) -> float:
    """Years over which the move that it pays on is made. A user's payoff may pay on any one step's."""
    payoff, times = contract.payoff, contract.times
    if not isinstance(payoff, Payoff):
        return float(np.diff(times, prepend=0.0).min())
    relative = (payoff.strike is None or payoff.product == "range") and len(times) > 1
    return contract.expiry - float(times[0]) * relative


def nearest_edge(contract: Contract, times: Floats) -> float:
    """How far the forwards at these times stay from any step in the payoff, as a share of their size; 0 if unknown."""
    payoff = contract.payoff
    if not isinstance(payoff, Payoff) or (payoff.digital and (payoff.product != "european" or payoff.strike is None)):
        return 0.0
    forwards = np.exp(contract.log_forwards(times))
    levels, sizes = forwards * payoff.weights, forwards * np.abs(payoff.weights) + 1e-300
    if payoff.basket == "sum":
        levels, sizes = levels.sum(axis=1), sizes.sum(axis=1)
    gaps = [(levels[-1] - payoff.strike) / sizes[-1]] if payoff.digital else []
    if barrier := payoff.barrier:
        gaps.append(barrier.levels / forwards - 1 if barrier.per_asset else (levels - barrier.levels[0]) / sizes)
    return min((min(float(np.abs(gap).min()), 1.0) for gap in gaps), default=np.inf)
