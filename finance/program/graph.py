"""Builds expressions, and works out on the way whatever is already known.

A known value is a plain float. Each unknown one is a `Node` with bounds, so a comparison that can only go one way is
known too. That is how a trade ages: its fixings go in as floats, and what is left is what remains to be priced.
"""

import math
from collections.abc import Hashable

from .observables import ROUNDING, Observable
from .operations import ANYTHING, OF_NUMBERS, Interval, Op, add, bounds

TIE, FIRST, SECOND, OPEN = range(4)
"""How a maximum, a minimum or a comparison came out while the program was built."""
_CANCELLATION = 1e-6
"""A threshold is never blurred by more than this share of itself, however large the terms that were netted."""


class Node:
    __slots__ = ("bounds", "graph", "is_flag", "latest", "number", "observable", "op", "operands", "site")

    def __init__(self, graph: "Graph", op: Op, operands: "tuple[Value, ...]", known: Interval) -> None:
        self.graph, self.op, self.operands, self.bounds = graph, op, operands, known
        self.number, self.site = len(graph.nodes), graph.site
        self.observable: Observable | None = None
        self.is_flag = op in (Op.ABOVE, Op.NOT, Op.AND)
        self.latest: float = max([item.latest for item in operands if isinstance(item, Node)], default=0.0)
        """The last time that it reads."""

    def __add__(self, other: "Value") -> "Value":
        return self.graph.add(self, other)

    def __sub__(self, other: "Value") -> "Value":
        return self.graph.subtract(self, other)

    def __rsub__(self, other: "Value") -> "Value":
        return self.graph.subtract(other, self)

    def __mul__(self, other: "Value") -> "Value":
        return self.graph.multiply(self, other)

    def __truediv__(self, other: "Value") -> "Value":
        return self.graph.divide(self, other)

    def __rtruediv__(self, other: "Value") -> "Value":
        return self.graph.divide(other, self)

    def __neg__(self) -> "Value":
        return self.graph.subtract(0.0, self)

    def __bool__(self) -> bool:
        raise TypeError("a value that depends on the path is neither true nor false yet; use Graph.where")

    __radd__, __rmul__ = __add__, __mul__


Value = Node | float


def bounds_of(value: Value) -> Interval:
    return value.bounds if isinstance(value, Node) else (value, value) if value == value else ANYTHING


def is_flag(value: Value) -> bool:
    return value.is_flag if isinstance(value, Node) else value in (0.0, 1.0)


