"""What an exercise policy looks at: a few features of the path so far, and the basis that is made of them."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from ...finance.analysis.rights import Stage
from ...finance.arrays import Flags, Floats, Ints
from ...finance.contract import Contract
from ...finance.models.base import Dynamics
from ...finance.program.observables import LEADS, Basket
from ..kernels.regressors import fill_terms, find_leaders, smooth_leader
from ..schemes.base import BROWNIAN, MONEYNESS, VARIANCE, Paths
from .base import rows_at
from .tape import Tape

_READ = (MONEYNESS, VARIANCE, BROWNIAN)
_FEW_ASSETS, _LEADERS = 5, 3
"""So many are looked at one by one: all of a small sum, or the leaders of a best-of or a worst-of."""
_SOFTNESS, _LEAST_WIDTH = 0.3, 1e-3
"""How far an asset may lag and still count in a smooth best or worst: in standard deviations, and in log price."""
_KNOTS = (0.03, 0.1, 0.25, 0.45, 0.65, 0.85, 0.96)
"""Quantiles of the level, at which its quadratic spline may bend."""
FEW_OPEN, _LEAST_OPEN = 0.1, 200
"""A right that is open to a smaller share of the paths would get one knot at most. So many paths can fit them all."""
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
    """It may lack the first times, if no stage among those is played."""

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        if len(blocks) == 1:
            return blocks[0]
        columns, logs, histories = zip(*blocks, strict=True)
        history = {name: np.dstack([each[name] for each in histories]) for name in histories[0]}
        return cls(np.hstack(columns), np.dstack(logs), history)


class Features(NamedTuple):
    values: Floats
    """The level, then the other numbers, then the flags."""
    flags: int
    gains: Floats
    """Until the next stage, of each holding that is hedged. Their means are 0, whatever the path so far. Those that
    need a Brownian motion come last."""


class _Assets(NamedTuple):
    """At one stage. Each is of shape (assets, paths)."""

    logs: Floats
    vols: Floats | None
    """If they are random."""
    returns: Floats
    """Until the next stage, of martingales: the prices over their forwards, or failing those the Brownian motions."""
    squares: Floats | None
    """Of those motions' moves, less their mean. They stand for the options that would hedge a gamma."""


