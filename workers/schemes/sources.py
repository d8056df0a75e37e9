"""Draws banks of one-dimensional processes under a tilt."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...finance.arrays import Floats, Ints
from ...finance.models.processes import (
    Brownian,
    ExponentialJumps,
    Gamma,
    InverseGaussian,
    Jumps,
    NormalJumps,
    Process,
    Tabulated,
)
from ..kernels import jumps as kernels
from ..kernels.random import to_normal
from ..kernels.steps import look_up
from ..random.draws import Claim, Draws, Layout
from . import quantiles
from .base import Grid, JumpList

_LEADING_JUMPS = 3
"""So many of a lone source's jumps on a path take their times and shares from Sobol' points; in a bank, two each."""
_FIRST = np.zeros(1, dtype=np.int64)


def _quantile(scores: Floats, tables: Sequence[Floats], which: Ints = _FIRST) -> Floats:
    look_up(scores.reshape(-1), tables[0][None] if len(tables) == 1 else np.array(tables), which)
    return scores


def _increment(process: Process, source: int, time: float, power: float, scores: Floats) -> Floats:
    """One source's tilted increments from normal scores, which are used up."""
    parameters = process.source(source)
    if isinstance(process, Gamma):
        shape, scale = parameters
        return np.exp(_quantile(scores, [quantiles.log_gamma(shape * time)])) * (scale / (1 - scale * power))
    if isinstance(process, InverseGaussian):
        root = math.sqrt(1 - 2 * parameters[0] * power)
        return np.exp(_quantile(scores, [quantiles.log_inverse_gaussian(time * root / parameters[0])])) * (time / root)
    if isinstance(process, Brownian):
        return math.sqrt(parameters[0] * time) * scores + parameters[0] * time * power
    assert isinstance(process, Tabulated)
    return _quantile(scores, [quantiles.increment(type(process), parameters, time, power)])


def _claim(layout: Layout, rows: int, process: Process, grid: Grid, period: int = 0) -> Claim:
    if grid.wide and process.sources > 1:
        return layout.claim_minor(rows, len(grid.steps))
    return layout.claim(rows, name=(process, period))


class IncrementSource:
    """A bank that is drawn step by step."""

    def __init__(self, process: Process, grid: Grid, layout: Layout) -> None:
        self._process, self._periods = process, grid.periods
        self._claim = _claim(layout, len(grid.steps) * process.sources, process, grid)
        self._twins: dict[bytes, list[Ints]] = {}
        self._alike: list[tuple[int, float, slice | Ints]] = []
        for number, period in enumerate(grid.periods):  # steps that differ only by rounding share a table
            years = grid.years[period]
            kinds = np.round(np.log(years) * 1e7) if np.ptp(years) > 1e-7 * years[0] else np.zeros(len(years))
            for kind in set(kinds.tolist()):
                steps = np.flatnonzero(kinds == kind)
                time = float(f"{years[steps].mean():.12g}")
                self._alike.append((number, time, period if len(steps) == len(years) else steps + period.start))

    def draw(self, draws: Draws, powers: Floats) -> tuple[Floats, Floats]:
        """Increments (steps, sources, paths) and statistics (periods, sources, 1, paths), for tilts by period."""
        values = draws.normal(self._claim).reshape(-1, self._process.sources, len(draws))
        for period, time, steps in self._alike:
            for twins in self._twins_under(powers[period]):
                first = int(twins[0])
                cells = steps, first if len(twins) == 1 else slice(None) if len(twins) == len(powers[0]) else twins
                if not isinstance(steps, slice) and isinstance(cells[1], np.ndarray):
                    cells = steps[:, None], twins
                scores = np.ascontiguousarray(values[cells])
                values[cells] = _increment(self._process, first, time, float(powers[period, first]), scores)
        return values, np.array([values[period].sum(axis=0) for period in self._periods])[:, :, None]

    def _twins_under(self, powers: Floats) -> list[Ints]:
        """The sources, grouped by their tilted law."""
        if (key := powers.tobytes()) not in self._twins:
            groups = defaultdict(list)
            for source, power in enumerate(powers.tolist()):
                groups[self._process.source(source), power].append(source)
            self._twins[key] = list(map(np.array, groups.values()))
        return self._twins[key]


