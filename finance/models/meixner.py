"""The Meixner process."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .correlation import Correlation, require_independent
from .diffusions import with_common
from .levy import Layer, Levy, loading_of
from .processes import Derivatives, Tabulated
from .spec import Parameters

KEYS = ("a", "b", "d")


@dataclass(frozen=True, eq=False)
class Meixner(Tabulated):
    a: Floats
    b: Floats
    d: Floats

    def derivatives(self, power: Floats) -> Derivatives:
        angle = 0.5 * (self.b + self.a * power)
        cosine = np.where(np.abs(angle) < 0.5 * np.pi, np.cos(angle), np.nan)
        value = 2 * self.d * np.log(np.cos(0.5 * self.b) / cosine)
        return value, self.a * self.d * np.sin(angle) / cosine, 0.5 * self.a**2 * self.d / cosine**2

    def _exponent(self, power: NDArray[Any]) -> NDArray[Any]:
        if not np.iscomplexobj(power):
            return super()._exponent(power)
        angle = 0.5 * (self.b + self.a * power)
        turned = 1j * np.where(angle.imag < 0, -angle, angle)  # so that no exponential overflows
        return np.asarray(2 * self.d * (np.log(2 * np.cos(0.5 * self.b)) + turned - np.log1p(np.exp(2 * turned))))

    def damping(self, frequency: Floats) -> Floats:
        half = 0.5 * self.a * np.abs(frequency)
        capped = np.minimum(half, 20.0)  # beyond it, sinh is an exponential
        return np.asarray(self.d * (np.log1p((np.sinh(capped) / np.cos(0.5 * self.b)) ** 2) + 2 * (half - capped)))

    def limits(self) -> tuple[float, float]:
        return (-np.pi - self.b[0]) / self.a[0], (np.pi - self.b[0]) / self.a[0]

    def core(self, time: float) -> float:
        return float(self.a[0] * self.d[0] * time)

    def log_density(self, x: Floats, time: float, power: float) -> Floats:
        from scipy.special import loggamma

        return np.asarray((self.b / self.a + power) * x + 2 * loggamma(self.d * time + 1j * x / self.a).real)


def meixner(table: Parameters, correlation: Correlation) -> Levy:
    require_independent(correlation, "meixner", "tie the assets with a common factor, or use nig on a shared clock")
    return Levy(np.zeros(len(table.assets)), correlation, with_common(table, KEYS, _layers))


def _layers(table: Parameters) -> tuple[Layer, ...]:
    a, b, d = table.values("a", above=0.0), table.values("b", above=-np.pi, below=np.pi), table.values("d", above=0.0)
    loading = loading_of(table)
    table.require(np.abs(b + a * loading) < np.pi, "a", a, "must keep b + a below π, or there is no finite mean")
    return (Layer(f"{table.prefix}jump", Meixner(a, b, d), loading),)