class Reader:
    """Stage 0 is today, which has no right of its own, and stage k is the k-th right."""

    def __init__(self, contract: Contract, model: Dynamics, grid: Floats) -> None:
        assert contract.rights
        self.rights = rights = contract.rights
        self.amounts = np.array([0, *(stage.amount for stage in rights.stages)])
        """Each stage's column."""
        forwards = contract.forwards
        drifts = (forwards.pulls is not None and forwards.quanto is None) or (forwards.drops and model.reads_prices)
        self._are_martingales = not drifts
        self._tape = Tape(rights.columns, grid)
        self._discounts = np.exp(-contract.curve.growth([item.due for item in rights.columns.payments]))[:, None]
        times = np.array([0.0, *(stage.decision.time for stage in rights.stages), grid[-1]])
        self._basket = basket = rights.basket or Basket("sum", np.zeros(1, dtype=np.int64), np.ones(1))
        times = np.append(times, basket.base)
        self.rows: list[int] = np.where(times > 0, rows_at(grid, times), -1).tolist()
        """In the grid, or −1 for today."""
        kept = np.unique([row for row in self.rows if row >= 0])
        self._kept = None if len(kept) == len(grid) else kept - len(grid)
        """Counted from the end, and None for all."""
        self._assets = slice(None) if np.array_equal(basket.assets, range(len(contract.spots))) else basket.assets
        *self._places, self._base = np.where(times > 0, kept.searchsorted(self.rows), -1).tolist()
        self._today = np.log(contract.spots)[basket.assets, None]
        growth = contract.forwards.log_drawn(contract.spots, np.array([0.0, grid[-1]]))
        self._growth = np.diff(growth, axis=0)[0, basket.assets] / grid[-1]
        self._vols, self._expiry = model.deviations[basket.assets], float(grid[-1])
        self._times: list[float] = np.append(grid, 0.0)[self.rows].tolist()
        self._log_weights = np.log(np.maximum(np.abs(basket.weights), 1e-300))[:, None]

    def block(self, paths: Paths) -> Block:
        columns = self._tape.payments(self._tape.read(paths.logs))
        read = {name: self._read(cube) for name, cube in paths.history.items() if name in _READ}
        return Block(np.multiply(columns, self._discounts, out=columns), self._read(paths.logs), read)

    def _read(self, cube: Floats) -> Floats:
        return (cube if self._kept is None else cube[self._kept[self._kept >= -len(cube)]])[:, self._assets]

    def stage(self, number: int) -> Stage | None:
        return self.rights.stages[number - 1] if number else None

    def flows(self, number: int, block: Block, among: Ints | slice) -> Floats | float:
        """Those from this stage to the next."""
        span = stage.flows if (stage := self.stage(number)) else self.rights.first_flows
        return np.asarray(block.columns[span.start : span.stop].sum(axis=0))[among] if span else 0.0

    def features(self, number: int, block: Block, among: Ints | slice) -> Features:
        row, following = self._places[number], self._places[number + 1]

        def of(cube: Floats, at: int) -> Floats:
            table = cube[at - len(block.logs)]
            return np.asarray(table[:, among] if isinstance(among, slice) else table.take(among, axis=1))

        def moves(name: str) -> Floats:
            later = of(block.history[name], following) if following >= 0 else np.zeros_like(of(block.logs, 0))
            return later - of(block.history[name], row) if row >= 0 else later

        shocks = moves(BROWNIAN) if BROWNIAN in block.history else None
        if self._are_martingales:
            returns = np.expm1(moves(MONEYNESS))
        else:
            returns = np.zeros_like(moves(MONEYNESS)) if shocks is None else shocks * self._vols[:, None]
        squares = None if shocks is None else shocks * shocks - (self._times[number + 1] - self._times[number])
        logs = of(block.logs, row) if row >= 0 else self._today + np.zeros_like(returns)
        if self._base >= 0:
            logs = logs - (of(block.logs, self._base) if row >= self._base else logs)
        vols = np.sqrt(of(block.history[VARIANCE], row)) if VARIANCE in block.history and row >= 0 else None
        assets = _Assets(logs, vols, returns, squares)
        if self._basket.kind == "sum" or len(logs) == 1:
            values, gains = self._summed(assets)
        else:
            values, gains = self._ranked(assets, self._expiry - self._times[number])
        stage = self.stage(number)
        remembered = [block.columns[at][among] for at in (*stage.states, *stage.flags)] if stage else []
        return Features(np.array([*values, *remembered]), len(stage.flags) if stage else 0, np.array(gains))

    def _summed(self, assets: _Assets) -> tuple[list[Floats], list[Floats]]:
        holdings, vols = self._basket.weights[:, None] * np.exp(assets.logs), assets.vols
        values, gains = [holdings.sum(axis=0)], holdings * assets.returns
        convex = [] if assets.squares is None else [self._vols @ (holdings * assets.squares)]
        if len(holdings) <= _FEW_ASSETS:
            return [*values, *holdings[1:], *(() if vols is None else vols)], [*gains, *convex]
        risks = holdings * (self._vols[:, None] if vols is None else vols)
        values += [risks.sum(axis=0), np.sqrt((risks * risks).sum(axis=0)), self._growth @ holdings]
        return values, [gains.sum(axis=0), *convex]

    def _ranked(self, assets: _Assets, years: float) -> tuple[list[Floats], list[Floats]]:
        """The leader's volatility and growth say which asset it is, where that matters."""
        logs, vols = assets.logs + self._log_weights, assets.vols
        count, paths = logs.shape
        order = np.empty((min(count, _LEADERS), paths), dtype=np.int64)
        find_leaders(order, scores := np.ascontiguousarray(LEADS[self._basket.kind] * logs))
        places = order * paths + np.arange(paths)
        ranked, told = np.exp(logs.take(places)), 1 + (count > 2 or vols is not None)
        values, gains = [ranked[0], *(ranked[1:] - ranked[0])], list(ranked[:2] * assets.returns.take(places[:2]))
        values += list(self._vols.take(order[:told]) if vols is None else vols.take(places[:told]))
        if count > 2 or not np.ptp(self._vols):
            values.append(self._growth.take(order[0]))
        if count > 2:
            reach, gain = self._reach(scores, assets.returns, years)
            values.append(reach - ranked[0])
            gains.append(gain)
        return values, gains if assets.squares is None else [*gains, *assets.squares.take(places[:2])]

    def _reach(self, scores: Floats, returns: Floats, years: float) -> tuple[Floats, Floats]:
        """A smooth best or worst of the prices that lie a standard deviation ahead at expiry, and the gain from holding
        it. So a volatile asset counts though it does not lead yet, and so do many that are close behind."""
        lead, deviations = LEADS[self._basket.kind], self._vols * math.sqrt(years)
        width = max(_SOFTNESS * float(deviations.sum()) / len(deviations), _LEAST_WIDTH)
        found = np.empty((2, scores.shape[1]))
        smooth_leader(found, scores, np.ascontiguousarray(returns), deviations + lead * years * self._growth, width)
        reach = np.exp(lead * found[0])
        return reach, reach * found[1]


