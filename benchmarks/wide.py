"""Four puts on a wide basket: time and memory as the names grow, against plain paths, and on two workers."""

import books
import harness

COUNTS = (50, 500, 2000)


def run(count, model, *options, cores=1, rows=slice(None)):
    market, basket = books.sector_market(count)
    with harness.on_cores(cores):
        options = "--workers", cores, *(options if "--paths" in options else ("--abs-error", 0, *options))
        return harness.command(books.wide(model, basket)[rows], *options, watch=True, market=market)


def growth():
    print("| model | names | whole command | on the workers | driver | worker | store |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for model in ("black_scholes", "merton", "variance_gamma"):
        for count in COUNTS:
            done = run(count, model)
            sizes = " | ".join(
                f"{size / 1e6:.0f} MB" for size in (done.driver_bytes, done.worker_bytes, done.store_bytes)
            )
            work = sum(done.summary["worker_seconds"].values())
            print(f"| `{model}` | {count:,} | {done.seconds:.1f} s | {work:.1f} s | {sizes} |", flush=True)


def against_plain():
    ours, plain = run(500, "merton"), run(500, "merton", "--method", "plain", "--paths", 500_000)
    errors = [float(record["std_error"]) / float(record["price"]) for record in plain.records]
    print(
        f"500 names to 1e-3: {ours.seconds:.1f} s; plain on 500,000 paths: {plain.seconds:.1f} s, to {max(errors):.0e}"
    )


def two_workers():
    one, two = (run(500, "merton", "--rel-error", 5e-4, cores=cores, rows=slice(3, 4)) for cores in (1, 2))
    same = all(one.records[0][name] == two.records[0][name] for name in ("price", "std_error"))
    print(f"the Asian to 5e-4: {one.seconds:.1f} s on one worker, {two.seconds:.1f} s on two; the same bits: {same}")
    print(f"{one.seconds / two.seconds:.2f} times as fast; stolen by the host: {one.stolen:.0%} and {two.stolen:.0%}")


if __name__ == "__main__":
    growth()
    against_plain()
    two_workers()
