"""Black-Scholes with a term structure: each asset's volatility is constant from one of its times to the next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError
from .base import Conditional, Dynamics
from .by_date import SAME_TIME, check_vols, for_each_asset, numbers, rising
from .correlation import Correlation
from .spec import Parameters

_ROUNDING = 1e-12
"""Of a total variance, by which it may fall."""


@dataclass(frozen=True, eq=False)
class TermStructure:
    times: Floats
    vols: Floats
    """Up to each time from the one before, and then one more for ever after."""

    def integrals(self, times: Floats, power: int) -> Floats:
        """Of this power of the volatility, from today to each time."""
        starts, at = np.append(0.0, self.times), self.times.searchsorted(times)
        totals = np.append(0.0, np.cumsum(np.diff(starts) * self.vols[:-1] ** power))
        return np.asarray(totals[at] + (times - starts[at]) * self.vols[at] ** power)

    @cached_property
    def implied(self) -> Floats:
        return np.sqrt(self.integrals(self.times, 2) / self.times)


@dataclass(frozen=True, eq=False)
class TermVol(Dynamics):
    assets: tuple[TermStructure, ...]
    correlation: Correlation
    rates: Floats
    """The drift of each asset's Brownian motion."""

    @cached_property
    def volatility(self) -> Floats:
        return np.array([structure.vols[-1] for structure in self.assets])

    @property
    def deterministic(self) -> Flags:
        return np.asarray(self.volatility == 0)

    @property
    def conditional(self) -> Conditional:
        """The variances are known, but a basket's do not keep their proportions from one date to the next."""
        return "fixed" if len(self.assets) == 1 else "by asset"

    @property
    def has_dated_parameters(self) -> bool:
        return True

    @property
    def next_date(self) -> float:
        return min(float(structure.times[0]) for structure in self.assets)

    @property
    def motion_times(self) -> Floats:
        return np.concatenate([structure.times for structure in self.assets])

    def changes(self, horizon: float) -> Floats:
        """One asset needs only each step's variance. But the correlation of two assets' moves over a step is not that
        of their motions, if their volatilities change within it."""
        times = np.unique(np.concatenate([each.times for each in set(self.assets)]))
        return times[times < horizon - SAME_TIME] if len(self.assets) > 1 else times[:0]

    def aged(self, years: float) -> "TermVol":
        return replace(self, assets=tuple(replace(each, times=each.times - years) for each in self.assets))

    def drifted(self, rates: Floats) -> "TermVol":
        return replace(self, rates=self.rates + rates)

    def with_volatility(self, parameters: Mapping[str, Any], scale: Floats, add: Floats) -> dict[str, Any]:
        moves = zip(self.assets, scale, add, strict=True)
        return {**parameters, "vols": tuple(each.implied * factor + shift for each, factor, shift in moves)}

    def loadings(self, periods: int) -> list[Floats]:
        return []


def term_vol(table: Parameters, correlation: Correlation) -> TermVol:
    if "vol" in table:
        raise InputError("give either vol, or times and vols, but not both")
    assets = for_each_asset(table, ("times", "vols"), _term_structure)
    return TermVol(tuple(assets), correlation, np.zeros(len(assets)))


def _term_structure(table: Parameters, index: int) -> TermStructure:
    """From the implied volatility to each time. After the last, that stays as it is."""
    times, vols = rising("times", numbers(table, "times", index), positive=True), numbers(table, "vols", index)
    if vols.shape != times.shape:
        raise InputError(f"vols must be a list of {len(times)} numbers: the implied volatility to each time")
    check_vols(vols)
    totals = vols**2 * times
    gains = np.diff(totals, prepend=0.0)
    if (falls := gains < -_ROUNDING * totals).any():
        at = int(falls.argmax())
        raise InputError(
            f"vols has {vols[at]:g} at {times[at]:g} years for {table.assets[index]}, and must have at least "
            f"{math.sqrt(totals[at - 1] / times[at]):g} there, or total variance would fall"
        )
    return TermStructure(times, np.append(np.sqrt(np.maximum(gains, 0.0) / np.diff(times, prepend=0.0)), vols[-1]))
