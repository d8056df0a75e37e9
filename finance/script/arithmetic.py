"""A script's operators: arithmetic, comparisons and indexing, on numbers, dates and vectors."""

import ast
import math
from collections.abc import Callable, Sequence
from functools import reduce

from ..program.graph import Graph, Node, Value
from ..program.operations import Op
from .prices import Prices
from .values import NOTHING, Budget, Date, Fault, Item, Thing, Vector, choose_item, kind, number, undefined, whole

Operator = Callable[[Graph, Value, Value], Value]


def _floor_divide(graph: Graph, a: Value, b: Value) -> Value:
    return graph.apply(Op.FLOOR, graph.divide(a, b))


ARITHMETIC: dict[type, Operator] = {
    ast.Add: Graph.add,
    ast.Sub: Graph.subtract,
    ast.Mult: Graph.multiply,
    ast.Div: Graph.divide,
    ast.Pow: Graph.power,
    ast.FloorDiv: _floor_divide,
    ast.Mod: lambda graph, a, b: graph.subtract(a, graph.multiply(b, _floor_divide(graph, a, b))),
}
COMPARISONS: dict[type, Operator] = {
    ast.Gt: Graph.above,
    ast.GtE: Graph.at_least,
    ast.Lt: lambda graph, a, b: graph.above(b, a),
    ast.LtE: lambda graph, a, b: graph.at_least(b, a),
    ast.Eq: Graph.equal,
    ast.NotEq: lambda graph, a, b: graph.negation(graph.equal(a, b)),
}
_KEEP_WHOLE = (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.MAXIMUM, Op.MINIMUM, Op.WHERE)
_COPIES_A_STEP = 100
"""Items that can be copied in the time of one step."""


class Arithmetic:
    def __init__(self, graph: Graph, budget: Budget) -> None:
        self.graph, self.budget, self._whole = graph, budget, set[Node]()

    def each(self, operation: Callable[[Item, Item], Item], a: Thing, b: Thing) -> Thing:
        """Item by item. A number or a date goes with every item of a vector."""
        if not isinstance(a, Vector) and not isinstance(b, Vector):
            return operation(a, b)
        self.budget.spend(count := self._length(a, b))
        first, second = (x.items if isinstance(x, Vector) else [x] * count for x in (a, b))
        return Vector(list(map(operation, first, second)))

    @staticmethod
    def _length(a: Thing, b: Thing) -> int:
        lengths = {len(x) for x in (a, b) if isinstance(x, Vector)}
        if len(lengths) > 1:
            raise Fault(f"{kind(a)} and {kind(b)} do not go together")
        return lengths.pop()

    def calculate(self, op: type, a: Thing, b: Thing) -> Thing:
        if op is ast.Mult and isinstance(b, Prices):
            a, b = b, a
        if op in (ast.Mult, ast.Div) and isinstance(a, Prices):
            self.budget.spend(self._length(a, b))
            if (scaled := a.scaled(b, divide=op is ast.Div)) is not None:
                return scaled
        operator, role = ARITHMETIC[op], "each side of arithmetic"
        return self.each(lambda x, y: operator(self.graph, number(x, role), number(y, role)), a, b)

    def compare(self, op: type, a: Thing, b: Thing) -> Thing:
        if op is ast.In or op is ast.NotIn:
            found = self._contains(b, a)
            return found if op is ast.In else self.graph.negation(found)
        return self.each(lambda x, y: self.compare_items(op, x, y), a, b)

    def compare_items(self, op: type, a: Item, b: Item) -> Value:
        if isinstance(a, Date) and isinstance(b, Date):
            return COMPARISONS[op](self.graph, a.time, b.time)
        if isinstance(a, Date) or isinstance(b, Date):
            raise Fault("a date cannot be compared with a number; years(start, t) is a number")
        return COMPARISONS[op](self.graph, a, b)

    def _contains(self, vector: Thing, item: Thing) -> Value:
        if not isinstance(vector, Vector) or isinstance(item, Vector):
            raise Fault(f"write t in dates; here it is {kind(item)} in {kind(vector)}")
        if isinstance(item, Date) and not item.choice and item.time == item.time and vector.known_times is not None:
            return float(item.time in vector.known_times)
        self.budget.spend(len(vector))
        return reduce(self.graph.either, [self.compare_items(ast.Eq, item, other) for other in vector.items], NOTHING)

    def item(self, vector: Vector, index: Thing) -> Item:
        """Where an index that depends on the path is out of range, the item is undefined."""
        if not isinstance(index, Node):
            return vector.item(_place(vector, index))
        places, is_safe = self._places(vector, index)
        found = vector.item(places[0][0]) if is_safe else undefined(vector.item(0))
        for at, flag in places[is_safe:]:
            found = _chosen(self.graph, flag, vector.item(at), found)
        return found

    def with_item(self, vector: Vector, index: Thing, item: Thing) -> Vector:
        if isinstance(item, Vector):
            raise Fault("an item of a vector cannot be a vector")
        items = list(vector.items)
        self.budget.spend(len(items) // _COPIES_A_STEP)
        if not isinstance(index, Node):
            items[_place(vector, index)] = item
            return Vector(items, vector.origins)
        places, is_safe = self._places(vector, index)
        for at, flag in places:
            items[at] = _chosen(self.graph, flag, item, items[at])
        if not is_safe:
            fits = reduce(self.graph.either, [flag for _, flag in places], NOTHING)
            items = [choose_item(self.graph, fits, old, undefined(old)) for old in items]
        return Vector(items, vector.origins)

    def _places(self, vector: Vector, index: Node) -> tuple[Sequence[tuple[int, Value]], bool]:
        """The places that an index may name, each with the flag that it does; and whether it surely names one."""
        count, (low, high) = len(vector), index.bounds
        if not count:
            raise Fault("the vector is empty")
        self.budget.spend(count)
        places = range(math.floor(min(max(low, -count), count)), math.ceil(max(min(high, count - 1), -count)) + 1)
        is_safe = -count <= low and high < count and self._is_whole(index)
        return [(at, self.graph.equal(index, float(at))) for at in places], is_safe

    def _is_whole(self, node: Node) -> bool:
        waiting: list[Value] = [node]
        seen = set[Node]()
        while waiting:
            self.budget.steps += 1
            value = waiting.pop()
            if not isinstance(value, Node):
                if not value.is_integer():
                    return False
            elif not (value.is_flag or value.op is Op.FLOOR or value in self._whole or value in seen):
                if value.op not in _KEEP_WHOLE:
                    return False
                seen.add(value)
                waiting += value.operands
        self._whole |= seen
        return True


def _chosen(graph: Graph, flag: Value, a: Item, b: Item) -> Item:
    try:
        return choose_item(graph, flag, a, b)
    except Fault as fault:
        raise Fault(f"the item {fault}") from None


def _place(vector: Vector, index: Thing) -> int:
    at = whole(index, "an index")
    if not -len(vector) <= at < len(vector):
        raise Fault(f"there is no item {at:g} in {kind(vector)}; the first is item 0")
    return at
