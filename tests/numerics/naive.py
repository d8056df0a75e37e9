"""Trades drawn at random, and their payoffs written straight from the contract's words."""

import datetime
import itertools

import numpy as np
from harness import SPOTS, YIELDS

TODAY = datetime.date(2027, 3, 31)
DAYS = [-63, -28, 0, 30, 73, 146, 219, 300]
"""From today. Prices have shape (paths, days, assets)."""
KNOWN = np.array([[96.0, 84.0, 120.0], [103.0, 78.0, 127.0], list(SPOTS.values())])
CURVE = {0.25: 0.08, 0.5: 0.02, 0.7: -0.01}
SCHEDULES = [  # start, observations, expiry
    (None, [30, 73, 146, 219, 300], 300),
    (None, [0, 73, 146], 219),
    (None, [146], 146),
    (-63, [-28, 0, 30, 146, 300], 300),
    (-63, [-28, 73], 146),
    (73, [146, 219, 300], 300),
    (30, [73, 219], 300),
]
WEIGHTS = [[1.0], [-2.0], [0.5, 0.7], [1.0, -1.0], [0.3, 0.4, 0.25], [1.0, -0.6, -0.4], [1.0, 0.0, 0.8], [-1.0, -1.2]]


def date(day):
    return TODAY + datetime.timedelta(day)


FIXINGS = {asset: {date(DAYS[row]): KNOWN[row, column] for row in (0, 1)} for column, asset in enumerate(SPOTS)}


def growth(day):
    """Rate × time, which is linear between the curve's points, with flat rates outside them."""
    times, rates = np.array(list(CURVE.items())).T
    inside = np.clip(day / 365, times[0], times[-1])
    return np.interp(inside, times, times * rates) / inside * day / 365


def lognormal_prices(vols, correlation, paths, random):
    days = np.array(DAYS[2:])
    years = np.diff(days)[:, None] / 365
    normals = random.multivariate_normal(np.zeros(3), correlation, size=(paths, len(years)), method="eigh")
    moves = np.diff(growth(days))[:, None] - (np.array(list(YIELDS.values())) + vols**2 / 2) * years
    future = KNOWN[-1] * np.exp(np.cumsum(moves + vols * np.sqrt(years) * normals, axis=1))
    return np.concatenate([np.broadcast_to(KNOWN, (paths, 3, 3)), future], axis=1)


def _rows(dates):
    return [DAYS.index((day - TODAY).days) for day in dates]


def levels(terms, prices):
    weighted = [weight * prices[:, :, asset] for asset, weight in enumerate(terms["weights"])]
    return {"sum": np.sum, "best": np.max, "worst": np.min}[terms["basket"]](weighted, axis=0)


def underlier(terms, prices):
    """What a call compares with its strike, which is 0 if it floats."""
    level, observed = levels(terms, prices), _rows(terms["observations"])
    last, mean = level[:, _rows([terms["expiry"]])[0]], level[:, observed].mean(axis=1)
    counted = level[:, observed + _rows([terms["start"] or TODAY])]
    high, low, call = counted.max(axis=1), counted.min(axis=1), terms["option"].endswith("call")
    if terms["strike"] == "floating":
        return last - (mean if terms["product"] == "asian" else low if call else high)
    return {"european": last, "asian": mean, "lookback": high if call else low, "range": high - low}[terms["product"]]


def payoff(terms, prices):
    strike = 0.0 if terms["strike"] == "floating" else terms["strike"]
    gain = (underlier(terms, prices) - strike) * (1 if terms["option"].endswith("call") else -1)
    value = (gain > 1e-9) * (1.0 if terms["option"].startswith("digital") else gain)
    if "barrier" in terms:
        barrier = np.array(terms["barrier"])
        watched = prices[:, :, : len(barrier)] if len(barrier) > 1 else levels(terms, prices)[:, :, None]
        watched = watched[:, _rows(terms["observations"])]
        hit = (watched >= barrier if terms["barrier_type"].startswith("up") else watched <= barrier).any(axis=(1, 2))
        value = value * (hit == terms["barrier_type"].endswith("in"))
    return value * np.exp(-growth((terms["expiry"] - TODAY).days))


def random_trades(prices, random):
    """Every basket × product × kind of barrier, over and over, with strikes and barriers among the given prices."""
    products = ["european", "asian", "floating asian", "lookback", "floating lookback", "range", "european", "asian"]
    every = list(itertools.product(("sum", "best", "worst", "sum"), products, (None, "level", "assets")))
    while True:
        for number in random.permutation(len(every)):
            basket, product, watch = every[number]
            start, days, expiry = SCHEDULES[random.integers(len(SCHEDULES))]
            weights = WEIGHTS[random.integers(len(WEIGHTS))]
            if product == "european" and not watch:
                start, days = None, [expiry]
            terms = {
                "basket": basket,
                "product": product.split()[-1],
                "option": str(random.choice(["call", "put", "digital_call", "digital_put"])),
                "underlyings": list(SPOTS)[: len(weights)],
                "weights": weights,
                "strike": "floating" if product.startswith("floating") else 0.0,
                "start": start and date(start),
                "observations": [date(day) for day in days],
                "expiry": date(expiry),
            }
            if terms["strike"] == 0:
                terms["strike"] = round(np.quantile(underlier(terms, prices), random.uniform(0.1, 0.9)), 2) + 0.0013
            if watch:
                terms |= _random_barrier(terms, prices, watch == "assets" and len(weights) > 1, random)
            if np.count_nonzero(payoff(terms, prices)) > 0.02 * len(prices):
                yield terms


def _random_barrier(terms, prices, per_asset, random):
    kind = str(random.choice(["up_out", "up_in", "down_out", "down_in"]))
    watched = prices[:, :, : len(terms["weights"])] if per_asset else levels(terms, prices)[:, :, None]
    share = random.uniform(0.6, 0.95)
    limits = np.quantile(watched[:, _rows(terms["observations"])[-1]], share if "up" in kind else 1 - share, axis=0)
    return {"barrier": (limits.round(2) + 0.0013).tolist(), "barrier_type": kind}
