"""A model as the market states it, before it is bound to one trade's assets."""

import difflib
import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..problems import listed

LARGEST_VOL = 5.0
_VOLATILITY_KEYS = ("vol", "vols", "v0", "sigma", "alpha")


@dataclass(frozen=True, eq=False)
class CorrelationMatrix:
    """A symmetric table with a unit diagonal. NaN marks a pair whose entry is unusable."""

    names: tuple[str, ...]
    values: Floats

    @cached_property
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}


@dataclass(frozen=True, eq=False, repr=False)
class Loadings:
    """On independent factors, which are numbered. Two assets' correlation is the sum of their loadings' products."""

    names: tuple[str, ...]
    rows: tuple[Mapping[int, float] | str, ...]
    """For each name, its loadings by factor, or why they are unusable."""
    shared: Mapping[int, float]
    """Those that every asset has."""

    def __repr__(self) -> str:
        """Complete, because the hash of a market built in code is made from it."""
        return f"Loadings(sha256={hashlib.sha256(ascii((self.names, self.rows, self.shared)).encode()).hexdigest()})"

    @cached_property
    def _by_name(self) -> dict[str, Mapping[int, float] | str]:
        return dict(zip(self.names, self.rows, strict=True))

    def of(self, assets: Sequence[str]) -> Floats:
        """Of shape (assets, factors), for the factors that tie any two of these assets. Their order depends on the
        numbers alone, so that neither the factors' names nor the layout of a file can reach a contract's key."""
        if not self.shared and (missing := [asset for asset in assets if asset not in self._by_name]):
            raise InputError(f"the correlation has no loadings for {listed(missing, 5)}; give them, even as 0")
        columns = {factor: np.full(len(assets), loading) for factor, loading in self.shared.items()}
        for at, asset in enumerate(assets):
            if isinstance(row := self._by_name.get(asset, {}), str):
                raise InputError(row)
            for factor, loading in row.items():
                if factor not in columns:
                    columns[factor] = np.zeros(len(assets))
                columns[factor][at] = loading
        ties = sorted((column.tolist() for column in columns.values() if np.count_nonzero(column) > 1), reverse=True)
        loadings = np.array(ties).reshape(len(ties), len(assets)).T.copy()
        squares = sum((column**2 for column in loadings.T), np.zeros(len(assets)))  # above 1 only by rounding
        return np.asarray(loadings / np.sqrt(np.maximum(squares, 1.0))[:, None])


@dataclass(frozen=True, eq=False)
class ModelSpec:
    """`parameters` holds the keys of the model's table, less `kind` and `correlation`.

    A parameter is one number for all assets or a mapping by asset; `common` and `time_change` are nested tables.
    """

    kind: str
    parameters: Mapping[str, Any]
    correlation: float | CorrelationMatrix | Loadings | None = None
    fit_keys: tuple[str, ...] = ()
    """If its parameters were fitted for some assets, a digest of each fit's inputs. These stand for the parameters in
    a contract's key, since the last bits of a fit differ between processors."""

    @property
    def has_volatility(self) -> bool:
        """Whether it has quotes or a parameter for vega and a scenario's `vol` to move."""
        return bool(self.fit_keys) or not self.parameters.keys().isdisjoint(_VOLATILITY_KEYS)


