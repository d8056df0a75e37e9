"""Small books on disk."""

import pytest

MARKET = """
valuation_date = 2026-12-21
currency = "USD"
rate = 0.05

[assets]
ACME = { spot = 100.0 }

[models.plain]
kind = "black_scholes"
vol = 0.2
"""


@pytest.fixture
def market(tmp_path):
    path = tmp_path / "market.toml"
    path.write_text(MARKET)
    return path


@pytest.fixture
def trades(tmp_path):
    """Writes rows of id, option, strike, expiry and quantity on ACME."""

    def write(*rows):
        path = tmp_path / "trades.csv"
        lines = ["id,option,strike,expiry,quantity,underlyings", *(f"{row},ACME" for row in rows)]
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write
