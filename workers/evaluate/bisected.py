"""Programs with a barrier on many dates, whose scheme says itself which paths touched it."""

from dataclasses import replace

import numpy as np

from ...finance.analysis.barriers import dated_barrier
from ...finance.arrays import Floats
from ...finance.contract import Contract
from ..random.draws import Draws
from ..schemes.base import Paths
from .base import Evaluator, Outcome
from .tape import Tape


class Bisected(Evaluator):
    """Only the side of the barrier matters, so the extreme is given as a level well to that side."""

    def __init__(self, contract: Contract, grid: Floats) -> None:
        super().__init__(contract)
        program, barrier = contract.program, dated_barrier(contract.program)
        assert barrier
        supplied = replace(barrier.extreme, continuous=True)
        self._tape = Tape(
            replace(program, observables=program.observables | {barrier.number: supplied}), grid, self.control
        )
        self._row, self._discounts = self._tape.supplied[supplied], contract.discounts()
        self._beyond, self._short = barrier.level * 2**supplied.side, barrier.level / 2**supplied.side

    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome:
        assert paths.touched is not None
        table = self._tape.read(paths.logs)
        table[self._row] = np.where(paths.touched, self._beyond, self._short)
        value = self._tape.value(table, self._discounts, paths.logs)
        return Outcome(value, self._tape.control(table), value * value)