class Parameters:
    """Reads one table of parameters for some assets, refusing what is missing, unknown or out of range."""

    def __init__(self, table: object, assets: Sequence[str], known: Iterable[str], prefix: str = "") -> None:
        if not isinstance(table, Mapping):
            raise InputError(f"{prefix.rstrip('.')} must be a table of parameters, not {table!r}")
        self.table, self.assets, self.prefix = table, assets, prefix
        self.read: dict[str, Floats | str] = {}
        """Every value handed out so far, nested tables included: all that the bound model can depend on."""
        names = list(known)
        for key in table:
            if key not in names:
                close = difflib.get_close_matches(str(key).lower(), [name.lower() for name in names], n=1)
                hint = [f"did you mean {name}?" for name in names if close and name.lower() == close[0]]
                raise InputError(f"unknown key {prefix}{key}; " + (hint or [f"the keys are {', '.join(names)}"])[0])

    def __contains__(self, name: str) -> bool:
        return name in self.table

    def raw(self, name: str) -> Any:
        if name not in self.table:
            raise InputError(f"{self.prefix}{name} is missing")
        return self.table[name]

    def by_asset(
        self,
        name: str,
        *,
        default: float | None = None,
        above: float = -math.inf,
        least: float = -math.inf,
        below: float = math.inf,
        most: float = math.inf,
    ) -> Floats:
        """One value for each asset, within the limits."""
        given = default if default is not None and name not in self else self.raw(name)
        if isinstance(given, Mapping):
            missing = [asset for asset in self.assets if asset not in given]
            if missing:
                raise InputError(f"{self.prefix}{name} has no value for {', '.join(missing[:5])}")
            values = np.array([self._number(f"{name} of {asset}", given[asset]) for asset in self.assets])
        else:
            values = np.full(len(self.assets), self._number(name, given))
        if values.min() <= above or values.min() < least or values.max() >= below or values.max() > most:
            self.require(values > above, name, values, f"must be above {above:g}")
            self.require(values >= least, name, values, f"must be at least {least:g}")
            self.require(values < below, name, values, f"must be below {below:g}")
            self.require(values <= most, name, values, f"must be at most {most:g}")
        self.read[self.prefix + name] = values
        return values

    def single(self, name: str, **limits: float) -> float:
        """A parameter that all of the trade's assets must share."""
        values = self.by_asset(name, **limits)
        if np.ptp(values) > 0:
            raise InputError(f"{self.prefix}{name} must be one number for all of the trade's assets")
        return float(values[0])

    def volatility(self, name: str) -> Floats:
        values = self.by_asset(name, least=0.0)
        self.require(
            values < LARGEST_VOL,
            name,
            values,
            f"must be below {LARGEST_VOL:g}: a volatility is a fraction, so write 0.2 for 20%",
        )
        return values

    def choice(self, name: str, options: Sequence[str]) -> str:
        """One of `options`, of which the first is the default."""
        given = str(self.table.get(name, options[0])).strip().lower()
        if given not in options:
            raise InputError(f"{self.prefix}{name} is {self.table[name]!r}; it must be one of {', '.join(options)}")
        self.read[self.prefix + name] = given
        return given

    def nested(self, name: str, known: Iterable[str]) -> "Parameters | None":
        if name not in self:
            return None
        inner = Parameters(self.table[name], self.assets, known, f"{self.prefix}{name}.")
        inner.read = self.read
        return inner

    def common(self, name: str, **limits: float) -> Floats:
        """A parameter of a process that all assets share, as an array of one."""
        return np.array([self.single(name, **limits)])

    def values(self, name: str, **limits: float) -> Floats:
        """By asset in the model's own table; one shared value in `common`."""
        return self.common(name, **limits) if self.prefix.startswith("common") else self.by_asset(name, **limits)

    def require(self, holds: Any, name: str, values: Floats, rule: str) -> None:
        """Name the first asset for which a rule does not hold."""
        if not np.all(holds):
            at = int(np.argmin(holds))
            value = np.broadcast_to(values, np.shape(holds))[at]
            raise InputError(f"{self.prefix}{name} is {value:g} for {self.assets[at]}, and {rule}")

    def _number(self, name: str, value: object) -> float:
        if isinstance(value, InputError):  # an unusable cell of the assets table, kept until a trade needs it
            raise InputError(str(value))
        if isinstance(value, bool) or not isinstance(value, (int, float, np.number)) or not math.isfinite(value):
            raise InputError(f"{self.prefix}{name} must be a finite number, not {value!r}")
        return float(value)
