"""Programs with rights to end early, under a given policy. An American is extrapolated in the spacing of its dates."""

import numpy as np

from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ...finance.errors import PayoffError
from ...finance.models.base import Dynamics
from ...finance.program.observables import Decision
from ..random.draws import Draws
from ..schemes.base import Paths
from .base import Evaluator, Outcome
from .policy import Policy, at_any_instant, play
from .regressors import Reader
from .tape import Tape

_RARE = 0.01
"""Where a smaller share of the paths pays, the tilt does far better without a hedge, whose gains are on every path."""


class Exercised(Evaluator):
    def __init__(self, contract: Contract, model: Dynamics, grid: Floats, policy: Policy, *, hedged: bool) -> None:
        super().__init__(contract)
        self.control, self._policy, self._hedged = None, policy, hedged and policy.paying > _RARE * policy.paths
        self._reader = Reader(contract, model, grid)
        self._tape = Tape(contract.program, grid) if contract.program.is_itemised else None

    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome:
        played = play(self._reader, self._policy, self._reader.block(paths), self._policy.spacings)
        if np.isnan(played.paid.sum()) and np.isfinite(paths.logs).all():
            raise PayoffError("on some paths a payment has no value; look for a division by 0 or a negative logarithm")
        if self._tape:  # a date that only the closest spacing has cannot be extrapolated
            return Outcome(self._itemised(self._tape, paths, played.ended[0]), None, played.paid[0] ** 2, None)
        values = list(played.paid - played.hedge if self._hedged else played.paid)
        value, residual = at_any_instant(self._reader.rights, values) if len(values) > 1 else (values[0], None)
        return Outcome(value, None, played.paid[0] ** 2, residual)

    def _itemised(self, tape: Tape, paths: Paths, ended: Ints) -> Floats:
        table = tape.read(paths.logs)
        for item, row in tape.supplied.items():
            assert isinstance(item, Decision)
            table[row] = ended == item.number + 1
        return tape.value(table, np.zeros(0), paths.logs)
