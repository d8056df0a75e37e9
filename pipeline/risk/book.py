"""The risk of a whole book: what the checkpoint lacks goes to the cluster, and all of it into two tables."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...finance.book import Book, Certain, Position
from ...finance.contract import Contract
from ...finance.digest import digest
from ...finance.errors import InputError
from ...finance.market.lookup import Lookup
from ...finance.scenario import Scenario
from ...finance.situation import Situation
from ...storage.results import Table
from ...workers.estimate.result import Estimate
from ...workers.greeks.exact import exact_greeks
from ...workers.greeks.stencils import Greek
from ...workers.jobs import JobError, one_blas_thread
from ...workers.work import Work
from ..dispatch.runner import Runner
from ..outputs.lines import line_of
from ..outputs.revaluation import GREEK_COLUMNS, SCENARIO_COLUMNS
from ..progress import Progress
from ..runs.provenance import Figure
from ..runs.recall import keep, method_of
from .basis import Run
from .greeks import greeks_of
from .scenarios import Shocked, base_of, shocked_price

if TYPE_CHECKING:
    from distributed import Client

_Task = tuple[Work[None], Callable[[JobError | None, float], None]]
_SPOT_MOVES = -0.2, -1e-6, 1e-6, 0.2
"""Relative, both far and near. Trades share their Greeks only if they are still one contract after each."""


class _Held:
    """A priced position that has not expired."""

    def __init__(self, position: Position, book: Book, estimate: Estimate) -> None:
        assert position.trade and isinstance(position.outcome, Contract | Certain)
        self.situation, self.outcome, self.estimate = Situation(position.trade, book.market), position.outcome, estimate
        self.key = self.outcome.key if isinstance(self.outcome, Contract) else "certain"

    @functools.cached_property
    def greeks_key(self) -> str:
        """One contract may stand for trades that differ in their next date, or in which past level is today's."""
        situation = self.situation
        key = f"{self.key} {situation.quiet_years!r}"
        if not situation.watches_today:
            return key
        spread = 1 + np.arange(len(situation.spots)) / len(situation.spots)
        moved = (situation.moved(spots=situation.spots * (1 + move * spread)) for move in _SPOT_MOVES)
        return f"{key} {digest(tuple(moved))}"

    def key_under(self, shocked: Contract) -> str:
        return f"{self.key} {shocked.key}"

    def under(self, scenario: Scenario) -> Contract | Shocked:
        """The contract to simulate, or the answer if that takes no simulation."""
        try:
            outcome = scenario.shocked(self.situation)
        except InputError as error:
            return Shocked(message=str(error))
        if isinstance(outcome, Certain):
            return Shocked(outcome.price, self.estimate.std_error)
        return Shocked(self.estimate.price, 0.0) if outcome.key == self.key else outcome


