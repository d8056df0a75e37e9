"""`explain`: each trade's change in value between two runs, by cause."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ...finance.errors import InputError
from ...storage.disk import cannot_write, write_whole
from .. import options
from ..api import Location
from ..report.explain import explanation_page, is_explanation_page
from ..results import Results
from ..runs.finished import Finished
from .book import Side, explain_book
from .explanation import COLUMNS, Explanation

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from ...finance import Market, Trade

Trades: TypeAlias = "Location | pd.DataFrame | Trade | Iterable[Trade]"
_HEADER = ",".join(COLUMNS).encode()
_ENOUGH_BYTES = 1024
"""Of a file, to tell that it is an earlier explanation."""


def explain(
    before: Location | Results,
    after: Location | Results,
    *,
    out: Location | None = None,
    before_trades: "Trades | None" = None,
    before_market: "Location | Market | None" = None,
    after_trades: "Trades | None" = None,
    after_market: "Location | Market | None" = None,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Location | None = None,
    store: Location | None = None,
    quiet: bool = False,
) -> "pd.DataFrame":
    """Each trade's change in value from one finished run to a later one, by cause and in the market's currency.

    The runs are folders, or the `Results` of runs that were given one. With `out`, the rows are also written to that
    CSV file, and a page beside it. A run's trades and market are needed only if its folder does not keep them, as it
    cannot a payoff function. A trade that failed in either run raises nothing: its numbers are NaN.

    >>> explain("runs/monday", "runs/tuesday").set_index("id")[["change", "spot", "unexplained"]]  # doctest: +SKIP
    """
    where = options.checked_cluster(client=client, workers=workers, scheduler=scheduler, cluster=cluster)
    given = (before_trades, before_market), (after_trades, after_market)
    return explanation(before, after, out, given, where, store, quiet=quiet)[0].table.to_dataframe()


def explanation(
    before: object,
    after: object,
    out: Location | None,
    given: tuple[tuple[Any, Any], tuple[Any, Any]],
    where: Mapping[str, Any],
    store: Location | None,
    *,
    quiet: bool,
) -> tuple[Explanation, list[Path]]:
    """With the files that it wrote. `given` has each run's trades and market, or None for them."""
    old, new = Finished.of(_folder("BEFORE", before)), Finished.of(_folder("AFTER", after))
    if old.date > new.date:
        raise InputError(
            f"{old.folder} is of {old.date}, which is after {new.folder}, of {new.date}. Name the earlier run first."
        )
    first, second = (run.summary["currency"] for run in (old, new))
    if first and second and first != second:
        raise InputError(f"{old.folder} is in {first} and {new.folder} in {second}, so their values do not compare.")
    files = [] if out is None else _files(out, new)
    store = None if store is None else options.dated("--store", store, new.date)
    sides = Side(old, old.inputs("before", *given[0])), Side(new, new.inputs("after", *given[1]))
    found = Explanation.of(explain_book(*sides, where, store, quiet=quiet), old, new)
    if files:
        troubled = [line.id for line in found.troubled]
        for path, data in zip(
            files, (found.table.to_csv(), explanation_page(found.table, found.summary, troubled)), strict=True
        ):
            try:
                write_whole(path, data)
            except OSError as error:
                raise cannot_write(path, error) from None
    return found, files


def _folder(name: str, run: object) -> Path:
    if isinstance(run, Results):
        if run.folder is None:
            raise InputError(f"{name} was priced with no `out`, so it kept no inputs. Price it into a folder.")
        return run.folder
    if not isinstance(run, str | os.PathLike):
        raise InputError(f"{name} must be a run's folder, not {run!r}.")
    return Path(run).expanduser()


def _files(out: Location, run: Finished) -> list[Path]:
    """The table's and the page's. Only an earlier explanation is ever replaced."""
    table = Path(options.dated("--out", out, run.date)).expanduser()
    if table.is_dir() or not table.parent.is_dir() or table.suffix.lower() == ".html":
        raise InputError(f"--out must name a CSV file in a folder that exists, and {table} is not one.")
    page = table.with_suffix(".html")
    for path, is_ours in ((table, lambda start: start.startswith(_HEADER)), (page, is_explanation_page)):
        if path.exists() and not (path.is_file() and is_ours(_start_of(path))):
            raise InputError(f"{path} would be replaced, and is not an earlier explanation. Choose another --out.")
    return [table, page]


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_ENOUGH_BYTES)
