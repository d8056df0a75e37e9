"""Back from the prices to the forwards, under any scheme that draws a martingale about them."""

from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ..estimate.design import Design
from ..random.draws import Draws
from .base import Adjoints, dot, span, sums_of, total


class ForwardMove(NamedTuple):
    changes: Floats
    """Of shape (2, times, assets): in the logarithm of the part of each forward that moves, and in the certain part."""

    @classmethod
    def to(cls, design: Design, moved: Contract) -> "ForwardMove | None":
        """None if anything else has moved."""
        base, times = design.contract, design.grid.times
        if not (base.scales_with_forwards and moved.scales_with_forwards) or moved.expiry != base.expiry:
            return None
        if moved.forwards.cash.keys() != base.forwards.cash.keys() or moved.model.digest != base.model.digest:
            return None
        if moved.forwards.quanto is None and np.any(moved.forwards.pulls != base.forwards.pulls):
            return None  # the model's scheme applies them
        return cls(_forwards(moved, times) - _forwards(base, times))


def _forwards(contract: Contract, times: Floats) -> Floats:
    return np.array([contract.forwards.log_drawn(contract.spots, times), contract.forwards.cash_to_come(times)])


class ForwardGradient:
    def __init__(self, design: Design) -> None:
        forwards, times = design.contract.forwards, design.grid.times
        self._cash = forwards.cash_to_come(times)[:, :, None] if forwards.cash else None
        self._sums = sums_of(2, len(times), len(design.contract.spots))

    def add(self, adjoints: Adjoints, draws: Draws, per_price: Floats | None) -> None:
        """`per_price` is 1 over each price, if there are cash dividends."""
        moving, certain = self._sums[..., span(draws)]
        moving += total(adjoints.logs, draws)
        if self._cash is not None and per_price is not None:
            by_cash = dot(adjoints.logs, per_price, draws)
            certain += by_cash
            moving -= by_cash * self._cash

    @property
    def in_logs(self) -> Floats:
        """Of shape (times, assets, replicates), if there are no cash dividends."""
        return np.asarray(self._sums[0])

    def change(self, move: ForwardMove) -> Floats:
        """Of shape (assets, replicates)."""
        return np.asarray(np.einsum("kti,ktir->ir", move.changes, self._sums))
