"""Local volatility on a grid of times and spots or moneyness, stepped by Euler's scheme in the log price."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..errors import InputError
from .base import Conditional, Dynamics, counts_of, cut_up, subdivided
from .bass import Bass, bass
from .by_date import check_vols, for_each_asset, numbers, rising
from .correlation import Correlation
from .spec import Parameters

KEYS = ("times", "spots", "moneyness", "vols", "interpolation", "steps_per_year")
_LEAST_STEPS, _MOST_STEPS = 8, 64
"""Of the longest steps to expiry, where they are chosen. A bias that is left over asks for more."""
_STEPS_PER_SKEW = 16
"""For each unit of a surface's `skew`."""


@dataclass(frozen=True, eq=False)
class Surface:
    """Bilinear inside its grid and flat outside."""

    times: Floats
    spots: Floats
    vols: Floats

    def rows_at(self, times: Floats) -> Floats:
        """Volatilities of shape (times, spots)."""
        place = np.interp(times, self.times, np.arange(len(self.times)))
        below = place.astype(np.int64)
        above, weight = np.minimum(below + 1, len(self.times) - 1), (place - below)[:, None]
        return np.asarray((1 - weight) * self.vols[below] + weight * self.vols[above])

    def rows_over(self, steps: Floats) -> Floats:
        """Of shape (steps, spots): the root mean square over each step, from 0 on. That is the volatility of
        mid-step to second order, and it misses nothing that is shorter than a step."""
        bounds = np.append(0.0, steps)
        knots = np.union1d(bounds, self.times[(self.times > 0) & (self.times < steps[-1])])
        rows = self.rows_at(knots)
        variances = (rows[:-1] ** 2 + rows[:-1] * rows[1:] + rows[1:] ** 2) * np.diff(knots)[:, None] / 3
        return np.sqrt(np.add.reduceat(variances, np.searchsorted(knots, bounds[:-1])) / np.diff(bounds)[:, None])

    def skew(self, knots: Floats) -> float:
        """Its steepest slope in the log spot, times √years: by what share the volatility may change along a path."""
        slopes = np.diff(self.rows_over(knots)) / np.diff(self.spots) * (self.spots[:-1] + self.spots[1:]) / 2
        return float(np.sqrt(np.diff(knots, prepend=0.0) @ (slopes**2).max(axis=1, initial=0.0)))


