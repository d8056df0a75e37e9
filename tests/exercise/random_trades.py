"""Random trades on one or two assets that may be ended early, each with a market of its own and its exact price."""

import numpy as np
from induction import Lattice
from tiltwise.pipeline import Market, Trade

RATE = 0.05
KINDS = ("bermudan", "bermudan", "american", "note")


def random_book(seed, count, kinds=KINDS):
    """The trades, their market, and their prices by backward induction."""
    rng, assets, models, trades, prices = np.random.default_rng(seed), {}, {}, [], []
    for number in range(count):
        kind = kinds[number % len(kinds)]
        names = [f"{letter}{number}" for letter in "AB"[: 1 if kind == "american" else rng.integers(1, 3)]]
        spots, vols = rng.uniform(0.85, 1.15, len(names)), rng.uniform(0.12, 0.45, len(names))
        yields, correlation, expiry = rng.uniform(0, 0.1, len(names)), rng.uniform(-0.3, 0.9), rng.uniform(0.25, 3)
        jumps = (rng.uniform(0.1, 1.5), rng.uniform(-0.2, 0.05), rng.uniform(0.03, 0.15)) * (rng.random() < 0.4)
        lattice = Lattice(spots, RATE - yields, vols, correlation, RATE, expiry, *[jumps] * bool(jumps))
        terms, price = (_note if kind == "note" else _option)(rng, lattice, expiry, kind)
        assets |= {name: {"spot": spots[at], "dividend_yield": yields[at]} for at, name in enumerate(names)}
        model = {"kind": "merton" if jumps else "black_scholes", "vol": dict(zip(names, vols, strict=True))}
        model |= dict(zip(("jump_intensity", "jump_mean", "jump_std"), jumps, strict=False))
        models[f"m{number}"] = model | {"correlation": correlation}
        trades.append(Trade(id=f"{kind} {number}", underlyings=names, model=f"m{number}", expiry=expiry, **terms))
        prices.append(price)
    return trades, Market(valuation_date="2027-01-04", rate=RATE, assets=assets, models=models), prices


def _option(rng, lattice, expiry, kind):
    basket, is_call, strike = rng.choice(["sum", "best", "worst"]), rng.random() < 0.4, np.exp(rng.uniform(-0.35, 0.35))
    level = {"sum": np.mean, "best": np.max, "worst": np.min}[basket](lattice.prices, axis=0)
    payoff = np.maximum(level - strike if is_call else strike - level, 0.0)
    terms = {"option": "call" if is_call else "put", "strike": strike, "basket": basket, "exercise": kind}
    if kind == "american":
        return terms, lattice.american(payoff, expiry)
    dates = int(rng.integers(2, 17))
    return terms | {"exercise_dates": dates}, lattice.bermudan(payoff, np.linspace(0, expiry, dates + 1)[1:])


def _note(rng, lattice, expiry, kind):
    times = np.linspace(0, expiry, rng.integers(3, 11))[1:]
    coupon, coupon_barrier = rng.uniform(0.05, 0.2) * times[0], rng.uniform(0.6, 0.9)
    barrier, (memory, watched) = coupon_barrier * rng.uniform(0.8, 1), map(bool, rng.integers(0, 2, 2))
    terms = {
        **{"product": "note", "basket": "worst", "initial": [1.0] * len(lattice.prices), "call_by": "issuer"},
        **{"coupon_dates": times, "coupon": coupon, "coupon_barrier": coupon_barrier, "memory": memory},
        **{"barrier": barrier, "barrier_type": "down_in", "observations": times if watched else times[-1:]},
        "call_dates": times[:-1],
    }
    return terms, lattice.issuer_callable(times, coupon, coupon_barrier, barrier, memory=memory, watched=watched)
