"""From a bracket to the value at which the price meets its target, and that value's standard error."""

import math
from typing import NamedTuple

from ...workers.estimate.errors import NORMAL_95
from ...workers.jobs import JobError
from ...workers.work import Work
from .curve import CLEAR, Curve, Point
from .scan import Scan

_NARROWEST = 1e-9
"""Of a bracket, relative to its first width. A price that still passes the target within it jumps there."""
_JUMP = 1e-4
"""Of the price's change over the first bracket. A slope does not bring so much within the narrowest."""
_REACH = CLEAR + 2
"""Standard errors by which the price is moved to each side for its slope, so that those cover the 95% interval."""
_LEAST_MOVE = 1e-7
"""Of the price's change over the first bracket: the least for a slope, far above rounding."""
_STRETCHES, _MOST_STRETCH = 8, 4.0
"""Tries at a step that moves the price as far as is wanted, and the factor by which one may differ from the last."""
_BENT = 3.0
"""Slopes on the two sides that differ by this factor leave the value's distribution far from normal."""


class Root(NamedTuple):
    value: float
    std_error: float
    half_width: float
    slope: float
    """Of the price, for one unit of the term."""
    doubt: str
    """Why the error cannot be trusted, or is above its target."""
    remarks: list[str]


def find_root(curve: Curve, limits: tuple[float, float] | None) -> Work[Root]:
    """Raises `JobError`, which says why there is none."""
    scan, term = Scan(curve), curve.term
    yield from scan.run(limits)
    if not (brackets := scan.brackets):
        raise scan.failure()
    jumps = []
    for bracket in brackets:
        if isinstance(found := (yield from _narrowed(curve, *bracket)), str):
            jumps.append(found)
            continue
        root = yield from _polished(curve, *found, _LEAST_MOVE * abs(bracket[1].excess - bracket[0].excess))
        if others := [f"{low.value:.6g} and {high.value:.6g}" for low, high in brackets if low is not bracket[0]]:
            root.remarks.append(
                f"there are several values: the price also passes {curve.target:g} between {', and '.join(others)}; "
                "choose with --between"
            )
        elif scan.turns:
            root.remarks.append(f"the price both rises and falls with {term.name}, so there may be other values")
        if root.value * term.start < 0:
            root.remarks.append(f"its sign is not that of the row's {term.start:g}")
        if term.is_list:
            root.remarks.append(f"this is the list's first number; all of them move by {root.value - term.start:+.6g}")
        return root
    raise JobError(f"no {term.name} gives a price of {curve.target:g}: {'; '.join(jumps)}")


def _narrowed(curve: Curve, low: Point, high: Point) -> Work[tuple[Point, float] | str]:
    """A point whose price is within its error of the target, with a guess at the slope there; or else where the price
    jumps. Secant steps alternate with halvings wherever they fail to halve the bracket."""
    width, change, halve = high.value - low.value, abs(high.excess - low.excess), False
    while True:
        span = high.value - low.value
        slope = (high.excess - low.excess) / span
        value = low.value + span / 2 if halve else low.value - low.excess / slope
        if span <= _NARROWEST * width or not low.value < low.value + span / 2 < high.value:
            break
        if (point := (yield from curve.at(value))) is None:
            raise JobError(f"between {low.value:.6g} and {high.value:.6g} a value has no price: {curve.refusal}")
        if not point.side:
            return point, slope
        low, high = (point, high) if point.side == low.side else (low, point)
        halve = not halve and high.value - low.value > span / 2
    if abs(high.excess - low.excess) > _JUMP * change:
        return f"it jumps from {low.excess + curve.target:.6g} to {high.excess + curve.target:.6g} at {low.value:.7g}"
    return min(low, high, key=lambda point: abs(point.excess)), slope


def _polished(curve: Curve, point: Point, guess: float, least_move: float) -> Work[Root]:
    """Solves on the paths of this point. The error is the price's, with its biases and what the last step misses, over
    the gentler of the slopes to the two sides."""
    move = max(_REACH * point.error, least_move)
    sides = []
    for direction in (-1, 1):
        if side := (yield from _stepped(curve, point, direction * move / abs(guess), move)):
            sides.append(side)
    slopes = [(side.excess - point.excess) / (side.value - point.value) for side in sides]
    is_level = [abs(side.excess - point.excess) < move / 2 for side in sides]
    if not sides or any(is_level) or any(slope * guess <= 0 for slope in slopes):
        raise JobError(
            f"the price is within its error of {curve.target:g} at {point.value:.6g}, but hardly changes with "
            f"{curve.term.name} to one side, so it fixes no one value; ask for a smaller error"
        )
    slope = slopes[-1] if point.excess * guess < 0 else slopes[0]
    last = (yield from curve.near(point, point.value - point.excess / slope)) or point
    gentlest, steepest = (pick(map(abs, slopes)) for pick in (min, max))
    error = math.hypot(point.error, last.error, last.excess) / gentlest
    doubt = point.doubt
    if steepest > _BENT * gentlest and not doubt:
        doubt = f"the slope is {slopes[0]:.3g} below this value and {slopes[-1]:.3g} above it; ask for a smaller error"
    quantile = NORMAL_95
    if point.base and point.base.estimate.std_error:
        quantile = (point.base.estimate.half_width or 0.0) / point.base.estimate.std_error
    return Root(last.value - last.excess / slope, error, quantile * error, sum(slopes) / len(slopes), doubt, [])


def _stepped(curve: Curve, point: Point, step: float, move: float) -> Work[Point | None]:
    """To one side, where the price has moved by about so much. None if no value there has a price."""
    found = None
    for _ in range(_STRETCHES):
        if (side := (yield from curve.near(point, point.value + step))) is None:
            step /= _MOST_STRETCH
            continue
        found, ratio = side, abs(side.excess - point.excess) / move
        if 1 / 2 <= ratio <= 2:
            break
        step /= min(max(ratio, 1 / _MOST_STRETCH), _MOST_STRETCH)
    return found
