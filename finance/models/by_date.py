"""Parameters that are given by date, for all assets at once or in a table by asset."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .spec import LARGEST_VOL, Parameters

SAME_TIME = 1e-6
"""Years, or half a minute. An expiry that was rounded to six decimals is still the date that it stands for."""
_Read = TypeVar("_Read")


def for_each_asset(table: Parameters, keys: Iterable[str], read: Callable[[Parameters, int], _Read]) -> list[_Read]:
    """Assets share one reading, unless some key is a table by asset."""
    if any(isinstance(table.raw(key), Mapping) for key in keys):
        return [read(table, index) for index in range(len(table.assets))]
    return [read(table, 0)] * len(table.assets)


def numbers(table: Parameters, name: str, index: int) -> Floats:
    values = table.read[f"{name}[{index}]"] = _array(name, _given(table, name, index), ", in rows of equal length")
    return values


def rows(table: Parameters, name: str, index: int, count: int) -> list[Floats]:
    """One for each time. They may differ in length."""
    given = _given(table, name, index)
    found = [_array(name, row) for row in given] if isinstance(given, (list, tuple, np.ndarray)) else []
    if len(found) != count or any(row.ndim != 1 for row in found):
        raise InputError(f"{name} must have {count} rows of numbers: a row for each time")
    table.read[f"{name}[{index}]"] = np.concatenate([[len(row) for row in found], *found])
    return found


def rising(name: str, axis: Floats, *, positive: bool = False) -> Floats:
    if axis.ndim != 1 or not len(axis) or axis[0] < 0 or (positive and not axis[0]) or (axis[1:] <= axis[:-1]).any():
        rule = "all of them above 0" if positive else "none of them negative"
        raise InputError(f"{name} must be a list of rising numbers, {rule}")
    return axis


def check_vols(vols: Floats, least: float = 0.0) -> None:
    if vols.min() < least or vols.max() >= LARGEST_VOL:
        raise InputError(
            f"vols run from {vols.min():g} to {vols.max():g}, and must be at least {least:g} and below "
            f"{LARGEST_VOL:g}: a volatility is a fraction, so write 0.2 for 20%"
        )


def _given(table: Parameters, name: str, index: int) -> object:
    given = table.raw(name)
    if not isinstance(given, Mapping):
        return given
    if table.assets[index] not in given:
        raise InputError(f"{name} has no value for {table.assets[index]}")
    return given[table.assets[index]]


def _array(name: str, given: object, rule: str = "") -> Floats:
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only{rule}") from None
    if not np.isfinite(values).all():
        raise InputError(f"{name} must hold finite numbers only")
    return values
