"""Random trades whose prices are known exactly. Each kind returns a model, a trade's terms and its exact figures.

Trades that Tiltwise integrates in closed form would always hold, so there are none.
"""

import importlib
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/numerics")]
catalogue, closed_forms, fourier = map(importlib.import_module, ("catalogue", "closed_forms", "fourier"))

RATE, SPOT = 0.03, 100.0
MODELS = catalogue.WITH_FOURIER
OPTIONS = ["call", "put", "digital_call", "digital_put"]


class Known(NamedTuple):
    kind: str
    model: dict
    terms: dict
    exact: dict
    """The price, or some Greeks, by name."""


def draw(random, kind):
    years = round(np.exp(random.uniform(np.log(0.1), np.log(2))), 3)
    strike = round(SPOT * np.exp(random.uniform(-0.4, 0.4) * years**0.5), 2)
    model, terms, exact = kind(random, years, strike)
    return Known(kind.__name__, model, {"underlyings": ["A"], "strike": strike, "expiry": years} | terms, exact)


def _fourier(model, option, years, strike, **moved):
    return fourier.price(
        model, option, strike=strike, asset="A", **{"spot": SPOT, "expiry": years, "rate": RATE} | moved
    )


def _listed_model(random):
    """Every model of the tests but those that have a closed form, or that approximate their smallest jumps."""
    names = [name for name in MODELS if name not in ("black-scholes", "merton-no-diffusion") and "jumps" not in name]
    return MODELS[random.choice(names)]


def _jump_model(random):
    """Few, large jumps beside a small diffusion, so that a path's value is all but a step function of their count."""

    def between(low, high):
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")

    def jumps(kind):
        side = random.choice([-1, -1, 0.6]).item()
        return {
            "merton": {"jump_mean": side * between(0.1, 0.8), "jump_std": between(0.01, 0.15)},
            "kou": {
                "p_up": random.choice([0.0, 0.02, 0.3]).item(),
                "eta_up": between(6, 30),
                "eta_down": between(2, 15),
            },
            "bns": {"kappa": between(0.5, 4), "beta": between(8, 40), "leverage": side * between(0.5, 3)},
        }[kind] | {"jump_intensity": between(0.05, 3)}

    kind = random.choice(["merton", "merton", "kou", "bns", "cgmy"]).item()
    if kind == "cgmy":  # Y < 0: finitely many jumps, which are counted
        return {"kind": kind, "C": between(0.3, 5), "G": between(2, 8), "M": between(6, 20), "Y": -between(0.3, 1.5)}
    vol = between(0.05, 0.3)
    model = {"kind": kind, **jumps(kind), **({"v0": round(vol**2, 5)} if kind == "bns" else {"vol": vol})}
    return model | ({"common": jumps(kind)} if random.random() < 0.25 else {})


def one_asset(random, years, strike):
    """Under a jump, Lévy or stochastic volatility model, by Fourier inversion."""
    model, option = _listed_model(random), random.choice(OPTIONS).item()
    return model, {"option": option}, {"price": _fourier(model, option, years, strike)}


def large_jumps(random, years, strike):
    model, option = _jump_model(random), random.choice(OPTIONS).item()
    return model, {"option": option}, {"price": _fourier(model, option, years, strike)}


def cut_off(random, years, strike):
    """A call that is knocked out at expiry only, so that it drops to nothing where it is largest."""
    model = (_jump_model if random.random() < 0.5 else _listed_model)(random)
    barrier = round(max(strike, SPOT) * random.uniform(1.05, 1.3), 2)
    low, high = (_fourier(model, "call", years, level) for level in (strike, barrier))
    exact = low - high - (barrier - strike) * _fourier(model, "digital_call", years, barrier)
    return (
        model,
        {"option": "call", "barrier": [barrier], "barrier_type": "up_out", "observations": 1},
        {"price": exact},
    )


def payoff_function(random, years, strike):
    """A digital on one of four dates, so that it matters in which step a jump falls."""
    model, date = _jump_model(random) if random.random() < 0.7 else MODELS["black-scholes"], int(random.integers(4))
    watched = years * (date + 1) / 4
    exact = np.exp(-RATE * (years - watched)) * _fourier(model, "digital_call", watched, strike)
    terms = {"payoff": lambda prices: 1.0 * (prices[:, date, 0] > strike), "observations": 4, "strike": None}
    return model, terms, {"price": exact}


