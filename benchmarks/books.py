"""The books that the benchmarks price, as plain rows and tables that the peers can read too."""

import csv
import datetime
import json
from pathlib import Path

import numpy as np

RATE = 0.05
_MERTON = {"jump_intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.15}
_RARE = {"jump_intensity": 0.1, "jump_mean": 0.3, "jump_std": 0.2}
_FIVE = ["V1", "V2", "V3", "V4", "V5"]

ASSETS = {
    **{f"B{i}": {"spot": 50.0} for i in range(1, 41)},
    **{f"T{i}": {"spot": 100.0} for i in range(1, 11)},
    **{f"F{i}": {"spot": spot} for i, spot in enumerate([50.0, 40.0, 60.0, 30.0, 20.0], 1)},
    **{
        name: {"spot": spot, "dividend_yield": dividend}
        for name, spot, dividend in zip(_FIVE, [100.0, 90.0, 110.0, 95.0, 105.0], [0, 0.01, 0.02, 0, 0.03], strict=True)
    },
}
MODELS = {
    **{f"rho{rho}": {"kind": "black_scholes", "vol": 0.2, "correlation": rho / 100} for rho in (20, 30, 50)},
    "wild": {"kind": "black_scholes", "vol": 0.2**0.5},
    "vol25": {"kind": "black_scholes", "vol": 0.25, "correlation": 0.5},
    "rare": {"kind": "merton", "vol": 0.2, "correlation": 0.3, **_RARE, "common": _RARE},
    "crash": {"kind": "merton", "vol": 0.2, "correlation": 0.3, **_MERTON, "common": _MERTON},
    "kou": {
        "kind": "kou", "vol": 0.18, "correlation": 0.4, "jump_intensity": 1.0, "p_up": 0.3, "eta_up": 20.0,
        "eta_down": 8.0, "common": {"jump_intensity": 0.3, "p_up": 0.1, "eta_up": 15.0, "eta_down": 5.0},
    },
    "vg": {
        "kind": "variance_gamma", "nu": 0.3, "clock": "shared", "correlation": 0.4,
        "sigma": dict(zip(_FIVE, [0.2, 0.25, 0.15, 0.3, 0.2], strict=True)),
        "theta": dict(zip(_FIVE, [-0.15, -0.1, -0.2, -0.1, 0.0], strict=True)),
    },
    "nig": {"kind": "nig", "sigma": 0.2, "nu": 0.2, "theta": -0.2, "clock": "shared", "correlation": 0.4},
}  # fmt: skip
MARKET = {"valuation_date": datetime.date(2026, 12, 21), "currency": "USD", "rate": RATE}
MARKET |= {"assets": ASSETS, "models": MODELS}


def _names(prefix, count):
    return [f"{prefix}{i}" for i in range(1, count + 1)]


def row(name, model, option, underlyings, strike, years=1.0, **terms):
    return {"id": name, "model": model, "option": option, "underlyings": underlyings, "strike": strike} | {
        "expiry": f"{years:.6g}y",
        **terms,
    }


_MONTHLY_KNOCK_OUT = {"observations": 24, "barrier_type": "down_out"}
NAMED = [
    row("basket40-rho0.2-K50", "rho20", "call", _names("B", 40), 50),
    row("asian-K55", "wild", "call", ["B1"], 55, product="asian", observations=365),
    row("worst-of5-put-K40", "vol25", "put", _names("B", 5), 40, basket="worst"),
    row("barrier-L90", "rho20", "call", ["T1"], 110, 2, barrier=[90], **_MONTHLY_KNOCK_OUT),
    row(
        "barrier-basket-K50", "rho30", "call", _names("F", 5), 50, 2, barrier=[40, 30, 45, 20, 10], **_MONTHLY_KNOCK_OUT
    ),
    row("merton-crash-put", "crash", "put", _names("T", 10), 70),
    row("best-of12-K80", "rho50", "call", _names("B", 12), 80, basket="best"),
    row("merton-rare-K10", "rare", "call", _names("T", 10), 10, weights=[0.1] * 5 + [-0.1] * 5),
    row("kou-basket-call", "kou", "call", _names("T", 10), 115),
    row("vg-shared-call", "vg", "call", _FIVE, 115),
    row("nig-shared-put", "nig", "put", _FIVE, 80),
]


def sector_market(count):
    """So many names, with volatilities of 15% to 45%, in ten sectors; and their unequal weights. Loadings on the market
    and on the sector give correlations of about 0.3 between sectors and 0.5 within them."""
    random, names = np.random.default_rng(3), _names("N", count)
    vols, weights = random.uniform(0.15, 0.45, count).round(3), random.lognormal(0.0, 0.5, count)
    loadings = {
        name: {"market": round(random.uniform(0.45, 0.65), 3), f"sector{n % 10}": round(random.uniform(0.35, 0.55), 3)}
        for n, name in enumerate(names)
    }
    shared, vols = {"correlation": {"loadings": loadings}}, dict(zip(names, vols.tolist(), strict=True))
    common = {"jump_intensity": 0.1, "jump_mean": -0.2, "jump_std": 0.1}
    models = {
        "black_scholes": {"vol": vols},
        "merton": {"vol": vols, "jump_intensity": 0.5, "jump_mean": -0.05, "jump_std": 0.15, "common": common},
        "variance_gamma": {"sigma": vols, "nu": 0.2, "theta": -0.15, "clock": "shared"},
    }
    market = MARKET | {"assets": {name: {"spot": 100.0} for name in names}}
    market["models"] = {kind: {"kind": kind, **terms, **shared} for kind, terms in models.items()}
    return market, {"underlyings": names, "weights": (weights / weights.sum()).round(8).tolist()}


def baskets(count, basket):
    """Calls with strikes from 90% to 110% of spot, and 91 to 730 days to expiry."""
    random = np.random.default_rng(1)
    strikes, days = random.uniform(90, 110, count).round(3), random.integers(91, 731, count)
    return [row(f"b{n}", "black_scholes", "call", None, strikes[n], days[n] / 365) | basket for n in range(count)]


def wide(model, basket):
    """A put at the money, a crash put, and a knock-in and an Asian put on twelve dates."""
    knock_in = {"barrier": [70], "barrier_type": "down_in", "observations": 12}
    terms = {"put": (100, {}), "crash": (55, {}), "knock-in": (90, knock_in)}
    terms["asian"] = 75, {"product": "asian", "observations": 12}
    return [row(name, model, "put", None, strike, **more) | basket for name, (strike, more) in terms.items()]


def mixed(count):
    """Equal parts of five models and of eight products, on 1, 3 or 5 assets, struck within 15% of spot, with 3 to 24
    months to run and monthly observations."""
    random, rows = np.random.default_rng(2), []
    for n in range(count):
        model = ["vol25", "crash", "kou", "vg", "nig"][n % 5]
        size, months, call = random.choice([1, 3, 5]), int(random.integers(3, 25)), random.random() < 0.5
        names = _FIVE[:size] if model in ("vg", "nig") else _names("T", size)
        spot = np.mean([ASSETS[name]["spot"] for name in names])
        strike, monthly = round(spot * random.uniform(0.85, 1.15), 3), {"observations": months}
        option, against = ("call", "down") if call else ("put", "up")
        terms = [
            {},
            {"option": f"digital_{option}"},
            {"basket": random.choice(["best", "worst"]).item()},
            {"product": "asian", **monthly},
            {"barrier": [round(spot * (0.8 if call else 1.25), 2)], "barrier_type": f"{against}_out", **monthly},
            {"option": "put", "barrier": [round(spot * 0.85, 2)], "barrier_type": "down_in", **monthly},
            {"product": "lookback", **monthly},
            {"product": "range", "option": "call", "strike": round(strike * 0.15 * (months / 12) ** 0.5, 3), **monthly},
        ][n // 5 % 8]
        rows.append(row(f"m{n}", model, option, names, strike, months / 12) | terms)
    return rows


def quick(count):
    """Calls, puts and digitals on baskets of 1 to 5 assets, under Black-Scholes: the least work that a trade can be."""
    random = np.random.default_rng(4)
    strikes, days, sizes = random.uniform(85, 115, count), random.integers(91, 731, count), random.integers(1, 6, count)
    options = random.choice(["call", "put", "digital_call", "digital_put"], count)
    return [
        row(f"q{n}", "vol25", options[n], _names("T", sizes[n]), round(strikes[n], 4), days[n] / 365, desk=f"d{n % 20}")
        for n in range(count)
    ]


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return value.isoformat() if isinstance(value, datetime.date) else json.dumps(value)


def write(rows, folder, keys=MARKET):
    """The trades file and the market file."""
    trades, market = Path(folder, "trades.csv"), Path(folder, "market.toml")
    with trades.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        for row in rows:
            writer.writerow({k: ";".join(map(str, v)) if isinstance(v, list) else v for k, v in row.items()})
    market.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in keys.items()))
    return trades, market
