"""A year of an invented market, and its files on each weekday. Shares fall until May and then recover, so that coupons
are missed and made up, barriers are hit and notes are called."""

import datetime
import math
from datetime import date

import numpy as np

FIRST, LAST = date(2027, 1, 4), date(2027, 12, 31)
DAY = datetime.timedelta(1)
DAYS = [FIRST + count * DAY for count in range((LAST - FIRST).days + 1) if (FIRST + count * DAY).weekday() < 5]
# Written out, so that the tally of the cash owes nothing to the product's calendars.
_NEW_YORK = ("01-01", "01-18", "02-15", "03-26", "05-31", "06-18", "07-05", "09-06", "11-25", "12-24")
CLOSED = {
    "XNYS": {date.fromisoformat(f"2027-{day}") for day in _NEW_YORK},
    "XETR": {date.fromisoformat(f"2027-{day}") for day in ("01-01", "03-26", "03-29", "12-24", "12-31")},
}
EXCHANGES = {"ACME": "XNYS", "BOLT": "XNYS", "CRUX": "XNYS", "EURO": "XETR"}
SPOTS = {"ACME": 100.0, "BOLT": 40.0, "CRUX": 180.0, "EURO": 60.0, "EUR": 1.1}
VOLS = {"ACME": 0.22, "BOLT": 0.3, "CRUX": 0.25, "EURO": 0.2, "EUR": 0.08}
DIVIDENDS = {
    "BOLT": {date(2027, month, 8): (0.4, 0) for month in (3, 6, 9, 12)},
    "CRUX": {date(2027, 2, 22): (1.5, 0), date(2027, 8, 23): (1.5, 0)},
    "EURO": {date(2027, 5, 10): (0, 0.03)},
}
"""Each is an amount and a share."""
_EXPIRIES = [date(2027, 3, 19), date(2027, 6, 17), date(2027, 9, 17), date(2027, 12, 17), date(2028, 6, 16)]
_TROUGH, _FALL, _RISE = date(2027, 5, 14), -0.25, 0.1
"""Log prices reach this fall by the trough, and this rise by the year's end."""


def is_open(day, *exchanges):
    return day.weekday() < 5 and not any(day in CLOSED[exchange] for exchange in exchanges)


def _bridge(rng, vol, fall, rise):
    """Brownian motion on DAYS, tied down at the trough and at the end."""
    walk = np.cumsum(np.append(0.0, rng.standard_normal(len(DAYS) - 1))) * vol / math.sqrt(len(DAYS))
    knots = [0, DAYS.index(_TROUGH), len(DAYS) - 1]
    return walk + np.interp(np.arange(len(DAYS)), knots, np.array([0, fall, rise]) - walk[knots])


class Year:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        common = _bridge(rng, 1.0, 0, 0)
        self.closes = {}
        """By name and weekday. On a holiday, the last close stands."""
        for name, spot in SPOTS.items():
            is_share = name in EXCHANGES
            logs = _bridge(rng, 0.7 * VOLS[name], _FALL * is_share, _RISE) + 0.7 * VOLS[name] * common * is_share
            closes, drop = self.closes.setdefault(name, {}), 1.0
            for day, log in zip(DAYS, logs.tolist(), strict=True):
                price = spot * math.exp(log) * drop
                amount, share = DIVIDENDS.get(name, {}).get(day, (0, 0))
                drop *= 1 - share - amount / price
                trades = not is_share or is_open(day, EXCHANGES[name])
                closes[day] = round(spot * math.exp(log) * drop, 4) if trades else closes[max(closes)]
        levels = {"vol": (0.05, 0.06, -0.01), "rate": (0.006, -0.005, -0.002), "correlation": (0.1, 0.15, 0.0)}
        self._shifts = {
            key: dict(zip(DAYS, _bridge(rng, *terms).tolist(), strict=True)) for key, terms in levels.items()
        }

    def close(self, name, day):
        """A weekend has Friday's."""
        return self.closes[name][day - DAY * max(day.weekday() - 4, 0)]

    def files(self, today):
        vol, rate = (round(self._shifts[key][today], 4) for key in ("vol", "rate"))
        correlation = 0.5 + self._shifts["correlation"][today - today.weekday() * DAY]  # it is marked on Mondays
        spots = {name: closes[today] for name, closes in self.closes.items()}
        market = f"""valuation_date = {today}
currency = "USD"
rate = {{ ON = {0.042 + rate:.4f}, 3M = {0.041 + rate:.4f}, 2028-06-30 = {0.038 + rate:.4f} }}
holidays = [{", ".join(map(str, sorted(CLOSED["XNYS"])))}]
fixings = "fixings.csv"
dividends = "dividends.csv"

[currencies.EUR]
spot = {spots["EUR"]}
rate = {0.02 + rate / 2:.5f}
vol = {VOLS["EUR"] + vol / 4:.5f}
correlation = {{ EURO = -0.2 }}

[assets]
ACME = {{ spot = {spots["ACME"]}, dividend_yield = {0.01 + 0.001 * today.month:.3f} }}
BOLT = {{ spot = {spots["BOLT"]} }}
CRUX = {{ spot = {spots["CRUX"]} }}
EURO = {{ spot = {spots["EURO"]}, currency = "EUR" }}

[models.flat]
kind = "black_scholes"
vol = {{ {", ".join(f"{name} = {VOLS[name] + vol:.4f}" for name in EXCHANGES)} }}
correlation = {correlation:.2f}

[models.smile]
kind = "local_vol"
implied_vols = "vols.csv"
"""
        fixings = [
            f"{day},{name},{price}"
            for name, closes in self.closes.items()
            for day, price in closes.items()
            if day < today and (name not in EXCHANGES or is_open(day, EXCHANGES[name]))
        ]
        dividends = [
            f"{name},{day},{amount or ''},{share or ''}"
            for name, dated in DIVIDENDS.items()
            for day, (amount, share) in dated.items()
        ]
        files = {
            "market.toml": market,
            "vols.csv": _table("asset,expiry,strike,vol", _quotes(today, spots["CRUX"], vol)),
        }
        files["dividends.csv"] = _table("asset,date,amount,share", dividends)
        files["fixings.csv"] = _table("date,asset,price", fixings or [f"{FIRST - 4 * DAY},ACME,{SPOTS['ACME']}"])
        return files


def _quotes(today, spot, shift):
    """The next three listed expiries, up to the eve of each, at round strikes within two deviations."""
    for expiry in [expiry for expiry in _EXPIRIES if expiry > today][:3]:
        deviation = VOLS["CRUX"] * math.sqrt((expiry - today).days / 365)
        for strike in sorted({round(spot * math.exp(deviation * step)) for step in (-2, -1, 0, 1, 2)}):
            yield f"CRUX,{expiry},{strike},{VOLS['CRUX'] + shift - 0.12 * math.log(strike / spot):.4f}"


def _table(header, lines):
    return "\n".join([header, *lines]) + "\n"
