"""Paths from other spots, without drawing them again."""

from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ..kernels.cash import scale_beside_cash
from .base import Paths


def can_shift(contract: Contract) -> bool:
    """Whether a move of the spots only shifts the log prices of every path."""
    return not (contract.forwards.cash or contract.model.law.reads_prices)


def can_respot(contract: Contract) -> bool:
    """Or scales them, but for the cash dividends to come. That also changes the spreads that a watcher reads."""
    return can_shift(contract) or (contract.scales_with_forwards and not contract.program.window)


class SpotMove(NamedTuple):
    shifts: Floats
    """Of the logarithm of the part of each price that moves."""
    cash: Floats | None = None
    """Of shape (times, assets): the part that does not."""

    @classmethod
    def of(cls, contract: Contract, spots: Floats, times: Floats) -> "SpotMove":
        """For a contract that `can_respot`, and paths at these times."""
        forwards = contract.forwards
        before, after = (forwards.log_drawn(each, times[:1])[0] for each in (contract.spots, spots))
        return cls(after - before, forwards.cash_to_come(times) if forwards.cash else None)

    def applied(self, paths: Paths) -> Paths:
        if self.cash is None:
            logs = paths.logs + self.shifts[:, None]
        else:
            scale_beside_cash(logs := np.empty(paths.logs.shape), paths.logs, np.exp(self.shifts), self.cash)
        return paths._replace(logs=logs, coarser=tuple(map(self.applied, paths.coarser)))
