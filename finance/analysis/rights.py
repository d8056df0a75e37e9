"""A program's rights to end early, as the stages of a stopping problem: what each pays, and what is known by then."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..market.curve import ZeroCurve
from ..program.builder import Builder
from ..program.graph import Graph, Node, Value, bounds_of
from ..program.observables import LEADS, Average, Basket, Decision, Extreme, Level
from ..program.operations import ANYTHING, Op
from ..program.program import Payment, Program, finished, needed_by, rebuilt

_MOST_STATES, _MOST_FLAGS = 4, 3
"""The latest so many serve as regressors. What a policy loses for want of the others is measured like any loss."""


class Stage(NamedTuple):
    """One right. Its numbers are those of columns."""

    decision: Decision
    amount: int
    available: int
    flows: range
    """What is paid after it, and before the next right."""
    states: tuple[int, ...]
    flags: tuple[int, ...]
    """These two are what the rest of the program remembers of the path so far."""
    is_last: bool
    """Whether all that follows is known by then."""
    can_wait: bool
    """Whether nothing that follows can go against its side, which then never ends the trade for nothing."""


@dataclass(frozen=True, eq=False)
class Rights:
    columns: Program
    """Its payments are the columns, on a path that nobody ends."""
    first_flows: range
    stages: tuple[Stage, ...]
    basket: Basket | None
    """The level that matters most."""
    has_ridge: bool
    """Whether it is an American whose payoff has a concave kink: a cap, a call on the worst or a put on the best."""
    least: float
    most: float
    """Bounds on the price, from a right that can be used today."""

    @property
    def is_american(self) -> bool:
        return any(stage.decision.halvings for stage in self.stages)

    @property
    def shape(self) -> list[tuple[int, int]]:
        """A policy fits any rights of the same shape."""
        return [(len(stage.states), len(stage.flags)) for stage in self.stages]


def rights_of(builder: Builder, curve: ZeroCurve) -> Rights | None:
    if not builder.rights:
        return None
    written, places = _as_if_never_ended(builder)
    graph = Graph()
    values = _without_decisions(finished(written), graph)
    columns = [payment._replace(amount=value) for payment, value in zip(written, values, strict=True)]
    ends = [*places[1:], len(columns)]
    nodes = needed_by(values)
    born, needed = np.array([node.latest for node in nodes]), _last_needs(nodes, columns)
    stages = []
    for right, place, end in zip(builder.rights, places, ends, strict=True):
        time, side, later = right.decision.time, right.decision.side, columns[place + 2 : len(written)]
        remembered = [nodes[at] for at in np.flatnonzero((born <= time) & (needed > time))]
        remembered += _partial_readings(graph, nodes, time)
        kinds = ([node for node in remembered if node.is_flag == flag] for flag in (False, True))
        states, flags = (
            tuple(_added(columns, node) for node in some[-most:])
            for some, most in zip(kinds, (_MOST_STATES, _MOST_FLAGS), strict=True)
        )
        is_last = end == len(written) and all(_latest(item.amount) <= time for item in later)
        can_wait = all(min(side * bound for bound in bounds_of(item.amount)) >= 0 for item in later if item.label)
        stages.append(Stage(right.decision, place, place + 1, range(place + 2, end), states, flags, is_last, can_wait))
    today = _limits(builder, columns[: places[0] + 2], curve)
    has_ridge = any(_has_ridge(right.amount, 1) for right in builder.rights if right.decision.halvings)
    return Rights(finished(columns), range(places[0]), tuple(stages), _main_basket(nodes), has_ridge, *today)


def _has_ridge(value: Value, sign: int) -> bool:
    """Of an option's payoff, or of a part that enters it with this sign."""
    if not isinstance(value, Node):
        return False
    if isinstance(value.observable, Level):
        return LEADS[value.observable.basket.kind] == -sign
    signs = (sign, -sign if value.op is Op.SUBTRACT else sign)
    return value.op is Op.MINIMUM or any(map(_has_ridge, value.operands, signs))


def _limits(builder: Builder, first: Sequence[Payment[Value]], curve: ZeroCurve) -> tuple[float, float]:
    """`first` holds the columns up to those of the first right."""
    if builder.at_once:
        return builder.at_once.amount * curve.discount(builder.at_once.due), math.inf
    decision, (*paid, available) = builder.rights[0].decision, first
    if decision.time or available.amount != 1:
        return -math.inf, math.inf
    value = sum(bounds_of(item.amount)[0] * curve.discount(item.due) for item in paid)
    return (value, math.inf) if decision.side > 0 else (-math.inf, value)


