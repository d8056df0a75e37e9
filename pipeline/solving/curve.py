"""A trade's price as a function of one term, less the price that is wanted. Every value has the same random numbers."""

from dataclasses import replace
from typing import NamedTuple

from ...finance.book import Certain
from ...finance.contract import Contract
from ...finance.errors import InputError
from ...finance.free_term import FreeTerm
from ...workers.estimate.errors import PRECISION
from ...workers.estimate.problem import design_of
from ...workers.jobs import JobError
from ...workers.risk.basis import beside
from ...workers.risk.scenarios import Base, base_beside, shocked_price
from ...workers.stages.case import Case, Run
from ...workers.work import Work

CLEAR = 4.0
"""Standard errors by which a price must miss the target, or another price, to count as above or below it."""
_ROUGH = 0.01
"""The relative error of a first look, which is enough wherever the price is far from the target."""
_ZERO_SIZE = 0.01
"""Of the trade's natural scale. A target of 0 has no size for an error to be relative to."""
_ROUNDING = 1e-12
"""Relative, of a price that takes no simulation."""


class Point(NamedTuple):
    value: float
    excess: float
    """The price less the target."""
    error: float
    doubt: str = ""
    base: Base | None = None
    """Its recipe and replicates, if it was simulated on a plan of its own."""

    @property
    def side(self) -> int:
        """1 above the target, −1 below it, and 0 if its error leaves that open."""
        return 0 if abs(self.excess) <= CLEAR * self.error else 1 if self.excess > 0 else -1


class Curve:
    def __init__(self, term: FreeTerm, target: float, run: Run, name: str) -> None:
        """The name keeps its samples apart from those of another trade that meets the same contracts."""
        self.term, self.target, self._run, self._name = term, target, run, name
        self.refusal = ""
        """Why the last value that had no price had none."""
        self._origins: list[Case] = []
        self._bases: dict[tuple[str, int], Base] = {}

    def at(self, value: float) -> Work[Point | None]:
        """As precise as the run asks for, unless a first look settles its side. None if it has no price."""
        try:
            outcome = self.term.at(value)
            if isinstance(outcome, Certain):
                return self._certain(value, outcome)
            for look, origin in enumerate(self._origins_for(outcome)):
                if (outcome.key, look) not in self._bases:
                    self._bases[outcome.key, look] = yield from base_beside(outcome, origin)
                estimate = (base := self._bases[outcome.key, look]).estimate
                assert estimate.price is not None and estimate.std_error is not None
                doubt = "" if estimate.status == "ok" else estimate.message
                spread = max(estimate.std_error, PRECISION * self._size(outcome))  # even where legs cancel
                if (point := Point(value, estimate.price - self.target, spread, doubt, base)).side:
                    break
        except (InputError, JobError, ArithmeticError) as error:
            self.refusal = f"at {value:.6g}, {error}"
            return None
        return point

    def near(self, point: Point, value: float) -> Work[Point | None]:
        """On the very paths of a point, wherever they still suit. Its error is that of the change from there."""
        try:
            outcome = self.term.at(value)
            if isinstance(outcome, Certain):
                return self._certain(value, outcome)._replace(error=point.error)
            if point.base is None:
                return (yield from self.at(value))
            if outcome.key == point.base.basis.case.design.contract.key:
                return Point(value, point.excess, 0.0)
            price, error, doubt = yield from shocked_price(outcome, point.base, self._run)
        except (InputError, JobError, ArithmeticError) as refusal:
            self.refusal = f"at {value:.6g}, {refusal}"
            return None
        assert price is not None and error is not None
        return Point(value, price - self.target, error, doubt)

    def _size(self, contract: Contract) -> float:
        return abs(self.target) or _ZERO_SIZE * contract.scale

    def _certain(self, value: float, outcome: Certain) -> Point:
        return Point(value, outcome.price - self.target, _ROUNDING * max(abs(outcome.price), abs(self.target)))

    def _origins_for(self, contract: Contract) -> list[Case]:
        """One for a first look, if that saves paths, and one for the full precision. The first contract that is met
        lends its random numbers to all."""
        if not self._origins:
            settings, size = self._run.settings, self._size(contract)
            goal = max(settings.rel_error * size, settings.abs_error or 0.0)
            looks = [replace(settings, abs_error=goal)]
            if not settings.paths and goal < _ROUGH * size:
                looks.insert(0, replace(settings, rel_error=_ROUGH, abs_error=_ROUGH * size))
            first = self._run.case(design_of(contract, settings))
            self._origins = [
                beside(replace(first, settings=look), f"{self._name} {number}", first.design)
                for number, look in enumerate(looks)
            ]
        return self._origins
