"""Local volatility on a grid of times and spots, stepped by Euler's scheme in the log price."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError
from .base import Conditional, Dynamics, subdivided
from .correlation import Correlation
from .spec import LARGEST_VOL, Parameters

KEYS = ("times", "spots", "vols", "steps_per_year")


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


@dataclass(frozen=True, eq=False)
class LocalVol(Dynamics):
    surfaces: tuple[Surface, ...]
    steps_per_year: float
    correlation: Correlation

    @property
    def volatility(self) -> Floats:
        return np.array([surface.vols.mean() for surface in self.surfaces])

    @property
    def still(self) -> Flags:
        return np.asarray(self.volatility == 0)

    @property
    def conditional(self) -> Conditional:
        return "none"

    def steps(self, times: Floats) -> Floats:
        return subdivided(times, self.steps_per_year)


def local_vol(table: Parameters, correlation: Correlation) -> LocalVol:
    by_asset = any(isinstance(table.raw(key), Mapping) for key in ("times", "spots", "vols"))
    surfaces = [_surface(table, index) for index in range(len(table.assets) if by_asset else 1)]
    steps = table.single("steps_per_year", above=0.0, most=100_000.0)
    return LocalVol(tuple(surfaces if by_asset else surfaces * len(table.assets)), steps, correlation)


def _surface(table: Parameters, index: int) -> Surface:
    times, spots, vols = (_numbers(table, key, index) for key in ("times", "spots", "vols"))
    for name, axis in (("times", times), ("spots", spots)):
        if axis.ndim != 1 or not len(axis) or axis[0] < 0 or (np.diff(axis) <= 0).any():
            raise InputError(f"{name} must be a list of rising numbers, none of them negative")
    if vols.shape != (len(times), len(spots)):
        raise InputError(f"vols must have {len(times)} rows of {len(spots)} numbers: a row for each time")
    if vols.min() < 0 or vols.max() >= LARGEST_VOL:
        raise InputError(
            f"vols run from {vols.min():g} to {vols.max():g}, and must be at least 0 and below {LARGEST_VOL:g}: "
            "a volatility is a fraction, so write 0.2 for 20%"
        )
    return Surface(times, spots, vols)


def _numbers(table: Parameters, name: str, index: int) -> Floats:
    given = table.raw(name)
    if isinstance(given, Mapping):
        if table.assets[index] not in given:
            raise InputError(f"{name} has no value for {table.assets[index]}")
        given = given[table.assets[index]]
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length") from None
    if not np.isfinite(values).all():
        raise InputError(f"{name} must hold finite numbers only")
    table.read[f"{name}[{index}]"] = values
    return values
