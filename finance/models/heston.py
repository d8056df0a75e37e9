"""Heston's square-root variance and, with Merton's jumps beside it, Bates's model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Complexes, Flags, Floats
from ..errors import InputError
from .base import Conditional, Dynamics, subdivided
from .correlation import Correlation
from .diffusions import MERTON_JUMPS, normal_jumps, with_common
from .levy import Levy
from .parts import Part, Run
from .processes import Brownian
from .spec import LARGEST_VOL, Parameters

KEYS = ("v0", "kappa", "theta", "xi", "rho")
_MOST_KAPPA, _MOST_XI = 1000.0, 25.0
"""Beyond these a path needs thousands of steps a year. The second also catches 90 written for 0.9."""
_FEW_ASSETS = 16
"""More variance paths give away nearly all that the prices have in common, which leaves nothing to integrate."""
_MOST_REVEALED = 1e3
"""Of the sum of rho² / (1 − rho²). Its inverse is about the share of a price's variance that can be integrated."""
_SHAPES = 3
"""In time, of the tilt of a variance's own motion. It pays to raise a variance early, since it then lasts."""
_LEAST_STEPS, _MOST_STEPS, _STEPS_PER_ROOT = 8, 1024, 12.0
"""Of the longest steps to expiry. They grow as the root of how often the variance is renewed, which leaves options a
bias of a few parts in 10,000. A bias that matters asks for more."""
_RENEWAL = 0.1
"""A variance v wanders by its own size in v / xi² years. The scheme follows that well, so it counts for little."""


