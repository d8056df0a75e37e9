"""`price`: from a trades file and a market file to results."""

import datetime
import logging
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from ..finance.errors import InputError
from ..storage.book import Rows, first_doubts, read_rows
from ..storage.inputs.history import HistorySource, read_history
from ..storage.inputs.scenarios import ScenarioSource, read_scenarios
from ..storage.kept_inputs import kept_inputs
from ..storage.run import RunFolder
from ..workers.estimate.settings import Method, Tilt
from . import options
from .display.terminal import visible
from .driver import Driver, Stopwatch
from .engine import price_rows, resolve_rows
from .outputs.lines import line_of, upcoming_of
from .outputs.revaluation import Line, missed_target, tabulate
from .results import Results, result_files
from .risk.asked import Asked
from .runs.identity import Identity
from .runs.provenance import Figure, provenance, reuse_warnings
from .software import versions

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from ..finance import Market, Trade

log = logging.getLogger("tiltwise")

Location = str | os.PathLike[str]
_MOST_WARNINGS = 10


def price(
    trades: "Location | pd.DataFrame | Trade | Iterable[Trade]",
    market: "Location | Market",
    *,
    out: Location | None = None,
    client: "Client | None" = None,
    rel_error: float | None = None,
    abs_error: float | None = None,
    book_error: float | None = None,
    note_error: float | None = None,
    paths: int | None = None,
    max_paths: int | None = None,
    pilot_paths: int | None = None,
    seed: int = 0,
    method: Method = "auto",
    tilt: Tilt = "all",
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Location | None = None,
    store: Location | None = None,
    keep_pilots: options.Pilots = "all",
    expect_date: datetime.date | str | None = None,
    strict: bool = False,
    overwrite: bool = False,
    reprice: bool = False,
    greeks: bool = False,
    scenarios: ScenarioSource | None = None,
    cashflows: bool = False,
    buckets: bool = False,
    history: "HistorySource | None" = None,
    quiet: bool = False,
) -> Results:
    """Price a book. The options are those of `tiltwise price`, with the same defaults.

    With `out`, the results are also written to that folder, and the same call again resumes it. Without it, the
    samples go to a temporary folder, which workers on other machines cannot see: give those a `store` that they can.
    `reprice` prices everything again, in place of reusing the figures that the folder holds.
    `client` is a Dask client to run on, and stays open. Without one, a cluster is started for the call.

    `scenarios` is a TOML file, or its tables as dictionaries. `history` is a file of daily closes, or a DataFrame.
    Neither they, `greeks`, `buckets` nor `cashflows` change a price.

    A bad trade raises nothing: its row is `failed`, and `total_value` is None. An unusable option or file raises
    `InputError`, and a lost cluster or store `RunError`.

    >>> results = price("trades.csv", "market.toml", rel_error=1e-4)  # doctest: +SKIP
    >>> results.to_dataframe()[["id", "price", "std_error"]]  # doctest: +SKIP
    """
    settings = options.checked_settings(
        rel_error=rel_error,
        abs_error=abs_error,
        book_error=book_error,
        note_error=note_error,
        paths=paths,
        max_paths=max_paths,
        pilot_paths=pilot_paths,
        seed=seed,
        method=method,
        tilt=tilt,
    )
    where = options.checked_cluster(client=client, workers=workers, scheduler=scheduler, cluster=cluster)
    keep_all = options.keeps_all_pilots(keep_pilots)
    clock = Stopwatch()
    with clock.timing("reading"):
        rows = _read(trades, market, options.expected_date(expect_date), strict=strict)
        shocks = None if scenarios is None else read_scenarios(scenarios, rows.market)
        days = None if history is None else read_history(history, rows.market, rows.entries, strict=strict)
        asked = Asked(greeks, buckets, shocks.by_name if shocks else {}, cashflows, days)
        sources = {name: read for name, read in (("scenarios", shocks), ("history", days)) if read is not None}
        from_files = all(isinstance(source, str | os.PathLike) for source in (trades, market))
        identity = Identity(rows, settings, from_files=from_files)
    today = rows.market.valuation_date
    folder = None if out is None else options.out_folder(out, today)
    with ExitStack() as stack:
        path = folder or stack.enter_context(
            tempfile.TemporaryDirectory(prefix="tiltwise-", ignore_cleanup_errors=True)
        )
        store = None if store is None else options.dated("--store", store, today)
        run = stack.enter_context(
            RunFolder(
                path,
                identity=identity.parts,
                aliases=identity.aliases,
                recognises=identity.recognises,
                overwrite=overwrite,
                reprice=versions() if reprice else None,
                store=store,
                temporary=folder is None,
            )
        )
        keeps = keep_all and (folder is not None or store is not None)
        with Driver(rows, settings, run, where, clock, keep_pilots=keeps, quiet=quiet, shared=days) as driver:
            with clock.timing("resolving"):
                doubts = asked.calibrate(driver)
                positions = resolve_rows(driver)
            doubts = _logged([*doubts, *first_doubts(positions)])
            with clock.timing("pricing"):
                priced = price_rows(driver, positions)
            lines = [line_of(position, priced.estimates) for position in positions]
            extras = list(asked.extras(driver, lines, priced.allowances, clock))
        tables = {name: table for extra in extras for name, table in extra.tables().items()}
        origins = provenance(run.journal, [*_prices(lines), *(figure for extra in extras for figure in extra.figures)])
        cautions = [text for extra in extras for text in extra.warnings]
        doubts += _logged(text for read in sources.values() for text in read.warnings)
        warnings = _warned([*missed_target(lines, settings), *reuse_warnings(origins), *cautions])
        about = {
            "valuation_date": today.isoformat(),
            "currency": rows.market.currency,
            "warnings": [*rows.warnings, *doubts, *rows.problems, *warnings],
            "inputs": rows.hashes | {name: read.digest for name, read in sources.items()},
            "timings": clock.seconds(),
            "worker_seconds": dict(driver.worker_seconds),
            **({"survey_paths": priced.survey_paths} if book_error else {}),
            **origins,
            **{name: part for extra in extras for name, part in extra.summary.items()},
        }
        upcoming = upcoming_of(positions, rows.market)
        revaluation = tabulate(
            lines, tag_columns=rows.tag_columns, settings=settings, about=about, upcoming=upcoming, **tables
        )
        if folder is not None:
            run.publish(result_files(revaluation) | kept_inputs(rows))
    return Results(revaluation, folder)


def _read(trades: Any, market: Any, expected: datetime.date | None, *, strict: bool) -> Rows:
    rows = read_rows(trades, market, strict=strict)
    if expected not in (None, rows.market.valuation_date):
        raise InputError(
            f"The market's valuation_date is {rows.market.valuation_date}, but --expect-date asks for {expected}. "
            "Check that the market file was updated."
        )
    _logged([*rows.warnings, *rows.problems])
    return rows


def _logged(warnings: Iterable[str]) -> list[str]:
    warnings = list(warnings)
    for warning in warnings:
        log.warning("Warning: %s", visible(warning))
    return warnings


def _warned(warnings: list[str]) -> list[str]:
    """Logs the first few, and gives those back."""
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings = [*warnings[:_MOST_WARNINGS], f"and {more:,} more; see the rows without a number in the CSV files"]
    return _logged(warnings)


def _prices(lines: Iterable[Line]) -> Iterator[Figure]:
    for line in lines:
        if line.status != "failed":
            yield Figure("prices", line.id, ("estimate", line.key) if line.key else None)
