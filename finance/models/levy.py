"""Lévy dynamics: correlated Brownian motions, perhaps on random clocks, plus layers of jumps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Complexes, Flags, Floats
from .base import Conditional, Dynamics
from .correlation import Correlation
from .parts import Clocked, Part, Run
from .processes import InverseGaussian, Jumps, Process
from .spec import Parameters


@dataclass(frozen=True, eq=False)
class Layer:
    """Adds loading × process to each asset's log price: one source for each asset, or one for all."""

    name: str
    process: Process
    loading: Floats

    def exponent(self, power: float | NDArray[Any]) -> NDArray[Any]:
        """By asset: log E[exp(power × what the layer adds in a year)]."""
        return self.process.exponent(power * self.loading)

    @property
    def idle(self) -> Flags:
        """The assets that the layer never moves."""
        origin = np.zeros((self.process.sources, len(self.process.statistics)))
        return np.asarray(self.loading**2 * self.process.cumulant(origin).hessian[:, -1, -1] == 0)

    def loadings(self) -> Floats:
        """Shape (assets, statistics)."""
        rows = np.zeros((len(self.loading), self.process.sources, len(self.process.statistics)))
        rows[:, :, -1] = _by_source(self.loading, self.process.sources)
        return rows.reshape(len(rows), -1)


def _by_source(loading: Floats, sources: int) -> Floats:
    return np.diag(loading) if sources > 1 else loading[:, None]


def martingale_exponent(exponent: Callable[[NDArray[Any]], NDArray[Any]], powers: Complexes) -> Complexes:
    """A yearly exponent, under the drift that makes the mean the forward, at powers as `Law.log_moments` takes them."""
    is_finite = np.isfinite(exponent(powers.real[..., :1]))
    return np.where(is_finite, exponent(powers) - powers * exponent(np.ones(1)), np.nan)


def loading_of(table: Parameters) -> Floats:
    """How much of a table's processes each asset takes."""
    return table.by_asset("loading", default=1.0) if table.prefix else np.ones(len(table.assets))


@dataclass(frozen=True, eq=False)
class Clock:
    """Business time, one source for each asset or one for all. The Brownian motions and `layers` run on it."""

    process: Process
    drift: Floats
    """Of the log price, per unit of business time."""
    layers: tuple[Layer, ...] = ()


@dataclass(frozen=True, eq=False)
class Levy(Dynamics):
    vol: Floats
    correlation: Correlation
    layers: tuple[Layer, ...] = ()
    clock: Clock | None = None
    truncation: float = 0.0
    """A bound on the relative bias, if the Brownian motions stand in for small jumps."""

    def exponent(self, power: float | NDArray[Any]) -> NDArray[Any]:
        """By asset: log E[exp(power × X)] over a year, before the drift that makes the mean the forward."""
        total = 0.5 * (power * self.vol) ** 2
        if self.clock:
            inner = sum(layer.exponent(power) for layer in self.clock.layers)
            total = self.clock.process.exponent(total + power * self.clock.drift + inner)
        return np.asarray(total + sum(layer.exponent(power) for layer in self.layers))

    def log_moments(self, powers: Complexes, times: Floats) -> Complexes:
        return times * martingale_exponent(self.exponent, powers)

    @cached_property
    def drift(self) -> Floats:
        return -self.exponent(1.0)

    @cached_property
    def deterministic(self) -> Flags:
        deterministic = self.vol == 0
        if self.clock:
            deterministic &= self.clock.drift == 0
        for layer in (*self.layers, *(self.clock.layers if self.clock else ())):
            deterministic &= layer.idle
        return np.asarray(deterministic)

    @property
    def exact_bridge(self) -> bool:
        return not self.clock and all(isinstance(layer.process, Jumps) for layer in self.layers)

    @property
    def motion_times(self) -> Floats | None:
        return np.zeros(0) if self.exact_bridge else None

    @property
    def steady_volatility(self) -> Floats:
        """Where a price moves by jumps alone, their whole deviation stands in for it."""
        return self.vol if self.exact_bridge else self.deviations

    def damping(self, frequencies: Floats) -> Floats:
        total = 0.5 * (frequencies[:, None] * self.vol) ** 2
        total = -self.clock.process.exponent(-total) if self.clock else total
        return np.asarray(
            total + sum(layer.process.damping(frequencies[:, None] * layer.loading) for layer in self.layers)
        )

    @property
    def volatility(self) -> Floats:
        return self.vol

    @cached_property
    def deviations(self) -> Floats:
        variances = (self.exponent(1e-3) + self.exponent(-1e-3)) * 1e6
        return np.sqrt(np.fmax(np.where(np.isfinite(variances), variances, 0.04), self.vol**2))

    def with_volatility(self, parameters: Mapping[str, Any], scale: Floats, add: Floats) -> dict[str, Any]:
        moved = dict(parameters)
        if "alpha" in moved and self.clock and isinstance(self.clock.process, InverseGaussian):  # given by its tails
            moved = {name: value for name, value in moved.items() if name not in ("alpha", "beta", "delta")}
            moved |= {"nu": tuple(np.broadcast_to(self.clock.process.nu, len(add))), "theta": tuple(self.clock.drift)}
        return moved | {"vol" if "vol" in moved else "sigma": tuple(self.vol * scale + add)}

    @property
    def builds_bridge(self) -> bool:
        return True

    @property
    def conditional(self) -> Conditional:
        if not self.clock:
            return "fixed"
        return "one clock" if self.clock.process.sources == 1 else "by asset"

    @property
    def bridged(self) -> bool:
        return not self.clock and not self.truncation and super().bridged

    @property
    def tilts_drift_on_clock(self) -> bool:
        return self.clock is not None

    @property
    def bias(self) -> float:
        return self.truncation

    def averaged(self, averaging: Floats, axes: Floats) -> "Levy | None":
        loadings = averaging @ (self.vol[:, None] * self.correlation.mix(axes))
        vol, clock = np.linalg.norm(loadings, axis=1), self.clock
        if not vol.all() or (clock and (clock.process.sources > 1 or clock.layers)):
            return None
        if clock:  # the names' own motions add their mean
            clock = Clock(clock.process, averaging @ (clock.drift + 0.5 * self.vol**2) - 0.5 * vol**2)
        shared = (layer for layer in self.layers if layer.process.sources == 1)
        layers = tuple(replace(layer, loading=averaging @ layer.loading) for layer in shared)
        few = Levy(vol, Correlation(len(vol), loadings / vol[:, None]), layers, clock)
        return few if np.isfinite(few.drift).all() else None

    def parts(self, durations: Floats, drift_on_clock: bool) -> list[Part]:
        parts: list[Part] = [Run(layer.name, layer.process, durations, layer.loading) for layer in self.layers]
        if self.clock:
            motions = self.correlation.matrix if drift_on_clock else np.zeros((0, 0))
            jumps = tuple(layer.process for layer in self.clock.layers)
            parts.append(Clocked(self.clock.process, motions, jumps, durations, self.clock.drift))
        return parts

    def has_moment(self, power: float, horizon: float) -> Flags:
        if power not in self._moments:
            self._moments[power] = np.isfinite(self.exponent(power))
        return self._moments[power]

    @cached_property
    def _moments(self) -> dict[float, Flags]:
        return {}

    def loadings(self, periods: int) -> list[Floats] | None:
        parts = [layer.loadings() for layer in self.layers]
        if self.clock:
            clocks = _by_source(self.clock.drift, self.clock.process.sources)
            parts.append(np.hstack([clocks, np.diag(self.vol), *(layer.loadings() for layer in self.clock.layers)]))
        return [np.tile(part, periods) for part in parts]
