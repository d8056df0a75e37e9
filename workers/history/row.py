"""One priced row's change in value on each day of a history. `revalue_row` can be part of a bundle."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.book import Certain
from ...finance.contract import Contract
from ...finance.errors import InputError
from ...finance.history import Factors, History
from ...finance.situation import Situation
from ...storage.inputs.trades import Entry
from ..estimate.accumulator import REPLICATES
from ..estimate.problem import design_of
from ..jobs import JobError
from ..random.draws import stream_key
from ..risk.basis import basis_of_price
from ..risk.rows import Held
from ..risk.scenarios import base_beside
from ..rows import allowed, contract_of
from ..stages.case import Run
from ..work import Work
from .anchor import Anchor, shares_evaluator
from .rounds import revalued
from .valuers import Move

_DAYS_TOGETHER = 256
"""Whose contracts are held at once."""


class DailyPnl(NamedTuple):
    replicates: Floats
    """Of shape (days, replicates), or (days, 1) if they are certain. They are changes in the value of one unit, which
    today's exchange rate brings to the market's currency. Their spread is the whole error of their mean."""
    doubt: str


def revalue_row(run: Run, entry: Entry, held: Held) -> Work[DailyPnl]:
    """The run's `shared` is the history."""
    row = _Row(allowed(run, held.allowance), entry, held)
    yield from row.revalue()
    return row.pnl()


class _Row:
    def __init__(self, run: Run, entry: Entry, held: Held) -> None:
        history: History = run.shared
        factors = Factors.of(entry.terms, run.market)
        self._run, self._held, self._dates = run, held, history.dates
        self._situation = Situation(entry.trade, run.market)
        self._contract = contract_of(entry, run.market) if held.key else None
        self._price, self._error = held.estimate.price or 0.0, held.estimate.std_error or 0.0
        self._ratios, self._paid_in = history.ratios_of(factors.assets), history.ratios_of([factors.currency])
        self._exchange = history.ratios_of(factors.converted_from) / self._paid_in if factors.converted_from else None
        self._shifts = np.log(self._ratios if self._exchange is None else self._ratios * self._exchange)
        self._changes, self._allowances = np.zeros((len(self._dates), REPLICATES)), np.zeros(len(self._dates))
        self._anchors: list[Anchor] = []
        self._doubt = ""

    def revalue(self) -> Work[None]:
        contract, situation = self._contract, self._situation
        ignores_spots = not (situation.watches_today or situation.model.deterministic.any())
        if not contract and ignores_spots and self._exchange is None and len(situation.spots) < len(self._dates):
            return self._as_forwards()
        keeps_program = ignores_spots and contract and shares_evaluator(contract)
        if contract:
            basis = yield from basis_of_price(contract, self._run)
            self._anchors.append(Anchor(basis, self._held.estimate, self._shifts))
        moving = np.flatnonzero(self._shifts.any(axis=1) | (self._ratios != 1).any(axis=1)).tolist()
        for first in range(0, len(moving), _DAYS_TOGETHER):
            near: dict[Anchor, dict[int, Move]] = defaultdict(dict)
            for day in moving[first : first + _DAYS_TOGETHER]:
                yield from self._place(day, None if keeps_program else self._moved(day), near)
            for anchor, moves in near.items():
                for day, found in (yield from revalued(anchor, moves)).items():
                    self._set(day, anchor, *found)

    def _as_forwards(self) -> None:
        """A value that is certain whatever the spots is linear in them."""
        spots = self._situation.spots
        for ratios, doubled in zip(self._ratios.T, spots + np.diag(spots), strict=True):
            outcome = self._situation.moved(spots=doubled)
            assert isinstance(outcome, Certain)
            self._changes += (ratios[:, None] - 1) * (outcome.price - self._price)

    def _moved(self, day: int) -> Contract | Certain:
        spots, exchange = self._situation.spots * self._ratios[day], self._exchange
        try:
            return self._situation.moved(spots=spots, exchange=None if exchange is None else exchange[day])
        except InputError as error:
            raise JobError(f"under the moves of {self._dates[day]}, {error}") from None

    def _place(self, day: int, moved: Contract | Certain | None, near: dict[Anchor, dict[int, Move]]) -> Work[None]:
        """Near the first anchor that suits it, or as a new one. None stands for today's contract with other spots."""
        if isinstance(moved, Certain):
            self._changes[day], self._allowances[day] = moved.price - self._price, self._error
            return
        for anchor in self._anchors:
            if move := anchor.move_to(day, moved):
                near[anchor][day] = move
                return
        contract = moved or self._moved(day)
        assert isinstance(contract, Contract)
        base = yield from base_beside(contract, self._run.case(design_of(contract, self._run.settings)))
        self._anchors.append(Anchor(base.basis, base.estimate, self._shifts - self._shifts[day]))
        self._set(day, self._anchors[-1], np.zeros(REPLICATES), 0.0)
        if base.estimate.status != "ok" and not self._doubt:
            self._doubt = f"under the moves of {self._dates[day]}, {base.estimate.message}"

    def _set(self, day: int, anchor: Anchor, replicates: Floats, allowance: float) -> None:
        """Another anchor than today's has its own random numbers, so the errors of both prices count."""
        price = anchor.estimate.price or 0.0
        if anchor.estimate is not self._held.estimate:
            allowance = math.hypot(allowance, anchor.estimate.std_error or 0.0, self._error)
        self._changes[day], self._allowances[day] = replicates + (price - self._price), allowance

    def pnl(self) -> DailyPnl:
        rates = self._paid_in
        changes = self._changes * rates + self._price * (rates - 1)
        allowances = self._allowances[:, None] * rates + self._error * np.abs(rates - 1)
        if not np.isfinite(changes).all():
            raise JobError("a change is not a finite number; check the size of the moves")
        if not self._anchors:
            return DailyPnl(changes[:, :1].copy(), self._doubt)
        return DailyPnl(_widened(changes, allowances, self._anchors[0].contract.key), self._doubt)


def _widened(replicates: Floats, allowances: Floats, key: str) -> Floats:
    """With each day's allowance in their spread. It takes one pattern of signs for all days, so that no mean over days
    averages it away, and another for each contract, so that a book's add up as independent errors do."""
    order = np.argsort([stream_key(key, replicate) for replicate in range(REPLICATES)])
    means = replicates.mean(axis=1, keepdims=True)
    noise, extra = replicates - means, allowances * math.sqrt(REPLICATES - 1) * (2 * (order % 2) - 1)
    wanted, reached = (np.linalg.norm(part, axis=1, keepdims=True) for part in (np.hypot(noise, extra), noise + extra))
    return np.asarray(means + (noise + extra) * np.divide(wanted, reached, out=np.ones_like(wanted), where=reached > 0))
