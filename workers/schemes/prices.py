"""From the paths that a model's scheme draws to the prices that a trade reads: cash dividends, then exchange rates."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.market.curve import INSTANT
from ...finance.market.forwards import Forwards
from ...finance.models.base import Dynamics
from ...finance.models.bass import Bass
from ..kernels.cash import add_cash
from ..kernels.steps import WIPED_OUT, walk
from ..random.draws import Draws, Layout
from . import GENERATORS
from .base import BROWNIAN, MONEYNESS, Generator, Grid, Paths
from .bisection import BisectedPaths
from .bridge import Bridge
from .limits import GapPaths


def generator_of(contract: Contract, model: Dynamics, grid: Grid, layout: Layout, *, timed: bool) -> Generator:
    forwards = contract.forwards
    log_forwards = forwards.log_drawn(contract.spots, np.append(0.0, grid.steps))
    if forwards.drops and model.reads_prices:
        grid = replace(grid, drops=_drops(forwards, grid.times))
    generator: Generator
    if grid.in_motions:
        assert isinstance(model, Bass)
        generator = (GapPaths if contract.program.window else BisectedPaths)(
            contract, model, log_forwards, grid, layout
        )
    else:
        generator = GENERATORS[type(model)](model, log_forwards, grid, layout, timed)
    if grid.keeps_history:
        brownian = bool(model.volatility.any()) and not model.tilts_drift_on_clock
        generator = _Resumable(generator, log_forwards, grid, brownian=brownian)
    if forwards.cash and grid.drops is None:
        generator = (_Shifted if forwards.is_buehler else _Dropping)(generator, contract, grid)
    return _Converted(generator, contract, model, grid, layout) if forwards.composite else generator


def _drops(forwards: Forwards, times: Floats) -> Floats:
    drops = np.zeros((len(times) + 1, len(forwards.yields)))
    for asset, carry in forwards.cash.items():
        for time, amount, _ in carry.cash:
            drops[times.searchsorted(time - INSTANT), asset] += amount
    return drops[:-1]


def _spliced(cube: Floats, past: Floats) -> Floats:
    """The past, and then the cube's moves from there on."""
    cube[len(past) :] += past[-1] - cube[len(past) - 1]
    cube[: len(past)] = past
    return cube


class _Resumable(Generator):
    """A scheme whose moves depend on its state takes that from the past itself. For any other, this is all it takes."""

    def __init__(self, inner: Generator, log_forwards: Floats, grid: Grid, *, brownian: bool) -> None:
        rows = grid.steps.searchsorted(grid.times)
        self._inner, self._log_forwards = inner, log_forwards[1 + rows, :, None]
        self._rows = rows if len(rows) < len(grid.steps) else slice(None)
        self._roots = np.outer(np.sqrt(grid.years), np.ones(log_forwards.shape[1])) if brownian else None
        self._bridge = Bridge(grid) if grid.bridged else None

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        shared = {}
        if self._roots is not None:
            motions = self._bridge.normals(normals) if self._bridge else normals.copy()
            walk(motions, self._roots, np.zeros_like(self._roots))
            shared[BROWNIAN] = motions[self._rows]
        paths = self._inner.draw(draws, normals, tilts)
        if draws.past is None:
            return self._kept(paths, shared)._replace(coarser=tuple(self._kept(each, shared) for each in paths.coarser))
        moneyness = _spliced(paths.logs - self._log_forwards, draws.past[MONEYNESS])
        history = {**paths.history, **shared, MONEYNESS: moneyness}
        return paths._replace(logs=np.add(moneyness, self._log_forwards, out=paths.logs), history=history, coarser=())

    def _kept(self, paths: Paths, shared: dict[str, Floats]) -> Paths:
        return paths._replace(history={**paths.history, **shared, MONEYNESS: paths.logs - self._log_forwards})


class _Dividends(Generator):
    def __init__(self, inner: Generator) -> None:
        self._inner = inner

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        paths = self._inner.draw(draws, normals, tilts)
        return self._paid(paths)._replace(coarser=tuple(map(self._paid, paths.coarser)))

    @abstractmethod
    def _paid(self, paths: Paths) -> Paths: ...


