"""Barriers that each asset passes by itself: on many dates, or at any instant."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..program.observables import Extreme, Touch, TouchValue, is_continuous
from ..program.operations import Op
from ..program.program import Program, once


class DatedBarrier(NamedTuple):
    number: int
    """Of the instruction that reads the extreme."""
    extreme: Extreme
    level: float
    needed: int
    """How many of its basket's weighted prices must be beyond the level on one date: one, or all."""


@once
def dated_barrier(program: Program) -> DatedBarrier | None:
    """The longest extreme over dates of which nothing matters but whether it passes one level."""
    extremes = {at: item for at, item in program.observables.items() if isinstance(item, Extreme)}
    if not extremes or program.window:
        return None
    number = max(extremes, key=lambda at: len(extremes[at].times))
    extreme, basket = extremes[number], extremes[number].basket
    if basket.base or basket.weights.min() <= 0 or (basket.kind == "sum" and len(basket.assets) > 1):
        return None
    levels = {
        program.constant(sum(operands) - number) if op is Op.ABOVE else None
        for op, operands in zip(program.ops, program.operands, strict=True)
        if number in operands
    }
    if len(levels) != 1 or any(payment.amount == number for payment in program.payments):
        return None
    if (level := levels.pop()) is None or level <= 0:
        return None
    return DatedBarrier(number, extreme, level, 1 if basket.is_any_asset(extreme.side) else len(basket.assets))


class Barriers(NamedTuple):
    side: float
    """1 if they lie above, and −1 if below."""
    levels: Floats
    """A price for each asset."""


def touched_by_asset(program: Program, assets: int) -> Barriers | None:
    """If all that is watched continuously is whether any price touches one barrier, from today to the end."""
    watched = [item for item in program.observables.values() if is_continuous(item)]
    if program.window != (0.0, program.times[-1]) or any(isinstance(item, Extreme) for item in watched):
        return None
    touch = next((item.touch for item in watched if isinstance(item, TouchValue)), watched[0])
    assert isinstance(touch, Touch)
    basket, (side, level) = touch.basket, (-1.0, touch.lower) if math.isinf(touch.upper) else (1.0, touch.upper)
    if basket.base or math.isfinite(touch.lower) == math.isfinite(touch.upper) or not basket.is_any_asset(side):
        return None
    if not np.array_equal(basket.assets, np.arange(assets)) or min(level, basket.weights.min()) <= 0:
        return None
    return Barriers(side, level / basket.weights)