class Graph:
    """Equal expressions are one node. Arguments called `flag` must be flags: `nonzero` makes one of any value."""

    def __init__(self, gross: float = 0.0) -> None:
        self.nodes: dict[Hashable, Node] = {}
        self.site = ""
        """Where in its source the nodes now being made are written, such as "cliquet.py line 4"."""
        self.decisions = bytearray()
        self._gross = gross
        """The size of the terms that a level nets, and so of its rounding."""

    def observe(self, key: Hashable, observable: Observable, known: Interval, latest: float) -> Value:
        if known[0] == known[1]:
            return known[0]
        if (node := self.nodes.get(key)) is None:
            node = self.nodes[key] = Node(self, Op.OBSERVE, (), known)
            node.observable, node.latest = observable, latest
        return node

    def apply(self, op: Op, *operands: Value) -> Value:
        """Any operation, by its code."""
        if op in _METHODS:
            result: Value = getattr(self, _METHODS[op])(*operands)
            return result
        return self._make(op, *operands)

    def _make(self, op: Op, *operands: Value) -> Value:
        if (node := self.nodes.get(key := (op, *operands))) is not None:
            return node
        if Node not in map(type, operands):
            return OF_NUMBERS[op](*operands) if op in OF_NUMBERS else math.nan
        known = bounds(op, *map(bounds_of, operands))
        if known[0] == known[1]:
            return known[0]
        node = self.nodes[key] = Node(self, op, operands, known)
        return node

    def add(self, a: Value, b: Value) -> Value:
        return a if b == 0 else b if a == 0 else self._make(Op.ADD, a, b)

    def subtract(self, a: Value, b: Value) -> Value:
        if a == 1 and isinstance(b, Node) and b.is_flag:
            return self.negation(b)
        return a if b == 0 else 0.0 if a is b and isinstance(a, Node) else self._make(Op.SUBTRACT, a, b)

    def multiply(self, a: Value, b: Value) -> Value:
        for flag, other in ((a, b), (b, a)):
            if isinstance(flag, Node) and flag.is_flag:
                return self.where(flag, other, 0.0)
        return a if b == 1 else b if a == 1 else self._make(Op.MULTIPLY, a, b)

    def divide(self, a: Value, b: Value) -> Value:
        return a if b == 1 else self._make(Op.DIVIDE, a, b)

    def power(self, a: Value, b: Value) -> Value:
        return a if b == 1 else self._make(Op.POWER, a, b)

    def maximum(self, a: Value, b: Value) -> Value:
        return self._pick(Op.MAXIMUM, a, b)

    def minimum(self, a: Value, b: Value) -> Value:
        return self._pick(Op.MINIMUM, a, b)

    def _pick(self, op: Op, a: Value, b: Value) -> Value:
        (a_low, a_high), (b_low, b_high) = bounds_of(a), bounds_of(b)
        gaps = (a_low - b_high, b_low - a_high) if op is Op.MAXIMUM else (b_low - a_high, a_low - b_high)
        decision = FIRST if gaps[0] >= 0 or a is b else SECOND if gaps[1] >= 0 else OPEN
        self.decisions.append(TIE if 0 in gaps else decision)
        if decision == OPEN and is_flag(a) and is_flag(b):
            return self.either(a, b) if op is Op.MAXIMUM else self.both(a, b)
        return a if decision == FIRST else b if decision == SECOND else self._make(op, a, b)

    def above(self, a: Value, b: Value) -> Value:
        """The flag that a > b."""
        (a_low, a_high), (b_low, b_high) = bounds_of(a), bounds_of(b)
        threshold = abs(a_low if isinstance(b, Node) else b_low)
        slack = min(ROUNDING * self._gross, _CANCELLATION * threshold)
        always, never = add(a_low, -b_high) > slack, add(a_high, -b_low) <= slack or (a is b and a == a)
        self.decisions.append(FIRST if always else SECOND if never else OPEN)
        if always or never:
            return float(always)
        if isinstance(a, Node) and a.is_flag and not isinstance(b, Node) and b == b:
            return a
        if isinstance(b, Node) and b.is_flag and not isinstance(a, Node) and a == a:
            return self.negation(b)
        return self._make(Op.ABOVE, a, b)

    def at_least(self, a: Value, b: Value) -> Value:
        return self.negation(self.above(b, a))

    def equal(self, a: Value, b: Value) -> Value:
        return self.both(self.at_least(a, b), self.at_least(b, a))

    def nonzero(self, value: Value) -> Value:
        return value if is_flag(value) else self.negation(self.equal(value, 0.0))

    def negation(self, flag: Value) -> Value:
        if not isinstance(flag, Node):
            return 1.0 - flag
        return flag.operands[0] if flag.op is Op.NOT else self._make(Op.NOT, flag)

    def both(self, flag: Value, other: Value) -> Value:
        if flag == 0 or other == 0 or _are_opposite(flag, other):
            return 0.0
        return flag if other == 1 or flag is other else other if flag == 1 else self._make(Op.AND, flag, other)

    def either(self, flag: Value, other: Value) -> Value:
        return self.negation(self.both(self.negation(flag), self.negation(other)))

    def where(self, flag: Value, a: Value, b: Value) -> Value:
        if not isinstance(flag, Node):
            return a if flag == 1 else b if flag == 0 else math.nan
        if flag.op is Op.NOT:
            return self.where(flag.operands[0], b, a)
        if a == b:
            return a
        if is_flag(a) and is_flag(b):
            if not isinstance(a, Node):
                return self.either(flag, b) if a else self.both(self.negation(flag), b)
            if not isinstance(b, Node):
                return self.either(self.negation(flag), a) if b else self.both(flag, a)
        if flag.op is Op.ABOVE and flag.operands in ((a, b), (b, a)):
            return self.maximum(a, b) if flag.operands == (a, b) else self.minimum(a, b)
        chosen = self._make(Op.WHERE, flag, a, b)
        if isinstance(chosen, Node):
            chosen.is_flag = is_flag(a) and is_flag(b)
        return chosen


def _are_opposite(a: Value, b: Value) -> bool:
    return any(isinstance(x, Node) and x.op is Op.NOT and x.operands[0] is y for x, y in ((a, b), (b, a)))


_METHODS = {
    Op.ADD: "add",
    Op.SUBTRACT: "subtract",
    Op.MULTIPLY: "multiply",
    Op.DIVIDE: "divide",
    Op.POWER: "power",
    Op.MAXIMUM: "maximum",
    Op.MINIMUM: "minimum",
    Op.ABOVE: "above",
    Op.NOT: "negation",
    Op.AND: "both",
    Op.WHERE: "where",
}
