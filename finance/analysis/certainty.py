"""How much a program can pay, and its value if that takes no simulation."""

import math
from collections.abc import Iterator, Mapping

from ..market.curve import ZeroCurve
from ..program.observables import Extreme, Level, Linear, Touch
from ..program.operations import Interval, Op, bounds
from ..program.outlook import Limit, Outlook
from ..program.program import Program
from .terms import Literal, gates, terms_of

_MOST_GATED = 4
"""Each payment that is bounded under its own conditions takes a pass, so only so many are."""


def payment_bounds(program: Program, outlook: Outlook, *, narrower: bool = False) -> list[Interval]:
    """Of each payment. Where it pays, its conditions hold, which may bound it further: an up-and-out call pays no more
    than its barrier less its strike. The outlook is that which built the program, or else a `narrower` one."""
    known = _bounds_under(program, outlook) if narrower else program.bounds
    found = []
    for amount, *_ in program.payments:
        low, high = known[amount]
        if len(program.payments) <= _MOST_GATED:
            literals, rest = gates(program, amount)
            limits = [limit for literal in literals for limit in _limits(program, literal)]
            if limits and (len(literals) > 1 or rest is not None):
                paying = _bounds_under(program, outlook.assuming(limits))
                least, most = paying[amount] if paying else (0.0, 0.0)
                low, high = max(low, min(least, 0.0)), min(high, max(most, 0.0))
        found.append((low, high))
    return found


def bounds_if(program: Program, outlook: Outlook, choices: Mapping[int, bool]) -> list[Interval]:
    """Of each payment, if the choices that some instructions make always fall as given."""
    known = _bounds_under(program, outlook, choices)
    return [known[payment.amount] for payment in program.payments]


def certain_value(program: Program, outlook: Outlook, curve: ZeroCurve) -> float | None:
    """Known amounts are worth themselves, and sums of prices their forwards."""
    total = 0.0
    for payment, known in zip(program.payments, payment_bounds(program, outlook), strict=True):
        if known != (0.0, 0.0):
            if (mean := known_mean(program, payment.amount, known, outlook)) is None:
                return None
            total += curve.discount(payment.due) * mean
    return total


def forward_of(observable: Linear, outlook: Outlook) -> float:
    """The mean, for a sum basket."""
    basket = observable.basket
    return float(observable.coefficients @ outlook.relative_forwards(basket, observable.times) @ basket.weights)


def known_mean(program: Program, number: int, known: Interval, outlook: Outlook) -> float | None:
    """Of an instruction with these bounds, if it is a sum of prices."""
    if program.ops[number] is Op.MAXIMUM:  # most of a book
        return None
    coefficients, total = terms_of(program, number)
    for term, size in coefficients.items():
        observable = program.observables.get(term)
        if not isinstance(observable, Linear) or observable.basket.kind != "sum" or not outlook.knows_means:
            return None
        total += size * forward_of(observable, outlook)
    return min(max(total, known[0]), known[1])


def _bounds_under(program: Program, outlook: Outlook, choices: Mapping[int, bool] | None = None) -> list[Interval]:
    """Of every instruction; or empty, if the outlook's assumptions cannot all hold."""
    known: list[Interval] = []
    for number, (op, operands) in enumerate(zip(program.ops, program.operands, strict=True)):
        if op is Op.CONSTANT:
            known.append(program.bounds[number])
        elif op is Op.OBSERVE:
            known.append(outlook.bounds(program.observables[number]))
            if known[-1][0] > known[-1][1]:
                return []
        else:
            known.append(bounds(op, *map(known.__getitem__, operands)))
            if choices and number in choices:
                known[-1] = _chosen(op, known[-1], [known[operand] for operand in operands], choices[number])
    return known


def _chosen(op: Op, either: Interval, operands: list[Interval], holds: bool) -> Interval:
    """`holds` is the value of the choice's flag, as `thresholds.branches_of` makes it."""
    if op in (Op.ABOVE, Op.AND):
        return float(holds), float(holds)
    if op is Op.FLOOR:
        return either if holds else (either[0], either[0])
    low, high = operands[-2 if holds != (op is Op.MINIMUM) else -1]
    return min(max(low, either[0]), either[1]), max(min(high, either[1]), either[0])


def _limits(program: Program, literal: Literal) -> Iterator[Limit]:
    if isinstance(touch := program.observables.get(literal.flag), Touch) and not literal.holds:
        for side, threshold in ((-1.0, touch.lower), (1.0, touch.upper)):
            if math.isfinite(threshold):
                yield Limit(touch.basket, touch.times, True, side, threshold)
    elif program.ops[literal.flag] is Op.ABOVE:
        larger, smaller = program.operands[literal.flag][:: 1 if literal.holds else -1]
        for watched, other, side in ((smaller, larger, 1.0), (larger, smaller, -1.0)):
            observable, limit = program.observables.get(watched), program.constant(other)
            if limit is not None and isinstance(observable, Level):
                yield Limit(observable.basket, observable.times, False, side, limit)
            elif limit is not None and isinstance(observable, Extreme) and observable.side == side:
                yield Limit(observable.basket, observable.times, observable.continuous, side, limit)
