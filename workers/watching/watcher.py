"""Finds what a `Watch` asks for on a block of paths: its extremes, and the chance of missing its barrier."""

from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.base import Dynamics
from ..kernels.jumps import cut_at_jumps
from ..kernels.tape import read_levels
from ..random.draws import Draws, Layout
from ..schemes.base import Paths
from ..schemes.sources import in_order
from .tracks import Track, corner_powers, stay_clear
from .watch import Boundary, Watch

_TINY = 1e-300


class Seen(NamedTuple):
    """One number a path."""

    extremes: dict[float, Floats]
    """Of the level, by side."""
    survival: Floats | None
    """The chance that no barrier is ever touched, if there is one."""
    first_touches: Floats | None = None
    """If they are timed: the chance of a first touch at the first instant, and then within each step."""


class Watcher:
    """Each asset has a bridge of its own wherever the question can be put to the assets one by one. Otherwise the
    level is bridged as one Brownian motion."""

    def __init__(self, watch: Watch, model: Dynamics, grid: Floats, layout: Layout, *, exact: bool, gaps: bool) -> None:
        """The `grid` runs from the first instant that is watched to the last. With `gaps`, the paths bring
        those, and the barrier is touched where one falls to 0."""
        self._watch, self._model, self._grid = watch, model, grid
        assets = len(watch.weights)
        self._cuts_at_jumps = exact and assets == 1
        self._bridged = self._cuts_at_jumps or model.bridged
        self._barriers = [watch.by_asset(barrier) for barrier in watch.barriers]
        if gaps:
            self._barriers = [Boundary(-1.0, np.ones(assets), True)]  # in logarithms
        self._split = {side: self._bridged and watch.splits(side) for side in watch.extremes}
        self._claims = {
            side: layout.claim((len(grid) + 2 + bool(grid[0])) * (assets if split else 1), delay=2)
            for side, split in self._split.items()
        }
        self._at_jumps = layout.claim(3, delay=6)
        self._powers = (
            corner_powers(model.correlation.matrix)
            if any(item.per_asset for item in self._barriers)
            else np.ones((1, 1))
        )

    def see(self, logs: Floats, paths: Paths, draws: Draws, strides: list[int]) -> list[Seen]:
        """On every `stride`th point of the grid, for each stride. `logs` has a row for each point."""
        wanted = {*self._split.values(), *(barrier.per_asset for barrier in self._barriers)}
        levels = self._levels(logs if False in wanted else logs[-1:])
        tracks = {
            split: self._assets(logs, paths, draws) if split else self._level(logs, levels, paths) for split in wanted
        }
        uniforms = {side: self._uniforms(side, tracks[split], draws) for side, split in self._split.items()}
        return [
            self._see({split: track.coarser(stride) for split, track in tracks.items()}, uniforms, levels[-1])
            for stride in strides
        ]

    def _see(self, tracks: dict[bool, Track], uniforms: dict[float, Floats | None], last: Floats) -> Seen:
        logarithmic = self._watch.logarithmic
        extremes = {side: tracks[split].extremes(side, uniforms[side]) for side, split in self._split.items()}
        reached = {}
        for side, split in self._split.items():
            shifts = np.log(self._watch.weights)[:, None] if split else 0.0
            extreme, end = (
                side * (side * (rows + shifts)).max(axis=0) for rows in (extremes[side], tracks[split].ends[-1])
            )
            # The level at expiry is among the extremes, to the last bit.
            reached[side] = np.where(extreme == end, last, np.exp(extreme) if logarithmic else extreme)
        if not self._barriers:
            return Seen(reached, None)
        return Seen(reached, self._survival(tracks, extremes), self._first_touches(tracks))

    def _survival(self, tracks: dict[bool, Track], extremes: dict[float, Floats]) -> Floats:
        """Within a step of a grid, a path all but never comes near both of two barriers."""
        chances = []
        for barrier in self._barriers:
            in_logs = barrier.per_asset or self._watch.logarithmic
            limits = np.log(np.maximum(barrier.levels, _TINY)) if in_logs else barrier.levels
            if barrier.side in extremes and self._split[barrier.side] == barrier.per_asset:  # one extreme decides both
                chances.append(stay_clear(extremes[barrier.side], barrier.side, limits))
            else:
                chances.append(tracks[barrier.per_asset].survival(barrier.side, limits, self._powers))
        return chances[0] if len(chances) == 1 else chances[0] * chances[1]

    def _first_touches(self, tracks: dict[bool, Track]) -> Floats | None:
        if not self._watch.times_touch:
            return None
        steps = len(next(iter(tracks.values())).ends)
        parts = [{split: Track(track.starts[:1], track.starts[:1], None) for split, track in tracks.items()}]
        parts += [{split: track.stretch(step) for split, track in tracks.items()} for step in range(steps)]
        return -np.diff(np.cumprod([self._survival(part, {}) for part in parts], axis=0), axis=0, prepend=1.0)

    def _levels(self, logs: Floats) -> Floats:
        levels, weights = np.empty((len(logs), logs.shape[2])), self._watch.weights
        readings = np.tile([0, -1, 0, len(weights), self._watch.lead], (len(logs), 1))
        readings[:, 0] = np.arange(len(logs))
        read_levels(levels, logs, readings, np.arange(len(weights)), weights)
        return levels

    def _uniforms(self, side: float, track: Track, draws: Draws) -> Floats | None:
        """Those of several assets are tied by a Gaussian copula, which is exact for independent assets and twins."""
        if not self._bridged:
            return None
        stretches, numbers, _ = shape = track.ends.shape
        if numbers == 1:
            return draws.uniform(self._claims[side], stretches).reshape(shape)
        from scipy.special import ndtr

        normals = draws.normal(self._claims[side], stretches * numbers).reshape(shape)
        return np.asarray(ndtr(self._model.correlation.mix(normals)))

    def _assets(self, logs: Floats, paths: Paths, draws: Draws) -> Track:
        if paths.gaps is not None:
            return Track(*paths.gaps, np.diff(self._grid)[:, None, None].repeat(logs.shape[1], 1).repeat(len(draws), 2))
        if not self._cuts_at_jumps:
            variances = paths.spreads[1 - len(logs) :] ** 2 + np.zeros_like(logs[1:]) if self._bridged else None
            return Track.through(logs, variances)
        watched = [type(jumps)(*(item[jumps.times > self._grid[0]] for item in jumps)) for jumps in paths.jumps]
        times, sizes, _ = in_order(watched, len(draws))
        starts, ends, years = np.empty((3, len(times) + len(logs) - 1, len(draws)))
        vol = float(self._model.volatility[0])
        normals = draws.normal(self._at_jumps, len(times))
        cut_at_jumps(starts, ends, years, logs[:, 0], self._grid, vol, times, sizes, normals)
        return Track(starts[:, None], ends[:, None], vol**2 * years[:, None])

    def _level(self, logs: Floats, levels: Floats, paths: Paths) -> Track:
        series = np.log(np.maximum(levels, _TINY)) if self._watch.logarithmic else levels
        variances = self._level_variances(logs, paths.spreads[1 - len(logs) :])[:, None] if self._bridged else None
        return Track.through(series[:, None], variances)

    def _level_variances(self, logs: Floats, spreads: Floats) -> Floats:
        """The level's variance over each step, with prices frozen at the step's middle."""
        watch = self._watch
        holdings = np.exp(0.5 * (logs[:-1] + logs[1:])) * watch.weights[:, None]
        if not watch.lead:
            level = holdings.sum(axis=1)
            variances = (self._model.correlation.exposures(holdings * spreads) ** 2).sum(axis=1)
        else:
            level = holdings.max(axis=1) if watch.lead > 0 else holdings.min(axis=1)
            variances = (level * ((holdings == level[:, None]) * spreads).max(axis=1)) ** 2
        return np.asarray(variances / (level**2 + _TINY) if watch.logarithmic else variances)
