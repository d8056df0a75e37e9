"""Programs that look at the path on given dates."""

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.errors import PayoffError
from ...finance.program.observables import Function
from ..random.draws import Draws
from ..schemes.base import Paths
from .base import Evaluator, Outcome, as_slice, rows_at
from .tape import Tape


class Dated(Evaluator):
    def __init__(self, contract: Contract, grid: Floats) -> None:
        super().__init__(contract)
        self._tape, self._discounts = Tape(contract.program, grid, self.control), contract.discounts()
        self._functions = [
            (item, row, as_slice(rows_at(grid, item.times)))
            for item, row in self._tape.supplied.items()
            if isinstance(item, Function)
        ]

    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome:
        table = self._tape.read(paths.logs)
        for function, row, dates in self._functions:
            table[row] = _call(function, np.exp(paths.logs[dates]))
        value = self._tape.value(table, self._discounts, paths.logs)
        return Outcome(value, self._tape.control(table), value * value)

    def spliced(self, paths: Paths, moved: Paths) -> Floats | None:
        return None if self._tape.supplied else self._tape.spliced_values(paths.logs, moved.logs, self._discounts)


def _call(function: Function, future: Floats) -> Floats:
    past, (_, assets, paths) = function.past, future.shape
    prices = np.empty((paths, len(past) + len(future), assets))
    prices[:, : len(past)], prices[:, len(past) :] = past, future.transpose(2, 0, 1)
    try:
        value = np.array(function.function(prices), dtype=np.float64)
    except (Exception, SystemExit) as error:
        raise PayoffError(f"the payoff function raised {type(error).__name__}: {error}") from error
    if value.shape != (paths,):
        raise PayoffError(f"the payoff function must return one number a path, of shape ({paths},), not {value.shape}")
    if not np.isfinite(value).all():
        raise PayoffError("the payoff function returned NaN or infinity")
    return value
