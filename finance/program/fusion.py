"""Turns a loop's chain of steps into one observable, so that a script is analysed and run as a built-in product is.

A sum of prices becomes a basket, and a running sum of levels an `Average`; a running maximum or minimum, or a run of
comparisons with one threshold, becomes an `Extreme`. A link that something else reads too stays, or the work would be
done many times.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import reduce

import numpy as np

from .builder import Builder
from .graph import Node, Value
from .observables import Basket, Level
from .operations import Op
from .program import Payment, needed_by

_SUMS = (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE)


def fuse(builder: Builder) -> None:
    """Rewrites the builder's payments."""
    amounts = [payment.amount for payment in builder.payments]
    nodes = needed_by(amounts)
    uses = Counter([*amounts, *(operand for node in nodes for operand in node.operands)])
    links = {
        operand
        for node in nodes
        for operand in node.operands
        if isinstance(operand, Node) and uses[operand] == 1 and _chain(node) and _chain(operand) == _chain(node)
    }
    fused: dict[Value, Value] = {}

    def current(value: Value) -> Value:
        return fused.get(value, value)

    decisions = bytes(builder.decisions)
    for node in nodes:
        builder.site = node.site
        if node in links:
            continue
        if (chain := _chain(node)) and (links.intersection(node.operands) or _joins_two(node)):
            parts = [(current(value), size) for value, size in _parts(node, links)]
            fused[node] = _summed(builder, parts) if chain is Op.ADD else _joined(builder, chain, parts)
        elif node.op is Op.DIVIDE and (ratio := _ratio(builder, *map(current, node.operands))) is not None:
            fused[node] = ratio
        elif any(operand in fused for operand in node.operands):
            fused[node] = builder.apply(node.op, *map(current, node.operands))
    builder.decisions[:] = decisions
    builder.payments[:] = [Payment(current(payment.amount), *payment[1:]) for payment in builder.payments]


def _chain(node: Node) -> Op | None:
    if node.op in _SUMS:
        known = [not isinstance(operand, Node) for operand in node.operands]
        linear = known[1] and node.operands[1] != 0 if node.op is Op.DIVIDE else any(known)
        return Op.ADD if linear or node.op in (Op.ADD, Op.SUBTRACT) else None
    return node.op if node.op in (Op.MAXIMUM, Op.MINIMUM, Op.AND) else None


def _joins_two(node: Node) -> bool:
    """Whether both operands are levels, or comparisons of levels."""
    return all(map(_comparison if node.op is Op.AND else _level, node.operands))


def _parts(root: Node, links: set[Node]) -> Iterator[tuple[Value, float]]:
    """What a chain joins, first to last, each with its coefficient."""
    waiting: list[tuple[Value, float]] = [(root, 1.0)]
    while waiting:
        value, size = waiting.pop()
        if not isinstance(value, Node) or (value is not root and value not in links):
            yield value, size
            continue
        a, b = value.operands
        if value.op in (Op.MULTIPLY, Op.DIVIDE):
            inner, factor = (b, a) if isinstance(b, Node) else (a, b)
            assert not isinstance(factor, Node)
            waiting.append((inner, size * factor if value.op is Op.MULTIPLY else size / factor))
        else:
            waiting += [(b, -size if value.op is Op.SUBTRACT else size), (a, size)]


def _level(value: Value) -> tuple[Basket, float] | None:
    if isinstance(value, Node) and isinstance(value.observable, Level):
        return value.observable.basket, value.latest
    return None


def _ratio(builder: Builder, later: Value, earlier: Value) -> Value | None:
    """One asset's return between two future dates, which has all the moments that a price has."""
    end, start = _level(later), _level(earlier)
    if not (end and start and end[0] is start[0] and len(end[0].assets) == 1 and end[1] > start[1]):
        return None
    return builder.level(builder.basket("sum", np.ones(1), end[0].assets, start[1]), end[1])


def _summed(builder: Builder, parts: list[tuple[Value, float]]) -> Value:
    series: dict[Basket, dict[float, float]] = defaultdict(lambda: defaultdict(float))
    prices: dict[tuple[float, float], list[tuple[Basket, float]]] = defaultdict(list)
    rest: list[Value] = []
    for value, size in parts:
        if not (level := _level(value)):
            rest.append(builder.multiply(value, size))
        elif len(level[0].assets) == 1:
            prices[level[1], level[0].base].append((level[0], size))
        else:
            series[level[0]][level[1]] += size
    for (time, _), held in prices.items():
        basket, size = held[0] if len(held) == 1 else (builder.sum_of(held), 1.0)
        series[basket][time] += size
    averages = [_average(builder, basket, dates) for basket, dates in series.items()]
    return reduce(builder.add, [*averages, *rest])


def _average(builder: Builder, basket: Basket, coefficients: dict[float, float]) -> Value:
    if len(coefficients) > 1:
        return builder.average(basket, *np.array(sorted(coefficients.items())).T)
    ((time, size),) = coefficients.items()
    return builder.multiply(builder.level(basket, time), size)


def _joined(builder: Builder, op: Op, parts: list[tuple[Value, float]]) -> Value:
    series: dict[tuple[Basket, float, float, bool], set[float]] = defaultdict(set)
    rest: list[Value] = []
    for value, _ in parts:
        if op is not Op.AND and (level := _level(value)):
            series[level[0], 1.0 if op is Op.MAXIMUM else -1.0, 0.0, False].add(level[1])
        elif op is Op.AND and (comparison := _comparison(value)):
            (basket, time), side, threshold, strict = comparison
            series[basket, side, threshold, strict].add(time)
        else:
            rest.append(value)
    for (basket, side, threshold, strict), times in series.items():
        extreme = builder.extreme(basket, np.array(sorted(times)), side)
        if op is Op.AND:
            compare = builder.above if strict else builder.at_least
            extreme = compare(threshold, extreme) if side > 0 else compare(extreme, threshold)
        rest.append(extreme)
    return reduce(lambda a, b: builder.apply(op, a, b), rest)


def _comparison(flag: Value) -> tuple[tuple[Basket, float], float, float, bool] | None:
    """For a flag that a level stays below (side 1) or above (−1) a number: these, and whether strictly."""
    strict = not (isinstance(flag, Node) and flag.op is Op.NOT)
    flag = flag if strict or not isinstance(flag, Node) else flag.operands[0]
    if not isinstance(flag, Node) or flag.op is not Op.ABOVE:
        return None
    for (value, threshold), side in ((flag.operands, -1.0), (flag.operands[::-1], 1.0)):
        if (level := _level(value)) and not isinstance(threshold, Node):
            return level, side if strict else -side, threshold, strict
    return None
