"""Two runs of a small book, and Black's formula, for the tests of `explain`."""

import datetime
import math
from statistics import NormalDist

import pytest
from tiltwise.pipeline import Market, Trade, explain, price

MONDAY = datetime.date(2027, 3, 15)
TUESDAY, WEDNESDAY, THURSDAY = (MONDAY + datetime.timedelta(days) for days in (1, 2, 3))
EXPIRY = datetime.date(2028, 3, 15)
RATE, VOL = 0.04, 0.25
CAUSES = ("time", "spot", "vol", "rate", "dividend", "correlation", "fx", "cash", "trading")
CALL = {"option": "call", "underlyings": "A", "strike": 100, "expiry": EXPIRY}
normal = NormalDist().cdf


def years(day, until=EXPIRY):
    return (until - day).days / 365


def black(forward, strike, variance, discount, side=1):
    high = (math.log(forward / strike) + variance / 2) / math.sqrt(variance)
    return side * discount * (forward * normal(side * high) - strike * normal(side * (high - math.sqrt(variance))))


def vanilla(day, spot, strike=100, vol=VOL, rate=RATE, dividend=0.0, side=1):
    left = years(day)
    return black(spot * math.exp((rate - dividend) * left), strike, vol**2 * left, math.exp(-rate * left), side)


def market(day, spot=100.0, **keys):
    usual = {"rate": RATE, "assets": {"A": spot}, "models": {"bs": {"kind": "black_scholes", "vol": VOL}}}
    return Market(**{"valuation_date": day, "currency": "USD", **usual, **keys})


def trades(book):
    return [Trade(id=name, **terms) for name, terms in book.items()]


class Days:
    def __init__(self, client, folder):
        self.client, self.folder, self._runs = client, folder, 0

    def run(self, book, today, **options):
        self._runs += 1
        book = trades(book) if isinstance(book, dict) else book
        return price(book, today, out=self.folder / f"run{self._runs}", client=self.client, quiet=True, **options)

    def between(self, before, after, **options):
        """Each row by its id, once it is seen to add up."""
        rows = explain(before, after, client=self.client, quiet=True, **options).set_index("id").to_dict("index")
        for row in rows.values():
            parts = math.fsum(row[part] for part in (*CAUSES, "unexplained"))
            assert parts == pytest.approx(row["change"], rel=1e-12, abs=1e-9, nan_ok=True)
        return rows

    def explained(self, book, first, second, later=None, **options):
        return self.between(self.run(book, first, **options), self.run(later or book, second, **options))


def assert_causes(row, within=1e-6, **wanted):
    """Every other cause is 0, and nothing is unexplained but noise."""
    assert {cause: row[cause] for cause in wanted} == pytest.approx(wanted, abs=within)
    assert {cause: row[cause] for cause in CAUSES if cause not in wanted and abs(row[cause]) > 1e-12} == {}
    assert abs(row["unexplained"]) <= 5 * row["std_error"] + 1e-9
