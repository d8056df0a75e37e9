"""Reproduces the tables of the five papers, ours beside theirs: `python benchmarks/papers.py [--write] [TABLE ...]`."""

import argparse
import math
import re
from pathlib import Path
from typing import Any

from distributed import Client
from paper_tables import TABLES, Row, Table
from tiltwise.pipeline import Market, Trade, price

PAGE = Path(__file__).parents[1] / "docs" / "papers.md"
Result = dict[str, Any]


def run(table: Table, client: Client, method: str, tilt: str) -> list[Result]:
    assets = {f"S{number}": {"spot": spot} for number, spot in enumerate(table.spots)}
    models = {row.label: table.model | (row.model or {}) for row in table.rows}
    market = Market(valuation_date="2027-01-04", rate=table.rate, assets=assets, models=models)
    usual = {"option": "call", "expiry": 1.0, "underlyings": list(assets)} | table.terms
    trades = [Trade(id=row.label, model=row.label, **usual | row.terms) for row in table.rows]
    results = price(trades, market, client=client, method=method, tilt=tilt, paths=table.paths, quiet=True).to_records()
    for result in results:
        if result["status"] == "failed":
            raise SystemExit(f"{method}: {result['message']}")
    return results


def doubt(result: Result) -> str:
    return "" if result["status"] == "ok" else "†"


def with_error(result: Result) -> str:
    """To the first digit of the standard error, which follows in brackets."""
    decimals = max(-math.floor(math.log10(float(f"{result['std_error']:.0e}"))), 0)
    return f"{result['price']:.{decimals}f}({result['std_error'] * 10**decimals:.0f}){doubt(result)}"


def gain(ratio: float | None) -> str:
    if not ratio:
        return "–"
    if ratio >= 1e6:
        return f"{ratio:.0e}".replace("e+0", "e").replace("e+", "e")
    return f"{float(f'{ratio:.2g}'):,.0f}" if ratio >= 100 else f"{ratio:.1f}"


def our_gain(result: Result) -> str:
    return doubt(result) or gain(result["variance_ratio"])


def cells(row: Row, auto: Result, ours: list[Result]) -> list[str]:
    gains = row.gains
    if row.variance:
        gains = (auto["variance_ratio"] * auto["std_error"] ** 2 * auto["paths"] / row.variance,)
    return [
        row.label,
        "–" if row.price is None else f"{row.price:g}",
        with_error(auto),
        " / ".join(map(gain, gains)) or "–",
        " / ".join(map(our_gain, ours)),
        our_gain(auto),
    ]


def markdown(table: Table, client: Client) -> str:
    runs = [run(table, client, *method) for method in [("auto", "all"), *table.methods]]
    heading = [f"{table.paths:,} paths", "their price", "our price", "their gain"]
    lines = [[*heading, f"`{table.methods[0][0]}` gain", "`auto` gain"], ["---"] + ["--:"] * 5]
    lines += [cells(row, auto, ours) for row, auto, *ours in zip(table.rows, *runs, strict=True)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def rewrite(name: str, text: str) -> None:
    """Replace the table that follows the comment with its name."""
    marker = f"<!-- {name} -->\n"
    page, found = re.subn(re.escape(marker) + r"(\n?(\|.*\n)+)?", f"{marker}\n{text}", PAGE.read_text(encoding="utf-8"))
    if found != 1:
        raise SystemExit(f"{PAGE} must hold the line {marker.strip()} once")
    PAGE.write_text(page, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(TABLES)}; all if none is named")
    parser.add_argument("--write", action="store_true", help="also replace the tables in docs/papers.md")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"unknown tables: {', '.join(sorted(unknown))}")
    with Client(threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        for name in options.tables or TABLES:
            text = markdown(TABLES[name], client)
            print(f"{name}\n{text}", flush=True)
            if options.write:
                rewrite(name, text)


if __name__ == "__main__":
    main()
