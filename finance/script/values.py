"""What a script computes with: numbers, dates and vectors of either. Any of them may depend on the path."""

import heapq
import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from .. import limits
from ..program.graph import Graph, Node, Value

_serials = itertools.count()


NOTHING: Value = 0.0
ALWAYS: Value = 1.0
"""What sums and runs of flags begin with."""


class Fault(Exception):
    """A mistake at the line that is being unrolled."""


class Date:
    """A time in years from today. One that depends on the path is a choice, by a flag, between two other dates."""

    __slots__ = ("choice", "serial", "time")

    def __init__(self, time: Value, choice: "tuple[Value, Date, Date] | None" = None) -> None:
        self.time, self.choice, self.serial = time, choice, next(_serials)


Item = Value | Date


class Vector:
    """It never changes: setting an item makes another, which has the same `origins`."""

    def __init__(self, items: Sequence[Item], origins: frozenset[int] | None = None) -> None:
        self._items, self.origins = items, origins or frozenset([next(_serials)])

    def __len__(self) -> int:
        return len(self._items)

    def item(self, at: int) -> Item:
        return self._items[at]

    @property
    def items(self) -> Sequence[Item]:
        return self._items

    @cached_property
    def known_times(self) -> frozenset[Value] | None:
        """If it is a schedule."""
        times = [item.time for item in self.items if isinstance(item, Date) and not item.choice]
        return frozenset(times) if len(times) == len(self) else None


Thing = Item | Vector


class Partial(NamedTuple):
    """A variable that has a value only on the paths where a flag is 1."""

    flag: Value
    thing: Thing
    why: str
    """Follows the variable's name, in the message about reading it elsewhere."""


UNSET = Partial(0.0, math.nan, "")


class Budget:
    """Counts the work of unrolling one trade."""

    def __init__(self, graph: Graph) -> None:
        self.steps, self._nodes = 0, graph.nodes

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > limits.SCRIPT_STEPS:
            raise Fault(f"the script takes more than {limits.SCRIPT_STEPS:,} steps, which is the limit")
        if len(self._nodes) > limits.SCRIPT_OPERATIONS:
            raise Fault(f"a path takes more than {limits.SCRIPT_OPERATIONS:,} operations, which is the limit")


def kind(thing: Thing) -> str:
    return (
        "a date"
        if isinstance(thing, Date)
        else f"a vector of {len(thing)}"
        if isinstance(thing, Vector)
        else "a number"
    )


def number(thing: Thing, role: str) -> Value:
    if isinstance(thing, Date | Vector):
        remedy = (
            "years(s, t) and level(t) make numbers of dates" if isinstance(thing, Date) else "take an item, or a sum"
        )
        raise Fault(f"{role} must be a number, not {kind(thing)}; {remedy}")
    return thing


def whole(thing: Thing, role: str) -> int:
    value = number(thing, role)
    if isinstance(value, Node):
        raise Fault(f"{role} cannot depend on prices that are still to come")
    if not value.is_integer():
        raise Fault(f"{role} must be a whole number, not {value:g}")
    return int(value)


def date(thing: Thing, role: str) -> Date:
    if not isinstance(thing, Date):
        raise Fault(f"{role} must be a date, such as expiry or one of a schedule's, not {kind(thing)}")
    return thing


def undefined(like: Item) -> Item:
    return Date(math.nan) if isinstance(like, Date) else math.nan


def choose_item(graph: Graph, flag: Value, a: Item, b: Item) -> Item:
    if a is b or flag == 1 or flag == 0:
        return b if flag == 0 else a
    if isinstance(a, Date) and isinstance(b, Date):
        return a if a.time == b.time else Date(graph.where(flag, a.time, b.time), (flag, a, b))
    if isinstance(a, Date) or isinstance(b, Date):
        raise Fault("is a date on some paths and a number on others")
    return graph.where(flag, a, b)


def choose(graph: Graph, budget: Budget, flag: Value, a: Thing, b: Thing) -> Thing:
    """The first where the flag is 1, else the second. The text of a `Fault` lacks its subject."""
    if not isinstance(a, Vector) and not isinstance(b, Vector):
        return choose_item(graph, flag, a, b)
    if not (isinstance(a, Vector) and isinstance(b, Vector) and len(a) == len(b)):
        raise Fault(f"is {kind(a)} on some paths and {kind(b)} on others")
    budget.steps += len(a)
    return Vector(
        [choose_item(graph, flag, x, y) for x, y in zip(a.items, b.items, strict=True)], a.origins | b.origins
    )


def possible_times(graph: Graph, budget: Budget, day: Date) -> list[tuple[float, Value]]:
    """Each time that a date may be, with the flag that it is."""
    reached: dict[Date, Value] = {day: 1.0}
    waiting, found = [(-day.serial, day)], list[tuple[float, Value]]()
    while waiting:
        budget.spend(1)
        day = heapq.heappop(waiting)[1]
        if day.choice is None:
            assert not isinstance(day.time, Node)
            found.append((day.time, reached[day]))
            continue
        flag, first, second = day.choice
        for part, taken in ((first, flag), (second, graph.negation(flag))):
            if part not in reached:
                heapq.heappush(waiting, (-part.serial, part))
            reached[part] = graph.either(reached.get(part, 0.0), graph.both(reached[day], taken))
    return [(time, flag) for time, flag in reversed(found) if flag != 0]
