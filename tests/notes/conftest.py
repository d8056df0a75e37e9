import csv

import pytest
from note_market import MARKET, PHOENIX, day
from tiltwise.storage.book import read_book


@pytest.fixture
def read(tmp_path):
    """Reads a book from a file with these rows. Each is an aged phoenix, unless it has a `product` of its own."""

    def read(*rows, market=MARKET, strict=False):
        usual = {"underlyings": "A", "expiry": day(182)}
        rows = [
            {"id": f"t{at}"} | usual | ({} if "product" in row else {"product": "note"} | PHOENIX) | row
            for at, row in enumerate(rows)
        ]
        with (tmp_path / "trades.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(title for row in rows for title in row)))
            writer.writeheader()
            for row in rows:
                writer.writerow({k: ";".join(map(str, v)) if isinstance(v, list) else v for k, v in row.items()})
        return read_book(tmp_path / "trades.csv", market, strict=strict)

    return read
