"""How fast a program's payments grow in the prices' tails, and how large they are at today's prices."""

import math
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Flags, Floats
from ..program.observables import Average, Basket, Decision, Function, Opaque, Touch, TouchValue
from ..program.operations import Op, exp, power
from ..program.outlook import Outlook
from ..program.program import Program
from .certainty import payment_bounds
from .terms import summands, terms_of


class Growth(NamedTuple):
    assets: Flags
    """Those whose rise can lift the payments' size without limit."""
    degree: float
    """They grow at most like this power of a price,"""
    inverse_degree: float
    """and like this power of one over a price."""


class _Tails(NamedTuple):
    """Of one instruction."""

    lifts: int = 0
    sinks: int = 0
    """Bit masks of the assets whose rise can take it up, and down, without limit."""
    size: tuple[float, float] = (0.0, 0.0)
    reciprocal: tuple[float, float] = (0.0, 0.0)
    """Degrees in the prices and in their inverses."""

    def scaled(self, factor: float) -> "_Tails":
        return self if factor > 0 else self._replace(lifts=self.sinks, sinks=self.lifts)

    def to_the(self, exponent: float) -> "_Tails":
        size, reciprocal = (self.size, self.reciprocal) if exponent > 0 else (self.reciprocal, self.size)
        either = self.lifts | self.sinks
        return _Tails(either, either, *((abs(exponent) * p, abs(exponent) * q) for p, q in (size, reciprocal)))

    def times(self, other: "_Tails") -> "_Tails":
        either = self.lifts | self.sinks | other.lifts | other.sinks
        pairs = (self.size, other.size), (self.reciprocal, other.reciprocal)
        return _Tails(either, either, *((a[0] + b[0], a[1] + b[1]) for a, b in pairs))

    def beside(self, other: "_Tails") -> "_Tails":
        """Of a sum of the two, or a choice between them."""
        pairs = (self.size, other.size), (self.reciprocal, other.reciprocal)
        degrees = ((max(a[0], b[0]), max(a[1], b[1])) for a, b in pairs)
        return _Tails(self.lifts | other.lifts, self.sinks | other.sinks, *degrees)


def growth_of(program: Program, outlook: Outlook) -> Growth:
    """A user's function is taken to grow like every price."""
    count, tails = len(outlook.reach), list[_Tails]()
    if not any(_is_unbounded(bound) for payment in program.payments for bound in program.bounds[payment.amount]):
        return Growth(np.zeros(count, dtype=np.bool_), 0.0, 0.0)
    for number, (low, high) in enumerate(program.bounds):
        lifts, sinks, size, reciprocal = _tails(program, number, tails, count)
        size = size if _is_unbounded(high - low) else (0.0, 0.0)
        reciprocal = (0.0, 0.0) if low > 1 / limits.MAGNITUDE else reciprocal
        tails.append(_Tails(lifts * _is_unbounded(high), sinks * _is_unbounded(low), size, reciprocal))
    total = _Tails()
    for payment, (low, high) in zip(program.payments, payment_bounds(program, outlook), strict=True):
        if _is_unbounded(high - low):
            total = total.beside(tails[payment.amount])
    mask = (total.lifts | total.sinks) * (total.size[0] > 0)
    assets = np.unpackbits(np.frombuffer(mask.to_bytes(count // 8 + 1, "little"), np.uint8), bitorder="little")
    return Growth(assets[:count].astype(np.bool_), *total.size)


def _is_unbounded(bound: float) -> bool:
    """One over the least price is finite only because that is kept above 0."""
    return abs(bound) > limits.MAGNITUDE


def _mask(basket: Basket, chosen: Flags) -> int:
    return sum(1 << asset for asset in basket.assets[chosen].tolist())


def _tails(program: Program, number: int, tails: list[_Tails], count: int) -> _Tails:
    op, operands, everything = program.ops[number], [tails[at] for at in program.operands[number]], (1 << count) - 1
    if op is Op.OBSERVE:
        observable = program.observables[number]
        if isinstance(observable, Function):
            return _Tails(everything, everything, (1.0, 0.0))
        if isinstance(observable, Touch | TouchValue | Decision):
            return _Tails()
        basket = observable.basket
        masks = _mask(basket, basket.weights > 0), _mask(basket, basket.weights < 0)
        level = _Tails(*masks, (1.0, 0.0), (0.0, float(program.bounds[number][0] > 0)))
        if isinstance(observable, Average):
            return level.scaled(observable.coefficients.max()).beside(level.scaled(observable.coefficients.min()))
        return level
    if parts := summands(program, number):
        scaled = [tails[part].scaled(factor) for part, factor in parts]
        return scaled[0].beside(scaled[-1])
    if op in (Op.MAXIMUM, Op.MINIMUM, Op.WHERE, Op.FLOOR):
        return operands[-1].beside(operands[-min(len(operands), 2)])
    if op in (Op.MULTIPLY, Op.DIVIDE):
        return operands[0].times(operands[1].to_the(1.0 if op is Op.MULTIPLY else -1.0))
    if op is Op.SQRT:
        return operands[0].to_the(0.5)
    explosive = _Tails(everything, 0, (math.inf, 0.0))
    if op is Op.POWER:
        low, high = program.bounds[program.operands[number][1]]
        return explosive if math.isinf(high - low) else operands[0].to_the(low).beside(operands[0].to_the(high))
    if op is not Op.EXP:
        return _Tails()
    product = _Tails()  # as in a geometric mean
    for term, size in terms_of(program, program.operands[number][0]).coefficients.items():
        if program.ops[term] is Op.LOG:
            product = product.times(tails[program.operands[term][0]].to_the(size))
        elif math.isinf(program.bounds[term][size > 0]):
            return explosive
    return product


def natural_scale(program: Program, spots: Floats) -> float:
    """The size of the payments if every level stayed at its gross value today and every condition held. Strikes, floors
    and caps do not count."""
    sizes: list[float] = []
    for number, (op, operands) in enumerate(zip(program.ops, program.operands, strict=True)):
        given = [sizes[operand] for operand in operands]
        observable = program.observables.get(number)
        if op is Op.CONSTANT:
            size = abs(program.bounds[number][0])
        elif observable is not None and not isinstance(observable, Opaque | Touch | TouchValue):
            size = observable.basket.size(spots)
        elif op in (Op.ADD, Op.SUBTRACT, Op.MAXIMUM, Op.MINIMUM, Op.WHERE, Op.FLOOR):
            moving = [sizes[operand] for operand in operands[-2:] if program.constant(operand) is None]
            size = max(moving or given[-2:])
        elif op in (Op.MULTIPLY, Op.DIVIDE):
            size = given[0] * (given[1] if op is Op.MULTIPLY else 1 / (given[1] or 1.0))
        elif op in (Op.SQRT, Op.POWER):
            size = power(given[0], 0.5 if op is Op.SQRT else program.constant(operands[1]) or 1.0)
        elif op is Op.EXP:
            terms = terms_of(program, operands[0])
            logs = [(program.operands[at][0], by) for at, by in terms.coefficients.items() if program.ops[at] is Op.LOG]
            size = exp(sum(by * math.log(sizes[at] or 1.0) for at, by in logs) + terms.constant)
        else:
            size = 1.0
        sizes.append(min(size, max(map(abs, program.bounds[number]))))
    scale = max(sizes[payment.amount] for payment in program.payments)
    return scale if 0 < scale < math.inf else 1.0
