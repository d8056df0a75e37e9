"""`solve`: the value of a term at which each trade has a stated price."""

import functools
import logging
import math
import numbers
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from ...finance.book import Book, Certain, Failure, Position
from ...finance.errors import InputError
from ...finance.free_term import FreeTerm
from ...finance.problems import shown, suggestion
from ...storage.book import read_book
from ...storage.results import Table
from ...storage.run import RunFolder
from ...workers.estimate.settings import Method, Settings
from ...workers.jobs import JobError, one_blas_thread
from .. import options
from ..api import Location
from ..cluster import connect, preflight
from ..display.terminal import visible

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from ...finance import Market, Trade
    from .root import Root

log = logging.getLogger("tiltwise")

SOLUTION_COLUMNS: Mapping[str, type] = {
    **dict.fromkeys(("id", "status", "term"), str),
    **dict.fromkeys(("value", "std_error", "ci_low", "ci_high", "slope"), float),
    "message": str,
}


def solve(
    trades: "Location | pd.DataFrame | Trade | Iterable[Trade]",
    market: "Location | Market",
    *,
    term: str,
    price: float,
    ids: str | Sequence[str] | None = None,
    between: tuple[float, float] | None = None,
    client: "Client | None" = None,
    rel_error: float | None = None,
    abs_error: float | None = None,
    paths: int | None = None,
    max_paths: int | None = None,
    seed: int = 0,
    method: Method = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Location | None = None,
    store: Location | None = None,
) -> "pd.DataFrame":
    """The value of the column `term` at which each trade, or each of `ids`, has this `price` per unit.

    The search starts from the row's value, unless `between` gives its limits. The errors that are asked for are those
    of the price. A trade for which no value is found raises nothing: its row is `failed`, and its message says why.

    >>> solve("trades.csv", "market.toml", term="coupon", price=0.98, ids="phoenix")  # doctest: +SKIP
    """
    precision = {"rel_error": rel_error, "abs_error": abs_error, "paths": paths, "max_paths": max_paths}
    settings = options.checked_settings(**precision, pilot_paths=None, seed=seed, method=method, tilt="all")  # type: ignore[arg-type]
    where = options.checked_cluster(client=client, workers=workers, scheduler=scheduler, cluster=cluster)
    return solutions(trades, market, term, price, ids, between, settings, where, store).to_dataframe()


def solutions(
    trades: Any,
    market: Any,
    term: str,
    price: float,
    ids: str | Sequence[str] | None,
    between: tuple[float, float] | None,
    settings: Settings,
    where: Mapping[str, Any],
    store: Location | None,
) -> Table:
    if not isinstance(term, str) or not term.strip():
        raise InputError(f"--term must name a column, such as coupon or strike, not {term!r}.")
    if not _is_finite(price):
        raise InputError(f"--price must be a finite number, not {price!r}.")
    limits = _limits(between)
    book = read_book(trades, market)
    for warning in (*book.warnings, *book.problems):
        log.warning("Warning: %s", visible(warning))
    positions = _chosen(book, [ids] if isinstance(ids, str) else ids)
    freed = [_freed(position, book, term) for position in positions]
    free = {place: item for place, item in enumerate(freed) if isinstance(item, FreeTerm)}
    store = None if store is None else options.dated("--store", store, book.market.valuation_date)
    roots = _roots(free, book.market, float(price), limits, settings, where, store) if free else {}
    rows = [
        _row(position, item.name, roots[place]) if isinstance(item, FreeTerm) else _row(position, term, item)
        for place, (position, item) in enumerate(zip(positions, freed, strict=True))
    ]
    return Table(SOLUTION_COLUMNS, rows)


def _is_finite(number: object) -> bool:
    return isinstance(number, numbers.Real) and not isinstance(number, bool) and math.isfinite(number)


def _limits(between: object) -> tuple[float, float] | None:
    if between is None:
        return None
    pair = list(between) if isinstance(between, Iterable) else []
    if len(pair) != 2 or not all(map(_is_finite, pair)) or not pair[0] < pair[1]:
        raise InputError(f"--between must be two finite numbers, the lower one first, not {between!r}.")
    return float(pair[0]), float(pair[1])


def _chosen(book: Book, ids: Sequence[str] | None) -> list[Position]:
    known = {position.id for position in book.positions}
    wanted = known if ids is None else set(map(str, ids))
    for name in sorted(wanted - known):
        raise InputError(f"No trade has the id {shown(name)}; {suggestion(name, sorted(known))}")
    return [position for position in book.positions if position.id in wanted]


def _freed(position: Position, book: Book, term: str) -> FreeTerm | JobError:
    outcome = position.outcome
    if isinstance(outcome, Failure):
        return JobError(outcome.message)
    if isinstance(outcome, Certain) and outcome.expired:
        return JobError(f"it has expired: {outcome.reason}")
    assert position.trade
    try:
        return FreeTerm(position.trade, book.market, term)
    except InputError as error:
        return JobError(f"{position.place}: {error}")


def _roots(
    free: Mapping[int, FreeTerm],
    market: "Market",
    price: float,
    limits: tuple[float, float] | None,
    settings: Settings,
    where: Mapping[str, Any],
    store: str | None,
) -> "dict[int, Root | JobError]":
    roots: dict[int, Root | JobError] = {}

    def finish(place: int, root: "Root | JobError", seconds: float) -> None:
        roots[place] = root

    with ExitStack() as stack:
        path = stack.enter_context(tempfile.TemporaryDirectory(prefix="tiltwise-", ignore_cleanup_errors=True))
        run = stack.enter_context(RunFolder(path, identity={"solve": price}, store=store, temporary=True))
        client = stack.enter_context(connect(**where))
        from ...workers.stages.case import Run
        from ..dispatch.runner import Runner  # slow to import, so the workers get a head start
        from .curve import Curve
        from .root import find_root

        preflight(client, run.samples)
        drawn = Run(settings, market, {}, run.samples, run.journal)
        with one_blas_thread():
            Runner(client, run.samples, lambda: None).run(
                (find_root(Curve(term, price, drawn, f"solve {place}"), limits), functools.partial(finish, place))
                for place, term in free.items()
            )
    return roots


def _row(position: Position, term: str, root: "Root | JobError") -> tuple[Any, ...]:
    if isinstance(root, JobError):
        return position.id, "failed", term, *[None] * 5, str(root)
    numbers = root.value, root.std_error, root.value - root.half_width, root.value + root.half_width, root.slope
    message = " | ".join(filter(None, (root.doubt, *root.remarks, *position.warnings)))
    return position.id, "imprecise" if root.doubt else "ok", term, *numbers, message