class BookRisk:
    """Takes finished prices, and never changes them."""

    def __init__(
        self, book: Book, estimates: Mapping[str, Estimate], run: Run, greeks: bool, scenarios: Mapping[str, Scenario]
    ) -> None:
        self._book, self._run, self._greeks, self._scenarios = book, run, greeks, scenarios
        self._lines = [line_of(position, estimates) for position in book.positions]
        self._held = [
            None if line.status in ("failed", "expired") else _Held(position, book, line.estimate)
            for position, line in zip(book.positions, self._lines, strict=True)
        ]
        self._failures: dict[tuple[str, str], str] = {}
        """By kind and key. They are not kept, so a resumed run tries again."""
        self._begun, self._open = 0, Counter[int]()
        """How many positions have been reached, and the unfinished tasks of each."""
        self.warnings: list[str] = []
        """Of rows that lack a number or need a caution. Making the tables adds to them."""
        self.figures: list[Figure] = []
        """Those in the tables, likewise."""

    @property
    def is_finished(self) -> bool:
        return next(self._tasks(), None) is None

    def simulate(self, client: "Client", progress: Progress) -> float:
        """Returns the workers' seconds."""
        progress.say("The prices are done. Working out the risk.")

        def tick() -> None:
            progress.risk = max(self._begun - len(self._open), 0) / len(self._held)
            progress.tick()

        runner = Runner(client, self._run.samples, tick)
        with one_blas_thread():
            runner.run(self._tasks())
        progress.risk = 1.0
        return sum(runner.seconds.values())

    def _tasks(self) -> Iterator[_Task]:
        seen: set[tuple[str, str]] = set()

        def is_new(held: _Held, kind: str, key: str) -> bool:
            new = (kind, key) not in seen and self._kept(held, kind, key) is None
            seen.add((kind, key))
            return new

        def task(work: Work[None], number: int, kind: str, keys: list[str]) -> _Task:
            self._open[number] += 1
            return work, functools.partial(self._end, number, kind, keys)

        self._open.clear()
        for number, held in enumerate(self._held):
            self._begun = number + 1
            if not held:
                continue
            if self._greeks and isinstance(held.outcome, Contract) and is_new(held, "greeks", held.greeks_key):
                yield task(self._find_greeks(held, held.outcome), number, "greeks", [held.greeks_key])
            shocked = (moved for moved in map(held.under, self._scenarios.values()) if isinstance(moved, Contract))
            if wanted := {key: moved for moved in shocked if is_new(held, "scenario", key := held.key_under(moved))}:
                yield task(self._find_shocked(held, wanted), number, "scenario", list(wanted))

    def _kept(self, held: _Held, kind: str, key: str) -> Any:
        """A finished figure, unless its price was lost and a later method has drawn that again, on other paths."""
        journal = self._run.journal
        if (stored := journal.get(kind, key)) is None or isinstance(held.outcome, Certain):
            return stored
        return stored if method_of(journal, kind, key) >= method_of(journal, "estimate", held.key) else None

    def _end(self, number: int, kind: str, keys: list[str], failure: JobError | None, seconds: float) -> None:
        self._open[number] -= 1
        if not self._open[number]:
            del self._open[number]
        for key in keys if failure else ():
            self._failures.setdefault((kind, key), str(failure))

    def _find_greeks(self, held: _Held, contract: Contract) -> Work[None]:
        greeks = yield from greeks_of(held.situation, contract, held.estimate, self._run)
        places = {asset: place for place, asset in enumerate(held.situation.assets)}  # a contract knows no names
        keep(
            self._run.journal,
            "greeks",
            held.greeks_key,
            [(name, places.get(asset), *rest) for name, asset, *rest in greeks],
        )

    def _find_shocked(self, held: _Held, contracts: Mapping[str, Contract]) -> Work[None]:
        base = None
        if isinstance(held.outcome, Contract):
            base = yield from base_of(held.outcome, held.estimate, self._run)
        for key, contract in contracts.items():
            try:
                keep(self._run.journal, "scenario", key, (yield from shocked_price(contract, base, self._run)))
            except (JobError, ArithmeticError) as error:
                self._failures["scenario", key] = str(error)

    def greeks(self) -> Table | None:
        if not self._greeks:
            return None
        rows: list[tuple[Any, ...]] = []
        for position, line, held in zip(self._book.positions, self._lines, self._held, strict=True):
            greeks = self._greeks_of(position, held) if held else [] if line.expired else self._blanks(position)
            rows += [(position.id, *greek) for greek in greeks]
        return Table(GREEK_COLUMNS, rows)

    def _greeks_of(self, position: Position, held: _Held) -> list[Greek]:
        if isinstance(held.outcome, Certain):
            greeks = list(exact_greeks(held.situation, held.outcome))
            self.figures.append(Figure("greeks", position.id, None))
        elif (stored := self._kept(held, "greeks", held.greeks_key)) is not None:
            assets = held.situation.assets
            greeks = [Greek(name, "" if place is None else assets[place], *rest) for name, place, *rest in stored]
            self.figures.append(Figure("greeks", position.id, ("greeks", held.greeks_key)))
        else:
            self.warnings.append(f"{position.id} has no Greeks: {self._failures['greeks', held.greeks_key]}")
            return self._blanks(position)
        if lacking := dict.fromkeys(greek.name for greek in greeks if greek.value is None):
            cause = "no path paid, or the price has no derivative at exactly this market"
            self.warnings.append(f"{position.id} has no {', '.join(lacking)}: {cause}")
        return greeks

    def _blanks(self, position: Position) -> list[Greek]:
        """So that the book's sums say that they lack a trade."""
        lookup, written = Lookup.of(self._book.market), position.trade.underlyings if position.trade else ()
        assets = [name for name in map(lookup.asset_names.find, written) if name in self._book.market.assets]
        by_asset = [Greek(name, asset) for name in ("delta", "gamma", "vega") for asset in assets]
        return [*by_asset, Greek("rho", ""), Greek("theta", "")]

    def scenarios(self) -> Table | None:
        if not self._scenarios:
            return None
        rows: list[tuple[Any, ...]] = []
        for line, held in zip(self._lines, self._held, strict=True):
            for name, scenario in self._scenarios.items():
                if held:
                    price, error, message = self._shocked(held, scenario, [line.id, name])
                else:
                    price, error, message = Shocked(0.0, 0.0) if line.expired else Shocked(message="the trade failed")
                change = None if price is None else price - (line.estimate.price or 0.0)
                rows.append((line.id, name, price, change, error, message))
                if held and message:
                    self.warnings.append(f"{line.id} in scenario {name}: {message}")
        return Table(SCENARIO_COLUMNS, rows)

    def _shocked(self, held: _Held, scenario: Scenario, name: list[str]) -> Shocked:
        shocked, key = held.under(scenario), None
        if isinstance(shocked, Contract):
            key = "scenario", held.key_under(shocked)
            stored = self._kept(held, *key)
            shocked = Shocked(*stored) if stored else Shocked(message=self._failures[key])
        elif isinstance(held.outcome, Contract) and shocked == Shocked(held.estimate.price, 0.0):  # it is unmoved
            key = "estimate", held.key
        if shocked.price is None:
            return shocked
        if not math.isfinite(shocked.price + (shocked.std_error or 0.0)):
            return Shocked(message="the price or its error is not a finite number; check the size of the shock")
        self.figures.append(Figure("scenarios", name, key))
        return shocked._replace(message=" | ".join(filter(None, (shocked.message, scenario.caution(held.situation)))))
