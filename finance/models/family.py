"""Exponential families of path measures. Under tilt λ, a path with statistics s has weight exp(ψ(λ) − λ·s).

A family is a list of independent parts. A part may be cut into periods, each with a tilt of its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import numpy as np

from ..arrays import Flags, Floats
from .processes import Cumulant, Jumps, Process

_MARGIN = 0.96
"""A tilt goes at most this far toward the edge of ψ's domain, where the tilted tails have no end."""
_MOST_DIVERGENCE = 750.0
"""The relative entropy of a tilt toward an event of probability 1e-325, which no float64 holds."""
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


def _joined(cumulants: Sequence[Cumulant]) -> Cumulant:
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

    @property
    def has_jumps(self) -> bool:
        return isinstance(self.process, Jumps)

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
            expected = self.process.intensity * self.durations.sum()
            rare = (expected > 0) & (expected < _RARE_COUNT / len(expected))
            tilt[:, rare, 0] = np.log1p(0.5 / max(rare.sum(), 1) / expected[rare])
        return tilt.ravel()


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

    @property
    def has_jumps(self) -> bool:
        return bool(self.jumps)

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
        return _joined(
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
        inner = _joined(pieces)
        owner = np.concatenate(
            [np.arange(count), np.arange(len(motions)) % count, *[np.arange(count).repeat(2)] * len(jumps)]
        )
        outer = self.clock.cumulant(self.clock_tilt(tilt)[:, None])
        slope, curvature = years * outer.gradient[owner, 0], years * outer.hessian[owner, 0, 0]
        through_clock = (owner[:, None] == owner) * np.outer(curvature * inner.gradient, inner.gradient)
        return Cumulant(
            years * outer.value.sum(), slope * inner.gradient, slope[:, None] * inner.hessian + through_clock
        )


class Family:
    """All of a path's statistics. `drift` and `jumps` say which kinds may be tilted."""

    def __init__(self, parts: Sequence[Part], *, drift: bool = True, jumps: bool = True) -> None:
        self.parts = tuple(parts)
        names = [part.names() for part in parts]
        self.names = tuple(name for part_names in names for name in part_names)
        self.slices = [slice(*ends) for ends in pairwise(accumulate(map(len, names), initial=0))]
        self._drift, self._jumps = drift, jumps
        self._values: dict[bytes, float] = {}

    def __len__(self) -> int:
        return len(self.names)

    def __getstate__(self) -> dict[str, object]:
        kept = {name: value for name, value in vars(self).items() if name != "untilted"}  # large, and easily redone
        return kept | {"_values": {}}

    def split(self, tilt: Floats) -> list[Floats]:
        return [tilt[span] for span in self.slices]

    def cumulant(self, tilt: Floats) -> Cumulant:
        with np.errstate(all="ignore"):
            return _joined(
                [part.cumulant(part_tilt) for part, part_tilt in zip(self.parts, self.split(tilt), strict=True)]
            )

    def value(self, tilt: Floats) -> float:
        """ψ alone. A trade's mixtures share most of their tilts, so it is remembered."""
        if (key := tilt.tobytes()) not in self._values:
            self._values[key] = float(self.cumulant(tilt).value) if tilt.any() else 0.0
        return self._values[key]

    @cached_property
    def untilted(self) -> Cumulant:
        return self.cumulant(np.zeros(len(self)))

    @cached_property
    def free(self) -> Flags:
        """The statistics that may be tilted and that vary at all."""
        wanted = [self._drift if name.startswith("drift") else self._jumps for name in self.names]
        return np.array(wanted, dtype=np.bool_) & self.varies

    @cached_property
    def varies(self) -> Flags:
        return np.asarray(self.untilted.hessian.diagonal() > 1e-14)

    @property
    def is_held(self) -> bool:
        """Whether something that varies may not be tilted."""
        return bool((self.varies & ~self.free).any())

    @property
    def has_jumps(self) -> bool:
        """Whether any of its sources is a compound Poisson process."""
        return any(part.has_jumps for part in self.parts)

    @property
    def gaussian(self) -> bool:
        """Whether only normals are shifted, in which case the weights have every moment."""
        return all(
            isinstance(part, Shift) or not self.free[span].any()
            for part, span in zip(self.parts, self.slices, strict=True)
        )

    def allows(self, tilt: Floats) -> bool:
        """Whether a tilt is well inside the domain of ψ."""
        if tilt @ tilt < _MOST_DIVERGENCE and all(isinstance(part, Shift) for part in self.parts):
            return True
        value, gradient, hessian = self.cumulant(tilt / _MARGIN)
        with np.errstate(all="ignore"):
            return bool(np.isfinite(hessian).all() and tilt @ gradient / _MARGIN - value <= _MOST_DIVERGENCE)

    def inside(self, tilt: Floats, step: Floats) -> Floats:
        """The step, shortened until it ends on an allowed tilt."""
        for _ in range(30):
            if self.allows(tilt + step):
                return step
            step = 0.6 * step
        return np.zeros(len(step))

    @cached_property
    def defensive_tilt(self) -> Floats:
        """Of a mixture's defensive component. It is not fitted, so it moves statistics that are not free as well."""
        return np.asarray(np.concatenate([np.zeros(0), *(part.defensive_tilt() for part in self.parts)]) * self.varies)