def _as_if_never_ended(builder: Builder) -> tuple[list[Payment[Value]], list[int]]:
    """The payments, with each right's in two columns, of its amount and of whether it may be used; and their places.
    Only amounts have labels."""
    by_payment = {right.payment: right for right in builder.rights}
    columns, places = list[Payment[Value]](), []
    for number, payment in enumerate(builder.payments):
        fixed = max(payment.fixed - builder.elapsed, 0.0)
        if right := by_payment.get(number):
            places.append(len(columns))
            columns += [Payment(right.amount, fixed, payment.due, "right"), Payment(right.available, fixed, 0.0)]
        else:
            columns.append(Payment(payment.amount, fixed, payment.due, "flow"))
    return columns, places


def _without_decisions(program: Program, graph: Graph) -> list[Value]:
    def observe(number: int) -> Value:
        if isinstance(item := program.observables[number], Decision):
            return 0.0
        return graph.observe(number, item, program.bounds[number], float(item.times[-1]))

    values = rebuilt(program, graph, observe)
    return [values[payment.amount] for payment in program.payments]


def _latest(value: Value) -> float:
    return value.latest if isinstance(value, Node) else 0.0


def _last_needs(nodes: Sequence[Node], columns: Sequence[Payment[Value]]) -> Floats:
    """For each node, the last time at which something that reads it becomes known or is fixed."""
    needs = dict.fromkeys(nodes, 0.0)
    reads = [(operand, node.latest) for node in nodes for operand in node.operands]
    for value, time in (*reads, *((payment.amount, payment.fixed) for payment in columns)):
        if isinstance(value, Node):
            needs[value] = max(needs[value], time)
    return np.array(list(needs.values()))


def _partial_readings(graph: Graph, nodes: Sequence[Node], time: float) -> Iterator[Node]:
    """Of each average or extreme that has begun and not ended. An extreme that is only compared with a number is
    remembered as the flag of that."""
    for node in nodes:
        item = node.observable
        if not isinstance(item, Average | Extreme) or not item.times[0] <= time < item.times[-1]:
            continue
        count = int(item.times.searchsorted(time, "right"))
        part = replace(item, times=item.times[:count])
        part = replace(part, coefficients=part.coefficients[:count]) if isinstance(part, Average) else part
        so_far = graph.observe(part, part, ANYTHING, time)
        readers = [other for other in nodes if node in other.operands]
        tests = [other for other in readers if other.op is Op.ABOVE and len(set(map(type, other.operands))) == 2]
        if isinstance(item, Extreme) and len(tests) == len(readers):
            found = [graph.above(*(so_far if each is node else each for each in test.operands)) for test in tests]
        else:
            found = [so_far]
        yield from (value for value in found if isinstance(value, Node))


def _added(columns: list[Payment[Value]], node: Node) -> int:
    columns.append(Payment(node, 0.0, 0.0))
    return len(columns) - 1


def _main_basket(nodes: Sequence[Node]) -> Basket | None:
    """The widest. A script may read its assets one by one, and then they make a basket as it combines them."""
    read = [node.observable for node in nodes if isinstance(node.observable, Level | Average | Extreme)]
    if not read:
        return None
    widest = max((item.basket for item in reversed(read)), key=lambda basket: len(basket.assets))
    weights = {int(item.basket.assets[0]): float(item.basket.weights[0]) for item in read}
    if len(widest.assets) > 1 or len(weights) == 1:
        return widest
    picks = (node.op for node in nodes if node.op in (Op.MAXIMUM, Op.MINIMUM) and all(map(_is_level, node.operands)))
    op, held = next(picks, None), (np.array(list(weights)), np.array(list(weights.values())))
    return Basket("best" if op is Op.MAXIMUM else "worst" if op is Op.MINIMUM else "sum", *held, widest.base)


def _is_level(value: Value) -> bool:
    return isinstance(value, Node) and isinstance(value.observable, Level)


def known_value(rights: Rights, curve: ZeroCurve) -> float | None:
    """By backward induction, if nothing is left to chance."""
    if rights.columns.observables:
        return None
    values = [rights.columns.bounds[item.amount][0] for item in rights.columns.payments]
    total, discounts = 0.0, [curve.discount(item.due) for item in rights.columns.payments]
    for stage in reversed(rights.stages):
        total += sum(values[at] * discounts[at] for at in stage.flows)
        if values[stage.available]:
            total = (max if stage.decision.side > 0 else min)(total, values[stage.amount] * discounts[stage.amount])
    return max(total + sum(values[at] * discounts[at] for at in rights.first_flows), rights.least)
