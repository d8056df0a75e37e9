"""A model that has `implied_vols`: the fits that it needs, and the ordinary table of parameters that they give."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arrays import Floats
from ..calibration.problem import Calibration, check_given, is_parametric
from ..calibration.smiles import Fit
from ..digest import digest
from ..errors import InputError
from ..models import kind_named
from ..models.spec import ModelSpec
from ..problems import listed, shown
from .chain import Chain
from .curve import label_of
from .forward import Forward
from .quotes import IMPLIED_VOLS
from .schedule import Calendar
from .state import NESTED

CASH_DIVIDENDS = {"cash_dividends": "buehler"}
"""What `Chain` assumes, and so part of every fitted table."""
_STEP = 1e-5
"""Of a quote, for the slope of the volatility that a fit takes in its place."""


class Move(NamedTuple):
    """Of all of an asset's quotes."""

    scale: float = 1.0
    add: float = 0.0
    slopes: Literal["", "parallel", "by expiry"] = ""
    """In place of a move: the unmoved fit is wanted with its slopes, in all quotes together or in each expiry's."""


UNMOVED, PARALLEL, BY_EXPIRY = Move(), Move(slopes="parallel"), Move(slopes="by expiry")


class Expiry(NamedTuple):
    row: int
    """Among its fit's slopes."""
    label: str
    room: float
    """As a share of the volatility, about how far its quotes can move alone before they near an arbitrage."""


class QuotedModel:
    """What is not among `fits` is fitted when it is asked for, and kept there. Every method raises `InputError`."""

    def __init__(
        self, spec: ModelSpec, forward: Callable[[str], Forward], calendar: Calendar, fits: dict[str, Fit | InputError]
    ) -> None:
        kind_named(spec.kind)
        self._stated = dict(spec.parameters)
        self.quotes = self._stated.pop(IMPLIED_VOLS)
        for key, value in CASH_DIVIDENDS.items():
            if str(self._stated.pop(key, value)).strip().lower() != value:
                raise InputError(f'with {IMPLIED_VOLS}, {key} can only be "{value}"')
        check_given(spec.kind, self._stated)
        self.kind, self._spec, self._forward, self._calendar, self._fits = spec.kind, spec, forward, calendar, fits
        self._chains: dict[str, Chain] = {}
        self._calibrations: dict[tuple[str, Move], Calibration] = {}

    def chain(self, asset: str) -> Chain:
        if asset not in self.quotes:
            others = f", only of {listed(self.quotes, 5)}" if self.quotes else ""
            raise InputError(f"{IMPLIED_VOLS} has no quotes of {shown(asset)}{others}")
        if asset not in self._chains:
            forward = self._forward(asset)
            with _about(asset):
                if isinstance(quotes := self.quotes[asset], InputError):
                    raise quotes
                self._chains[asset] = Chain.of(quotes, forward, self._calendar)
        return self._chains[asset]

    def calibration(self, asset: str, move: Move = UNMOVED) -> Calibration:
        """This fits nothing, but for the fit whose slopes are wanted."""
        if (asset, move) not in self._calibrations:
            chain, start = self.chain(asset), self.fit(asset) if move.slopes else None
            with _about(asset):
                given, moved = _of_asset(self._stated, asset), chain.shocked(move.scale, move.add)
                key = digest((self.kind, _spelt(given), moved.key, move.slopes or False))
                smiles, directions = moved.smiles(moved.in_sight), _directions(chain, move) if start else None
            self._calibrations[asset, move] = Calibration(key, self.kind, given, smiles, start, directions)
        return self._calibrations[asset, move]

    def is_fitted(self, asset: str) -> bool:
        calibration = self._calibrations.get((asset, UNMOVED))
        return calibration is not None and isinstance(self._fits.get(calibration.key), Fit)

    def fit(self, asset: str, move: Move = UNMOVED) -> Fit:
        calibration = self.calibration(asset, move)
        if calibration.key not in self._fits:
            self._fits[calibration.key] = calibration.solve()
        if isinstance(fit := self._fits[calibration.key], InputError):
            raise InputError(f"it cannot be fitted to the quotes of {shown(asset)}: {fit}")
        return fit

    def spec(self, assets: Sequence[str], moves: Sequence[Move] = ()) -> ModelSpec:
        """The table for these assets, fitted to their quotes after any moves."""
        wanted = list(zip(assets, moves or [UNMOVED] * len(assets), strict=True))
        keys = tuple(self.calibration(*each).key for each in wanted)  # so that bad quotes are met before any fit
        return self._with({asset: self.fit(asset, move).parameters for asset, move in wanted}, keys)

    def bumped(self, assets: Sequence[str], adds: Floats, expiries: Sequence[int] = ()) -> ModelSpec:
        """For vega: each fit moves along its slopes in all its quotes or, given their rows, in one expiry's."""
        tables, keys = {}, []
        for asset, add, row in zip(assets, adds.tolist(), expiries or [0] * len(assets), strict=True):
            move = UNMOVED if not add else BY_EXPIRY if expiries else PARALLEL
            calibration, fit = self.calibration(asset, move), self.fit(asset, move)
            tables[asset] = (
                fit.parameters if fit.slopes is None else calibration.moved(fit, fit.slopes[row] * np.float64(add))
            )
            keys.append(digest((calibration.key, add, row)) if add else calibration.key)
        return self._with(tables, tuple(keys))

    def expiries(self, asset: str, horizon: float) -> list[Expiry]:
        """Those whose quotes move the asset's law before this time."""
        chain = self.chain(asset)
        times, firsts = np.unique(chain.times, return_index=True)
        gaps = np.diff(times, prepend=0.0, append=np.inf)
        rooms = np.ones(len(times)) if is_parametric(self.kind) else np.minimum(gaps[:-1], gaps[1:]) / times
        rows = np.flatnonzero(self.calibration(asset, BY_EXPIRY).reaches(self.fit(asset, BY_EXPIRY), horizon))
        return [Expiry(row, label_of(chain.quotes[firsts[row]].expiry), float(rooms[row])) for row in rows.tolist()]

    def _with(self, fitted: Mapping[str, Mapping[str, Any]], keys: tuple[str, ...]) -> ModelSpec:
        return replace(self._spec, parameters=filled_in(self._stated, fitted) | CASH_DIVIDENDS, fit_keys=keys)


