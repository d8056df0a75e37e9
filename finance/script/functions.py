"""The functions that a script may call."""

import ast
import math
from collections.abc import Callable, Iterator
from functools import partial, reduce

from ..program.graph import Value
from ..program.operations import Op
from .arithmetic import Arithmetic
from .prices import Prices, Readings
from .values import NOTHING, Date, Fault, Item, Thing, Vector, choose, choose_item, date, kind, number, possible_times

OF_A_VECTOR = ("sum", "mean", "sorted", "len", "min", "max")
"""Those that take a vector when they have one argument."""


class Functions:
    def __init__(self, arithmetic: Arithmetic, readings: Readings) -> None:
        self._arithmetic, self._graph, self._budget = arithmetic, arithmetic.graph, arithmetic.budget
        self.by_name: dict[str, Callable[..., Thing]] = {
            "level": partial(self._read, readings.level),
            "prices": partial(self._read, readings.prices),
            "performances": partial(self._read, readings.performances),
            "initial_level": readings.initial_level,
            "min": partial(self._extreme, Op.MINIMUM),
            "max": partial(self._extreme, Op.MAXIMUM),
            "sum": self._sum,
            "mean": self._mean,
            "sorted": self._sorted,
            "len": lambda vector: float(len(vector)),
            "abs": partial(self._of_each, lambda x: self._graph.maximum(x, self._graph.subtract(0.0, x))),
            **{op.name.lower(): partial(self._of_each, partial(self._graph.apply, op)) for op in _ELEMENTARY},
            "years": self._years,
        }

    def _read(self, read: Callable[[float], Thing], day: Thing) -> Thing:
        day = date(day, "the time of a price")
        if not day.choice and isinstance(day.time, float):
            return read(day.time)
        options = possible_times(self._graph, self._budget, day)
        found = read(options[0][0] if options else math.nan)
        for time, flag in options[1:]:
            self._budget.spend(1)
            found = choose(self._graph, self._budget, flag, read(time), found)
        return found

    def _years(self, first: Thing, last: Thing) -> Thing:
        def between(s: Item, t: Item) -> Item:
            return self._graph.subtract(date(t, "each end of years").time, date(s, "each end of years").time)

        return self._arithmetic.each(between, first, last)

    def _of_each(self, function: Callable[[Value], Value], thing: Thing) -> Thing:
        return self._arithmetic.each(lambda item, _: function(number(item, "the argument")), thing, 0.0)

    def _pick(self, op: Op, a: Item, b: Item) -> Item:
        if isinstance(a, Date) or isinstance(b, Date):
            first = self._arithmetic.compare_items(ast.Gt if op is Op.MAXIMUM else ast.Lt, a, b)
            return choose_item(self._graph, first, a, b)
        return self._graph.maximum(a, b) if op is Op.MAXIMUM else self._graph.minimum(a, b)

    def _extreme(self, op: Op, first: Thing, *others: Thing) -> Thing:
        pick = partial(self._pick, op)
        if others or not isinstance(first, Vector):
            return reduce(partial(self._arithmetic.each, pick), others, first)
        if isinstance(first, Prices) and (level := first.combined("best" if op is Op.MAXIMUM else "worst")) is not None:
            return level
        self._budget.spend(len(_filled(first)))
        return reduce(pick, first.items)

    def _sum(self, vector: Vector) -> Value:
        if isinstance(vector, Prices) and (level := vector.combined("sum")) is not None:
            return level
        self._budget.spend(len(vector))
        return reduce(self._graph.add, [number(item, "each item of a sum") for item in vector.items], NOTHING)

    def _mean(self, vector: Vector) -> Value:
        count = float(len(_filled(vector)))
        if isinstance(vector, Prices) and (shares := vector.scaled(count, divide=True)) is not None:
            return self._sum(shares)
        return self._graph.divide(self._sum(vector), count)

    def _sorted(self, vector: Vector) -> Vector:
        items = list(vector.items)
        for low, high in _exchanges(len(items)):
            self._budget.spend(2)
            a, b = items[low], items[high]
            items[low], items[high] = self._pick(Op.MINIMUM, a, b), self._pick(Op.MAXIMUM, a, b)
        if isinstance(vector, Prices):
            for at, basket in ((0, vector.combined("worst")), (-1, vector.combined("best"))):
                items[at] = items[at] if basket is None else basket
        return Vector(items)


_ELEMENTARY = (Op.EXP, Op.LOG, Op.SQRT)


def _filled(vector: Vector) -> Vector:
    if not len(vector):
        raise Fault(f"{kind(vector)} has no mean, least or greatest item")
    return vector


def _exchanges(count: int) -> Iterator[tuple[int, int]]:
    """The pairs that Batcher's odd-even merge sort puts in order, one after another, whatever the values."""
    run = 1
    while run < count:
        gap = run
        while gap:
            for first in range(gap % run, count - gap, 2 * gap):
                for low in range(first, min(first + gap, count - gap)):
                    if low // (2 * run) == (low + gap) // (2 * run):
                        yield low, low + gap
            gap //= 2
        run *= 2
