"""Looks over a term's range for values between which the price passes its target."""

from collections.abc import Iterable
from itertools import pairwise

from ...workers.jobs import JobError
from ...workers.work import Work
from .curve import CLEAR, Curve, Point

_NEAR = (0.0, 0.25, 0.5, 0.75, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0, 4.0)
_FAR = ((-1.0, 1 / 16, 16.0), (-16.0, -4.0, 1 / 256, 256.0), (-1e4, -256.0, 1e4))
"""Multiples of the row's value: those that are always tried, and further sets while none has passed the target."""
_UNIT = 0.1
"""Stands in for a row's value of 0."""
_PARTS = 12
"""Into which given limits are cut."""
_CLOSER_LOOKS = 6
"""Halvings of the gaps beside the nearest miss, where a peak or the last valid value may hide."""


class Scan:
    def __init__(self, curve: Curve) -> None:
        self._curve, self._tried = curve, dict[float, Point | None]()

    @property
    def points(self) -> list[Point]:
        return [point for _, point in sorted(self._tried.items()) if point]

    @property
    def brackets(self) -> list[tuple[Point, Point]]:
        """The nearest to the row's value first."""
        start, sided = self._curve.term.start, [point for point in self.points if point.side]
        found = [(low, high) for low, high in pairwise(sided) if low.side != high.side]
        return sorted(found, key=lambda pair: max(pair[0].value - start, start - pair[1].value))

    @property
    def turns(self) -> bool:
        """Whether the price was seen both to rise and to fall."""
        return all(any(_rises(*pair[::order]) for pair in pairwise(self.points)) for order in (1, -1))

    def run(self, limits: tuple[float, float] | None) -> Work[None]:
        unit = self._curve.term.start or _UNIT
        if limits:
            yield from self._try(limits[0] + (limits[1] - limits[0]) * part / _PARTS for part in range(_PARTS + 1))
        else:
            yield from self._try(unit * multiple for multiple in (1.0, *_NEAR))
            for multiples in _FAR:
                yield from self._try(unit * multiple for multiple in multiples if not self.brackets)
        for _ in range(_CLOSER_LOOKS):
            if self.brackets or self._is_flat:
                return
            values = sorted(self._tried)
            place = values.index(min(self.points, key=lambda point: abs(point.excess)).value)
            yield from self._try((values[place] + other) / 2 for other in values[max(place - 1, 0) : place + 2])

    def _try(self, values: Iterable[float]) -> Work[None]:
        for value in values:
            if value not in self._tried:
                self._tried[value] = yield from self._curve.at(value)

    @property
    def _is_flat(self) -> bool:
        points = sorted(self.points, key=lambda point: point.excess)
        return not points or not _rises(points[0], points[-1])

    def failure(self) -> JobError:
        """Why there is no bracket."""
        curve, points = self._curve, self.points
        name, target = curve.term.name, curve.target
        if len(points) < 2:
            return JobError(f"{name} has no range of values with a price: {curve.refusal}")
        span = f"from {points[0].value:.6g} to {points[-1].value:.6g}"
        lowest, highest = (target + pick(point.excess for point in points) for pick in (min, max))
        if self._is_flat:
            return JobError(f"the price does not depend on {name}, beyond its error: it is {lowest:.6g} {span}")
        if touching := [point.value for point in points if not point.side]:
            where = f"at {touching[0]:.6g}" + f" and up to {touching[-1]:.6g}" * (len(touching) > 1)
            return JobError(
                f"the price is within its error of {target:g} {where}, but no {name} {span} takes it past that, so it "
                "fixes no one value"
            )
        return JobError(f"no {name} {span} gives a price of {target:g}: those tried give {lowest:.6g} to {highest:.6g}")


def _rises(first: Point, second: Point) -> bool:
    return second.excess - first.excess > CLEAR * (first.error + second.error)