class JumpSource:
    """A compound Poisson bank. One uniform gives a source's count and the sum of its jumps in a period, and only
    then is the sum split and placed: Sobol' points so fall on what matters most."""

    def __init__(self, process: Jumps, grid: Grid, layout: Layout, *, timed: bool) -> None:
        self._process, self._grid = process, grid
        self._law = {NormalJumps: kernels.NORMAL, ExponentialJumps: kernels.EXPONENTIAL}.get(
            type(process), kernels.APART
        )
        self._one_by_one = timed or len(grid.steps) > len(grid.periods) or self._law == kernels.APART
        self._counts = [_claim(layout, process.sources, process, grid, number) for number in range(len(grid.periods))]
        rows = (
            2 * (_LEADING_JUMPS if process.sources == 1 else 2 * process.sources * (not grid.wide)) * self._one_by_one
        )
        self._leading = [
            layout.claim(rows, delay=4, name=(process, number, "leading")) for number in range(len(grid.periods))
        ]
        self._edges = [np.cumsum(grid.years[period, None, None], axis=0) for period in grid.periods]
        self._rates: dict[bytes, Floats] = {}

    def draw(self, draws: Draws, tilts: Floats, clock: Floats | None = None) -> tuple[list[JumpList], Floats]:
        """Each period's jumps, and statistics (periods, sources, 2, paths). A `clock` has the steps' lengths."""
        sources, paths = self._process.sources, len(draws)
        tilts = tilts.reshape(-1, sources, 2)
        if (rates := self._rates.get(tilts.tobytes())) is None:
            rates = self._rates[tilts.tobytes()] = self._process.tilted_intensity(tilts)[:, :, None]
        statistics, lists = np.empty((len(tilts), sources, 2, paths)), []
        for number, period in enumerate(self._grid.periods):
            edges = self._edges[number] if clock is None else np.cumsum(clock[period], axis=0)
            cells, leftovers = np.empty((3, sources * paths), dtype=np.int64), np.empty(sources * paths)
            uniforms, powers = draws.shifted_uniform(self._counts[number]), tilts[number, :, 1]
            found = kernels.poisson(statistics[number], uniforms, rates[number] * edges[-1], cells, leftovers)
            sums = self._sums(cells, leftovers[:found], powers)
            if self._one_by_one:
                jumps = self._spread(draws, number, cells, sums, edges, powers)
            else:
                jumps = JumpList(np.full(found, period.start), cells[0, :found], cells[1, :found], sums, sums)
            kernels.add_sums(statistics[number], jumps.sources, jumps.paths, jumps.sizes)
            lists.append(jumps)
        return lists, statistics

    def _sums(self, cells: Ints, uniforms: Floats, powers: Floats) -> Floats:
        """The sum of each cell's jumps. Tempered jumps have no handy law for it, and keep their uniforms."""
        process = self._process
        if self._law == kernels.APART or not len(uniforms):
            return uniforms
        to_normal(uniforms)
        if isinstance(process, NormalJumps):
            kernels.normal_sums(uniforms, cells, process.mean + process.std**2 * powers, process.std)
            return uniforms
        assert isinstance(process, ExponentialJumps)
        source, _, many = cells[:, : len(uniforms)]
        least = int(many.min())
        tables = [quantiles.log_gamma(float(count)) for count in range(least, int(many.max()) + 1)]
        return np.asarray(np.exp(_quantile(uniforms, tables, many - least)) / (process.rate - powers).take(source))

    def _spread(self, draws: Draws, number: int, cells: Ints, sums: Floats, edges: Floats, powers: Floats) -> JumpList:
        process, claim, first = self._process, self._leading[number], self._grid.periods[number].start
        total = int(cells[2, : len(sums)].sum())
        places, values = np.empty((3, total), dtype=np.int64), np.empty((2, total))
        deviations = process.std if isinstance(process, NormalJumps) else process.intensity
        leading = draws.uniform(claim).reshape(-1, process.sources, len(draws))
        kernels.spread(
            places, values, cells, sums, self._law, deviations, leading, draws.key, claim.number, *draws.counters
        )
        kernels.place(places, values[1], edges)
        if first:
            places[0] += first
            values[1] += self._grid.steps[first - 1]
        if self._law == kernels.APART and total:
            tables = [
                quantiles.log_jump_size(process.source(index), float(power)) for index, power in enumerate(powers)
            ]
            to_normal(values[0])
            np.exp(_quantile(values[0], tables, places[1]), out=values[0])
        return JumpList(places[0], places[1], places[2], values[0], values[1])


def add_jumps(moves: Floats, jumps: JumpList, loading: Floats, sources: int) -> None:
    """Add loading × jump to the moves of each jump's own asset or, from a common source, of all."""
    steps, assets, paths = moves.shape
    if sources == assets or len(jumps.sizes) < steps * paths / 2:
        kernels.deposit(moves, jumps.steps, jumps.sources, jumps.paths, jumps.sizes, loading, sources == assets)
    else:
        common = np.zeros((steps, 1, paths))
        kernels.deposit(common, jumps.steps, jumps.sources, jumps.paths, jumps.sizes, np.ones(1), True)
        moves += common * loading[:, None]


def in_order(lists: Sequence[JumpList], paths: int) -> tuple[Floats, Floats, Floats]:
    """Times, sizes and sources of shape (jumps, paths): each path's jumps in order, then infinite times."""
    if not lists:
        return np.zeros((0, paths)), np.zeros((0, paths)), np.zeros((0, paths))
    jumps = JumpList(*map(np.concatenate, zip(*lists, strict=True)))
    order = np.lexsort((jumps.times, jumps.paths))
    path, counts = jumps.paths[order], np.bincount(jumps.paths, minlength=paths)
    rank = np.arange(len(path)) - (np.cumsum(counts) - counts)[path]
    table = np.zeros((3, counts.max(), paths))
    table[0] = np.inf
    table[:, rank, path] = jumps.times[order], jumps.sizes[order], jumps.sources[order]
    return table[0], table[1], table[2]