@contextmanager
def _about(asset: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{IMPLIED_VOLS} of {shown(asset)}: {error}") from None


def _of_asset(table: Mapping[str, Any], asset: str) -> dict[str, Any]:
    """What a table gives for one asset. A parameter that is given for others only is left out."""
    given = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            value = _of_asset(value, asset) if key in NESTED else value.get(asset)
        if isinstance(value, InputError):
            raise InputError(str(value))
        if value is not None:
            given[key] = value
    return given


def _spelt(value: object) -> object:
    """In a form that has a digest, whatever the order of its keys."""
    if isinstance(value, Mapping):
        return tuple((key, _spelt(value[key])) for key in sorted(value))
    return value if isinstance(value, (int, float)) else str(value)


def filled_in(table: Mapping[str, Any], fitted: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """A model's table, with each asset's fitted parameters among those that it gives by asset."""
    result = dict(table)
    for key in dict.fromkeys(key for parameters in fitted.values() for key in parameters):
        by_asset = {asset: parameters[key] for asset, parameters in fitted.items() if key in parameters}
        stated = table.get(key, {})
        if isinstance(stated, Mapping):
            result[key] = filled_in(stated, by_asset) if key in NESTED else {**by_asset, **stated}
    return result


def _directions(chain: Chain, move: Move) -> Floats:
    """How the volatilities that a fit takes move with the quotes: all together, or with each expiry's."""
    up, down = (chain.shocked(1.0, add).smiles(chain.in_sight) for add in (_STEP, -_STEP))
    chosen = np.unique(chain.times)[:, None] == up.times if move == BY_EXPIRY else np.ones((1, 1))
    return np.asarray(chosen * (up.vols - down.vols) / (2 * _STEP))
