"""A few days of benchmarks/year.py, which holds the checks."""

import subprocess
import sys
from pathlib import Path

YEAR = Path(__file__).parents[2] / "benchmarks" / "year.py"


def test_days_with_coupons_a_call_and_a_dividend_move_only_as_the_market_explains(client, tmp_path):
    def step():
        days = ["--first", "2027-03-05", "--last", "2027-03-09"]
        command = [sys.executable, YEAR, tmp_path, *days, "--scheduler", client.scheduler.address]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    done = step()
    assert done.returncode == 0, done.stdout + done.stderr
    assert "2 of 2 days explained" in done.stdout
    assert all(event in done.stdout for event in ("1 ex-dividends", "1 coupon", "1 issuer's call"))

    why = tmp_path / "why" / "2027-03-09.csv"
    why.write_text(why.read_text().replace(",714000.0,", ",700000.0,"))
    done = step()
    assert done.returncode == 1 and "issuer-call paid -714,000.00 by its term sheet" in done.stdout
