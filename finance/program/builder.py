"""What a product writes its program with: the prices, past and future, and its payments.

Times are in years from the valuation date. What is read of the past comes back as a float, so a product is written
once, for its first day, and ages by itself.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .graph import FIRST, SECOND, TIE, Graph, Node, Value
from .observables import Average, Basket, BasketKind, Decision, Extreme, Function, Level, Observable, Touch, TouchValue
from .operations import ANYTHING
from .outlook import Outlook
from .program import Payment

History = Callable[[Floats], Floats]
"""Prices at times up to today, of shape (times, assets)."""


class LookAhead(ValueError):
    """A payment depends on prices after the date that fixes it."""


class Event(NamedTuple):
    """Something that may happen to a trade. The mean of its flag over the paths is its chance."""

    label: str
    time: float
    flag: Value


class Right(NamedTuple):
    decision: Decision
    amount: Value
    available: Value
    payment: int
    """The place among the payments of that which it makes."""


class Upcoming(NamedTuple):
    """An observation, today or later, that compares the trade's level with a threshold."""

    time: float
    kind: str
    threshold: float
    level: float
    """Today's."""


class Builder(Graph):
    def __init__(
        self,
        history: History,
        outlook: Outlook,
        due: Callable[[float], float] = float,
        gross: float = 0.0,
        elapsed: float = 0.0,
    ) -> None:
        """`due` gives the time of payment for a time of fixing. Theta lets a moment elapse, in which no date passes."""
        super().__init__(gross)
        self.history, self.outlook, self.due, self.elapsed = history, outlook, due, elapsed
        self.payments: list[Payment[Value]] = []
        """Those that are due today or later."""
        self.settled: list[Payment[Value]] = []
        """Those that were due before today."""
        self.rights: list[Right] = []
        self.at_once: Payment[float] | None = None
        """What the holder of an American can have today. It is a floor on the price, and no part of the program."""
        self.events: list[Event] = []
        self.upcoming: list[Upcoming] = []
        """Rising in time. Neither these nor the events are part of the program that is priced."""
        self.reads_today = False
        self._baskets: dict[object, Basket] = {}

    @property
    def dates(self) -> list[float]:
        """The last time of each reading so far, and the times of the payments. None of an American that has begun,
        whose dates move on as time elapses."""
        if self.at_once:
            return []
        readings = [node.latest for node in self.nodes.values() if node.observable is not None]
        return readings + [time for payment in self.payments for time in (payment.fixed, payment.due)]

    def basket(self, kind: BasketKind, weights: Floats, assets: Ints | None = None, base: float = 0.0) -> Basket:
        """Of all underlyings, unless `assets` names some. A `base` is in the future, and not after any reading."""
        assets = np.arange(len(weights)) if assets is None else assets
        kind = kind if len(assets) > 1 else "sum"
        base = base and base - self.elapsed
        if (key := (kind, weights.tobytes(), assets.tobytes(), base)) not in self._baskets:
            self._baskets[key] = Basket(kind, assets, weights, base)
        return self._baskets[key]

    def sum_of(self, held: list[tuple[Basket, float]]) -> Basket:
        """One basket for so many units of each of some sums, which have one base."""
        assets, places = np.unique(np.concatenate([basket.assets for basket, _ in held]), return_inverse=True)
        weights = np.bincount(places, np.concatenate([basket.weights * units for basket, units in held]))
        key = "sum", weights.tobytes(), assets.tobytes(), held[0][0].base
        return self._baskets.setdefault(key, Basket("sum", assets, weights.astype(np.float64), held[0][0].base))

    def past_levels(self, basket: Basket, times: Floats) -> Floats:
        """At those of the times that are not in the future."""
        if not len(past := times[times <= 0]):
            return past
        weighted = self.history(past)[:, basket.assets] * basket.weights
        if past[-1] == 0:
            self.reads_today = True
            if basket.kind != "sum":  # which asset leads today is a decision like any other
                leads = weighted[-1] == basket.combine(weighted[-1])
                self.decisions.extend(np.where(leads, TIE if leads.sum() > 1 else FIRST, SECOND).tolist())
        return basket.combine(weighted)

    def level(self, basket: Basket, time: float) -> Value:
        if time <= 0:
            return float(self.past_levels(basket, np.array([time]))[0])
        if time - self.elapsed == basket.base:
            return float(basket.combine(basket.weights))
        level = Level(basket, time - self.elapsed)
        return self.nodes[level] if level in self.nodes else self._read(level, level, time)

    def average(self, basket: Basket, times: Floats, coefficients: Floats) -> Value:
        """Σ coefficient × level, over rising times."""
        past = self.past_levels(basket, times)
        known = float(coefficients[: len(past)] @ past)
        used = np.flatnonzero(coefficients[len(past) :]) + len(past)
        if len(used) <= 1:
            return sum((self.level(basket, float(times[at])) * float(coefficients[at]) for at in used), start=known)
        average = Average(basket, times[used] - self.elapsed, coefficients[used])
        key = basket, average.times.tobytes(), average.coefficients.tobytes()
        return self._read(key, average, times[used[-1]]) + known

    def extreme(self, basket: Basket, times: Floats, side: float, *, continuous: bool = False) -> Value:
        """The highest (`side` 1) or lowest (−1) level at rising times, of which there is at least one. If `continuous`,
        also at every instant up to the last of them, from the first or from today."""
        pick, past = self.maximum if side > 0 else self.minimum, self.past_levels(basket, times).tolist()
        future, known = times[len(past) :], list[Value]()
        if past:  # today's level moves with the spots, so it is compared on its own
            earlier = (max if side > 0 else min)(past[:-1], default=-side * math.inf)
            known.append(pick(earlier, past[-1]))
        if continuous and len(times) > 1 and len(future):
            window = np.array([max(times[0] - self.elapsed, 0.0), times[-1] - self.elapsed])
            known.append(
                self._read((basket, window.tobytes(), side, True), Extreme(basket, window, side, True), times[-1])
            )
        elif len(future) > 1:
            extreme = Extreme(basket, future - self.elapsed, side)
            known.append(self._read((basket, future.tobytes(), side), extreme, times[-1]))
        elif len(future):
            known.append(self.level(basket, float(future[0])))
        return known[0] if len(known) == 1 else pick(known[1], known[0])

    def touches(
        self,
        basket: Basket,
        times: Floats,
        lower: float,
        upper: float,
        *,
        continuous: bool = False,
        strict: bool = False,
    ) -> Value:
        """The flag that the level is at or beyond a barrier at any of the times, as `extreme` takes them; if `strict`,
        beyond it. Either barrier may be infinite."""
        beyond = self.above if strict else self.at_least
        past, future = times[times <= 0], times[times > 0]
        if continuous and len(past) and len(future):
            future = np.array([math.ulp(0.0), future[-1]])
        touched: Value = 0.0
        barriers = [lower, upper]
        for some in (past, future):
            for at, side in enumerate((-1.0, 1.0)):
                if len(some) and math.isfinite(barriers[at]) and touched != 1:
                    extreme = self.extreme(basket, some, side, continuous=continuous)
                    flag = beyond(extreme, barriers[at]) if side > 0 else beyond(barriers[at], extreme)
                    touched = self.either(touched, flag)
                    if some is future and flag == 0:
                        barriers[at] = side * math.inf
        if not (continuous and len(future) > 1 and isinstance(touched, Node)):
            return touched
        window = np.array([0.0 if len(past) else future[0] - self.elapsed, future[-1] - self.elapsed])
        key = Touch, basket, window.tobytes(), *barriers
        flag = self._read(key, Touch(basket, window, *barriers), future[-1])
        assert isinstance(flag, Node)
        flag.is_flag = True
        return flag

    def function(self, function: Callable[[Floats], Floats], fingerprint: str, times: Floats) -> Value:
        self.reads_today |= bool((times == 0).any())
        past, future = self.history(times[times <= 0]), times[times > 0]
        return self.observe(fingerprint, Function(function, fingerprint, past, future - self.elapsed), ANYTHING, 0.0)

    def _read(self, key: object, observable: Observable, latest: float) -> Value:
        return self.observe(key, observable, self.outlook.bounds(observable), float(latest))

    def pay(self, amount: Value, time: float, label: str = "") -> None:
        """An amount that is fixed at this time. What was due before today is gone."""
        if isinstance(amount, Node) and amount.latest > time:
            raise LookAhead(amount.latest)
        if (due := self.due(time)) >= 0:
            self.payments.append(Payment(amount, time, due and due - self.elapsed, label))
        else:
            self.settled.append(Payment(amount, time, due, label))

    def right(self, amount: Value, available: Value, time: float, side: float, label: str, halvings: int = 0) -> Value:
        """Lets the holder (`side` 1) or the issuer (−1) end the trade for this payment. Gives the flag that they do, on
        which the product must stop. A trade that is still in the book has used no past right."""
        if time < 0 or available == 0:
            return 0.0
        known = (value.latest for value in (amount, available) if isinstance(value, Node))
        if (latest := max([*known, *(payment.fixed for payment in self.payments)], default=0.0)) > time:
            raise LookAhead(latest)
        decision = Decision(len(self.rights), time and time - self.elapsed, side, halvings)
        used = self._read(decision, decision, time)
        assert isinstance(used, Node)
        used.is_flag = True
        self.rights.append(Right(decision, amount, available, len(self.payments)))
        self.pay(self.where(ended := self.both(available, used), amount, 0.0), time, label)
        return ended

    def event(self, label: str, time: float, flag: Value) -> None:
        self.events.append(Event(label, time, flag))

    def pay_at_touch(
        self, amount: float, basket: Basket, times: Floats, lower: float, upper: float, label: str
    ) -> None:
        """When a continuous barrier is first touched, from the first of two times, which is not past, to the second."""
        start, end = float(times[0]), float(times[-1])
        days = np.arange(math.floor(start * 365), math.ceil(end * 365) + 1) / 365 if self.due(end) != end else times[:0]
        due = np.array([self.due(day) for day in days.tolist()])
        touch = Touch(basket, np.array([max(start - self.elapsed, 0.0), end - self.elapsed]), lower, upper)
        value = self._read(touch, TouchValue(touch, days - self.elapsed, due - self.elapsed), end)
        self.payments.append(Payment(value * amount, end, 0.0, label))
