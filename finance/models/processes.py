"""One-dimensional Lévy processes and their cumulant functions, from which the models are assembled.

Each object is a bank of independent processes of one kind: its parameters are arrays, one entry a source. Outside
its domain a cumulant function is NaN or infinite.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

Derivatives = tuple[Floats, Floats, Floats]
"""A function of one variable, with its first and second derivative."""


class Cumulant(NamedTuple):
    value: Floats
    gradient: Floats
    hessian: Floats


class Process(ABC):
    statistics: ClassVar[tuple[str, ...]]
    """What a tilt acts on. The last is always the value of the process."""
    tilts_in_closed_form: ClassVar[bool] = False
    """Otherwise each tilt of a source needs a table of its own."""

    @property
    def sources(self) -> int:
        return len(next(iter(vars(self).values())))

    def source(self, index: int) -> tuple[float, ...]:
        """One source's parameters."""
        return tuple(float(values[index]) for values in vars(self).values())

    @classmethod
    def alone(cls, source: tuple[float, ...]) -> Self:
        """A bank of one source."""
        return cls(*np.array(source)[:, None])

    @abstractmethod
    def cumulant(self, tilt: Floats) -> Cumulant:
        """Per year and source, for a tilt of shape (..., sources, statistics)."""

    def exponent(self, power: NDArray[Any]) -> NDArray[Any]:
        """log E[exp(power × X)] over one year. A power may be complex, if its real part is inside the domain."""
        with np.errstate(all="ignore"):
            return self._exponent(power)

    @abstractmethod
    def _exponent(self, power: NDArray[Any]) -> NDArray[Any]: ...

    def damping(self, frequency: Floats) -> Floats:
        """−log |characteristic function| over a year. Left at 0 where it grows no faster than a logarithm."""
        return np.zeros_like(frequency)


class Increments(Process):
    """A process drawn from the law of its increments under the Esscher tilt."""

    statistics = ("value",)

    @abstractmethod
    def derivatives(self, power: Floats) -> Derivatives: ...

    def _exponent(self, power: NDArray[Any]) -> NDArray[Any]:
        return self.derivatives(power)[0]

    def cumulant(self, tilt: Floats) -> Cumulant:
        value, slope, curvature = self.derivatives(tilt[..., 0])
        return Cumulant(value, slope[..., None], curvature[..., None, None])


@dataclass(frozen=True, eq=False)
class Brownian(Increments):
    variance: Floats

    def derivatives(self, power: Floats) -> Derivatives:
        return 0.5 * self.variance * power**2, self.variance * power, self.variance + 0 * power


@dataclass(frozen=True, eq=False)
class Gamma(Increments):
    shape: Floats
    """Per year."""
    scale: Floats

    def derivatives(self, power: Floats) -> Derivatives:
        scale = self.scale / (1 - self.scale * power)
        return -self.shape * np.log1p(-self.scale * power), self.shape * scale, self.shape * scale**2


@dataclass(frozen=True, eq=False)
class InverseGaussian(Increments):
    """Mean t and variance nu × t."""

    nu: Floats

    def derivatives(self, power: Floats) -> Derivatives:
        room = 1 - 2 * self.nu * power
        root = np.sqrt(np.where(np.abs(room) < 1e-14, 0.0, room))  # the end of the domain belongs to it
        return 2 * power / (1 + root), 1 / root, self.nu / root**3


@dataclass(frozen=True, eq=False)
class Jumps(Process):
    """A compound Poisson process. Its intensity and its jump sizes are tilted apart."""

    statistics = ("count", "sum")
    intensity: Floats

    @abstractmethod
    def size_derivatives(self, power: Floats) -> Derivatives:
        """Of log E[exp(power × size)]."""

    def _exponent(self, power: NDArray[Any]) -> NDArray[Any]:
        return np.where(self.intensity > 0, self.intensity * np.expm1(self.size_derivatives(power)[0]), 0.0)

    def tilted_intensity(self, tilt: Floats) -> Floats:
        return self.intensity * np.exp(tilt[..., 0] + self.size_derivatives(tilt[..., 1])[0])

    def cumulant(self, tilt: Floats) -> Cumulant:
        log_moment, mean, variance = self.size_derivatives(tilt[..., 1])
        excess = np.where(self.intensity > 0, self.intensity * np.expm1(tilt[..., 0] + log_moment), 0.0)
        rate = self.intensity + excess
        hessian = np.empty((*rate.shape, 2, 2))
        hessian[..., 0, 0] = rate
        hessian[..., 0, 1] = hessian[..., 1, 0] = rate * mean
        hessian[..., 1, 1] = rate * (variance + mean**2)
        return Cumulant(excess, hessian[..., 0], hessian)


@dataclass(frozen=True, eq=False)
class NormalJumps(Jumps):
    tilts_in_closed_form = True
    mean: Floats
    std: Floats

    def size_derivatives(self, power: Floats) -> Derivatives:
        variance = self.std**2
        return power * (self.mean + 0.5 * variance * power), self.mean + variance * power, variance + 0 * power


@dataclass(frozen=True, eq=False)
class ExponentialJumps(Jumps):
    tilts_in_closed_form = True
    rate: Floats
    """One over the mean size."""

    def size_derivatives(self, power: Floats) -> Derivatives:
        mean = 1 / (self.rate - power)
        return -np.log1p(-power / self.rate), mean, mean**2


class Tabulated(Increments):
    """A process on the whole line whose increments are drawn through a table made from their density.

    These methods are for a bank of one source.
    """

    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """The ends of the cumulant function's domain."""

    @abstractmethod
    def core(self, time: float) -> float:
        """The width of the peak at 0 that the density has over a short time."""

    @abstractmethod
    def log_density(self, x: Floats, time: float, power: float) -> Floats:
        """Of an increment under the Esscher tilt, up to a constant. `x` rises and spans all of its mass."""

    def reach(self, time: float, power: float, rarity: float = 40.0) -> tuple[float, float]:
        """Chernoff's bounds: each tail beyond them has a probability under exp(−rarity)."""
        here, _, variance = (float(item[0]) for item in self.derivatives(np.array([power])))
        ends = []
        for limit in self.limits():
            room = limit - power
            steps = np.sign(room) * min(0.98 * abs(room), 16 / np.sqrt(time * variance)) * 0.7 ** np.arange(12)
            bounds = (time * (self.exponent(power + steps) - here) + rarity) / steps
            ends.append(float(bounds.min() if room > 0 else bounds.max()))
        return ends[0], ends[1]
