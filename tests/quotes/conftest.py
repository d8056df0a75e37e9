import pytest
from quoted_market import MARKET, TRADES
from tiltwise.storage.book import read_book


@pytest.fixture
def write(tmp_path):
    """Writes a book, and gives the paths of its trades and market. Other files have `_csv` for `.csv`."""

    def write(vols, trades=TRADES, market=MARKET, **others):
        files = {"trades.csv": trades, "market.toml": market, "vols.csv": vols}
        for name, text in (files | {name.replace("_csv", ".csv"): text for name, text in others.items()}).items():
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / "trades.csv", tmp_path / "market.toml"

    return write


@pytest.fixture
def read(write):
    return lambda *texts, **others: read_book(*write(*texts, **others))
