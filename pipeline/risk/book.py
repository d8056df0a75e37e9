"""The Greeks and scenarios of a whole book."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ...finance.market.lookup import Lookup
from ...finance.scenario import Scenario
from ...storage.results import Table
from ...workers.greeks.stencils import Greek
from ...workers.jobs import JobError
from ...workers.risk.rows import Held, RiskNeeds, find_greeks, find_shocked, risk_needs
from ...workers.risk.scenarios import Shocked
from ..driver import Driver
from ..outputs.revaluation import GREEK_COLUMNS, SCENARIO_COLUMNS, Line
from ..runs.provenance import Figure
from ..runs.recall import method_of
from .extra import Extra

_GREEK_DRAWS = 4
"""A delta and a vega each take two bumps."""
_SCENARIOS_TOGETHER = 16
"""They share one more draw of the price's own paths, and are worked out one after another."""


class BookRisk(Extra):
    def __init__(
        self,
        driver: Driver,
        lines: Sequence[Line],
        allowances: Mapping[str, float],
        greeks: bool,
        scenarios: Mapping[str, Scenario],
    ) -> None:
        super().__init__(driver, lines, allowances)
        self._greeks, self._scenarios = greeks, scenarios
        self._needs: dict[int, RiskNeeds | JobError] = self._inspect(
            risk_needs, 1 + len(scenarios), greeks, tuple(scenarios.values())
        )
        self._ordered: set[tuple[str, str]] = set()
        for number, needs in self._needs.items():
            if isinstance(needs, RiskNeeds):
                self._order_missing(number, needs)
        self._simulate("risk", "risk")

    def _order_missing(self, number: int, needs: RiskNeeds) -> None:
        held = self._held[number]
        if isinstance(needs.greeks, str) and self._is_missing(held, "greeks", needs.greeks):
            self._order(number, _GREEK_DRAWS, partial(self._keep, "greeks", needs.greeks), find_greeks)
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
        tables = {"greeks": self._greeks_table()} if self._greeks else {}
        return tables | ({"scenarios": self._scenarios_table()} if self._scenarios else {})

    def _greeks_table(self) -> Table:
        rows: list[tuple[Any, ...]] = []
        for number, line in enumerate(self._lines):
            greeks = self._greeks_of(number) if number in self._held else [] if line.expired else self._blanks(number)
            rows += [(line.id, *greek[:4]) for greek in greeks]
        return Table(GREEK_COLUMNS, rows)

    def _greeks_of(self, number: int) -> list[Greek]:
        name, needs = self._lines[number].id, self._needs[number]
        if isinstance(needs, JobError):
            return self._no_greeks(number, str(needs))
        if not isinstance(key := needs.greeks, str):
            greeks = key
            self.figures.append(Figure("greeks", name, None))
        elif (stored := self._kept(self._held[number], "greeks", key)) is not None:
            greeks = [Greek(kind, "" if at is None else needs.assets[at], *rest) for kind, at, *rest in stored]
            self.figures.append(Figure("greeks", name, ("greeks", key)))
        else:
            return self._no_greeks(number, self._failures["greeks", key])
        if lacking := dict.fromkeys(greek.name for greek in greeks if greek.value is None):
            cause = "no path paid, or the price has no derivative at exactly this market"
            self.warnings.append(f"{name} has no {', '.join(lacking)}: {cause}")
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
        return [*by_asset, Greek("rho", ""), Greek("theta", "")]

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
