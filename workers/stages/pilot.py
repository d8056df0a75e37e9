"""A pilot: sharded across workers, kept in the store, and summed from there. The driver holds only its whereabouts."""

import functools
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...finance.errors import RunError
from ...storage.samples import DamagedSamples
from ..estimate.accumulator import REPLICATES, Accumulator
from ..estimate.mixture import Mixture
from ..estimate.pilot import COLUMNS, draw_pilot
from ..jobs import Job, Stored
from ..work import Request, Work
from .case import Case

SHARD_VALUES = 2**19
"""2 MB of samples, which a worker reads and sums at once."""
_REDRAWS = 3
"""In a row, before the store is given up. One mishap spoils at most one draw."""
_READ_SECONDS, _VALUE_SECONDS, _WIDE = 2e-4, 4e-9, 100
"""The modelled time of a sum, for a shard and for a value. With so many columns, their products double the latter."""


@dataclass(eq=False)
class Pilot:
    case: Case
    iteration: int
    """Of the cross-entropy method, from 0."""
    mixture: Mixture
    points: int
    """In each replicate."""
    accumulator: Accumulator
    stored: list[Stored]

    @classmethod
    def draw(cls, case: Case, iteration: int, mixture: Mixture, points: int) -> Work["Pilot"]:
        design, columns = case.design, COLUMNS + case.design.family.names
        set_up = design.set_up_cost * len(mixture.slots)
        jobs = [
            Job(
                draw_pilot,
                (design, mixture, shard),
                set_up + 2 * design.cost * len(shard),
                None,
                len(columns) * len(shard),
            )
            for shard in case.pilot_shards(iteration, points, SHARD_VALUES / len(columns))
        ]
        accumulators, stored = zip(*(yield Request("pilot", jobs)), strict=True)
        for part, place in enumerate(stored):
            case.samples.record(case.key, iteration, place.offset, place.paths, columns, part=part)
        return cls(case, iteration, mixture, points, functools.reduce(operator.add, accumulators), list(stored))

    @property
    def paths(self) -> int:
        return REPLICATES * self.points

    def total(self, function: Callable[..., Any], *arguments: object) -> Work[Any]:
        """Add up one of `workers.estimate.sums` over the shards. Damaged samples are drawn again."""
        redraws = 0
        while True:
            jobs = [Job(function, arguments, _sum_cost(place), place) for place in self.stored]
            try:
                return (yield Request("newton", jobs, merged=True))
            except DamagedSamples as damage:
                if (redraws := redraws + 1) > _REDRAWS:
                    raise RunError(f"the store keeps damaging samples: {damage}") from None
            self.stored = (yield from Pilot.draw(self.case, self.iteration, self.mixture, self.points)).stored


def _sum_cost(place: Stored) -> float:
    return _READ_SECONDS + _VALUE_SECONDS * place.paths * place.columns * (1 + place.columns / _WIDE)
