"""Other currencies and discount curves, as the market states them."""

from collections.abc import Callable, Mapping
from typing import Any

from .. import values
from ..errors import InputError
from ..values import kept
from .curve import checked_rate

_LARGEST_VOL = 1.0
"""No exchange rate moves so much in a year, so more is a percentage."""
Stated = Mapping[str, Mapping[str, Any] | InputError]


def _vol(value: object) -> float:
    if not 0 <= (vol := values.number(value)) < _LARGEST_VOL:
        raise InputError(f"{vol:g} is not from 0 up to {_LARGEST_VOL:g}; it is a fraction, so write 0.1 for 10%")
    return vol


def _correlation(value: object) -> float:
    if abs(correlation := values.number(value)) > 1:
        raise InputError(f"{correlation:g} is not between -1 and 1")
    return correlation


def _correlations(value: object) -> dict[str, float | InputError]:
    if not isinstance(value, Mapping) and not hasattr(value, "to_dict"):
        raise InputError("give a table by asset or currency, such as { ACME = -0.3 }")
    return {name: kept(_correlation, item) for name, item in values.keyed(value, values.name).items()}


_CURRENCY = {"spot": values.positive, "rate": checked_rate, "vol": _vol, "correlation": _correlations}
_DISCOUNT_CURVE = {"rate": checked_rate, "spread": checked_rate, "currency": values.currency}


def _currency(value: object) -> dict[str, Any]:
    """A bad `vol` is kept, like a bad correlation, since only a quanto or a composite needs it."""
    given = values.table(value)
    terms = values.record({key: item for key, item in given.items() if key != "vol"}, _CURRENCY, ("spot", "rate"))
    return terms | {"vol": kept(_vol, given["vol"])} if "vol" in given else terms


def _discount_curve(value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping) or ("rate" in value) == ("spread" in value):
        raise InputError("give either its rate or its spread, as in { spread = 0.008 }")
    return values.record(value, _DISCOUNT_CURVE)


def _each(check: Callable[[object], dict[str, Any]], name: Callable[[object], str]) -> Callable[[object], Stated]:
    return lambda value: {
        key: kept(check, item) for key, item in values.keyed({} if value is None else value, name).items()
    }


checked_currencies, checked_discount_curves = _each(_currency, values.currency), _each(_discount_curve, values.name)
