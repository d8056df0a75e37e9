"""How often the 95% intervals hold, at default settings, on random trades whose prices are known exactly.

Trades that Tiltwise integrates in closed form would always hold, so there are none.
"""

import datetime
import importlib
import sys
from pathlib import Path

import harness
import numpy as np
from scipy import integrate, stats
from tiltwise.pipeline import Market, Trade, price

sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/numerics")]
catalogue, closed_forms, fourier = map(importlib.import_module, ("catalogue", "closed_forms", "fourier"))

TRADES, RATE, SPOT = 1000, 0.03, 100.0
MODELS = {name: model for name, model in (catalogue.LEVY | catalogue.BNS).items() if "jumps" not in name}
PAIRS = {f"pair{rho}": {"kind": "black_scholes", "vol": catalogue.VOLS, "correlation": rho} for rho in (-0.5, 0.2, 0.7)}


def one_asset(random, years, strike):
    """Under a jump, Lévy or stochastic volatility model, by Fourier inversion."""
    name = random.choice([name for name in MODELS if name not in ("black-scholes", "merton-no-diffusion")]).item()
    option = random.choice(["call", "put", "digital_call", "digital_put"]).item()
    exact = fourier.price(MODELS[name], option, spot=SPOT, strike=strike, expiry=years, rate=RATE, asset="A")
    return {"model": name, "option": option, "underlyings": ["A"]}, exact


def two_assets(random, years, strike):
    """A call on a sum, a spread, the best or the worst, by quadrature over the second asset."""
    name, kind = random.choice(list(PAIRS)).item(), random.choice(["sum", "spread", "best", "worst"]).item()
    rho, (first, second) = PAIRS[name]["correlation"], (catalogue.VOLS[asset] * years**0.5 for asset in "AB")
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
    return {"model": name, "option": "call", "underlyings": ["A", "B"], "basket": basket, "weights": weights}, exact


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
    return {"model": "black-scholes", "option": "call", "underlyings": ["A"], **terms}, exact


def dated_lookback(random, years, strike):
    """A floating-strike put on six dates, by Spitzer's identity."""
    name = random.choice(["merton", "kou", "nig-tails", "meixner", "cgmy-Y1.5"]).item()
    model = {key: value["A"] if isinstance(value, dict) else value for key, value in MODELS[name].items()}
    highest = closed_forms.mean_extreme(model, up=True, growth=RATE, time=years, dates=6)
    terms = {"product": "lookback", "option": "put", "strike": "floating", "observations": 6}
    return {"model": name, "underlyings": ["A"], **terms}, SPOT * (np.exp(-RATE * years) * highest - 1)


def main(client):
    random, trades, exact = np.random.default_rng(3), [], []
    kinds = [one_asset, two_assets, one_asset, continuous_barrier, dated_lookback]
    for number in range(TRADES):
        years = round(random.uniform(0.25, 2), 3)
        strike = round(SPOT * np.exp(random.uniform(-0.3, 0.3) * years**0.5), 2)
        terms, value = kinds[number % len(kinds)](random, years, strike)
        trades.append(Trade(id=str(number), expiry=years, **{"strike": strike} | terms))
        exact.append(value)
    assets = {name: {"spot": SPOT} for name in "ABC"}
    today = datetime.date(2026, 12, 21)
    market = Market(valuation_date=today, currency="USD", rate=RATE, assets=assets, models=MODELS | PAIRS)
    table = price(trades, market, client=client, quiet=True).to_dataframe()
    table["kind"] = [kinds[number % len(kinds)].__name__ for number in range(TRADES)]
    table["holds"] = (table.ci_low <= exact) & (exact <= table.ci_high)
    table["errors"] = abs(table.price - exact) / table.std_error
    print(table.groupby("kind").agg({"holds": ["size", "mean"], "errors": "max"}).round(3).to_string())
    print(f"{table.holds.mean():.1%} of {TRADES:,} intervals hold; {(table.status != 'ok').sum()} trades are not ok")


if __name__ == "__main__":
    with harness.cluster(2) as client:
        main(client)
