"""A program that looks at dates, run backward with each of its steps smoothed into a ramp.

The bias of a ramp is of second order in its width, or of first order where two steps meet. So the program runs with
two widths, w and 2w. Extrapolation removes the former, and their difference measures the latter.
"""

import numpy as np

from ...finance.analysis.derivative import Step, steps_of
from ...finance.arrays import Floats
from ...finance.program.observables import Observable
from ...finance.program.operations import Op
from ..estimate.design import Design
from ..evaluate.tape import Tape
from ..kernels.tape import BLEND, RAMP, run_tape
from ..kernels.tape_backward import read_backward, run_backward
from ..schemes.base import Paths
from .base import Adjoints, Reverse

_MIXES = np.array([[4 / 3, -1 / 3], [-2 / 3, 2 / 3]])
"""Of the two widths' results: their limit, and what a bias of first order leaves in that."""
_TIE = 1e-9
"""Two things whose difference varies by less, for their size, are one number under two names."""


class SmoothedReverse(Tape, Reverse):
    reuses_rows = False

    def __init__(self, design: Design, sample: Paths, share: float) -> None:
        """A ramp's width is this `share` of the standard deviation of what it compares, in the `sample`."""
        self._ramps: dict[int, tuple[int, int, int]] = {}
        """By instruction: the rows that it compares, and the place of its width."""
        super().__init__(design.contract.program, design.grid.times)
        self._discounts, self._first = design.contract.discounts(), float(design.grid.times[0])
        table = self.read(sample.logs)
        self.payments(table)
        model, numbers = design.model, self._arguments[1]
        share *= float((model.volatility / model.deviations).min()) if self._ramps else 1.0  # jumps smooth nothing
        self._widths = [numbers.copy() for _ in range(2 if self._ramps else 1)]
        for step in steps_of(design.contract.program) or ():
            first, second, place = self._ramps[step.number]
            width = share * self._spread(step, table[first], table[second])
            self._widths[0][place], self._widths[1][place] = width, 2 * width

    def _instruction(self, number: int, item: Observable | None, row: int, operands: list[int]) -> tuple[int, ...]:
        op = self._program.ops[number]
        if op is Op.WHERE:
            return BLEND, row, *operands
        if op is not Op.ABOVE:
            return super()._instruction(number, item, row, operands)
        self._ramps[number] = operands[0], operands[1], self._number(1.0)
        return RAMP, row, *self._ramps[number]

    def _spread(self, step: Step, first: Floats, second: Floats) -> float:
        """Over which the density of their difference is smooth. That of a running extreme ends sharply."""
        gaps = first - second
        if not (spread := float(gaps.std())) > _TIE * np.abs(first).mean():
            raise FloatingPointError("a comparison is always a tie")
        room = abs(float((step.edge * gaps).max())) if step.edge else spread
        return min(spread, max(room, spread * (self._first / step.time) ** 0.5))

    def adjoints(self, paths: Paths, weights: Floats) -> list[Adjoints]:
        table, (code, _, picks) = self.read(paths.logs), self._arguments
        count, payments, readings = len(weights), len(self._discounts), len(self._readings.arguments[0])
        bars, paid = np.zeros((len(self._widths), *table.shape)), np.zeros((len(self._widths), payments, count))
        for numbers, bar, amounts in zip(self._widths, bars, paid, strict=True):
            run_tape(amounts, table, code, numbers, picks, np.arange(payments), np.ones(payments))
            run_backward(bar, table, code, numbers, picks, self._discounts, weights)
        paid *= weights
        if len(bars) > 1:
            bars, paid = (np.tensordot(_MIXES, each, 1) for each in (bars[:, :readings], paid))
        found = [Adjoints(np.zeros_like(paths.logs), None, amounts) for amounts in paid]
        for adjoints, bar in zip(found, bars, strict=True):
            read_backward(adjoints.logs, bar, table, paths.logs, *self._readings.arguments)
        return found
