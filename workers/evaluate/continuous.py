"""Programs that watch the path at every instant.

Independent Brownian bridges between known times are watched exactly. Anything else is watched on a grid, with bridges
where the model has them, and on coarser grids too. Richardson's extrapolation then removes the leading bias (without
bridges, the next one as well), and the difference between two such extrapolations measures what is left.
"""

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.models.base import Dynamics
from ...finance.program.observables import Extreme, Touch, TouchValue
from ..random.draws import Draws, Layout
from ..schemes.base import Paths
from ..schemes.extrapolation import extrapolate, strides_of
from ..watching.grids import lifts_of
from ..watching.watch import watch_of
from ..watching.watcher import Seen, Watcher
from .base import Evaluator, Outcome, rows_at
from .tape import Tape


class Continuous(Evaluator):
    def __init__(
        self, contract: Contract, model: Dynamics, times: Floats, layout: Layout, *, exact: bool, gaps: bool
    ) -> None:
        super().__init__(contract)
        program, watch = contract.program, watch_of(contract)
        assert watch and program.window
        start, end = program.window
        self._first = int(rows_at(times, np.array([start]))[0]) if start else None
        grid = times[self._first :] if start else np.append(0.0, times)
        self._today, self._is_relative = np.log(contract.spots)[None, :, None], watch.is_relative
        self._watcher = Watcher(watch, model, grid, layout, exact=exact, gaps=gaps)
        self._lifts = () if exact else lifts_of(watch, contract.model.law, model, end - start, len(grid) - 1)
        self._strides = strides_of(self._lifts) if self._lifts else [1]
        self._tape, self._discounts = Tape(program, times, self.control), contract.discounts()
        self._touch_discounts = {
            stride: _touch_discounts(contract, item, grid[::stride])
            for item in self._tape.supplied
            if isinstance(item, TouchValue)
            for stride in self._strides
        }

    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome:
        if self._first is None and paths.gaps is None:
            logs = np.concatenate([self._today + np.zeros_like(paths.logs[:1]), paths.logs])
        else:
            logs = paths.logs[self._first :]
        seen = self._watcher.see(logs - logs[0] if self._is_relative else logs, paths, draws, self._strides)
        table = self._tape.read(paths.logs)
        paid = [self._paid(table, paths, *each) for each in zip(seen, self._strides, strict=True)]
        values, plain_squares = zip(*paid, strict=True)
        value, residual = extrapolate(values, self._lifts) if self._lifts else (values[0], None)
        return Outcome(value, self._tape.control(table), plain_squares[0], residual)

    def _paid(self, table: Floats, paths: Paths, seen: Seen, stride: int) -> tuple[Floats, Floats]:
        """The mean value given what was seen, and the mean of its square."""
        touched = None
        for item, row in self._tape.supplied.items():
            if isinstance(item, Extreme):
                table[row] = seen.extremes[item.side]
            elif isinstance(item, Touch):
                touched = table[row]
            else:
                assert seen.first_touches is not None
                table[row] = self._touch_discounts[stride] @ seen.first_touches
        if touched is None or seen.survival is None:
            value = self._tape.value(table, self._discounts, paths.logs)
            return value, value * value
        total, square = np.zeros((2, table.shape[1]))
        for flag, chance in ((0.0, seen.survival), (1.0, 1 - seen.survival)):
            touched[:] = flag
            value = self._tape.value(table, self._discounts, paths.logs)
            total, square = total + chance * value, square + chance * value * value
        return total, square


def _touch_discounts(contract: Contract, item: TouchValue, grid: Floats) -> Floats:
    """For a touch at the grid's first instant, and then within each step, where it is taken to come halfway."""
    times = np.append(grid[0], 0.5 * (grid[:-1] + grid[1:]))
    if len(item.days):
        times = item.due[np.minimum(np.searchsorted(item.days, times), len(item.days) - 1)]
    return np.exp(-contract.curve.growth(times))