def greeks(random, years, strike):
    """By fourth-order differences of Fourier prices. CGMY with Y ≤ 0 is left out, as its prices have kinks."""
    while (model := (_jump_model if random.random() < 0.8 else _listed_model)(random)).get("Y", 1) <= 0:
        pass
    option, steps = random.choice(OPTIONS).item(), {"spot": 0.02, "rate": 2e-4, "expiry": 1e-3 * years}
    today = {"spot": SPOT, "rate": RATE, "expiry": years}
    spot, rate, expiry = (
        np.array([_fourier(model, option, years, strike, **{name: today[name] + n * step}) for n in range(-2, 3)])
        for name, step in steps.items()
    )
    first, second = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
    exact = {
        "delta": first @ spot / steps["spot"],
        "gamma": second @ spot / steps["spot"] ** 2,
        "rho": first @ rate / steps["rate"],
        "theta": -first @ expiry / steps["expiry"],
    }
    return model, {"option": option}, exact


def two_assets(random, years, strike):
    """A call on a sum, a spread, the best or the worst, by quadrature over the second asset."""
    rho, kind = random.choice([-0.5, 0.2, 0.7]).item(), random.choice(["sum", "spread", "best", "worst"]).item()
    first, second = (catalogue.VOLS[asset] * years**0.5 for asset in "AB")
    weights = {"sum": [0.5, 0.5], "spread": [2.0, -1.0]}.get(kind, [1.0, 1.0])

    def given(z):
        other = weights[1] * SPOT * np.exp(RATE * years + second * z - second**2 / 2)
        forward = weights[0] * SPOT * np.exp(RATE * years + rho * first * z - (rho * first) ** 2 / 2)
        spread = first * (1 - rho**2) ** 0.5

        def call(level):
            d = np.log(forward / max(level, 1e-300)) / spread + spread / 2
            return forward * stats.norm.cdf(d) - level * stats.norm.cdf(d - spread)

        top = max(other, strike)
        value = {"best": top - strike + call(top), "worst": call(strike) - call(top)}.get(kind, call(strike - other))
        return value * stats.norm.pdf(z)

    kink = (np.log(strike / SPOT) - RATE * years) / second + second / 2
    exact = np.exp(-RATE * years) * integrate.quad(given, -9, 9, points=[kink], epsabs=1e-11)[0]
    basket = "sum" if kind == "spread" else kind
    terms = {"option": "call", "underlyings": ["A", "B"], "basket": basket, "weights": weights}
    return {"kind": "black_scholes", "vol": catalogue.VOLS, "correlation": rho}, terms, {"price": exact}


def continuous_barrier(random, years, strike):
    side, knock_in = random.choice(["up", "down"]).item(), random.random() < 0.5
    barrier = max(SPOT, strike) * 1.25 if side == "up" else SPOT * 0.9
    law = {"vol": catalogue.VOLS["A"], "growth": RATE, "time": years, "kink": strike / SPOT, "knock_in": knock_in}
    exact = np.exp(-RATE * years) * closed_forms.knocked(lambda x: max(SPOT * x - strike, 0.0), barrier / SPOT, **law)
    terms = {
        "barrier": [barrier],
        "barrier_type": f"{side}_{'in' if knock_in else 'out'}",
        "observations": "continuous",
    }
    return MODELS["black-scholes"], {"option": "call", **terms}, {"price": exact}


def dated_lookback(random, years, strike):
    """A floating-strike put on six dates, by Spitzer's identity."""
    name = random.choice(["merton", "kou", "nig-tails", "meixner", "cgmy-Y1.5"]).item()
    model = {key: value["A"] if isinstance(value, dict) else value for key, value in MODELS[name].items()}
    highest = closed_forms.mean_extreme(model, up=True, growth=RATE, time=years, dates=6)
    terms = {"product": "lookback", "option": "put", "strike": "floating", "observations": 6}
    return model, terms, {"price": SPOT * (np.exp(-RATE * years) * highest - 1)}


KINDS = [one_asset, large_jumps, cut_off, payoff_function, greeks, two_assets, continuous_barrier, dated_lookback]
