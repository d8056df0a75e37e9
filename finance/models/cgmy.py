"""CGMY for every Y below 2: drawn from its increments where their density can be tabulated, else jump by jump."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Flags, Floats
from .base import Accuracy, Law
from .correlation import Correlation, require_independent
from .diffusions import common_table
from .levy import Clock, Layer, Levy, loading_of, martingale_exponent
from .processes import Brownian, Gamma
from .spec import Parameters
from .tempered import Cgmy

KEYS = ("C", "G", "M", "Y")


@dataclass(frozen=True, eq=False)
class CgmyLaw(Law):
    process: Cgmy
    """Each asset's, apart from the common factor."""
    common: Cgmy | None
    loading: Floats
    clock: Gamma | None
    """Each asset's own process runs on a clock of its own. The common factor keeps calendar time."""
    jump_by_jump: bool

    @property
    def deterministic(self) -> Flags:
        return np.zeros(self.process.sources, dtype=np.bool_)

    @property
    def steady_volatility(self) -> Floats:
        return self.dynamics(np.ones(1), Accuracy(1e-3, 1.0, np.inf)).deviations

    def damping(self, frequencies: Floats) -> Floats:
        by_asset = self.process.damping(frequencies[:, None])
        by_asset = -self.clock.exponent(-by_asset) if self.clock else by_asset
        return by_asset + self.common.damping(frequencies[:, None] * self.loading) if self.common else by_asset

    def log_moments(self, powers: Complexes, times: Floats) -> Complexes:
        yearly = martingale_exponent(self.process.exponent, powers)
        if self.clock:
            yearly = np.where(yearly.real * self.clock.scale < 1, self.clock.exponent(yearly), np.nan)
        if self.common:
            yearly = yearly + martingale_exponent(Layer("", self.common, self.loading).exponent, powers)
        return times * yearly

    def dynamics(self, times: Floats, accuracy: Accuracy) -> Levy:
        assets = self.process.sources
        shortest = float(np.diff(times, prepend=0.0).min())
        layers: tuple[Layer, ...] = ()
        variance, bias, clock = np.zeros(assets), 0.0, None
        if self.clock:
            jumps, variance, bias = _jump_by_jump("", self.process, np.ones(assets), times, accuracy, self.clock)
            clock = Clock(self.clock, -0.5 * variance - sum(layer.exponent(1.0) for layer in jumps), jumps)
        elif self.jump_by_jump or not self.process.has_table(shortest):
            layers, variance, bias = _jump_by_jump("", self.process, np.ones(assets), times, accuracy)
        else:
            layers = (Layer("jump", self.process, np.ones(assets)),)
        if self.common and (self.jump_by_jump or not self.common.has_table(shortest)):
            jumps, small, common_bias = _jump_by_jump("common.", self.common, self.loading, times, accuracy)
            layers += (*jumps, Layer("common.small", Brownian(small), self.loading))
            bias += common_bias
        elif self.common:
            layers += (Layer("common.jump", self.common, self.loading),)
        return Levy(np.sqrt(variance), Correlation(assets), layers, clock, bias)


def _jump_by_jump(
    prefix: str, bank: Cgmy, loading: Floats, times: Floats, accuracy: Accuracy, clock: Gamma | None = None
) -> tuple[tuple[Layer, ...], Floats, float]:
    """A layer for each tail, the yearly variance of the jumps too small for them, and the bias that this leaves."""
    cutoff, bias = bank.cutoff(times, accuracy, clock)
    up, down = bank.tails(cutoff)
    layers = (Layer(f"{prefix}up", up, loading), Layer(f"{prefix}down", down, -loading))
    return layers, bank.small_variance(cutoff), bias


def cgmy(table: Parameters, correlation: Correlation) -> CgmyLaw:
    require_independent(correlation, "cgmy", "tie the assets with a common factor, or use nig on a shared clock")
    common = common_table(table, KEYS)
    clock = None
    if change := table.nested("time_change", ("kind", "shape", "scale")):
        change.choice("kind", ("gamma",))
        clock = Gamma(change.by_asset("shape", above=0.0), change.by_asset("scale", above=0.0))
    jump_by_jump = table.choice("sampler", ("auto", "jumps")) == "jumps"
    return CgmyLaw(_bank(table), _bank(common) if common else None, loading_of(common or table), clock, jump_by_jump)


def _bank(table: Parameters) -> Cgmy:
    activity, down, up = (table.values(key, above=0.0) for key in "CGM")
    bank = Cgmy(activity, down, up, table.values("Y", least=-10.0, below=2.0))
    for name, decay, loading in (("M", bank.M, loading_of(table)), ("G", bank.G, -loading_of(table))):
        holds = (decay > loading) | ((decay == loading) & (bank.Y > 0))
        limit = loading[np.argmin(holds)]
        table.require(holds, name, decay, f"must be above {limit:g} (or equal, where Y > 0) for a finite mean")
    return bank
