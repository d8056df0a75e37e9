"""What an exercise policy looks at: a few features of the path so far, and the basis that is made of them."""

from typing import NamedTuple

import numpy as np

from ...finance.analysis.rights import Stage
from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ...finance.models.base import Dynamics
from ...finance.program.observables import LEADS, Basket
from ..schemes.base import MONEYNESS, VARIANCE, Paths
from .base import rows_at
from .tape import Tape

_READ = (MONEYNESS, VARIANCE)
_FEW_ASSETS = 5
"""So many are looked at and hedged one by one: all of a small sum, or the leaders of a best-of or a worst-of."""
_KNOTS = (0.03, 0.1, 0.25, 0.45, 0.65, 0.85, 0.96)
"""Quantiles of the level, at which its quadratic spline may bend."""
_OUTLIERS = 5
"""Of the pilot's paths at each end, beyond which a feature is held still, since polynomials run wild there."""
SAMPLE = 2**14
"""The first so many paths give the quantiles. Every other one would not do: Sobol' points alternate."""
_FULL_CUBIC = 4
"""Other features, beyond which they get only their products by pairs."""


class Block(NamedTuple):
    """Some paths, as far as a policy reads them. Each array has the paths along its last axis."""

    columns: Floats
    """Those of the rights, with the amounts discounted."""
    logs: Floats
    """Like the history, of the main basket's assets, and only at the times that matter."""
    history: dict[str, Floats]


class Features(NamedTuple):
    values: Floats
    """The level, then the other numbers, then the flags."""
    flags: int
    gains: Floats
    """Until the next stage, of each holding that is hedged. Their means are 0, whatever the path so far."""


class Reader:
    """Stage 0 is today, which has no right of its own, and stage k is the k-th right."""

    def __init__(self, contract: Contract, model: Dynamics, grid: Floats) -> None:
        assert contract.rights
        self.rights = rights = contract.rights
        self._tape = Tape(rights.columns, grid)
        self._discounts = np.exp(-contract.curve.growth([item.due for item in rights.columns.payments]))[:, None]
        times = np.array([0.0, *(stage.decision.time for stage in rights.stages), grid[-1]])
        self._basket = basket = rights.basket or Basket("sum", np.zeros(1, dtype=np.int64), np.ones(1))
        times = np.append(times, basket.base)
        self.rows: list[int] = np.where(times > 0, rows_at(grid, times), -1).tolist()
        """In the grid, or −1 for today."""
        kept = np.unique([row for row in self.rows if row >= 0])
        self._kept = slice(None) if len(kept) == len(grid) else kept
        self._assets = slice(None) if np.array_equal(basket.assets, range(len(contract.spots))) else basket.assets
        *self._places, self._base = np.where(times > 0, kept.searchsorted(self.rows), -1).tolist()
        self._today = np.log(contract.spots)[basket.assets, None]
        growth = contract.forwards.log_drawn(contract.spots, np.array([0.0, grid[-1]]))
        self._growth, self._vols = np.diff(growth, axis=0)[0, basket.assets], model.deviations[basket.assets]

    def block(self, paths: Paths) -> Block:
        columns = self._tape.payments(self._tape.read(paths.logs))
        read = {name: cube[self._kept][:, self._assets] for name, cube in paths.history.items() if name in _READ}
        return Block(np.multiply(columns, self._discounts, out=columns), paths.logs[self._kept][:, self._assets], read)

    def stage(self, number: int) -> Stage | None:
        return self.rights.stages[number - 1] if number else None

    def flows(self, number: int, block: Block, among: Ints | slice) -> Floats | float:
        """Those from this stage to the next."""
        span = stage.flows if (stage := self.stage(number)) else self.rights.first_flows
        return np.asarray(block.columns[span.start : span.stop, among].sum(axis=0)) if span else 0.0

    def features(self, number: int, block: Block, among: Ints | slice) -> Features:
        row, following, basket = self._places[number], self._places[number + 1], self._basket

        def of(cube: Floats, at: int) -> Floats:
            return np.asarray(cube[at][:, among] if isinstance(among, slice) else cube[at].take(among, axis=1))

        moneyness = block.history[MONEYNESS]
        later = of(moneyness, following) if following >= 0 else np.zeros_like(of(moneyness, 0))
        logs = of(block.logs, row) if row >= 0 else self._today + np.zeros_like(later)
        if self._base >= 0:
            logs = logs - (of(block.logs, self._base) if row >= self._base else logs)
        holdings = basket.weights[:, None] * np.exp(logs)
        gains = holdings * np.expm1(later - of(moneyness, row) if row >= 0 else later)
        vols = np.sqrt(of(block.history[VARIANCE], row)) if VARIANCE in block.history and row >= 0 else None
        values, gains = (self._ranked if basket.kind != "sum" else self._summed)(holdings, gains, vols)
        stage = self.stage(number)
        remembered = [block.columns[at, among] for at in (*stage.states, *stage.flags)] if stage else []
        return Features(np.array([*values, *remembered]), len(stage.flags) if stage else 0, gains)

    def _summed(self, holdings: Floats, gains: Floats, vols: Floats | None) -> tuple[list[Floats], Floats]:
        values = [holdings.sum(axis=0)]
        if len(holdings) <= _FEW_ASSETS:
            return [*values, *holdings[1:], *(() if vols is None else vols)], gains
        risks = holdings * (self._vols[:, None] if vols is None else vols)
        values += [risks.sum(axis=0), np.sqrt((risks * risks).sum(axis=0)), self._growth @ holdings]
        return values, gains.sum(axis=0, keepdims=True)

    def _ranked(self, holdings: Floats, gains: Floats, vols: Floats | None) -> tuple[list[Floats], Floats]:
        """The leader's volatility and growth say which asset it is, where that matters."""
        order = np.argsort(-LEADS[self._basket.kind] * holdings, axis=0)[:_FEW_ASSETS]
        places = order, np.arange(order.shape[1])
        ranked, leaders = holdings[places], order[: 1 + (len(order) > 2 or vols is not None)]
        vols = self._vols[leaders] if vols is None else vols[leaders, places[1]]
        growth = [self._growth[order[0]]] if len(order) > 2 or not np.ptp(self._vols) else []
        return [ranked[0], *(ranked[1:] - ranked[0]), *vols, *growth], gains[places]


