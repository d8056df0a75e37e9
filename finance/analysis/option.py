"""Recognises an option: one payment, made where a few plain conditions all hold. Its paying region is then known."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..program.observables import Average, Basket, Extreme, Level, Linear, Touch
from ..program.operations import Op
from ..program.program import Program, once
from .terms import Terms, gates, terms_of


class Driver(NamedTuple):
    """Which way a level must go for a condition to hold."""

    basket: Basket
    directions: tuple[float, ...]
    """1 is up and −1 down. A range has both."""
    threshold: float | None
    """The level that it must pass, or None if that floats."""
    any_date: bool
    """Whether going there on one date of several is enough."""


class OptionShape(NamedTuple):
    strike: Driver
    knock_in: Driver | None
    linear: Linear | None
    """The sum of prices that the strike is compared with, if it is one."""
    at_expiry: bool
    """Whether the strike looks at the last date alone."""
    has_barrier: bool


class _Reading(NamedTuple):
    observable: Level | Average | Extreme
    coefficient: float
    side: float
    """1 if it is a maximum, over dates or with a number; −1 if a minimum; else 0."""


class _Condition(NamedTuple):
    """That constant + Σ readings is above 0."""

    readings: list[_Reading]
    constant: float


@once
def option_shape(program: Program) -> OptionShape | None:
    """None for any other program, of which nothing is assumed."""
    amounts = [payment.amount for payment in program.payments if program.constant(payment.amount) != 0]
    if len(amounts) != 1:
        return None
    literals, amount = gates(program, amounts[0])
    conditions: list[_Condition | None] = []
    for flag, holds in literals:
        if program.ops[flag] is Op.ABOVE:
            conditions.append(_condition(program, terms_of(program, *program.operands[flag][:: 1 if holds else -1])))
        elif not isinstance(touch := program.observables.get(flag), Touch):
            return None
        elif holds:
            conditions.append(_touching(touch))
    if amount is not None:
        paid, binds = _paid(program, amount)
        is_gated = any(found and not _driver(found).any_date for found in conditions)
        if binds or not is_gated or paid is None:
            conditions.append(paid)
    plain = [condition for condition in conditions if condition]
    if not plain or len(plain) < len(conditions):
        return None
    *barriers, strike = map(_driver, plain)
    knock_ins = [driver for driver in barriers if driver.any_date or _any_asset(driver)]
    if len(knock_ins) > 1:
        return None
    read = [reading.observable for reading in plain[-1].readings]
    linear = read[0] if len(read) == 1 and isinstance(read[0], Linear) else None
    at_expiry = all(isinstance(item, Level) and item.time == program.times[-1] for item in read)
    return OptionShape(
        strike, knock_ins[0] if knock_ins else None, linear, at_expiry, len(literals) + (amount is not None) > 1
    )


def _any_asset(driver: Driver) -> bool:
    return len(driver.basket.assets) > 1 and driver.basket.is_any_asset(driver.directions[0])


def _touching(touch: Touch) -> _Condition | None:
    if math.isfinite(touch.upper - touch.lower):
        return None
    side, barrier = (1.0, touch.upper) if math.isfinite(touch.upper) else (-1.0, touch.lower)
    return _Condition([_Reading(Extreme(touch.basket, touch.times, side, True), side, side)], -side * barrier)


def _with_a_number(program: Program, number: int) -> tuple[int, float, float] | None:
    """For the larger (side 1) or the smaller (−1) of an instruction and a constant: these three."""
    if (op := program.ops[number]) in (Op.MAXIMUM, Op.MINIMUM):
        for inner, other in (program.operands[number], program.operands[number][::-1]):
            if (constant := program.constant(other)) is not None:
                return inner, 1.0 if op is Op.MAXIMUM else -1.0, constant
    return None


def _paid(program: Program, amount: int) -> tuple[_Condition | None, bool]:
    """What is paid, less any cap; and whether it is floored at 0."""
    binds = False
    while (clipped := _with_a_number(program, amount)) and (clipped[1:] == (1.0, 0.0) or clipped[1] < 0 < clipped[2]):
        amount, binds = clipped[0], binds or clipped[1] > 0
    return _condition(program, terms_of(program, amount)), binds


def _condition(program: Program, terms: Terms) -> _Condition | None:
    coefficients, constant = terms
    is_clipped = False
    if len(coefficients) == 1:
        ((number, size),) = coefficients.items()
        if (clipped := _with_a_number(program, number)) and clipped[0] not in program.observables:
            inner = terms_of(program, clipped[0])  # as in a range, which is never negative
            coefficients = {term: size * factor for term, factor in inner.coefficients.items()}
            constant += size * inner.constant
            is_clipped = size * clipped[2] + terms.constant != 0
        elif clipped and isinstance(program.observables[clipped[0]], Linear):
            is_clipped = size * clipped[2] + constant > 0
    readings = []
    for number, size in coefficients.items():
        number, side, _ = _with_a_number(program, number) or (number, 0.0, 0.0)
        observable = program.observables.get(number)
        if not isinstance(observable, Level | Average | Extreme):
            return None
        readings.append(_Reading(observable, size, observable.side if isinstance(observable, Extreme) else side))
    if is_clipped and sorted(reading.side for reading in readings) != [-1, 1]:
        return None  # it pays on both sides of the kink, as a protected note does
    baskets = {reading.observable.basket for reading in readings}
    if any(reading.side for reading in readings):
        plain = len(baskets) == 1 and len(readings) <= 2 and len({abs(item.coefficient) for item in readings}) == 1
        return _Condition(readings, constant) if plain else None
    return _Condition(readings, constant) if len(baskets) == 1 else None


def _driver(condition: _Condition) -> Driver:
    readings, constant = condition
    pulls = sorted({item.side for item in readings if item.side * item.coefficient > 0}, reverse=True)
    signed = [
        item.coefficient * (np.ones(1) if isinstance(item.observable, Extreme) else item.observable.coefficients)
        for item in readings
    ]
    last = max(range(len(readings)), key=lambda at: (not readings[at].side, readings[at].observable.times[-1]))
    directions = tuple(pulls) if len(pulls) > 1 else (math.copysign(1.0, signed[last][-1]),)
    every = np.concatenate(signed) if len(signed) > 1 else signed[0]
    fixed = every.min() * every.max() > 0
    threshold = -constant / float(every.sum()) if fixed else None
    return Driver(readings[0].observable.basket, directions, threshold, bool(pulls) and fixed)


@once
def control_of(program: Program) -> Linear | None:
    """A sum of prices that moves with the payments. Its mean is known, so it can serve as a control variate."""
    shape = option_shape(program)
    if shape and shape.linear:
        return shape.linear if shape.linear.basket.kind == "sum" else None
    baskets = [shape.strike.basket] if shape else program.baskets
    return next((Level(basket, float(program.times[-1])) for basket in baskets if basket.kind == "sum"), None)


def exposures(program: Program, spots: Floats) -> Floats:
    """Roughly how much each asset matters to the payments."""
    shape = option_shape(program)
    if shape:
        return np.abs(shape.strike.basket.holdings(spots))
    shares = (np.abs(basket.holdings(spots)) / (basket.size(spots) or 1.0) for basket in program.baskets)
    return sum(shares, start=np.full(len(spots), float(program.is_opaque)))
