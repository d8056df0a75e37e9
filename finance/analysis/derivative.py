"""Whether a program can be differentiated path by path once its steps are smoothed, and whether a move changed it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..program.observables import ROUNDING, Average, Extreme, Level, Linear, Opaque
from ..program.operations import Op
from ..program.program import Program, once
from .terms import Terms, terms_of

_TIGHT = 4e-3
"""Of a level. Between two kinks so near, a few thousand paths have only a few dozen to show the slope."""
_KINKS = (Op.MAXIMUM, Op.MINIMUM)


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
    if program.window or program.is_opaque or Op.FLOOR in program.ops or has_tight_spread(program):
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


@once
def has_tight_spread(program: Program) -> bool:
    """Whether two of its kinks all but make a jump, like those of a call spread that stands for a digital."""
    levels = defaultdict[tuple[tuple[int, float], ...], list[float]](list)
    for op, operands in zip(program.ops, program.operands, strict=True):
        for sizes, constant in _gaps(program, terms_of(program, *operands)) if op in _KINKS else ():
            first = sizes[min(sizes)]
            levels[tuple((at, round(sizes[at] / first, 9)) for at in sorted(sizes))].append(constant / first)
    rising = (np.sort(each) for each in levels.values() if len(each) > 1)
    shares = (np.diff(each) / (np.abs(each[1:]) + np.abs(each[:-1]) + 1e-300) * 2 for each in rising)
    return any(((share > ROUNDING) & (share < _TIGHT)).any() for share in shares)


def _gaps(program: Program, gap: Terms) -> Iterator[Terms]:
    """What is 0 at a kink. If that is itself floored or capped, then also the same without the floor or the cap."""
    while gap.coefficients:
        yield gap
        (number, size), *others = gap.coefficients.items()
        moving = [operand for operand in program.operands[number] if program.constant(operand) is None]
        if others or program.ops[number] not in _KINKS or len(moving) > 1:
            return
        sizes, constant = terms_of(program, moving[0])
        gap = Terms({at: size * each for at, each in sizes.items()}, gap.constant + size * constant)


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
