"""A program laid out for the kernel that runs it: a table whose rows hold its readings and its working values."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats, Ints
from ...finance.errors import PayoffError
from ...finance.program.observables import LEADS, Average, Basket, Extreme, Level, Linear, Observable, is_continuous
from ...finance.program.operations import Op
from ...finance.program.program import Payment, Program
from ..kernels.spliced import read_spliced
from ..kernels.tape import AVERAGE, HIGHEST, LOWEST, PAY, read_levels, run_tape
from .base import rows_at

_SPLICED_VALUES, _LEAST_WIDTH = 2**16, 64
"""A table for all assets' bumps stays in the cache, but has enough paths for its loops to vectorise."""


class _Readings(NamedTuple):
    """Each basket's level at each of its times, which is read once and fills one of the table's first rows."""

    rows: dict[Basket, dict[float, int]]
    arguments: tuple[Ints, Ints, Floats]


def _readings(observables: list[Level | Average | Extreme], grid: Floats) -> _Readings:
    wanted: dict[Basket, set[float]] = defaultdict(set)
    for item in observables:
        wanted[item.basket].update([item.time] if isinstance(item, Level) else item.times.tolist())
    rows, times, layout, first = {}, list[float](), list[tuple[float, int, int, int]](), 0
    for basket, dates in wanted.items():
        rows[basket] = {time: row for row, time in enumerate(sorted(dates), len(times))}
        times += rows[basket]
        layout += [(basket.base, first, first := first + len(basket.assets), LEADS[basket.kind])] * len(dates)
    bases, *spans = np.array(layout).reshape(-1, 4).T
    readings = np.column_stack([rows_at(grid, np.array(times)), np.where(bases, rows_at(grid, bases), -1), *spans])
    assets = np.concatenate([np.zeros(0, dtype=np.int64), *(basket.assets for basket in wanted)])
    weights = np.concatenate([np.zeros(0), *(basket.weights for basket in wanted)])
    return _Readings(rows, (readings.astype(np.int64), assets, weights))


