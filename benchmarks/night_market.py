"""An invented equity market: 200 names in three currencies, with their history, dividends, smiles and correlations."""

import csv
import datetime
from pathlib import Path
from typing import NamedTuple

import books
import numpy as np

TODAY, TOMORROW = datetime.date(2027, 3, 16), datetime.date(2027, 3, 17)
DAYS = np.arange("2024-01-02", TOMORROW + datetime.timedelta(1), dtype="datetime64[D]")
DAYS = DAYS[np.is_busday(DAYS)]
SECTORS, INDICES = 10, 2
"""The first names of each currency are indices."""
RATES = {"USD": (0.043, 0.040, 0.038, 0.039), "EUR": (0.021, 0.021, 0.022, 0.025), "GBP": (0.041, 0.039, 0.038, 0.040)}
RATE_DAYS = (91, 365, 730, 1826)
SPREAD = 0.006
"""Of the issuer's funding."""
EXCHANGE = {"EUR": (1.12, 0.08), "GBP": (1.31, 0.09)}
"""Spot and volatility."""
CALENDARS = {"USD": "XNYS", "EUR": "XECB", "GBP": "XLON"}
_SHARES_OF_NAMES = {"USD": 0.5, "EUR": 0.35, "GBP": 0.15}
_DIVIDENDS_A_YEAR = {"USD": 4, "EUR": 1, "GBP": 2}
_GROWTH = 0.05
_CASH_YEARS = 2
"""Later dividends are a share of the price."""
_EXPIRY_DAYS, _INDEX_EXPIRY_DAYS = (31, 66, 94, 185, 276, 367, 458, 640, 1004), (1375, 1739)
_SCORES = np.array([-4, -3, -2.4, -1.8, -1.3, -0.9, -0.6, -0.3, 0, 0.3, 0.6, 0.9, 1.3, 1.8, 2.4])


class Name(NamedTuple):
    name: str
    currency: str
    is_index: bool
    vol: float
    skew: float
    loadings: dict
    dividend_yield: float
    """Of an index. A share has `dividends`."""
    dividends: list
    """Ex-date, amount and share."""
    closes: np.ndarray
    """On `DAYS`, which end with today and tomorrow."""

    def close(self, day):
        return float(self.closes[DAYS.searchsorted(np.datetime64(day), "right") - 1])

    def forward(self, day, expiry):
        def growth(until):
            days = (until - day).days
            return np.exp((np.interp(days, RATE_DAYS, RATES[self.currency]) - self.dividend_yield) * days / 365)

        left = self.close(day)
        for date, amount, share in self.dividends:
            if day < date <= expiry:
                left = left * (1 - (share or 0)) - (amount or 0) / growth(date)
        return float(left * growth(expiry))


def universe(count):
    random = np.random.default_rng(18)
    factors = ["world", *RATES, *(f"sector{n}" for n in range(SECTORS))]
    moves = dict(zip(factors, random.normal(size=(len(factors), len(DAYS))), strict=True))
    moves = {factor: own - own.mean() for factor, own in moves.items()}  # neither a boom nor a slump
    sizes = {currency: round(share * count) for currency, share in _SHARES_OF_NAMES.items()}
    return [_name(random, moves, currency, n) for currency, size in sizes.items() for n in range(size)]


def _name(random, moves, currency, number):
    is_index, uniform = number < INDICES, random.uniform
    vol = uniform(0.15, 0.22) if is_index else min(0.3 * random.lognormal(0, 0.28), 0.7)
    loadings = {"world": uniform(0.78, 0.85), currency: uniform(0.42, 0.48)}
    if not is_index:
        loadings = {"world": uniform(0.4, 0.62), currency: uniform(0.2, 0.35)}
        loadings[f"sector{number % SECTORS}"] = uniform(0.3, 0.55)
    loadings = {factor: round(loading, 3) for factor, loading in loadings.items()}
    own = (1 - sum(loading**2 for loading in loadings.values())) ** 0.5 * random.normal(size=len(DAYS))
    logs = np.cumsum(0.9 * vol / 252**0.5 * (own + sum(size * moves[factor] for factor, size in loadings.items())))
    logs += _GROWTH * np.arange(len(DAYS)) / 252
    spot = uniform(2000, 8000) if is_index else 90 * random.lognormal(0, 0.7)
    closes, paid = (spot * np.exp(logs - logs[-2])).round(3), uniform(0.005, 0.05) * (random.random() < 0.8)
    dividends = _dividends(random, currency, spot, paid) if paid and not is_index else []
    name = f"{currency[:2]}{'X' * is_index}{number}"
    skew, index_yield = uniform(-0.75, -0.6) if is_index else uniform(-0.55, -0.2), round(uniform(0.012, 0.035), 4)
    return Name(name, currency, is_index, vol, skew, loadings, index_yield * is_index, dividends, closes)


