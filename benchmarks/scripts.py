"""A European, an Asian and a barrier option as scripts, against the built-in products, on one core."""

import statistics
import tempfile
from pathlib import Path

import books
import harness

SEEDS, COPIES = 7, 200
SCRIPTS = {
    "basket40-rho0.2-K50": "pay(max(level(expiry) - strike, 0), expiry)",
    "asian-K55": """
total = 0
for t in observations:
    total += level(t)
pay(max(total / len(observations) - strike, 0), expiry)
""",
    "barrier-L90": """
for t in observations:
    if level(t) <= barrier:
        stop()
pay(max(level(expiry) - strike, 0), expiry)
""",
}


def seconds(twins, client, seeds, **options):
    """The median for each book, taken in turns."""
    turns = [
        [harness.timed(harness.price_rows, rows, client, seed=seed, **options)[0] for rows in twins] for seed in seeds
    ]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def main(client, folder):
    print(f"| trade | to 1e-4, built in | as a script | {COPIES} strikes to 1e-3, built in | as a script |")
    print("|---|--:|--:|--:|--:|")
    for row in (row for row in books.NAMED if row["id"] in SCRIPTS):
        (path := Path(folder, f"{row['id']}.py")).write_text(SCRIPTS[row["id"]])
        scripted = {name: term for name, term in row.items() if name not in ("product", "option", "barrier_type")}
        twins = row, scripted | {"script": str(path)}
        alone = seconds([[twin] for twin in twins], client, range(SEEDS), rel_error=1e-4)
        strikes = [{"id": str(n), "strike": row["strike"] * (0.9 + 0.2 * n / COPIES)} for n in range(COPIES)]
        many = seconds([[twin | strike for strike in strikes] for twin in twins], client, range(3))
        print(f"| `{row['id']}` | {' | '.join(f'{time:.2f} s' for time in alone + many)} |", flush=True)


if __name__ == "__main__":
    with harness.on_cores(1), harness.cluster(1) as client, tempfile.TemporaryDirectory() as folder:
        main(client, folder)
