"""Local volatility that is given at some times, and filled in between them by Bass's construction.

Within a period, each price is a known function of its own Brownian motion (`price_map`). So paths are exact at any
dates, however rough the volatility, and a basket's motions are simply correlated (Conze and Henry-Labordère 2021).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError
from .base import Conditional, Dynamics
from .by_date import SAME_TIME, check_vols, for_each_asset, numbers, rising, rows
from .correlation import Correlation
from .price_map import PriceMap
from .spec import LARGEST_VOL, Parameters

GROWTH = 1.2
"""Past the last time, each period ends this many times as late as the one before."""
LEAST_VOL = 1e-3
"""A price's function must rise, to have an inverse."""
_TABLE_BIAS = 1e-5
"""Relative to a price, from tabulating the functions. Against tables eight times as fine, options that pay on one path
in 500 differ by up to this, and those at the money by a fifth of it."""


@dataclass(frozen=True, eq=False)
class Periods:
    """One asset's. They go on for ever: the last map is widened as the root of time, so the smile keeps its shape."""

    times: Floats
    maps: tuple[PriceMap, ...]
    """At those times."""
    age: float = 0.0

    def ends(self, horizon: float) -> Floats:
        """Of the periods up to the one that holds the horizon."""
        more = math.ceil(math.log(max((horizon + self.age) / self.times[-1], 1.0), GROWTH)) + 1
        ends = np.append(self.times, self.times[-1] * GROWTH ** np.arange(1, more + 1)) - self.age
        return ends[: ends.searchsorted(horizon - SAME_TIME) + 1]

    def map(self, period: int) -> PriceMap:
        if (beyond := period + 1 - len(self.maps)) <= 0:
            return self.maps[period]
        return PriceMap(self.maps[-1].edges * GROWTH ** (beyond / 2), self.maps[-1].vols)

    @cached_property
    def volatility(self) -> float:
        """The last map's mean slope, within a standard deviation of the forward."""
        end, root = self.maps[-1], math.sqrt(self.times[-1])
        low, high = end.logs_at(end.motions_at(np.zeros(1)) + np.array([-root, root]))
        return float(high - low) / (2 * root)


@dataclass(frozen=True, eq=False)
class Bass(Dynamics):
    assets: tuple[Periods, ...]
    correlation: Correlation
    rates: Floats
    """The drift of each asset's Brownian motion."""

    @cached_property
    def volatility(self) -> Floats:
        return np.array([periods.volatility for periods in self.assets])

    @property
    def deterministic(self) -> Flags:
        return np.zeros(len(self.assets), dtype=np.bool_)

    @property
    def conditional(self) -> Conditional:
        return "none"

    @property
    def bias(self) -> float:
        return _TABLE_BIAS

    @property
    def approximation(self) -> str:
        return "reading prices from tables"

    @property
    def has_dated_parameters(self) -> bool:
        return True

    @property
    def next_date(self) -> float:
        return min(float(periods.times[0]) - periods.age for periods in self.assets)

    @property
    def motion_times(self) -> Floats:
        return np.zeros(0)

    def changes(self, horizon: float) -> Floats:
        return np.unique(np.concatenate([periods.ends(horizon)[:-1] for periods in set(self.assets)]))

    def aged(self, years: float) -> "Bass":
        return replace(self, assets=tuple(replace(periods, age=periods.age + years) for periods in self.assets))

    def drifted(self, rates: Floats) -> "Bass":
        return replace(self, rates=self.rates + rates)

    def with_volatility(self, parameters: Mapping[str, Any], scale: Floats, add: Floats) -> dict[str, Any]:
        """A fit may have left a few cells near either limit, and those stop there."""
        moved = (
            [np.clip(end.vols * factor + shift, LEAST_VOL, 0.999 * LARGEST_VOL) for end in periods.maps]
            for periods, factor, shift in zip(self.assets, scale, add, strict=True)
        )
        return {**parameters, "vols": tuple(moved)}


def bass(table: Parameters, correlation: Correlation) -> Bass:
    for key in ("spots", "steps_per_year"):
        if key in table:
            raise InputError(f"{key} does not go with interpolation = 'bass', which takes moneyness and has no steps")
    assets = for_each_asset(table, ("times", "moneyness", "vols"), _periods)
    return Bass(tuple(assets), correlation, np.zeros(len(assets)))


def _periods(table: Parameters, index: int) -> Periods:
    times = rising("times", numbers(table, "times", index), positive=True)
    moneyness, vols = (rows(table, key, index, len(times)) for key in ("moneyness", "vols"))
    for number, (edges, row) in enumerate(zip(moneyness, vols, strict=True), 1):
        rising(f"row {number} of moneyness", edges, positive=True)
        if len(row) != len(edges) + 1:
            raise InputError(
                f"row {number} of vols has {len(row)} numbers, and must have {len(edges) + 1}: "
                "one below the first moneyness, one between each two, and one above the last"
            )
    check_vols(np.concatenate(vols), LEAST_VOL)
    return Periods(times, tuple(PriceMap(np.log(edges), row) for edges, row in zip(moneyness, vols, strict=True)))
