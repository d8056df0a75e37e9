"""Three ways to value one set of paths under many moves of the spots: move them, thin and move them, or redraw them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...finance.analysis.barriers import dated_barrier
from ...finance.arrays import Floats
from ...finance.contract import Contract
from ..estimate.design import Design
from ..estimate.mixture import Mixture
from ..estimate.sampler import Sampler, evaluator_of
from ..evaluate.base import Evaluator, Outcome, rows_at
from ..evaluate.bisected import Bisected
from ..random.draws import Claim, Draws, Layout, Remembered
from ..schemes.base import Paths
from ..schemes.spots import SpotMove, can_respot

_EVALUATING = 0.5
"""Modelled: the share of a path's cost that is left once it has been drawn."""
_WORTH_THINNING = 3
"""Times as many dates as the rest of the program reads."""


class Move(NamedTuple):
    """From the contract whose paths are drawn."""

    spots: Floats
    """As the trade reads them."""
    contract: Contract | None = None
    """None if the same evaluator serves."""


class Valued(NamedTuple):
    draws: Draws
    log_weights: Floats
    outcomes: Iterator[Outcome]
    """One for each move."""


class Valuer(Protocol):
    def __init__(self, design: Design, mixture: Mixture, moves: Sequence[Move]) -> None: ...

    def values(self, component: int, blocks: list[Draws]) -> Iterator[Valued]: ...


def valuer_of(design: Design, moves: Sequence[Move]) -> tuple[type[Valuer], float]:
    """With the share of a path's modelled cost that each move takes."""
    if not can_respot(design.contract):
        return _Redrawn, 1.0
    if (kept := _thinned_times(design)) is None or any(move.contract for move in moves):
        return _Moved, _EVALUATING
    return _Thinned, _EVALUATING * len(kept) / len(design.grid.times)


def _under(design: Design, move: Move) -> Design:
    """Spots have no part in the grid, the model or the tilts."""
    return replace(design, contract=move.contract, like=design) if move.contract else design


class _Redrawn:
    """Where a price's future depends on its level in other ways than in proportion."""

    def __init__(self, design: Design, mixture: Mixture, moves: Sequence[Move]) -> None:
        self._designs, self._mixture = [_under(design, move) for move in moves], mixture

    def values(self, component: int, blocks: list[Draws]) -> Iterator[Valued]:
        samplers = [Sampler(design, self._mixture, component) for design in self._designs]
        for draws in map(Remembered.of, blocks):
            yield Valued(draws, samplers[0].walk(draws)[1], (sampler.draw(draws).outcome for sampler in samplers))


class _InTurn(Layout):
    """Names an evaluator's claims by their order, so that every move's evaluator gets the same random numbers."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._turns = layout, count()

    def claim(self, rows: int, **options: Any) -> Claim:
        options["name"] = "evaluator", next(self._turns), rows
        return self._layout.claim(rows, **options)


class _Moved:
    def __init__(self, design: Design, mixture: Mixture, moves: Sequence[Move]) -> None:
        self._design, self._mixture, self._moves = design, mixture, moves
        self._spots = [SpotMove.of(design.contract, move.spots, design.grid.times) for move in moves]
        self._evaluators: dict[Contract | None, Evaluator] = {}

    def values(self, component: int, blocks: list[Draws]) -> Iterator[Valued]:
        design, layout = self._design, Layout(self._design.choices.sobol)
        sampler = Sampler(design, self._mixture, component, shared=layout)
        if design.contract.program.window:  # only then does an evaluator draw, and its claims belong to one layout
            self._evaluators.clear()
        for move in self._moves:
            if move.contract not in self._evaluators:
                self._evaluators[move.contract] = evaluator_of(_under(design, move), _InTurn(layout))
        layout.deal()
        for draws in map(Remembered.of, blocks):
            paths, log_weights, _ = sampler.walk(draws)
            yield Valued(draws, log_weights, self._outcomes(paths, draws))

    def _outcomes(self, paths: Paths, draws: Draws) -> Iterator[Outcome]:
        for move, spots in zip(self._moves, self._spots, strict=True):
            yield self._evaluators[move.contract].evaluate(spots.applied(paths), draws, False)


def _thinned_times(design: Design) -> Floats | None:
    """Those that a program reads apart from a barrier on many dates, which any one asset can touch."""
    program = design.contract.program
    if design.grid.preintegration or design.extrapolates or program.is_opaque or design.model.deterministic.any():
        return None
    if not (barrier := dated_barrier(program)) or barrier.needed > 1:
        return None
    others = {number: item for number, item in program.observables.items() if number != barrier.number}
    kept = np.union1d(replace(program, observables=others).times, program.times[-1:])
    return kept if _WORTH_THINNING * len(kept) <= len(design.grid.times) else None


class _Thinned:
    """Each path has a scale for each asset's spot beyond which it touches the barrier. Given those, no move needs the
    barrier's dates, and many blocks of what is left fit in one."""

    def __init__(self, design: Design, mixture: Mixture, moves: Sequence[Move]) -> None:
        contract, times, barrier = design.contract, _thinned_times(design), dated_barrier(design.contract.program)
        assert times is not None and barrier
        self._design, self._mixture, self._evaluator = design, mixture, Bisected(contract, times)
        self._spots = [SpotMove.of(contract, move.spots, times) for move in moves]
        dates, basket, self._side = barrier.extreme.times, barrier.extreme.basket, barrier.extreme.side
        self._kept, self._watched = rows_at(design.grid.times, times), rows_at(design.grid.times, dates)
        self._assets, self._cash = basket.assets, contract.forwards.cash_to_come(dates)[:, basket.assets, None]
        self._room = barrier.level / basket.weights[:, None] - self._cash

    def values(self, component: int, blocks: list[Draws]) -> Iterator[Valued]:
        sampler, parts = Sampler(self._design, self._mixture, component), []
        for draws in blocks:
            paths, log_weights, _ = sampler.walk(draws)
            moving = np.maximum(np.exp(paths.logs[self._watched][:, self._assets]) - self._cash, np.finfo(float).tiny)
            parts.append((paths.logs[self._kept], (self._side * self._room / moving).min(axis=0), log_weights))
        logs, limits, log_weights = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
        first, last = blocks[0], blocks[-1]
        replicates = range(first.replicates.start, last.replicates.stop)
        draws = Draws(first.key, replicates, range(first.points.start, last.points.stop))
        yield Valued(draws, log_weights, self._outcomes(Paths(logs, [], np.zeros(1)), limits, draws))

    def _outcomes(self, paths: Paths, limits: Floats, draws: Draws) -> Iterator[Outcome]:
        for spots in self._spots:
            touched = (self._side * np.exp(spots.shifts[self._assets, None]) >= limits).any(axis=0)
            yield self._evaluator.evaluate(
                spots.applied(paths)._replace(touched=np.asarray(touched, np.float64)), draws, False
            )
