"""Where a program's value steps or bends, as the approximations and the Greeks need to know."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..program.observables import Basket, Extreme, Level, Touch, TouchValue
from ..program.operations import Op
from ..program.outlook import Outlook
from ..program.program import Payment, Program, finished
from .margin import values_on_grid
from .option import option_shape
from .terms import gates


def has_steps(program: Program, *, dated: bool = False) -> bool:
    """Whether a small move of a path can change what it pays by a lot. `dated` leaves out continuous barriers."""
    touches = not dated and any(isinstance(item, Touch | TouchValue) for item in program.observables.values())
    return touches or program.is_opaque or Op.ABOVE in program.ops or Op.FLOOR in program.ops


def is_digital(program: Program) -> bool:
    """Whether it is an option that pays a fixed amount."""
    return bool(option_shape(program)) and all(gates(program, item.amount)[1] is None for item in program.payments)


def has_barrier(program: Program) -> bool:
    """Whether more than one condition decides what it pays."""
    shape = option_shape(program)
    return shape.has_barrier if shape else has_steps(program) and not program.is_opaque


def stakes_by_asset(program: Program, spots: Floats, scale: float) -> Floats:
    """How much of the price a large move of each asset might carry: its holding in a sum, unless there is a step."""
    shape = option_shape(program)
    if shape and shape.strike.basket.kind == "sum" and not has_steps(program):
        holdings = np.abs(shape.strike.basket.holdings(spots))
        return np.asarray(holdings * (scale / holdings.sum()))
    return np.full(len(spots), scale)


def bends_early(program: Program) -> bool:
    """Whether anything but a sum of prices is made of the levels before the last date."""
    shape, last = option_shape(program), program.times[-1]
    return shape is None or any(
        item is not shape.linear and not (isinstance(item, Level) and item.time == last)
        for item in program.observables.values()
    )


def shortest_window(program: Program) -> float:
    """Years over which the move that it pays on is made. Unless it is an option, that may be any one step."""
    shape, times = option_shape(program), program.times
    if shape is None:
        return float(np.diff(times, prepend=0.0).min())
    relative = (shape.strike.threshold is None or shape.strike.basket.base) and len(times) > 1
    return float(times[-1] - (times[0] if relative else 0.0))


def nearest_step(program: Program, outlook: Outlook, grid: Floats) -> float:
    """How far the forwards stay from any step in the payoff, as a share of their size: 0 if that is not known, and
    infinite if there is none. What is watched continuously is read at the times of the grid."""
    if program.is_opaque or Op.FLOOR in program.ops:
        return 0.0
    gaps = [math.inf]
    for number, op in enumerate(program.ops):
        if isinstance(touch := program.observables.get(number), Touch):
            barriers = filter(math.isfinite, (touch.lower, touch.upper))
            gaps += [_gap(touch.basket, grid, barrier, outlook) for barrier in barriers]
        elif op is Op.ABOVE:
            watched, other = sorted(program.operands[number], key=lambda at: at not in program.observables)
            observable, threshold = program.observables.get(watched), program.constant(other)
            if threshold is None or not isinstance(observable, Level | Extreme):
                return 0.0
            times = grid if isinstance(observable, Extreme) and observable.continuous else observable.times
            gaps.append(_gap(observable.basket, times, threshold, outlook))
    return min(gaps)


def _gap(basket: Basket, times: Floats, threshold: float, outlook: Outlook) -> float:
    levels = outlook.relative_forwards(basket, times) * basket.weights
    sizes = np.abs(levels) + 1e-300
    if basket.kind == "sum":
        levels, sizes = levels.sum(axis=1), sizes.sum(axis=1)
    return min(float((np.abs(levels - threshold) / sizes).min()), 1.0)


class Site(NamedTuple):
    place: str
    op: Op


class Branches(NamedTuple):
    flags: Program
    """It has a payment for each choice that the program makes, which is 1 or 0 as that falls."""
    sites: list[Site]
    """Where each is written. A loop makes many choices at one site."""
    numbers: list[int]
    """Their instructions."""


def branches_of(program: Program, spots: Floats, grid: Floats) -> Branches:
    graph, values = values_on_grid(program, spots, grid)
    flags, sites, numbers, paid = [], [], [], {payment.amount for payment in program.payments}
    for number, (op, operands) in enumerate(zip(program.ops, program.operands, strict=True)):
        if op in (Op.MAXIMUM, Op.MINIMUM, Op.ABOVE):
            flags.append(graph.above(*map(values.__getitem__, operands)))
        elif op is Op.WHERE or (op is Op.AND and number in paid):
            flags.append(values[operands[0] if op is Op.WHERE else number])
        elif op is Op.FLOOR:
            flags.append(graph.above(values[number], program.bounds[number][0]))
        else:
            continue
        numbers.append(number)
        sites.append(Site(program.sites[number] or f"step {number} of its payoff", op))
    return Branches(finished([Payment(flag, 0.0, 0.0) for flag in flags]), sites, numbers)
