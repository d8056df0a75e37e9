"""`price`: from a trades file and a market file to results."""

import datetime
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from ..finance.book import Book, Certain, Failure
from ..finance.contract import Contract
from ..finance.errors import InputError
from ..storage.book import read_book
from ..storage.inputs.scenarios import ScenarioSource, read_scenarios
from ..storage.run import RunFolder
from ..workers.estimate.result import Estimate
from ..workers.estimate.settings import Method, Settings, Tilt
from . import options
from .cluster import connect, preflight
from .display.terminal import visible
from .outputs.lines import line_of, upcoming_of
from .outputs.revaluation import Line, tabulate
from .progress import Progress
from .results import Results, result_files
from .runs.identity import Identity
from .runs.provenance import Figure, provenance, reuse_warnings
from .runs.recall import recall
from .software import versions

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from ..finance import Market, Trade
    from .risk.book import BookRisk
    from .risk.cashflows import BookFlows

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
    expect_date: datetime.date | str | None = None,
    strict: bool = False,
    overwrite: bool = False,
    reprice: bool = False,
    greeks: bool = False,
    scenarios: ScenarioSource | None = None,
    cashflows: bool = False,
    quiet: bool = False,
) -> Results:
    """Price a book. The options are those of `tiltwise price`, with the same defaults.

    With `out`, the results are also written to that folder, and the same call again resumes it. Without it, the
    samples go to a temporary folder, which workers on other machines cannot see: give those a `store` that they can.
    `reprice` prices everything again, in place of reusing the figures that the folder holds.
    `client` is a Dask client to run on, and stays open. Without one, a cluster is started for the call.

    `scenarios` is a TOML file, or its tables as dictionaries. Neither they, `greeks` nor `cashflows` change a price.

    A bad trade raises nothing: its row is `failed`, and `total_value` is None. An unusable option or file raises
    `InputError`, and a lost cluster or store `RunError`.

    >>> results = price("trades.csv", "market.toml", rel_error=1e-4)  # doctest: +SKIP
    >>> results.to_dataframe()[["id", "price", "std_error"]]  # doctest: +SKIP
    """
    settings = options.checked_settings(
        rel_error=rel_error,
        abs_error=abs_error,
        paths=paths,
        max_paths=max_paths,
        pilot_paths=pilot_paths,
        seed=seed,
        method=method,
        tilt=tilt,
    )
    where = options.checked_cluster(client=client, workers=workers, scheduler=scheduler, cluster=cluster)
    clock = _Stopwatch()
    with clock.timing("reading"):
        book = _read(trades, market, options.expected_date(expect_date), strict=strict)
        shocks = None if scenarios is None else read_scenarios(scenarios, book.market)
        from_files = all(isinstance(source, str | os.PathLike) for source in (trades, market))
        identity = Identity(book, settings, from_files=from_files)
    today = book.market.valuation_date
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

        def extras_of(estimates: Mapping[str, Estimate]) -> _Extras:
            if not (greeks or cashflows or shocks is not None):
                return _Extras(None, None)
            from .risk.basis import Run
            from .risk.book import BookRisk
            from .risk.cashflows import BookFlows

            drawn, by_name = Run(settings, run.samples, run.journal), shocks.by_name if shocks else {}
            return _Extras(
                BookRisk(book, estimates, drawn, greeks, by_name) if greeks or shocks is not None else None,
                BookFlows(book, estimates, drawn) if cashflows else None,
            )

        estimates, (risk, flows), worker_seconds = _simulate(book, settings, run, where, clock, extras_of, quiet=quiet)
        tables: dict[str, Any] = {"greeks": risk.greeks(), "scenarios": risk.scenarios()} if risk else {}
        tables |= {"cashflows": flows and flows.tables(), "upcoming": upcoming_of(book)}
        extras = [extra for extra in (risk, flows) if extra]
        lines = [line_of(position, estimates) for position in book.positions]
        origins = provenance(run.journal, [*_prices(lines), *(figure for extra in extras for figure in extra.figures)])
        cautions = [*(shocks.warnings if shocks else ()), *(text for extra in extras for text in extra.warnings)]
        warnings = _warned([*reuse_warnings(origins), *cautions])
        about = {
            "valuation_date": today.isoformat(),
            "currency": book.market.currency,
            "warnings": [*book.warnings, *book.problems, *warnings],
            "inputs": book.hashes | ({"scenarios": shocks.digest} if shocks else {}),
            "timings": clock.seconds(),
            "worker_seconds": worker_seconds,
            **origins,
        }
        revaluation = tabulate(lines, tag_columns=book.tag_columns, settings=settings, about=about, **tables)
        if folder is not None:
            run.publish(result_files(revaluation))
    return Results(revaluation, folder)


