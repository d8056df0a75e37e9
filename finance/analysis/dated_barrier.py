"""A barrier that is watched on many dates, and that each asset passes by itself."""

from typing import NamedTuple

from ..program.observables import Extreme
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
