"""How each term of a trade is checked on its own."""

import numbers
import os
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from .. import limits, values
from ..errors import InputError
from ..exchanges import exchange
from ..problems import listed, shown, squashed
from ..script.columns import is_schedule
from ..script.shipped import SHIPPED, SYNONYMS
from ..script.source import Script
from ..values import When

OPTIONS = ("european", "asian", "geometric_asian", "lookback", "range")
SCHEDULES = ("daily", "weekly", "monthly", "quarterly", "continuous")
ROLLS = ("following", "modified_following", "preceding")
_KINDS_OF_NOTE = ("autocall", "phoenix", "athena", "snowball", "reverseconvertible", "twinwin", "sharkfin", "bonus")
Observations = int | str | tuple[When, ...]


def _strike(value: object) -> float | str:
    if isinstance(value, str) and value.strip().casefold() == "floating":
        return "floating"
    return values.number(value)


_names = values.several(values.name, limits.UNDERLYINGS)
_numbers = values.several(values.number, limits.UNDERLYINGS)
_times = values.several(values.when, limits.OBSERVATIONS)
_products = values.one_of(*OPTIONS, "note", *SHIPPED, **SYNONYMS)
_schedule = values.one_of(*SCHEDULES)
_exercise = values.one_of(
    *("european", "bermudan", "american"),
    **dict.fromkeys(("euro", "eu", "e"), "european") | {"bermuda": "bermudan", "amer": "american", "a": "american"},
)


def _product(value: object) -> str:
    if isinstance(value, str) and any(kind in squashed(value) for kind in _KINDS_OF_NOTE):
        raise InputError(f"{shown(value)} is a kind of note; write note, and its terms will say which kind")
    return _products(value)


def _underlyings(value: object) -> tuple[str, ...]:
    names = _names(value)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{listed(map(shown, repeated))} is listed twice; list it once, with its weights added up")
    return names


def _observations(value: object) -> Observations:
    if isinstance(value, str) and not any(map(str.isdigit, value)):
        return _schedule(value)
    if not isinstance(value, numbers.Number):
        return _times(value)
    count = values.number(value)
    if not count.is_integer() or not 1 <= count <= limits.OBSERVATIONS:
        raise InputError(
            f"a count must be a whole number from 1 to {limits.OBSERVATIONS:,}, not {count:g}; "
            "write a time like 0.5y and a date like 2027-03-31"
        )
    return int(count)


def _function(value: object) -> object:
    if not callable(value):
        raise InputError(f"{shown(value)} is not a function")
    return value


def _lag(value: object) -> int:
    days = 0.0 if value is None else values.number(value)
    if not days.is_integer() or not 0 <= days <= limits.PAYMENT_LAG:
        raise InputError(f"it must be a whole number of business days from 0 to {limits.PAYMENT_LAG}, not {days:g}")
    return int(days)


def _notional(value: object) -> float:
    if (notional := values.number(value)) < 0:
        raise InputError(f"{notional:g} is negative; a sale has a negative quantity")
    return notional


def _script(value: object) -> str | Script:
    return (
        value
        if isinstance(value, Script)
        else values.name(os.fspath(value) if isinstance(value, os.PathLike) else value)
    )


def script_term(name: str, value: object) -> object:
    """A schedule, if the name says so; else a number or a list of them."""
    if is_schedule(name):
        return _observations(value)
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    found = values.several(_number_or_flag, limits.SCRIPT_VECTOR)(value if is_list else [value])
    return found if len(found) > 1 else found[0]


def _number_or_flag(value: object) -> float:
    return float(value) if isinstance(value, bool) else values.number(value)


def _script_terms(given: object) -> dict[str, object]:
    terms: dict[str, object] = {}
    for name, value in values.table(given).items():
        try:
            terms |= {} if value is None else {values.name(name): script_term(str(name), value)}
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return terms


CHECKS: dict[str, Callable[[Any], Any]] = {
    "id": values.name,
    "product": _product,
    "basket": values.one_of("sum", "best", "worst", bestof="best", worstof="worst"),
    "option": values.optional(values.one_of("call", "put", "digital_call", "digital_put", c="call", p="put")),
    "underlyings": _underlyings,
    "weights": values.optional(_numbers),
    "initial": values.optional(values.several(values.positive, limits.UNDERLYINGS)),
    "strike": values.optional(_strike),
    "start": values.optional(values.day),
    "expiry": values.when,
    "observations": values.optional(_observations),
    "barrier": values.optional(_numbers),
    "barrier_type": values.optional(
        values.one_of(
            *("down_out", "up_out", "down_in", "up_in", "double_out", "double_in"),
            **{f"{side}and{knock}": f"{side}_{knock}" for side in ("down", "up") for knock in ("in", "out")},
            **{f"doubleknock{knock}": f"double_{knock}" for knock in ("in", "out")},
        )
    ),
    "barrier_hit": values.optional(values.yes_or_no),
    "upper_barrier": values.optional(values.number),
    "rebate": values.optional(values.number),
    "rebate_at": values.optional(values.one_of("hit", "expiry", athit="hit", atexpiry="expiry", maturity="expiry")),
    "cap": values.optional(values.number),
    "exercise": _exercise,
    "exercise_dates": values.optional(_observations),
    "payment_date": values.optional(values.day),
    "payment_lag": _lag,
    "calendar": values.optional(values.several(exchange, limits.UNDERLYINGS)),
    "roll": values.optional(values.one_of(*ROLLS, modfollowing="modified_following")),
    "currency": values.optional(values.currency),
    "fx": values.optional(values.one_of("quanto", "composite", compo="composite")),
    "discount_curve": values.optional(values.name),
    "quantity": values.number,
    "notional": values.optional(_notional),
    "model": values.optional(values.name),
    "payoff": values.optional(_function),
    "script": values.optional(_script),
    "script_terms": _script_terms,
    "tags": lambda tags: {values.name(key): str(text) for key, text in values.table(tags).items()},
}