def _dividends(random, currency, spot, yearly):
    count = _DIVIDENDS_A_YEAR[currency]
    days = random.integers(3, 365 // count) + np.arange(6 * count) * 364 // count
    dates, share = np.busday_offset(np.datetime64(TODAY) + days, 0, "forward").tolist(), yearly / count
    return [
        (date, round(share * spot, 3), None) if n < _CASH_YEARS * count else (date, None, round(share, 5))
        for n, date in enumerate(dates)
    ]


def quotes(name, day):
    """Bids and asks about Gatheral and Jacquier's surface, with some noise. Strikes and expiries are those of today."""
    random = np.random.default_rng([day.toordinal(), *name.name.encode()])
    level = name.vol * (name.close(day) / name.close(TODAY)) ** -0.5 + random.normal(0, 0.002) * (day != TODAY)
    slope = 0.15 if name.vol < 0.3 else -0.1
    for days in _EXPIRY_DAYS + _INDEX_EXPIRY_DAYS * name.is_index:
        expiry = TODAY + datetime.timedelta(days)
        strikes = (name.forward(TODAY, expiry) * np.exp(_SCORES * name.vol * min(days / 365, 1.5) ** 0.5)).round(2)
        years = (expiry - day).days / 365
        total = (level * (1 - slope * np.exp(-2 * years))) ** 2 * years
        x = (0.9 if name.is_index else 0.7) * np.log(strikes / name.forward(day, expiry)) / np.sqrt(total * (1 + total))
        vols = np.sqrt(total / 2 * (1 + name.skew * x + np.sqrt((x + name.skew) ** 2 + 1 - name.skew**2)) / years)
        half = (0.001 if name.is_index else 0.003) * (1 + np.abs(_SCORES))
        vols += 0.1 * half * random.normal(size=len(vols))
        for strike, bid, ask in zip(strikes.tolist(), (vols - half).round(5), (vols + half).round(5), strict=True):
            yield name.name, expiry, strike, bid, ask


def _table(path, titles, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([titles, *rows])
    return path.name


def market(names, day, folder):
    """The keys of its file. The tables that they name are written to the folder."""
    folder, moved = Path(folder), day != TODAY
    past = np.column_stack([name.closes for name in names])[np.datetime64(day) > DAYS]
    fixings = ([date, *closes] for date, closes in zip(DAYS.tolist(), past.tolist(), strict=False))
    dividends = ((name.name, *dividend) for name in names for dividend in name.dividends)
    smiles = (quote for name in names for quote in quotes(name, day))
    curves = {
        currency: {f"{days}D": rate + 0.0003 * moved for days, rate in zip(RATE_DAYS, rates, strict=True)}
        for currency, rates in RATES.items()
    }
    currencies = {}
    for currency, (spot, vol) in EXCHANGE.items():
        ties = {
            name.name: round(0.2 * name.loadings["world"] - 0.4 * name.loadings.get(currency, 0), 4) for name in names
        }
        ties |= {"GBP": 0.55} if currency == "EUR" else {}
        currencies[currency] = {"spot": spot + 0.004 * moved, "vol": vol, "rate": curves[currency], "correlation": ties}
    smile = {"kind": "local_vol", "correlation": {"loadings": {name.name: name.loadings for name in names}}}
    smile["implied_vols"] = _table(folder / "vols.csv", ["asset", "expiry", "strike", "bid_vol", "ask_vol"], smiles)
    return books.MARKET | {
        "valuation_date": day,
        "rate": curves["USD"],
        "fixings": _table(folder / "fixings.csv", ["date", *(name.name for name in names)], fixings),
        "dividends": _table(folder / "dividends.csv", ["asset", "date", "amount", "share"], dividends),
        "currencies": currencies,
        "discount_curves": {"ISSUER": {"spread": SPREAD}},
        "assets": {
            name.name: {"spot": name.close(day), "currency": name.currency, "dividend_yield": name.dividend_yield}
            for name in names
        },
        "models": {"smile": smile},
    }
