"""The whole book under each past day's moves: its profit and loss, value at risk and expected shortfall."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ...finance.digest import digest
from ...finance.history import Factors, History
from ...finance.problems import listed
from ...finance.trades.trade import script_digest
from ...storage.results import Table
from ...workers.history.row import DailyPnl, revalue_row
from ...workers.jobs import JobError
from ..driver import Driver
from ..outputs.revaluation import PNL_COLUMNS, Line
from ..outputs.tail import LEVELS, Tail, least_days, tail_of
from ..runs.provenance import Figure
from .daily_sums import KIND, DailySums, errors_of
from .extra import Extra

_DAYS_PER_DRAW = 16
"""About so many take as long as drawing the price's paths."""
_TAIL_LEVELS = (0.975, 0.95)
"""The trades' shares are those of the first expected shortfall that there are enough days for."""
_MOST_NAMED = 20
_NOT_TERMS = ("id", "quantity", "tags", "payoff", "script")


class BookHistory(Extra):
    """A position is all the rows with the same terms. It is revalued once, even if they net to nothing."""

    def __init__(
        self, driver: Driver, lines: Sequence[Line], allowances: Mapping[str, float], history: History
    ) -> None:
        super().__init__(driver, lines, allowances)
        self._history, entries, market = history, driver.rows.entries, driver.rows.market
        self._factors = {number: Factors.of(entries[number].terms, market) for number in self._held}
        alike: dict[str, list[int]] = defaultdict(list)
        for number in self._held:
            alike[self._terms_of(number)].append(number)
        days = digest((history.digest, *map(str, history.dates)))
        self._positions = {
            digest((days, terms, *(lines[at].size for at in rows))): rows for terms, rows in alike.items()
        }
        self._sums = DailySums(driver.journal, self._positions, len(history.dates), self._gross())
        draws = math.ceil(len(history.dates) / _DAYS_PER_DRAW)
        for key, rows in self._positions.items():
            if key not in self._sums.batches:
                self._order(rows[0], draws, partial(self._add, key), revalue_row)
        self._simulate("history", "history")
        self._sums.flush()

    def _terms_of(self, number: int) -> str:
        trade, line = self._driver.rows.entries[number].trade, self._lines[number]
        terms = ascii([item for item in vars(trade).items() if item[0] not in _NOT_TERMS])
        return digest((terms, script_digest(trade), trade.payoff and line.id, line.key, line.estimate.price))

    def _gross(self) -> float:
        """No less than the book could change by, as a rule: each price, a digital's payment and each spot."""
        assets: Mapping[str, Any] = self._driver.rows.market.assets
        return math.fsum(
            abs(line.size)
            * (abs(line.estimate.price or 0.0) + 1 + max(assets[name]["spot"] for name in factors.assets))
            for line, factors in ((self._lines[number], factors) for number, factors in self._factors.items())
        )

    def _add(self, key: str, found: DailyPnl | JobError) -> None:
        if isinstance(found, JobError):
            self._failures[KIND, key] = str(found)
        else:
            size = math.fsum(self._lines[number].size for number in self._positions[key])
            self._sums.add(key, size, *found)

    def tables(self) -> dict[str, Table]:
        dates, replicates = [day.isoformat() for day in self._history.dates], self._sums.replicates
        lacking = self._lacking()
        is_empty = bool(lacking) and not self._sums.batches
        tails = {
            level: tail_of(replicates, level) for level in LEVELS if least_days(level) <= len(dates) and not is_empty
        }
        if short := [f"{level:.1%} needs {least_days(level)}" for level in LEVELS if least_days(level) > len(dates)]:
            self.warnings.append(f"the history has {len(dates)} days, too few for value at risk: {listed(short)}")
        self.summary["history"] = {
            "days": len(dates),
            "first": dates[0],
            "last": dates[-1],
            "failed": len(lacking),
            "left_out": lacking[:_MOST_NAMED],
            **_by_level(tails, dates),
            **self._shares(tails),
        }
        changes, errors = (replicates.mean(axis=1) + 0.0).tolist(), errors_of(replicates).tolist()
        rows = [(day, None, None) for day in dates] if is_empty else list(zip(dates, changes, errors, strict=True))
        return {"pnl": Table(PNL_COLUMNS, rows)}

    def _lacking(self) -> list[str]:
        """The trades that the figures leave out, wholly or in part. Warns of them, and notes the others."""
        numbers = {number for number, line in enumerate(self._lines) if line.status == "failed"}
        for key, rows in self._positions.items():
            names = [self._lines[number].id for number in rows]
            if batch := self._sums.batches.get(key):
                self.figures += [Figure(KIND, name, (KIND, batch)) for name in names]
                numbers.update(rows if self._history.incomplete.intersection(self._factors[rows[0]].names) else ())
            else:
                numbers.update(rows)
            if text := self._failures.get((KIND, key)):
                self.warnings.append(f"the history leaves out {listed(names, 3)}: {text}")
            elif text := self._sums.doubts.get(key):
                self.warnings.append(f"the history of {listed(names, 3)} is imprecise: {text}")
        lacking = [self._lines[number].id for number in sorted(numbers)]
        if lacking:
            self.warnings.insert(
                0, f"value at risk is not the whole book's: it lacks all or part of {listed(lacking, 5)}"
            )
        return lacking

    def _shares(self, tails: Mapping[float, Tail]) -> dict[str, Any]:
        """Each trade's mean loss over the tail's days. Its error is the mean of theirs, which is an upper bound."""
        if (level := next(filter(tails.get, _TAIL_LEVELS), None)) is None:
            return {"tail": [], "tail_level": None, "tail_rest": None}
        days, weights, _, shortfall = tails[level]
        shares = {}
        for key, profile in self._sums.profiles():
            change, error = (math.fsum(weights * numbers[days]) for numbers in profile)
            for number in self._positions[key]:
                size = self._lines[number].size
                shares[number] = 0.0 - size * change, abs(size) * error
        largest = sorted(shares, key=lambda number: (-abs(shares[number][0]), number))[:_MOST_NAMED]
        named = [
            {"id": self._lines[number].id, "contribution": shares[number][0], "std_error": shares[number][1]}
            for number in sorted(largest, key=lambda number: -shares[number][0])
        ]
        rest = shortfall.value - math.fsum(shares[number][0] for number in largest) if len(shares) > len(named) else 0.0
        return {"tail": named, "tail_level": level, "tail_rest": rest}


def _by_level(tails: Mapping[float, Tail], dates: list[str]) -> dict[str, list[dict[str, Any]]]:
    var, shortfall = list[dict[str, Any]](), list[dict[str, Any]]()
    for level in LEVELS:
        empty, tail = {"level": level, "value": None, "std_error": None}, tails.get(level)
        var.append(empty | (tail.var._asdict() | {"date": dates[tail.days[-1]]} if tail else {"date": None}))
        shortfall.append(empty | (tail.expected_shortfall._asdict() if tail else {}))
    return {"var": var, "expected_shortfall": shortfall}
