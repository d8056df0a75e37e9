import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from tiltwise.finance.book import Failure
from tiltwise.finance.contract import Contract
from tiltwise.storage.book import read_book

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

MARKET = """\
valuation_date = 2026-12-21
currency = "USD"
rate = 0.05

[assets]
ACME = { spot = 100.0, dividend_yield = 0.02 }
BOLT = { spot = 50.0 }

[models.bs]
kind = "black_scholes"
vol = 0.25
correlation = 0.3
"""


@pytest.fixture
def market_text():
    return MARKET


@pytest.fixture
def read(tmp_path):
    """Reads a book from the text of its files. Other files are given by name, with `_csv` for `.csv`."""

    def read(trades="id,option,underlyings,strike,expiry\na,call,ACME;BOLT,70,1y\n", market=MARKET, **others):
        files = {"trades.csv": trades, "market.toml": market} | {
            k.replace("_csv", ".csv"): v for k, v in others.items()
        }
        for name, content in files.items():
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_book(tmp_path / "trades.csv", tmp_path / "market.toml")

    return read


@pytest.fixture
def example(tmp_path):
    """A copy of the starter book."""
    return shutil.copytree(Path(__file__).parents[2] / "examples", tmp_path / "book")


@pytest.fixture(scope="session")
def bets():
    """All that a book's results depend on. No row may have failed."""

    def bets(book):
        assert [p.outcome.message for p in book.positions if isinstance(p.outcome, Failure)] == []
        outcomes = (p.outcome.key if isinstance(p.outcome, Contract) else p.outcome for p in book.positions)
        return [(p.id, p.quantity, outcome) for p, outcome in zip(book.positions, outcomes, strict=True)]

    return bets
