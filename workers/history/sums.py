"""How each day's move changes a contract's value, summed by replicate over one shard of its own paths."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ..estimate.accumulator import REPLICATES, Shard
from ..estimate.design import Design
from ..estimate.mixture import Mixture
from ..estimate.sampler import Sampler, evaluator_of
from ..evaluate.base import Evaluator, Outcome
from ..random.draws import Claim, Draws, Layout
from ..schemes.base import Paths


class Move(NamedTuple):
    """One day's, from the contract whose paths are drawn."""

    shifts: Floats
    """Of the log prices."""
    contract: Contract | None = None
    """None if the same evaluator serves."""


def can_shift(contract: Contract) -> bool:
    """Whether a move of the spots only shifts the log prices of every path."""
    return not (contract.forwards.cash or contract.model.law.reads_prices)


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


class _Remembered(Draws):
    """Makes each claim's numbers once for all days."""

    @cached_property
    def _numbers(self) -> dict[object, Floats]:
        return {}

    def _fill(self, claim: Claim, rows: int, *, normal: bool) -> Floats:
        key = claim.number, rows, normal, claim.dimensions.tobytes(), claim.ranks is None or claim.ranks.tobytes()
        if key not in self._numbers:
            self._numbers[key] = super()._fill(claim, rows, normal=normal)
        return self._numbers[key].copy()


class _InTurn(Layout):
    """Names an evaluator's claims by their order, so that every day's evaluator gets the same random numbers."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._turns = layout, count()

    def claim(self, rows: int, **options: Any) -> Claim:
        options["name"] = "evaluator", next(self._turns), rows
        return self._layout.claim(rows, **options)


_Valuer = Callable[[Paths, Draws], Outcome]


class _Days:
    """Under one component of the mixture after another."""

    def __init__(self, design: Design, mixture: Mixture, moves: Mapping[int, Move]) -> None:
        self._design = replace(design, choices=replace(design.choices, surrogate_paths=0))
        self._mixture, self._moves = mixture, moves
        self._evaluators: dict[Contract, Evaluator] = {}

    def under(self, component: int) -> tuple[Sampler, list[_Valuer]]:
        """With a valuer of the sampler's paths for the unmoved contract, and then for each day."""
        design, moves = self._design, self._moves.values()
        if not can_shift(design.contract):
            base = Sampler(design, self._mixture, component)
            others = (Sampler(self._moved(move.contract), self._mixture, component) for move in moves)
            return base, [_shifted(base.evaluator, None), *map(_redrawn, others)]
        if design.contract.program.window:  # only then does an evaluator draw, and its claims belong to one layout
            self._evaluators.clear()
        base = Sampler(design, self._mixture, component, shared=(layout := Layout(design.choices.sobol)))
        valuers = [_shifted(self._evaluator(None, layout), None)]
        valuers += [_shifted(self._evaluator(move.contract, layout), move.shifts[:, None]) for move in moves]
        layout.deal()
        return base, valuers

    def _moved(self, contract: Contract | None) -> Design:
        """Spots have no part in the grid, the model or the tilts."""
        return replace(self._design, contract=contract, like=self._design) if contract else self._design

    def _evaluator(self, contract: Contract | None, layout: Layout) -> Evaluator:
        if (key := contract or self._design.contract) not in self._evaluators:
            self._evaluators[key] = evaluator_of(self._moved(contract), _InTurn(layout))
        return self._evaluators[key]


def _shifted(evaluator: Evaluator, shifts: Floats | None) -> _Valuer:
    def moved(paths: Paths) -> Paths:
        return (
            paths if shifts is None else paths._replace(logs=paths.logs + shifts, coarser=(*map(moved, paths.coarser),))
        )

    return lambda paths, draws: evaluator.evaluate(moved(paths), draws, False)


def _redrawn(sampler: Sampler) -> _Valuer:
    return lambda paths, draws: sampler.evaluator.evaluate(sampler.walk(draws)[0], draws, False)


def sum_days(design: Design, mixture: Mixture, shard: Shard, unit: float, moves: Mapping[int, Move]) -> DailyChanges:
    days, sizes = _Days(design, mixture, moves), np.zeros(2)
    sums = np.zeros((len(moves), 2, REPLICATES))
    lows, highs = np.full(len(moves), np.inf), np.full(len(moves), -np.inf)
    for component, blocks in enumerate(shard.by_component(mixture, design.block)):
        sampler, (unmoved, *valuers) = days.under(component)
        for block in blocks:
            draws = _Remembered(block.key, block.replicates, block.points)
            paths, log_weights, _ = sampler.walk(draws)
            weights, before = np.exp(log_weights), unmoved(paths, draws)
            values = before.value * weights / unit
            sizes += np.abs(values).sum(), values @ values
            changes = np.zeros((len(moves), 1 + (before.residual is not None), len(draws)))
            for change, valuer in zip(changes, valuers, strict=True):
                after = valuer(paths, draws)
                np.subtract(after.value, before.value, out=change[0])
                if before.residual is not None and after.residual is not None:
                    np.subtract(after.residual, before.residual, out=change[1])
            changes *= weights
            by_replicate = changes.reshape(*changes.shape[:2], len(draws.replicates), -1).sum(axis=-1)
            sums[:, : changes.shape[1], draws.replicates.start : draws.replicates.stop] += by_replicate
            lows, highs = np.minimum(lows, changes[:, 0].min(axis=1)), np.maximum(highs, changes[:, 0].max(axis=1))
    return DailyChanges(dict(zip(moves, map(Change, sums, lows.tolist(), highs.tolist()), strict=True)), sizes)