class Tape:
    """For paths on this grid. What is not read at dates must be `supplied`: written to its row before a run."""

    reuses_rows = True

    def __init__(self, program: Program, grid: Floats, control: Linear | None = None) -> None:
        self._program, self._grid = program, grid
        observables: dict[int, Observable] = program.observables | ({len(program.ops): control} if control else {})
        dated = {
            number: item
            for number, item in observables.items()
            if isinstance(item, Level | Average | Extreme) and not is_continuous(item)
        }
        self._readings = _readings(list(dated.values()), grid)
        self._height = len(self._readings.arguments[0])
        self.supplied = {item: self._new_row() for number, item in observables.items() if number not in dated}
        self._code: list[tuple[int, ...]] = []
        self._picks: list[int] = []
        self._numbers: list[float] = []
        self._control = self._lay_out(observables, control)
        self._arguments = (
            np.array(self._code, dtype=np.int64).reshape(-1, 5),
            np.array(self._numbers),
            np.array(self._picks, dtype=np.int64),
        )

    def _new_row(self) -> int:
        self._height += 1
        return self._height - 1

    def _lay_out(self, observables: dict[int, Observable], control: Linear | None) -> int | None:
        """Each result takes a row whose value nothing will read again. Returns the control's row."""
        program, payments = self._program, defaultdict(list)
        for place, payment in enumerate(program.payments):
            payments[payment.amount].append(place)
        last_use = {operand: number for number, operands in enumerate(program.operands) for operand in operands}
        kept = next((number for number, item in observables.items() if item is control), None)
        rows, spare, fixed = list[int](), list[int](), self._height
        for number in range(max(len(program.ops), 0 if kept is None else kept + 1)):
            item, operands = observables.get(number), program.operands[number] if number < len(program.ops) else ()
            if isinstance(item, Level):
                rows.append(self._readings.rows[item.basket][item.time])
            elif item is not None and item in self.supplied:
                rows.append(self.supplied[item])
            else:
                rows.append(spare.pop() if spare else self._new_row())
                self._code.append(self._instruction(number, item, rows[number], [rows[at] for at in operands]))
            for place in payments.get(number, ()):
                self._code.append((PAY, place, rows[number], 0, 0))
            for at in (*set(operands), number):
                if self.reuses_rows and rows[at] >= fixed and last_use.get(at, number) == number and at != kept:
                    spare.append(rows[at])
        return None if kept is None else rows[kept]

    def _instruction(self, number: int, item: Observable | None, row: int, operands: list[int]) -> tuple[int, ...]:
        first = len(self._numbers)
        if isinstance(item, Average | Extreme):
            self._picks += map(self._readings.rows[item.basket].__getitem__, item.times.tolist())
            self._numbers += item.coefficients.tolist() if isinstance(item, Average) else [0.0] * len(item.times)
            code = AVERAGE if isinstance(item, Average) else HIGHEST if item.side > 0 else LOWEST
            return code, row, first, len(self._numbers), 0
        program = self._program
        if (constant := program.constant(number)) is not None:
            return Op.CONSTANT, row, self._number(constant), 0, 0
        if program.ops[number] is Op.POWER and program.constant(program.operands[number][1]) == 2:
            return Op.MULTIPLY, row, operands[0], operands[0], 0
        return program.ops[number], row, *operands, *[0] * (3 - len(operands))

    def _number(self, constant: float) -> int:
        """Its place."""
        self._picks.append(0)
        self._numbers.append(constant)
        return len(self._numbers) - 1

    def read(self, logs: Floats) -> Floats:
        """The table for a block of paths, with its readings filled in."""
        table = np.empty((self._height, logs.shape[2]))
        read_levels(table, logs, *self._readings.arguments)
        return table

    def spliced_values(self, logs: Floats, moved: Floats, discounts: Floats) -> Floats:
        """Of shape (assets, paths): with each asset's path taken from the moved ones in turn. Nothing is `supplied`."""
        _, assets, paths = logs.shape
        values, width = np.empty((assets, paths)), max(_SPLICED_VALUES // (self._height * assets), _LEAST_WIDTH)
        targets = np.zeros(len(discounts), dtype=np.int64)
        for start in range(0, paths, width):
            table = np.empty((self._height, assets, min(width, paths - start)))
            read_spliced(table, logs, moved, start, *self._readings.arguments)
            totals = np.zeros((1, table[0].size))
            run_tape(totals, table.reshape(self._height, -1), *self._arguments, targets, discounts)
            values[:, start : start + width] = totals.reshape(assets, -1)
        return values

    def control(self, table: Floats) -> Floats | None:
        """After a run."""
        return None if self._control is None else table[self._control]

    def payments(self, table: Floats) -> Floats:
        """Undiscounted, of shape (payments, paths)."""
        count = len(self._program.payments)
        totals = np.zeros((count, table.shape[1]))
        run_tape(totals, table, *self._arguments, np.arange(count), np.ones(count))
        return totals

    def value(self, table: Floats, discounts: Floats, logs: Floats) -> Floats:
        """The sum of the discounted payments. The logs serve to explain one that is undefined."""
        if self._program.is_itemised:
            amounts = self.payments(table)
            return np.concatenate([amounts, amounts != 0])
        totals = np.zeros((1, table.shape[1]))
        run_tape(totals, table, *self._arguments, np.zeros(len(discounts), dtype=np.int64), discounts)
        if np.isnan(totals.sum()) and np.isfinite(table[: len(self._readings.arguments[0])]).all():
            self._explain(table, logs, int(np.isnan(totals[0]).argmax()))
        return np.asarray(totals[0])

    def _explain(self, table: Floats, logs: Floats, path: int) -> None:
        """Follows an undefined payment back to where it arose."""
        program = self._program
        every = Tape(
            replace(program, payments=tuple(Payment(at, 0.0, 0.0) for at in range(len(program.ops)))), self._grid
        )
        one = every.read(np.ascontiguousarray(logs[:, :, path : path + 1]))
        for item, row in every.supplied.items():
            one[row] = table[self.supplied[item], path]
        values = every.payments(one)[:, 0]
        suspects, site = [payment.amount for payment in program.payments], ""
        while undefined := [at for at in suspects if np.isnan(values[at])]:
            site, suspects = program.sites[undefined[0]] or site, list(program.operands[undefined[0]])
            if program.ops[undefined[0]] is Op.WHERE:
                suspects.pop(2 if values[suspects[0]] == 1 else 1)
        if site:
            raise PayoffError(
                f"{site}: on some paths this has no value, and a payment depends on it; look for a division by 0, the "
                "logarithm or root of a negative number, an index out of range, or a name that is not always set"
            )