@dataclass(frozen=True, eq=False)
class LocalVol(Dynamics):
    surfaces: tuple[Surface, ...]
    steps_per_year: float | None
    """If given, the model is its scheme on such steps. Otherwise it is the limit of small steps."""
    correlation: Correlation
    rates: Floats
    """The drift of each asset's Brownian motion."""
    by_moneyness: bool
    """Whether the surfaces' `spots` are prices over their forwards."""

    @property
    def volatility(self) -> Floats:
        return np.array([surface.vols.mean() for surface in self.surfaces])

    @property
    def deterministic(self) -> Flags:
        return np.asarray(self.volatility == 0)

    @property
    def conditional(self) -> Conditional:
        return "none"

    @property
    def caveat(self) -> str:
        if self.steps_per_year is None:
            return ""
        return (
            f"the error bar leaves out the bias of {self.steps_per_year:g} time steps a year; "
            "omit steps_per_year to have it removed"
        )

    @property
    def extrapolates(self) -> bool:
        return self.steps_per_year is None

    @property
    def has_dated_parameters(self) -> bool:
        return any(np.ptp(surface.vols, axis=0).any() for surface in self.surfaces)

    @property
    def next_date(self) -> float:
        dates = (time for surface in self.surfaces for time in surface.times[surface.times > 0][:1].tolist())
        return float(min(dates, default=math.inf)) if self.extrapolates else math.inf

    @property
    def reads_prices(self) -> bool:
        return not self.by_moneyness

    @property
    def motion_times(self) -> Floats:
        return np.zeros(0)

    def aged(self, years: float) -> "LocalVol":
        later = {surface: replace(surface, times=surface.times - years) for surface in self.surfaces}
        return replace(self, surfaces=tuple(map(later.__getitem__, self.surfaces)))

    def drifted(self, rates: Floats) -> "LocalVol":
        return replace(self, rates=self.rates + rates)

    def with_volatility(self, parameters: Mapping[str, Any], scale: Floats, add: Floats) -> dict[str, Any]:
        moves = zip(self.surfaces, scale, add, strict=True)
        return {**parameters, "vols": tuple(surface.vols * factor + shift for surface, factor, shift in moves)}

    def steps(self, times: Floats) -> Floats:
        if self.steps_per_year is not None:
            return subdivided(times, self.steps_per_year)
        knots, clock = self._clock(times)
        skew = max(surface.skew(knots[1:]) for surface in set(self.surfaces))
        count = min(max(_STEPS_PER_SKEW * skew, _LEAST_STEPS), _MOST_STEPS)
        return self._cut_up(times, counts_of(count * np.diff(np.interp(times, knots, clock), prepend=0.0)))

    def paced(self, times: Floats) -> Floats:
        if not self.extrapolates:
            return times
        knots, clock = self._clock(times)
        ends = times[[0, -1]]
        readings = np.interp(times[1:-1], ends, np.interp(ends, knots, clock))
        return np.concatenate([ends[:1], np.interp(readings, clock, knots), ends[1:]])

    def refined(self, steps: Floats, parts: int) -> Floats:
        return self._cut_up(steps, np.full(len(steps), parts))

    def _clock(self, times: Floats) -> tuple[Floats, Floats]:
        """Times from 0 to the last of these, and a clock's readings at them, from 0 to 1. It runs by the calendar and
        by variance in equal parts, so that even steps on it resolve a short spell of high volatility."""
        surfaces, expiry = list(dict.fromkeys(self.surfaces)), times[-1]
        dates = np.concatenate([surface.times for surface in surfaces])
        knots = np.union1d([0.0, expiry], dates[(dates > 0) & (dates < expiry)])
        variances = np.diff(knots) * sum((surface.rows_over(knots[1:]) ** 2).mean(axis=1) for surface in surfaces)
        clock = knots / expiry + np.append(0.0, np.cumsum(variances)) / (variances.sum() or 1.0)
        return knots, clock / clock[-1]

    def _cut_up(self, times: Floats, counts: Ints) -> Floats:
        knots, clock = self._clock(times)
        steps = np.interp(cut_up(np.interp(times, knots, clock), counts), clock, knots)
        steps[np.cumsum(counts) - 1] = times
        return steps


def local_vol(table: Parameters, correlation: Correlation) -> LocalVol | Bass:
    if _is_bass(table):
        return bass(table, correlation)
    axis = "moneyness" if "moneyness" in table else "spots"
    if axis == "moneyness" and "spots" in table:
        raise InputError("give either spots or moneyness, but not both")
    surfaces = for_each_asset(table, ("times", axis, "vols"), partial(_surface, axis))
    steps = table.single("steps_per_year", above=0.0, most=100_000.0) if "steps_per_year" in table else None
    return LocalVol(tuple(surfaces), steps, correlation, np.zeros(len(surfaces)), axis == "moneyness")


def _is_bass(table: Parameters) -> bool:
    stated = table.table.get("interpolation", "linear")
    chosen = [stated.get(asset, "linear") for asset in table.assets] if isinstance(stated, Mapping) else [stated]
    if (names := {str(name).strip().lower() for name in chosen}) not in ({"linear"}, {"bass"}):
        raise InputError(
            f"interpolation is {' and '.join(map(repr, sorted(names)))}; "
            "it must be linear or bass, and the same for all of the trade's assets"
        )
    return names == {"bass"}


def _surface(axis: str, table: Parameters, index: int) -> Surface:
    times, spots = (rising(key, numbers(table, key, index)) for key in ("times", axis))
    vols = numbers(table, "vols", index)
    if vols.shape != (len(times), len(spots)):
        raise InputError(f"vols must have {len(times)} rows of {len(spots)} numbers: a row for each time")
    check_vols(vols)
    return Surface(times, spots, vols)