class _Dropping(_Dividends):
    """Each dividend takes a share of the price on its ex-date, and what is left moves as the whole would have."""

    def __init__(self, inner: Generator, contract: Contract, grid: Grid) -> None:
        super().__init__(inner)
        cash = contract.forwards.cash
        shape = max(len(carry.cash) for carry in cash.values()), len(cash)
        times, self._amounts = np.full(shape, np.inf), np.zeros((*shape, 1))
        for column, carry in enumerate(cash.values()):
            count = len(carry.cash)
            times[:count, column], self._amounts[:count, column, 0], _ = zip(*carry.cash, strict=True)
        rows = grid.times.searchsorted(times - INSTANT)
        self._assets, self._rows = np.array(list(cash)), np.minimum(rows, len(grid.times) - 1)
        self._paid_by = (rows <= np.arange(len(grid.times))[:, None, None]).sum(axis=1), np.arange(len(cash))

    def _paid(self, paths: Paths) -> Paths:
        left = np.ones((len(self._rows) + 1, len(self._assets), paths.logs.shape[2]))
        with np.errstate(over="ignore", invalid="ignore"):
            for before, after, rows, amounts in zip(left, left[1:], self._rows, self._amounts, strict=False):
                np.subtract(before, amounts * np.exp(-paths.logs[rows, self._assets]), out=after)
        paths.logs[:, self._assets] += np.log(np.fmax(left, WIPED_OUT))[self._paid_by]
        return paths


class _Shifted(_Dividends):
    """The price is what the scheme draws, plus the value of the cash dividends to come."""

    def __init__(self, inner: Generator, contract: Contract, grid: Grid) -> None:
        super().__init__(inner)
        forwards, today = contract.forwards, np.zeros(1)
        self._cash = forwards.cash_to_come(grid.times)
        self._is_watched = bool(contract.program.window) and not grid.in_motions
        self._first_share = (1 - forwards.cash_to_come(today) / forwards.own(contract.spots))[:, :, None]

    def _paid(self, paths: Paths) -> Paths:
        logs, spreads = np.ascontiguousarray(paths.logs), paths.spreads
        if self._is_watched:
            moving = np.exp(logs)
            shares = moving / np.maximum(moving + self._cash[:, :, None], 1e-300)
            spreads = spreads * 0.5 * (shares + np.concatenate([self._first_share + 0 * shares[:1], shares[:-1]]))
        add_cash(logs, self._cash)
        return paths._replace(logs=logs, spreads=spreads)


class _Converted(Generator):
    """A currency's Brownian motion is its regression on those of the assets, plus one of its own."""

    def __init__(self, inner: Generator, contract: Contract, model: Dynamics, grid: Grid, layout: Layout) -> None:
        composite = contract.forwards.composite
        assert composite and not grid.bridged
        self._inner, self._grid, self._rows = inner, grid, grid.steps.searchsorted(grid.times)
        is_tied = composite.is_tied and model.volatility.any()
        on_assets, own = composite.regression(model.correlation.matrix if is_tied else None)
        self._on_assets, self._own = composite.exposures @ on_assets if is_tied else None, composite.exposures @ own
        times = replace(grid, steps=grid.times, preintegration=None)
        self._bridge, self._claim = Bridge(times), layout.claim(len(grid.times) * len(own), delay=1)
        variances, years = composite.variances, times.years[:, None]
        self._drift = (contract.forwards.log_exchange(grid.times) - 0.5 * grid.times[:, None] * variances)[:, :, None]
        covariances = (composite.exposures * composite.ties[:, : len(variances)].T).sum(axis=1)
        self._variances, self._covariances = (years * variances)[:, :, None], (years**0.5 * covariances)[:, :, None]

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        rates, currencies = self._drift, self._own.shape[1]
        if currencies:
            own = draws.normal(self._claim).reshape(-1, currencies, len(draws))
            rates = rates + self._own @ self._bridge.moves(own, np.ones(currencies)).cumsum(axis=0)
        if self._on_assets is not None:
            motions = (normals * np.sqrt(self._grid.years)[:, None, None]).cumsum(axis=0)[self._rows]
        paths = self._inner.draw(draws, normals, tilts)
        if self._on_assets is not None:
            rates = rates + self._on_assets @ motions
        if self._grid.keeps_history:
            rates = rates + np.zeros_like(paths.logs)
            rates = rates if draws.past is None else _spliced(rates, draws.past["exchange"])
            paths = paths._replace(history={**paths.history, "exchange": rates})
        return self._at(paths, rates)._replace(coarser=tuple(self._at(each, rates) for each in paths.coarser))

    def _at(self, paths: Paths, rates: Floats) -> Paths:
        variances = paths.spreads * (paths.spreads + 2 * self._covariances) + self._variances
        return paths._replace(logs=paths.logs + rates, spreads=np.sqrt(np.maximum(variances, 0.0)))
