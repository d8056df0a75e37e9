"""The independent parts of an exponential family of paths. A part may be cut into periods, each with its own tilt."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints
from .processes import Cumulant, Jumps, Process

_RARE_COUNT = 0.25
"""An expected number of jumps in a whole bank so small that few paths show what their sizes do."""


class Part(ABC):
    @abstractmethod
    def names(self) -> list[str]:
        """One for each statistic. Those of Brownian motions start with `drift`."""

    @abstractmethod
    def cumulant(self, tilt: Floats) -> Cumulant: ...

    @property
    def has_jumps(self) -> bool:
        return False

    @property
    def sources(self) -> int:
        """Of randomness: one for all assets, or one for each."""
        return 1

    @property
    def can_pool(self) -> bool:
        return True

    def pooled(self, apart: Ints, shares: Floats) -> "Part":
        """With one set of statistics for all of its sources but those set `apart`. `shares` weight the sources."""
        return self

    def by_source(self, tilt: Floats) -> Floats:
        """The tilt as a scheme takes it."""
        return tilt

    def collected(self, statistics: Floats) -> Floats:
        """From those that a scheme gives, of shape (statistics, paths)."""
        return statistics

    def defensive_tilt(self) -> Floats:
        """A tilt that makes rare events common while no weight exceeds exp(1/2)."""
        return np.zeros(len(self.names()))


@lru_cache(maxsize=256)
def _numbered(name: str, periods: int, sources: int, statistics: tuple[str, ...] = ("",)) -> list[str]:
    return [
        f"{name}{'_' * bool(statistic)}{statistic}[{period},{source}]"
        for period in range(periods)
        for source in range(sources)
        for statistic in statistics
    ]


def _block_diagonal(blocks: Floats) -> Floats:
    """SciPy's `block_diag` takes 180 µs on ten blocks, to 5 µs here, and every Newton step needs several."""
    width = blocks.shape[-1]
    count = blocks.size // width**2
    matrix = np.zeros((count, width, count, width))
    matrix[np.arange(count), :, np.arange(count), :] = blocks.reshape(count, width, width)
    return matrix.reshape(count * width, -1)


def joined(cumulants: Sequence[Cumulant]) -> Cumulant:
    if len(cumulants) == 1:
        return cumulants[0]
    gradient = np.concatenate([np.zeros(0), *(item.gradient for item in cumulants)])
    hessian = np.zeros((len(gradient), len(gradient)))
    start = 0
    for item in cumulants:
        stop = start + len(item.gradient)
        hessian[start:stop, start:stop] = item.hessian
        start = stop
    return Cumulant(np.asarray(sum(float(item.value) for item in cumulants)), gradient, hessian)


@dataclass(frozen=True, eq=False)
class Shift(Part):
    """Shifts standard normals: one for each period and Brownian motion."""

    removed: Floats
    """Of shape (periods, motions): their loadings on a direction that is integrated exactly, and so is not drawn."""

    def names(self) -> list[str]:
        return _numbered("drift", *self.removed.shape)

    def cumulant(self, tilt: Floats) -> Cumulant:
        removed = self.removed.ravel()
        covariance = np.eye(len(tilt)) - np.outer(removed, removed)
        mean = covariance @ tilt
        return Cumulant(np.array(0.5 * float(tilt @ mean)), mean, covariance)


@dataclass(frozen=True, eq=False)
class Run(Part):
    """A bank of processes that runs in calendar time. Its tilt has shape (periods, sources, statistics)."""

    name: str
    process: Process
    durations: Floats
    loading: Floats | None = None
    """What each log price takes of its source's value, if it takes that linearly."""

    @property
    def has_jumps(self) -> bool:
        return isinstance(self.process, Jumps)

    @property
    def sources(self) -> int:
        return self.process.sources

    def pooled(self, apart: Ints, shares: Floats) -> Part:
        if self.sources == 1:
            return self
        groups, weights = np.zeros(self.sources, dtype=np.int64), np.ones((self.sources, len(self.process.statistics)))
        weights[:, -1] = shares if self.process.tilts_in_closed_form else np.sign(shares)
        groups[apart], weights[apart] = 1 + np.arange(len(apart)), 1.0
        pool = np.zeros((len(apart) + 1, weights.shape[1], *weights.shape))
        for statistic, weight in enumerate(weights.T):
            pool[groups, statistic, np.arange(self.sources), statistic] = weight
        return Pooled(self.name, self.process, self.durations, self.loading, pool=pool.reshape(-1, weights.size))

    def routes(self) -> Floats | None:
        """Shape (assets, statistics): what each statistic of its one period adds to each log price."""
        if self.loading is None:
            return None
        return np.outer(self.loading, np.arange(len(self.process.statistics))[::-1] == 0)

    def names(self) -> list[str]:
        return _numbered(self.name, len(self.durations), self.process.sources, self.process.statistics)

    def cumulant(self, tilt: Floats) -> Cumulant:
        years = self.durations[:, None, None]
        rate = self.process.cumulant(tilt.reshape(len(years), self.process.sources, -1))
        return Cumulant(
            np.asarray(np.sum(years[..., 0] * rate.value)),
            (years * rate.gradient).ravel(),
            _block_diagonal(years[..., None] * rate.hessian),
        )

    def defensive_tilt(self) -> Floats:
        tilt = np.zeros((len(self.durations), self.process.sources, len(self.process.statistics)))
        if isinstance(self.process, Jumps):
            tilt[:, :, 0] = _commoner(self.process.intensity * self.durations.sum())
        return tilt.ravel()