@dataclass(frozen=True, eq=False)
class Heston(Dynamics):
    v0: Floats
    kappa: Floats
    theta: Floats
    xi: Floats
    rho: Floats
    correlation: Correlation
    """Of the prices' motions. A variance's is rho × its price's, plus one of its own."""
    jumps: Levy
    """Independent of the variances, and with no Brownian part."""
    rates: Floats | None = None
    """The drift a year of each price's motion, if those are tied to something outside the model."""

    def mean_variance(self, years: float) -> Floats:
        """Of each asset, from today to then."""
        lasting = -np.expm1(-self.kappa * years) / (self.kappa * years)
        return np.asarray(self.v0 * lasting + self.theta * (1 - lasting))

    @cached_property
    def volatility(self) -> Floats:
        return np.sqrt(self.mean_variance(1.0))

    @cached_property
    def deviations(self) -> Floats:
        return np.hypot(self.volatility, self.jumps.deviations)

    @property
    def deterministic(self) -> Flags:
        return np.asarray((self.volatility == 0) & self.jumps.deterministic)

    @property
    def conditional(self) -> Conditional:
        revealed = np.sum(self.rho**2 / np.maximum(1 - self.rho**2, 1e-30))
        return "by asset" if len(self.rho) <= _FEW_ASSETS and revealed < _MOST_REVEALED else "none"

    @property
    def is_alone(self) -> bool:
        """Whether it is one asset whose motion nothing else sees. That motion is then drawn as the variance's and an
        independent one, whether or not the second is integrated."""
        return len(self.rho) == 1 and self.rates is None and self.conditional != "none"

    @property
    def integration_moves_motions(self) -> bool:
        return not self.is_alone

    @property
    def motion_times(self) -> Floats:
        return np.zeros(0)

    @property
    def has_rough_paths(self) -> bool:
        return True

    @property
    def splits_when_correlated(self) -> bool:
        return True

    @property
    def extrapolates(self) -> bool:
        return True

    @property
    def halvings(self) -> int:
        """The bias has no one order in the step where a variance reaches 0, so it is measured and not extrapolated."""
        return 1

    def with_volatility(self, parameters: Mapping[str, Any], scale: Floats, add: Floats) -> dict[str, Any]:
        """Today's and the long-run volatility move together. One that is 0 stays there while the other can move."""
        moved = dict(parameters)
        for name, variance, other in (("v0", self.v0, self.theta), ("theta", self.theta, self.v0)):
            vols = np.sqrt(variance) * scale + add * ((variance > 0) | (other == 0))
            if vols.min() < 0:
                raise InputError(
                    f"√{name} is {vols.min():g} for underlying {vols.argmin() + 1}, and must be at least 0"
                )
            moved[name] = tuple(vols**2)
        return moved

    def drifted(self, rates: Floats) -> "Heston":
        return replace(self, rates=rates if self.rates is None else self.rates + rates)

    def steps(self, times: Floats) -> Floats:
        expiry, variance = float(times[-1]), self.mean_variance(times[-1])
        wandering = np.divide(self.xi**2, variance, out=np.zeros(len(variance)), where=variance > 0)
        count = _STEPS_PER_ROOT * math.sqrt(expiry * (self.kappa + self.xi + _RENEWAL * wandering).max())
        count = min(max(count, _LEAST_STEPS, expiry * self.kappa.max()), _MOST_STEPS)
        # On longer steps, a price that rises with its variance would have no finite mean under the scheme.
        return subdivided(times, max(count / expiry, 2 * (self.rho * self.xi).max()))

    @property
    def shapes(self) -> int:
        """How many tilts each variance's own motion has, whatever the periods: a constant drift, a slope, a bend."""
        return _SHAPES if len(self.rho) <= _FEW_ASSETS else 1

    def parts(self, durations: Floats, drift_on_clock: bool) -> list[Part]:
        motions = Brownian(np.ones(self.shapes * len(self.rho)))
        return [Run("drift.variance", motions, durations.sum(keepdims=True)), *self.jumps.parts(durations, False)]

    def loadings(self, periods: int) -> list[Floats] | None:
        leverage = np.diag(self.rho * self.volatility * self.is_alone)
        return [np.kron(np.eye(1, self.shapes), leverage).astype(np.float64), *(self.jumps.loadings(periods) or ())]

    @property
    def has_exact_loadings(self) -> bool:
        return False

    def has_moment(self, power: float, horizon: float) -> Flags:
        return self._explosion(power, 1.0) > horizon

    def has_integrated_moment(self, power: float, horizon: float) -> Flags:
        return self._explosion(power, self.rho**2 if self.is_alone else 1.0) > horizon

    def _explosion(self, power: float | Floats, share: float | Floats) -> Floats:
        """The time from which this moment is infinite (Andersen and Piterbarg 2007), for the part of a price that has
        this share of its variance, and all that the variance's motion drives."""
        pull, push = self.kappa - self.rho * self.xi * power, share * self.xi**2 * power * (power - 1)
        with np.errstate(all="ignore"):
            root = np.maximum(np.sqrt(np.abs(pull**2 - push)), 1e-150)
            growing = np.where(pull < 0, 2 * np.arctanh(root / -pull) / root, np.inf)
            times = np.where(pull**2 < push, 2 * np.arctan2(root, -pull) / root, growing)
        return np.where((push > 0) & (self.volatility > 0), times, np.inf)

    def log_moments(self, powers: Complexes, times: Floats) -> Complexes:
        """In a form that keeps its digits as xi or kappa goes to 0, and crosses no branch cut."""
        from scipy.special import log1p

        pull, growth = self.kappa - self.rho * self.xi * powers, powers * (powers - 1)
        root = np.sqrt(pull**2 - self.xi**2 * growth)
        limit, lasting = growth / (pull + root), -np.expm1(-root * times) / root
        bend = 0.5 * self.xi**2 * limit * lasting + 1e-100
        today = 0.5 * self.v0 * growth * lasting / (1 + bend)
        inflow = self.kappa * self.theta * limit * (times - lasting * log1p(bend) / bend)
        total = today + inflow + (self.jumps.log_moments(powers, times) if self.jumps.layers else 0.0)
        return np.where(self._explosion(powers.real[..., :1], 1.0) > times, total, np.nan)


def heston(table: Parameters, correlation: Correlation) -> Heston:
    assets = len(table.assets)
    return Heston(
        table.by_asset("v0", least=0.0, below=LARGEST_VOL**2),
        np.maximum(table.by_asset("kappa", least=0.0, most=_MOST_KAPPA), 1e-12),
        table.by_asset("theta", least=0.0, below=LARGEST_VOL**2) * (table.by_asset("kappa") > 0),
        table.by_asset("xi", least=0.0, most=_MOST_XI),
        table.by_asset("rho", least=-1.0, most=1.0),
        correlation,
        Levy(np.zeros(assets), Correlation(assets)),
    )


def bates(table: Parameters, correlation: Correlation) -> Heston:
    model = heston(table, correlation)
    return replace(model, jumps=replace(model.jumps, layers=with_common(table, MERTON_JUMPS, normal_jumps)))
