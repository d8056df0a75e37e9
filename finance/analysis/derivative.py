"""Whether a program can be differentiated path by path once its steps are smoothed, and whether a move changed it."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..program.observables import ROUNDING, Average, Extreme, Level, Linear, Opaque
from ..program.operations import Op
from ..program.program import Program, once
from .terms import terms_of


class Step(NamedTuple):
    """A comparison, by its instruction."""

    number: int
    time: float
    """At which it is decided."""
    edge: float
    """For a running extreme, which hardly passes today's level on one side: 1 if the first operand less the second is
    bounded above in that way, and −1 if below. Otherwise 0."""


@once
def steps_of(program: Program) -> list[Step] | None:
    """None if smoothing them would not do: something else jumps or is infinitely steep, or two things that it compares
    may be equal on a whole set of paths."""
    if program.window or program.is_opaque or Op.FLOOR in program.ops:
        return None
    steps = []
    for number, (op, operands) in enumerate(zip(program.ops, program.operands, strict=True)):
        if op is Op.POWER and not (program.constant(operands[1]) or 0.0) >= 1:
            return None
        if op is Op.SQRT and program.ops[operands[0]] in (Op.MAXIMUM, Op.WHERE):
            return None
        if op is Op.ABOVE:
            if (step := _step(program, number)) is None:
                return None
            steps.append(step)
    return steps


def _step(program: Program, number: int) -> Step | None:
    sizes = terms_of(program, *program.operands[number]).coefficients
    read = [item for item in map(program.observables.get, sizes) if isinstance(item, Level | Average | Extreme)]
    are_sums = all(isinstance(item, Linear) and item.basket.kind == "sum" for item in read)
    if not read or len(read) < len(sizes) or not (len(read) == 1 or are_sums):
        return None
    edge = -read[0].side * math.copysign(1, sum(sizes.values())) if isinstance(read[0], Extreme) else 0.0
    return Step(number, max(float(item.times[-1]) for item in read), edge)


def pays_alike(first: Program, second: Program) -> bool:
    """Whether they make the same payments of the same prices, although their dates may have come nearer."""
    if first is second:
        return True
    if (first.ops, first.operands) != (second.ops, second.operands) or not first.decides_like(second):
        return False
    mine, theirs = _numbers(first), _numbers(second)
    return mine.shape == theirs.shape and bool((np.abs(mine - theirs) <= ROUNDING * np.abs(mine)).all())


@once
def _numbers(program: Program) -> Floats:
    constants = [low for op, (low, _) in zip(program.ops, program.bounds, strict=True) if op is Op.CONSTANT]
    read = [item for item in program.observables.values() if not isinstance(item, Opaque)]
    places = {basket: place for place, basket in enumerate(program.baskets)}
    return np.concatenate(
        [
            [*constants, *(payment.amount for payment in program.payments), *(places[item.basket] for item in read)],
            *(part for basket in places for part in (basket.assets, basket.weights)),
            *(item.coefficients for item in read if isinstance(item, Average)),
        ]
    )