class Basis(NamedTuple):
    """A spline in the level, low powers of the other features, and their products. The simplest terms come first."""

    kept: Ints
    """The features that vary. The last `flags` of them are flags."""
    flags: int
    scaling: Floats
    """For each of those: its least and largest value, its mean and its standard deviation."""
    knots: Floats

    @classmethod
    def of(cls, features: Features, open_to: Flags) -> "Basis":
        """Where the right is open to only a few of the paths, most of the knots go among those."""
        values = features.values
        ends = np.array([np.partition(values, place, axis=1)[:, place] for place in (_OUTLIERS, -1 - _OUTLIERS)])
        kept = np.flatnonzero(ends[1] - ends[0] > 1e-9 * np.abs(ends).max(axis=0))
        flags, held = int((kept >= len(values) - features.flags).sum()), np.clip(values[kept], *ends[:, kept, None])
        scaling = np.array([*ends[:, kept], held.mean(axis=1), held.std(axis=1)])
        levels = held[0, :SAMPLE] if len(kept) > flags else np.zeros(1)
        if len(kept) > flags and _LEAST_OPEN <= open_to.sum() < FEW_OPEN * len(open_to):
            own = held[0, open_to][:SAMPLE]
            levels = np.append(own, levels[: len(own) // 2])
        first = (levels - scaling[2, 0]) / scaling[3, 0] if len(kept) > flags else levels
        return cls(kept, flags, scaling, np.sort(first)[(np.array(_KNOTS) * len(first)).astype(np.int64)])

    @property
    def simple(self) -> int:
        """How many terms a hedge ratio has."""
        return 1 + len(_KNOTS) + 2 * len(self.kept) if len(self.kept) else 1

    def terms(self, values: Floats) -> Floats:
        factors = _factors(len(self.kept), self.flags)
        terms = np.empty((len(factors), values.shape[1]))
        fill_terms(terms, np.ascontiguousarray(values), self.kept, self.scaling, self.knots, factors)
        return terms


@cache
def _factors(features: int, flags: int) -> Ints:
    """Of each term, as `fill_terms` numbers them."""
    every, hinges, level = range(1, 1 + features), range(1 + features, 1 + features + len(_KNOTS)), 1
    others = every[1 : max(features - flags, 1)]
    pairs = list(combinations_with_replacement(others, 2))
    terms: list[tuple[int, ...]] = [(), *product(every), *product(every, [level]), *product(hinges)]
    terms += [*pairs, *product(others, [level], [level]), *product(others, [hinges[len(hinges) // 2]])]
    if len(others) <= _FULL_CUBIC:
        terms += [*((*pair, level) for pair in pairs), *((one, other, other) for other in others for one in others)]
    for flag in every[1 + len(others) :]:
        terms += [(flag, level, level), *product([flag], [*hinges[1::2], *others])]
    return np.array([(*term, 0, 0, 0)[:3] for term in terms[: None if features else 1]])