class Basis(NamedTuple):
    """A spline in the level, low powers of the other features, and their products. The simplest terms come first."""

    kept: Ints
    """The features that vary. The last `flags` of them are flags."""
    flags: int
    scaling: Floats
    """For each of those: its least and largest value, its mean and its standard deviation."""
    knots: Floats

    @classmethod
    def of(cls, features: Features) -> "Basis":
        values = features.values
        ends = np.partition(values, places := [_OUTLIERS, -1 - _OUTLIERS], axis=1)[:, places].T
        kept = np.flatnonzero(ends[1] - ends[0] > 1e-9 * np.abs(ends).max(axis=0))
        flags, held = int((kept >= len(values) - features.flags).sum()), np.clip(values[kept], *ends[:, kept, None])
        scaling = np.array([*ends[:, kept], held.mean(axis=1), held.std(axis=1)])[:, :, None]
        first = (held[0, :SAMPLE] - scaling[2, 0]) / scaling[3, 0] if len(kept) > flags else np.zeros(1)
        return cls(kept, flags, scaling, np.quantile(first, _KNOTS)[:, None])

    @property
    def simple(self) -> int:
        """How many terms a hedge ratio has."""
        return 1 + len(_KNOTS) + 2 * len(self.kept) if len(self.kept) else 1

    def terms(self, values: Floats) -> Floats:
        ones = np.ones((1, values.shape[1]))
        if not len(self.kept):
            return ones
        low, high, centre, spread = self.scaling
        scaled = (np.minimum(np.maximum(values[self.kept], low), high) - centre) / spread
        level, count = scaled[0], max(len(scaled) - self.flags, 1)
        others, flags = scaled[1:count], scaled[count:]
        hinges, products = np.maximum(level - self.knots, 0.0) ** 2, scaled * level
        terms = [ones, scaled, products, hinges]
        if len(others):
            pairs = np.concatenate([others[at] * others[at:] for at in range(len(others))])
            terms += [pairs, products[1:count] * level, others * hinges[len(hinges) // 2]]
            if len(others) <= _FULL_CUBIC:
                terms += [pairs * level, *(others * other**2 for other in others)]
        for flag in flags:
            terms += [flag * products[:1], flag * hinges[1::2], flag * others]
        return np.concatenate(terms)
