"""A model that has `implied_vols`: the fits that it needs, and the ordinary table of parameters that they give."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..calibration.problem import Calibration, check_given
from ..calibration.smiles import Fit
from ..digest import digest
from ..errors import InputError
from ..models import kind_named
from ..models.spec import ModelSpec
from ..problems import listed, shown
from .chain import Chain
from .forward import Forward
from .quotes import IMPLIED_VOLS
from .schedule import Calendar
from .state import NESTED

CASH_DIVIDENDS = {"cash_dividends": "buehler"}
"""What `Chain` assumes, and so part of every fitted table."""
_NUDGE = 1e-3
"""Vega's refits move the quotes this far up and down: well above a fit's precision, and well within its curvature."""


class Move(NamedTuple):
    """Of all of an asset's quotes."""

    scale: float = 1.0
    add: float = 0.0
    nudge: bool = False
    """Whether it is to be fitted from the unmoved fit, for a derivative, rather than afresh."""


UNMOVED, NUDGES = Move(), (Move(add=-_NUDGE, nudge=True), Move(add=_NUDGE, nudge=True))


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
        """This fits nothing, but for the unmoved quotes of a nudge."""
        if (asset, move) not in self._calibrations:
            chain, start = self.chain(asset), self.fit(asset) if move.nudge else None
            with _about(asset):
                given, moved = _of_asset(self._stated, asset), chain.shocked(move.scale, move.add)
                key = digest((self.kind, _spelt(given), moved.key, move.nudge))
                smiles = moved.smiles((chain if move.nudge else moved).in_sight)
            self._calibrations[asset, move] = Calibration(key, self.kind, given, smiles, start)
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

    def bumped(self, assets: Sequence[str], adds: Floats) -> ModelSpec:
        """For vega. Each parameter moves as it does between the two nudges, so that they serve every size of bump."""
        tables, keys = {}, []
        for asset, add in zip(assets, adds.tolist(), strict=True):
            down, up = (self.fit(asset, move).parameters for move in NUDGES)
            tables[asset] = _along(self.fit(asset).parameters, down, up, add / (2 * _NUDGE))
            keys.append(digest((self.calibration(asset).key, add)))
        return self._with(tables, tuple(keys))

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


def _along(value: Any, down: Any, up: Any, share: float) -> Any:
    """`value`, moved by a share of the way from `down` to `up`. What is positive moves in logarithm, and stays so."""
    if isinstance(value, Mapping):
        return {key: _along(item, down[key], up[key], share) for key, item in value.items()}
    if down == up:
        return value
    if isinstance(value, list) and isinstance(value[0], list):  # rows, which may differ in length
        return [_along(*rows, share) for rows in zip(value, down, up, strict=True)]
    value, down, up = np.array([value, down, up])
    with np.errstate(all="ignore"):
        is_positive = (value > 0) & (down > 0) & (up > 0)
        return np.where(is_positive, value * (up / down) ** share, value + share * (up - down)).tolist()
