"""How each day's move changes a contract's value, summed by replicate over one shard of its own paths."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ..estimate.accumulator import REPLICATES, Shard
from ..estimate.design import Design
from ..estimate.mixture import Mixture
from .valuers import Move, valuer_of


class Change(NamedTuple):
    """One day's, weighted and discounted."""

    sums: Floats
    """(2, replicates): of the change in value, and in the residual of a grid."""
    low: float
    high: float
    """The least and the largest change on one path."""

    def merged(self, other: "Change") -> "Change":
        return Change(self.sums + other.sums, min(self.low, other.low), max(self.high, other.high))


@dataclass(frozen=True, eq=False)
class DailyChanges:
    by_day: dict[int, Change]
    sizes: Floats
    """Σ |value| and Σ value², unmoved and in the recipe's unit."""

    def __add__(self, other: "DailyChanges") -> "DailyChanges":
        shared = {day: self.by_day[day].merged(other.by_day[day]) for day in self.by_day.keys() & other.by_day.keys()}
        return DailyChanges(self.by_day | other.by_day | shared, self.sizes + other.sizes)

    def to_json(self) -> list[Any]:
        return [[[day, sums.tolist(), *rest] for day, (sums, *rest) in self.by_day.items()], self.sizes.tolist()]

    @classmethod
    def from_json(cls, stored: list[Any]) -> "DailyChanges":
        return cls({day: Change(np.array(sums), *rest) for day, sums, *rest in stored[0]}, np.array(stored[1]))


def sum_days(design: Design, mixture: Mixture, shard: Shard, unit: float, moves: Mapping[int, Move]) -> DailyChanges:
    design = replace(design, choices=replace(design.choices, surrogate_paths=0))
    every = [Move(design.contract.spots), *moves.values()]
    valuer = valuer_of(design, every)[0](design, mixture, every)
    sums, sizes = np.zeros((len(moves), 2, REPLICATES)), np.zeros(2)
    lows, highs = np.full(len(moves), np.inf), np.full(len(moves), -np.inf)
    for component, blocks in enumerate(shard.by_component(mixture, design.block)):
        for draws, log_weights, outcomes in valuer.values(component, blocks):
            weights, before = np.exp(log_weights), next(outcomes)
            values = before.value * weights / unit
            sizes += np.abs(values).sum(), values @ values
            changes = np.zeros((len(moves), 1 + (before.residual is not None), len(draws)))
            for change, after in zip(changes, outcomes, strict=True):
                np.subtract(after.value, before.value, out=change[0])
                if before.residual is not None and after.residual is not None:
                    np.subtract(after.residual, before.residual, out=change[1])
            changes *= weights
            by_replicate = changes.reshape(*changes.shape[:2], len(draws.replicates), -1).sum(axis=-1)
            sums[:, : changes.shape[1], draws.replicates.start : draws.replicates.stop] += by_replicate
            lows, highs = np.minimum(lows, changes[:, 0].min(axis=1)), np.maximum(highs, changes[:, 0].max(axis=1))
    return DailyChanges(dict(zip(moves, map(Change, sums, lows.tolist(), highs.tolist()), strict=True)), sizes)