class _Extras(NamedTuple):
    """What is worked out after the prices, if it is asked for."""

    risk: "BookRisk | None"
    cashflows: "BookFlows | None"


class _Stopwatch:
    def __init__(self) -> None:
        self._began = time.perf_counter()
        self._stages: dict[str, float] = {}

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self._stages[stage] = time.perf_counter() - began

    def seconds(self) -> dict[str, float]:
        return {**self._stages, "total": time.perf_counter() - self._began}


def _read(trades: Any, market: Any, expected: datetime.date | None, *, strict: bool) -> Book:
    book = read_book(trades, market, strict=strict)
    if expected not in (None, book.market.valuation_date):
        raise InputError(
            f"The market's valuation_date is {book.market.valuation_date}, but --expect-date asks for {expected}. "
            "Check that the market file was updated."
        )
    for warning in (*book.warnings, *book.problems):
        log.warning("Warning: %s", visible(warning))
    return book


def _warned(warnings: list[str]) -> list[str]:
    """Logs the first few, and gives those back."""
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings = [*warnings[:_MOST_WARNINGS], f"and {more:,} more; see the rows without a number in the CSV files"]
    for warning in warnings:
        log.warning("Warning: %s", visible(warning))
    return warnings


def _prices(lines: Iterable[Line]) -> Iterator[Figure]:
    for line in lines:
        if line.status != "failed":
            yield Figure("prices", line.id, ("estimate", line.key) if line.key else None)


def _simulate(
    book: Book,
    settings: Settings,
    run: RunFolder,
    where: Mapping[str, Any],
    clock: _Stopwatch,
    extras_of: Callable[[Mapping[str, Estimate]], _Extras],
    *,
    quiet: bool,
) -> tuple[Mapping[str, Estimate], _Extras, Mapping[str, float]]:
    """Each contract's estimate by its key, what else is wanted, and the workers' seconds by stage."""
    contracts: dict[str, Contract] = {}
    keys: dict[str, str] = {}
    weights: dict[str, float] = {}
    certain_value = 0.0
    for position in book.positions:
        outcome, size = position.outcome, position.size
        if isinstance(outcome, Contract):
            contracts[outcome.key], keys[position.id] = outcome, outcome.key
            weights[outcome.key] = weights.get(outcome.key, 0.0) + size
        elif isinstance(outcome, Certain):
            certain_value += size * outcome.price
    run.samples.name_trades(keys)
    finished = {key: estimate for key in contracts if (estimate := recall(run.journal, key))}
    extras = extras_of(finished) if len(finished) == len(contracts) else None
    if extras and all(extra.is_finished for extra in extras if extra):
        return finished, extras, {}
    names = {key: name for name, key in reversed(keys.items())}
    with ExitStack() as stack:
        with clock.timing("cluster"):
            client = stack.enter_context(connect(**where))
            from .engine import value_contracts  # slow to import, so the workers get a head start

            compiled = preflight(client, run.samples)
        progress = Progress(
            client, weights, names, folder=None if run.temporary else run.path, certain_value=certain_value, quiet=quiet
        )
        for position in book.positions:
            if isinstance(position.outcome, Failure):
                progress.refused(position.id, position.outcome.message)
        stack.enter_context(progress)
        if not compiled:
            progress.say("Compiling the kernels. This happens once on each machine, and takes under a minute.")
        with clock.timing("pricing"):
            valuation = value_contracts(
                contracts.values(), settings, client=client, samples=run.samples, journal=run.journal, progress=progress
            )
        extras = extras or extras_of(valuation.estimates)
        for stage, extra in zip(extras._fields, extras, strict=True):
            if extra:
                with clock.timing(stage):
                    valuation.seconds[stage] = extra.simulate(client, progress)
    return valuation.estimates, extras, valuation.seconds
