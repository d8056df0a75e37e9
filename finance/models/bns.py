"""Barndorff-Nielsen and Shephard: a variance that jumps up and decays, and a price that may jump with it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Complexes, Flags, Floats
from ..errors import InputError
from .base import Conditional, Dynamics, subdivided
from .correlation import Correlation
from .diffusions import MOST_JUMPS
from .levy import Layer
from .parts import Part, Run
from .processes import ExponentialJumps
from .spec import LARGEST_VOL, Parameters

JUMP_KEYS = ("kappa", "jump_intensity", "beta", "leverage")


@dataclass(frozen=True, eq=False)
class Bns(Dynamics):
    v0: Floats
    decay: Floats
    correlation: Correlation
    layers: tuple[Layer, ...]
    """The variance jumps. Their loading on the log price is the leverage."""
    rates: Floats
    """The drift a year of each Brownian motion."""

    @property
    def drift(self) -> Floats:
        """Of the log price, beside minus half the variance."""
        return np.asarray(-sum(layer.exponent(1.0) for layer in self.layers))

    @property
    def volatility(self) -> Floats:
        inflow = sum(layer.process.cumulant(np.zeros((1, 2))).gradient[:, 1] for layer in self.layers)
        return np.sqrt(self.v0 + inflow / (2 + self.decay))

    @property
    def deterministic(self) -> Flags:
        return np.asarray(self.volatility == 0)

    @property
    def conditional(self) -> Conditional:
        return "by asset"

    @property
    def splits_when_correlated(self) -> bool:
        return True

    def with_volatility(self, parameters: Mapping[str, Any], scale: Floats, add: Floats) -> dict[str, Any]:
        vols = np.sqrt(self.v0) * scale + add
        if vols.min() < 0:
            raise InputError(f"√v0 is {vols.min():g} for underlying {vols.argmin() + 1}, and must be at least 0")
        return {**parameters, "v0": tuple(vols**2)}

    def drifted(self, rates: Floats) -> "Bns":
        return replace(self, rates=self.rates + rates)

    def steps(self, times: Floats) -> Floats:
        """Between jumps, two variances that decay at different rates drift apart, which lowers the correlation of a
        step's moves by (difference × step)² / 96. These steps keep that under 1e-5."""
        return times if self.correlation.root is None else subdivided(times, float(np.ptp(self.decay)) / 0.03)

    def parts(self, durations: Floats, drift_on_clock: bool) -> list[Part]:
        return [Run(layer.name, layer.process, durations) for layer in self.layers]

    def has_moment(self, power: float, horizon: float) -> Flags:
        # A jump now adds this much integrated variance for each unit of its size.
        lasting = -np.expm1(-self.decay * horizon) / self.decay
        tilts = [power * layer.loading + max(0.5 * power * (power - 1), 0.0) * lasting for layer in self.layers]
        return np.isfinite(sum(layer.process.exponent(tilt) for layer, tilt in zip(self.layers, tilts, strict=True)))

    def log_moments(self, powers: Complexes, times: Floats) -> Complexes:
        """A jump with t years to go adds to the log moment in proportion to its size, at a rate that runs from
        power × leverage up by growth × (1 − exp(−decay × t)) / decay."""
        lasting, growth = -np.expm1(-self.decay * times) / self.decay, 0.5 * powers * (powers - 1)
        total = growth * self.v0 * lasting + powers * self.drift * times
        for layer in self.layers:
            jumps = layer.process
            assert isinstance(jumps, ExponentialJumps)
            last = jumps.rate - powers * layer.loading
            first = last - growth * lasting
            mean = (self.decay * times + np.log(first / last)) / (self.decay * last - growth)
            total = total + np.where(
                np.minimum(first.real, last.real) > 0, jumps.intensity * (jumps.rate * mean - times), np.nan
            )
        return np.asarray(total)


def bns(table: Parameters, correlation: Correlation) -> Bns:
    tables = [source for source in (table, table.nested("common", JUMP_KEYS)) if source]
    decay = sum(source.values("kappa", least=0.0) for source in tables)
    v0 = table.by_asset("v0", least=0.0, below=LARGEST_VOL**2)
    return Bns(v0, np.maximum(decay, 1e-12), correlation, tuple(map(_variance_jumps, tables)), np.zeros(len(v0)))


def _variance_jumps(table: Parameters) -> Layer:
    intensity = table.values("kappa") * table.values("jump_intensity", least=0.0)
    table.require(intensity <= MOST_JUMPS, "kappa × jump_intensity", intensity, f"must be at most {MOST_JUMPS:g}")
    beta, leverage = table.values("beta", above=0.0), table.by_asset("leverage", default=0.0)
    table.require(leverage < beta, "leverage", leverage, f"must be below beta ({beta.min():g}) for a finite mean")
    return Layer(f"{table.prefix}jump", ExponentialJumps(intensity, beta), leverage)