def _commoner(expected: Floats) -> Floats:
    """Tilts of some counts of jumps, which add half a jump in all to those that are rare."""
    rare = (expected > 0) & (expected < _RARE_COUNT / len(expected))
    return np.log1p(np.divide(0.5 / max(rare.sum(), 1), expected, out=np.zeros(len(expected)), where=rare))


@dataclass(frozen=True, eq=False)
class Pooled(Run):
    """A bank, in one period, whose statistics are weighted sums over groups of its sources."""

    pool: Floats = field(kw_only=True)
    """Of shape (its statistics, the sources' statistics)."""

    def names(self) -> list[str]:
        return _numbered(self.name, 1, len(self.pool) // len(self.process.statistics), self.process.statistics)

    def by_source(self, tilt: Floats) -> Floats:
        return tilt @ self.pool

    def collected(self, statistics: Floats) -> Floats:
        return self.pool @ statistics

    def cumulant(self, tilt: Floats) -> Cumulant:
        years, rate = self.durations.sum(), self.process.cumulant(self.by_source(tilt).reshape(self.sources, -1))
        pulled = np.einsum("ksa,sab->ksb", self.pool.reshape(len(tilt), self.sources, -1), rate.hessian)
        hessian = pulled.reshape(len(tilt), -1) @ self.pool.T
        return Cumulant(
            np.asarray(years * rate.value.sum()), years * self.pool @ rate.gradient.ravel(), years * hessian
        )

    def routes(self) -> Floats | None:
        """Each source is taken to make its own share of its group's sum."""
        if self.loading is None:
            return None
        values = self.pool.reshape(len(self.pool), self.sources, -1)[:, :, -1].T
        return np.asarray(self.loading[:, None] * values / np.maximum((values**2).sum(axis=0), 1.0))

    def defensive_tilt(self) -> Floats:
        tilt = np.zeros(len(self.pool))
        if self.has_jumps:
            tilt[::2] = _commoner(self.cumulant(tilt).gradient[::2])
        return tilt


@dataclass(frozen=True, eq=False)
class Clocked(Part):
    """Clocks, and the Brownian motions and jumps that run on them: ψ is the clock's, taken at theirs.

    Each period's tilt lists the clocks, then the motions, then each bank of jumps. There is one clock for all
    assets or one for each.
    """

    clock: Process
    motions: Floats
    """The correlation matrix of the Brownian motions; empty where a `Shift` tilts them instead."""
    jumps: tuple[Process, ...]
    durations: Floats
    drift: Floats | None = None
    """Of each log price, per unit of its clock."""

    @property
    def has_jumps(self) -> bool:
        return bool(self.jumps)

    @property
    def sources(self) -> int:
        return self.clock.sources

    @property
    def can_pool(self) -> bool:
        return not self.jumps and not len(self.motions)

    def pooled(self, apart: Ints, shares: Floats) -> Part:
        return Run("clock", self.clock, self.durations, self.drift).pooled(apart, shares)

    def names(self) -> list[str]:
        period = _numbered("clock", 1, self.clock.sources) + _numbered("drift", 1, len(self.motions))
        for number, bank in enumerate(self.jumps):
            period += _numbered(f"clocked{number}", 1, bank.sources, bank.statistics)
        return [name.replace("[0,", f"[{index},") for index in range(len(self.durations)) for name in period]

    def split(self, tilt: Floats) -> tuple[Floats, Floats, list[Floats]]:
        """One period's tilt of the clocks, the motions and each bank of jumps."""
        clocks, rest = tilt[: self.clock.sources], tilt[self.clock.sources :]
        motions, jumps = rest[: len(self.motions)], rest[len(self.motions) :]
        return clocks, motions, list(jumps.reshape(len(self.jumps), len(clocks), 2))

    def clock_tilt(self, tilt: Floats) -> Floats:
        """The Esscher tilt under which the clocks are drawn, once what runs on them is averaged out."""
        clocks, motions, jumps = self.split(tilt)
        total = clocks + sum(bank.cumulant(bank_tilt).value for bank, bank_tilt in zip(self.jumps, jumps, strict=True))
        if len(motions):
            total = total + (0.5 * motions * (self.motions @ motions)).reshape(len(clocks), -1).sum(axis=1)
        return np.asarray(total)

    def cumulant(self, tilt: Floats) -> Cumulant:
        tilts = tilt.reshape(len(self.durations), -1)
        return joined(
            [self._period(period_tilt, years) for period_tilt, years in zip(tilts, self.durations, strict=True)]
        )

    def _period(self, tilt: Floats, years: float) -> Cumulant:
        clocks, motions, jumps = self.split(tilt)
        count, nothing = len(clocks), np.zeros(())
        pieces = [
            Cumulant(nothing, np.ones(count), np.zeros((count, count))),
            Cumulant(nothing, self.motions @ motions, self.motions),
        ]
        for bank, bank_tilt in zip(self.jumps, jumps, strict=True):
            rate = bank.cumulant(bank_tilt)
            pieces.append(Cumulant(nothing, rate.gradient.ravel(), _block_diagonal(rate.hessian)))
        inner = joined(pieces)
        owner = np.concatenate(
            [np.arange(count), np.arange(len(motions)) % count, *[np.arange(count).repeat(2)] * len(jumps)]
        )
        outer = self.clock.cumulant(self.clock_tilt(tilt)[:, None])
        slope, curvature = years * outer.gradient[owner, 0], years * outer.hessian[owner, 0, 0]
        through_clock = (owner[:, None] == owner) * np.outer(curvature * inner.gradient, inner.gradient)
        return Cumulant(
            years * outer.value.sum(), slope * inner.gradient, slope[:, None] * inner.hessian + through_clock
        )
