"""Matches two runs' trades by id, and has the cluster price each one's steps."""

import tempfile
from collections.abc import Hashable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ...finance.attribution import SIZES
from ...finance.market.waterfall import CAUSES, Waterfall
from ...storage.book import Rows
from ...storage.inputs.trades import Entry
from ...storage.kept_inputs import NOT_KEPT
from ...storage.run import RunFolder
from ...workers.estimate.result import Estimate
from ...workers.jobs import JobError
from ...workers.outline import Effort, Outline, Simulated
from ...workers.risk.explain import Explained, explain_row
from ...workers.risk.rows import Held
from ...workers.rows import PLANNING_SECONDS, outline_of
from ..calibration import calibrate
from ..dispatch.bundles import Errand
from ..driver import Driver, Stopwatch
from ..runs.finished import Finished
from .lines import Line, Result, failed_line, has_failed, line_of, new_line

_DRAWS = 3
"""Of a price's paths, at least: the later run's again, a cause, and the earlier day."""


class Side(NamedTuple):
    run: Finished
    rows: Rows


class _Pair(NamedTuple):
    old: Entry
    new: Entry | None
    result: Result | None
    """The later run's."""


def explain_book(before: Side, after: Side, where: Mapping[str, Any], store: str | None, *, quiet: bool) -> list[Line]:
    """In the later run's order, and then the trades that it lacks."""
    old, new = _results(before.run), _results(after.run)
    old_entries, new_entries = ({entry.id: entry for entry in side.rows.entries} for side in (before, after))
    lines, sources, pairs = dict[str, Line](), dict[str, Hashable](), dict[Hashable, _Pair]()
    for name in (names := [*new, *(name for name in old if name not in new)]):
        if has_failed(old.get(name)) or has_failed(new.get(name)):
            lines[name] = failed_line(name, old.get(name), new.get(name))
        elif name not in old or old[name]["status"] == "expired":
            lines[name] = new_line(name, new.get(name))
        elif lack := _lack(old_entries[name], "before") or _lack(new_entries.get(name), "after"):
            lines[name] = line_of(name, old[name], new.get(name), lack, name)
        else:
            sources[name] = _bet(old_entries[name]), _bet(new_entries.get(name))
            pairs.setdefault(sources[name], _Pair(old_entries[name], new_entries.get(name), new.get(name)))
    found = _explained(pairs, before, after, where, store, quiet=quiet) if pairs else {}
    for name, source in sources.items():
        lines[name] = line_of(name, old[name], new.get(name), found[source], source)
    return [lines[name] for name in names]


def _results(run: Finished) -> dict[str, Result]:
    """Rows that share an id have all failed."""
    return {row["id"]: row for row in run.results}


def _lack(entry: Entry | None, side: str) -> str:
    if entry is None or not entry.problems:
        return ""
    remedy = f"; pass the trades as {side}_trades" * (entry.problems == [NOT_KEPT])
    return entry.problems[0].text + remedy


def _bet(entry: Entry | None) -> str:
    """Rows that differ only in their size are priced once."""
    return "" if entry is None else repr([item for name, item in entry.terms.items() if name not in SIZES])


def _explained(
    pairs: Mapping[Hashable, _Pair],
    before: Side,
    after: Side,
    where: Mapping[str, Any],
    store: str | None,
    *,
    quiet: bool,
) -> dict[Hashable, Explained | JobError]:
    found: dict[Hashable, Explained | JobError] = {}
    waterfall = Waterfall(before.rows.market, after.rows.market)
    with ExitStack() as stack:
        path = stack.enter_context(tempfile.TemporaryDirectory(prefix="tiltwise-", ignore_cleanup_errors=True))
        folder = stack.enter_context(RunFolder(path, identity={"explain": path}, store=store, temporary=True))
        with folder.journal.together():
            for record in (*before.run.records("fit"), *after.run.records("fit", "recipe", "policy", "allowance")):
                folder.journal.add(record)
        settings, clock = after.run.settings, Stopwatch()
        driver = Driver(after.rows, settings, folder, where, clock, keep_pilots=False, quiet=quiet, shared=waterfall)
        stack.enter_context(driver).progress.risk = 0.0
        uses = [(pair.old.terms["model"], pair.old.terms["underlyings"]) for pair in pairs.values()]
        for market in {id(market): market for market in (waterfall.before, *waterfall.markets.values())}.values():
            calibrate(market, uses, folder.journal, driver.runner)
        calibrate(waterfall.after, after.rows.uses(), folder.journal, driver.runner)

        def finish(source: Hashable, outcome: Explained | JobError, seconds: float) -> None:
            found[source] = outcome
            driver.progress.risk = len(found) / len(pairs)

        kept = {source: (pair.new,) for source, pair in pairs.items() if pair.new}
        outlines = dict(zip(kept, driver.inspect(outline_of, list(kept.values())), strict=True))
        errands = [
            _errand(driver, pair, outlines.get(source), partial(finish, source)) for source, pair in pairs.items()
        ]
        driver.perform(errands, "explain")
    return found


def _errand(driver: Driver, pair: _Pair, outline: Outline | JobError | None, finish: Any) -> Errand:
    key, estimate, effort = None, Estimate(status="ok"), Effort(len(CAUSES) * PLANNING_SECONDS)
    row = pair.result
    if isinstance(outline, Outline) and isinstance(outcome := outline.outcome, Simulated) and row and row["paths"]:
        key, estimate = outcome.key, replace(estimate, price=row["price"], paths=row["paths"])
        effort = outcome.effort._replace(seconds=effort.seconds + _DRAWS * outcome.effort.seconds, values=0)
    if pair.old.has_function or (pair.new and pair.new.has_function):
        effort = effort._replace(is_sharded=True)
    cap = driver.settings.note_error if pair.old.terms["product"] == "note" else None
    allowance = min(filter(None, (cap, driver.journal.get("allowance", key or ""))), default=None)
    return Errand(explain_row, (pair.old, pair.new, Held(key, estimate, allowance)), effort, finish, key)
