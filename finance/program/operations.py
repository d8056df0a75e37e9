"""A program's operations: what each does to numbers, and to intervals that bound them.

A flag is 0 or 1. An undefined result is NaN, which spreads to all that reads it, except from a branch not taken.
"""

import math
from collections.abc import Callable
from enum import IntEnum

from .observables import ROUNDING

Interval = tuple[float, float]
ANYTHING: Interval = (-math.inf, math.inf)
_LARGEST_EXPONENT = 709.0


class Op(IntEnum):
    CONSTANT = 0
    OBSERVE = 1
    ADD = 2
    SUBTRACT = 3
    MULTIPLY = 4
    DIVIDE = 5
    POWER = 6
    MAXIMUM = 7
    MINIMUM = 8
    EXP = 9
    LOG = 10
    SQRT = 11
    FLOOR = 12
    ABOVE = 13
    """The flag that the first is above the second, by more than rounding."""
    NOT = 14
    AND = 15
    WHERE = 16
    """The second where the first, a flag, is 1; else the third."""


def add(a: float, b: float) -> float:
    """What cancels to within rounding is 0."""
    total = a + b
    return 0.0 if abs(total) < ROUNDING * abs(a) else total


def exp(a: float) -> float:
    return math.inf if a > _LARGEST_EXPONENT else math.exp(a)


def power(a: float, b: float) -> float:
    try:
        return math.pow(a, b) if a == a and b == b else math.nan
    except OverflowError:
        return math.inf if a > 0 else math.nan
    except ValueError:
        return math.nan


OF_NUMBERS: dict[Op, Callable[..., float]] = {
    Op.ADD: add,
    Op.SUBTRACT: lambda a, b: add(a, -b),
    Op.MULTIPLY: lambda a, b: a * b,
    Op.DIVIDE: lambda a, b: a / b if b else math.nan,
    Op.POWER: power,
    Op.EXP: exp,
    Op.LOG: lambda a: math.log(a) if a > 0 else math.nan,
    Op.SQRT: lambda a: math.sqrt(a) if a >= 0 else math.nan,
    Op.FLOOR: lambda a: float(math.floor(a)) if math.isfinite(a) else a,
}
"""Those that take no decision. The graph folds the others itself."""


def _product(a: Interval, b: Interval) -> Interval:
    ends = [x * y if x and y else 0.0 for x in a for y in b]
    return min(ends), max(ends)


def _reciprocal(a: Interval) -> Interval:
    low, high = a
    if low < 0 < high or low == high == 0:
        return ANYTHING
    return 1 / high if high else -math.inf, 1 / low if low else math.inf


def _power(a: Interval, b: Interval) -> Interval:
    if a[0] < 0:
        return (0.0, power(max(-a[0], a[1]), b[0])) if b[0] == b[1] > 0 and b[0] % 2 == 0 else ANYTHING
    ends = [power(x, y) if x or y >= 0 else math.inf for x in a for y in b]
    return min(ends), max(ends)


def _logarithm(a: Interval) -> Interval:
    return math.log(a[0]) if a[0] > 0 else -math.inf, math.log(a[1]) if a[1] > 0 else math.inf


def _above(a: Interval, b: Interval) -> Interval:
    return float(add(a[0], -b[1]) > 0), float(not add(a[1], -b[0]) <= 0)


def _where(flag: Interval, a: Interval, b: Interval) -> Interval:
    return a if flag[0] else (min(a[0], b[0]), max(a[1], b[1])) if flag[1] else b


OF_INTERVALS: dict[Op, Callable[..., Interval]] = {
    Op.ADD: lambda a, b: (add(a[0], b[0]), add(a[1], b[1])),
    Op.SUBTRACT: lambda a, b: (add(a[0], -b[1]), add(a[1], -b[0])),
    Op.MULTIPLY: _product,
    Op.DIVIDE: lambda a, b: _product(a, _reciprocal(b)),
    Op.POWER: _power,
    Op.MAXIMUM: lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
    Op.MINIMUM: lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    Op.EXP: lambda a: (exp(a[0]), exp(a[1])),
    Op.LOG: _logarithm,
    Op.SQRT: lambda a: (math.sqrt(max(a[0], 0.0)), math.sqrt(a[1]) if a[1] > 0 else math.inf),
    Op.FLOOR: lambda a: tuple(map(OF_NUMBERS[Op.FLOOR], a)),  # type: ignore[dict-item, return-value]
    Op.ABOVE: _above,
    Op.NOT: lambda a: (1 - a[1], 1 - a[0]),
    Op.AND: lambda a, b: (a[0] * b[0], a[1] * b[1]),
    Op.WHERE: _where,
}


def bounds(op: Op, *operands: Interval) -> Interval:
    """Of the result, wherever it is defined."""
    low, high = OF_INTERVALS[op](*operands)
    return (low, high) if low <= high and low < math.inf and high > -math.inf else ANYTHING
