"""The Greeks, buckets and scenarios of a whole book."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ...finance.market.lookup import Lookup
from ...finance.problems import listed
from ...finance.scenario import Scenario
from ...storage.results import Table
from ...workers.greeks.buckets import ALL
from ...workers.greeks.stencils import Greek
from ...workers.jobs import JobError
from ...workers.risk.rows import Held, RiskNeeds, find_buckets, find_greeks, find_shocked, risk_needs
from ...workers.risk.scenarios import Shocked
from ..driver import Driver
from ..outputs.revaluation import BUCKET_COLUMNS, GREEK_COLUMNS, SCENARIO_COLUMNS, Line
from ..runs.provenance import Figure
from ..runs.recall import method_of
from .extra import Extra

_GREEK_DRAWS, _BUCKET_DRAWS = 4, 6
"""A delta, a vega and a yield each take two bumps."""
_MOST_NAMED = 5
_SCENARIOS_TOGETHER = 16
"""They share one more draw of the price's own paths, and are worked out one after another."""


class BookRisk(Extra):
    def __init__(
        self,
        driver: Driver,
        lines: Sequence[Line],
        allowances: Mapping[str, float],
        greeks: bool,
        buckets: bool,
        scenarios: Mapping[str, Scenario],
    ) -> None:
        super().__init__(driver, lines, allowances)
        self._greeks, self._buckets, self._scenarios = greeks or buckets, buckets, scenarios
        self._needs: dict[int, RiskNeeds | JobError] = self._inspect(
            risk_needs, 1 + len(scenarios), self._greeks, buckets, tuple(scenarios.values())
        )
        self._ordered: set[tuple[str, str]] = set()
        for number, needs in self._needs.items():
            if isinstance(needs, RiskNeeds):
                self._order_missing(number, needs)
        self._simulate("risk", "risk")

    def _order_missing(self, number: int, needs: RiskNeeds) -> None:
        held = self._held[number]
        if isinstance(needs.greeks, str) and self._is_missing(held, "greeks", needs.greeks):
            draws, find = (_BUCKET_DRAWS, find_buckets) if self._buckets else (_GREEK_DRAWS, find_greeks)
            self._order(number, draws, partial(self._keep, "greeks", needs.greeks), find)
        missing = [
            (key, scenario)
            for key, scenario in zip(needs.shocks, self._scenarios.values(), strict=True)
            if isinstance(key, str) and self._is_missing(held, "scenario", key)
        ]
        for start in range(0, len(missing), _SCENARIOS_TOGETHER):
            group = dict(missing[start : start + _SCENARIOS_TOGETHER])
            method = method_of(self._driver.journal, "estimate", held.key or "")
            self._order(number, 1 + len(group), partial(self._keep_shocked, list(group)), find_shocked, method, group)

    def _is_missing(self, held: Held, kind: str, key: str) -> bool:
        """True only for the first row that asks."""
        is_first = (kind, key) not in self._ordered
        self._ordered.add((kind, key))
        return is_first and self._kept(held, kind, key) is None

    def _keep_shocked(self, keys: list[str], found: Mapping[str, Shocked | JobError] | JobError) -> None:
        for key in keys:
            self._keep("scenario", key, found if isinstance(found, JobError) else found[key])

    def _kept(self, held: Held, kind: str, key: str) -> Any:
        """A finished figure, unless its price was lost and a later method has drawn that again, on other paths."""
        journal = self._driver.journal
        if (stored := journal.get(kind, key)) is None or held.key is None:
            return stored
        return stored if method_of(journal, kind, key) >= method_of(journal, "estimate", held.key) else None

    def tables(self) -> dict[str, Table]:
        tables = self._greeks_tables() if self._greeks else {}
        return tables | ({"scenarios": self._scenarios_table()} if self._scenarios else {})

    def _greeks_tables(self) -> dict[str, Table]:
        parallel, buckets, market = list[tuple[Any, ...]](), list[tuple[Any, ...]](), self._driver.rows.market
        for number, line in enumerate(self._lines):
            greeks = self._greeks_of(number) if number in self._held else [] if line.expired else self._blanks(number)
            parallel += [(line.id, *greek[:4]) for greek in greeks if not greek.bucket]
            if line.currency != market.currency and number in self._held:
                greeks = [*greeks, _translation(line)]
            buckets += [(line.id, name, factor, bucket, *rest) for name, factor, *rest, bucket in greeks if bucket]
        assets = dict.fromkeys(asset for _, name, asset, *_ in parallel if name == "delta")
        stated = {asset: terms for asset in assets if isinstance(terms := market.assets[asset], Mapping)}
        self.summary["spots"] = {asset: terms["spot"] for asset, terms in stated.items()}
        self._warn_of_fewer_buckets()
        tables = {"greeks": Table(GREEK_COLUMNS, parallel)}
        return tables | ({"buckets": Table(BUCKET_COLUMNS, buckets)} if self._buckets else {})

    def _warn_of_fewer_buckets(self) -> None:
        trades: dict[str, list[str]] = {}
        for number, needs in self._needs.items():
            if isinstance(needs, RiskNeeds) and needs.fewer_buckets:
                trades.setdefault(needs.fewer_buckets, []).append(self._lines[number].id)
        self.warnings += [f"{listed(names, _MOST_NAMED)}: {why}" for why, names in trades.items()]

    def _greeks_of(self, number: int) -> list[Greek]:
        name, needs, record = self._lines[number].id, self._needs[number], None
        if isinstance(needs, JobError):
            return self._no_greeks(number, str(needs))
        if not isinstance(key := needs.greeks, str):
            greeks = key
        elif (stored := self._kept(self._held[number], *(record := ("greeks", key)))) is None:
            return self._no_greeks(number, self._failures[record])
        elif self._buckets:
            greeks = [Greek(*row) for row in stored]
        else:
            greeks = [Greek(kind, "" if at is None else needs.assets[at], *rest) for kind, at, *rest in stored]
        self.figures += [Figure(part, name, record) for part in ("greeks", "buckets")[: 1 + self._buckets]]
        if lacking := dict.fromkeys(_noun(greek) for greek in greeks if greek.value is None):
            cause = "no path paid, or the price has no derivative at exactly this market"
            self.warnings.append(f"{name} has no {listed(lacking, _MOST_NAMED + 1)}: {cause}")
        return greeks

    def _no_greeks(self, number: int, cause: str) -> list[Greek]:
        self.warnings.append(f"{self._lines[number].id} has no Greeks: {cause}")
        return self._blanks(number)

    def _blanks(self, number: int) -> list[Greek]:
        """So that the book's sums say that they lack a trade."""
        market, entry = self._driver.rows.market, self._driver.rows.entries[number]
        written = () if entry.problems else entry.terms["underlyings"]
        assets = [name for name in map(Lookup.of(market).asset_names.find, written) if name in market.assets]
        by_asset = [Greek(name, asset) for name in ("delta", "gamma", "vega") for asset in assets]
        buckets = [*(Greek("vega", asset, bucket=ALL) for asset in assets), Greek("rho", "", bucket=ALL)]
        return [*by_asset, Greek("rho", ""), Greek("theta", ""), *buckets]

    def _scenarios_table(self) -> Table:
        rows: list[tuple[Any, ...]] = []
        for number, line in enumerate(self._lines):
            for place, name in enumerate(self._scenarios):
                if number in self._held:
                    price, error, message = self._shocked(number, place, [line.id, name])
                else:
                    price, error, message = Shocked(0.0, 0.0) if line.expired else Shocked(message="the trade failed")
                change = None if price is None else price - (line.estimate.price or 0.0)
                rows.append((line.id, name, price, change, error, message))
                if number in self._held and message:
                    self.warnings.append(f"{line.id} in scenario {name}: {message}")
        return Table(SCENARIO_COLUMNS, rows)

    def _shocked(self, number: int, place: int, name: list[str]) -> Shocked:
        held, needs, key = self._held[number], self._needs[number], None
        if isinstance(needs, JobError):
            return Shocked(message=str(needs))
        if isinstance(shocked := needs.shocks[place], str):
            key = "scenario", shocked
            stored = self._kept(held, *key)
            shocked = Shocked(*stored) if stored else Shocked(message=self._failures[key])
        elif held.key and shocked == Shocked(held.estimate.price, 0.0):  # it is unmoved
            key = "estimate", held.key
        if shocked.price is None:
            return shocked
        if not math.isfinite(shocked.price + (shocked.std_error or 0.0)):
            return Shocked(message="the price or its error is not a finite number; check the size of the shock")
        self.figures.append(Figure("scenarios", name, key))
        return shocked._replace(message=" | ".join(filter(None, (shocked.message, needs.cautions[place]))))


def _translation(line: Line) -> Greek:
    """A price in another currency is worth more with that currency, though it stays the same."""
    price, error = line.estimate.price or 0.0, line.estimate.std_error or 0.0
    return Greek("fx", line.currency or "", price / line.fx_rate, error / line.fx_rate, "translation")


def _noun(greek: Greek) -> str:
    return f"{greek.name} in {greek.asset} {greek.bucket}" if greek.bucket else greek.name
