"""A trade as the user states it, and the rules that its terms must obey together."""

import inspect
import numbers
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from . import limits, values
from .arrays import Floats
from .errors import InputError
from .problems import Problem, TermsError, listed, shown
from .values import Record, When

SCHEDULES = ("daily", "weekly", "monthly", "quarterly", "continuous")
Observations = int | str | tuple[When, ...]


class Trade(Record):
    """One trade. The keywords are the columns of a trades file, and mean the same.

    Lists may be any sequence, dates may be ISO text, and years may be a number or text such as "1.5y".
    A tenor is text such as "6M".

    >>> Trade(id="call", option="call", underlyings=["ACME", "BOLT"], strike=70, expiry="1.5y").expiry
    1.5

    `payoff` takes the place of `option`, `strike` and the other terms of the payoff. It is a function from prices of
    shape (paths, observations, assets), past observations included, to one undiscounted payoff per path.
    """

    id: str
    product: Literal["european", "asian", "geometric_asian", "lookback", "range"] = "european"
    basket: Literal["sum", "best", "worst"] = "sum"
    option: Literal["call", "put", "digital_call", "digital_put"] | None = None
    underlyings: tuple[str, ...]
    weights: tuple[float, ...] | None = None
    initial: tuple[float, ...] | None = None
    strike: float | Literal["floating"] | None = None
    start: date | None = None
    expiry: When
    observations: Observations | None = None
    barrier: tuple[float, ...] | None = None
    barrier_type: Literal["down_out", "up_out", "down_in", "up_in", "double_out", "double_in"] | None = None
    barrier_hit: bool | None = None
    upper_barrier: float | None = None
    rebate: float | None = None
    rebate_at: Literal["hit", "expiry"] | None = None
    cap: float | None = None
    payment_date: date | None = None
    payment_lag: int = 0
    quantity: float = 1.0
    model: str | None = None
    payoff: Callable[[Floats], Floats] | None = None
    tags: Mapping[str, str] = Field(default_factory=dict)

    def __init__(self, **terms: Any) -> None:
        super().__init__(**terms)

    @field_validator("*", mode="before")
    @classmethod
    def _check_term(cls, value: object, info: ValidationInfo) -> object:
        return CHECKS[str(info.field_name)](value)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if problems := conflicts(vars(self)):
            raise TermsError(*problems)
        return self


def _strike(value: object) -> float | str:
    if isinstance(value, str) and value.strip().casefold() == "floating":
        return "floating"
    return values.number(value)


_names = values.several(values.name, limits.UNDERLYINGS)
_numbers = values.several(values.number, limits.UNDERLYINGS)
_times = values.several(values.when, limits.OBSERVATIONS)
_schedule = values.one_of(*SCHEDULES)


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


CHECKS: dict[str, Callable[[Any], Any]] = {
    "id": values.name,
    "product": values.one_of("european", "asian", "geometric_asian", "lookback", "range"),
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
        )
    ),
    "barrier_hit": values.optional(values.yes_or_no),
    "upper_barrier": values.optional(values.number),
    "rebate": values.optional(values.number),
    "rebate_at": values.optional(values.one_of("hit", "expiry")),
    "cap": values.optional(values.positive),
    "payment_date": values.optional(values.day),
    "payment_lag": lambda days: int(values.number(days)),
    "quantity": values.number,
    "model": values.optional(values.name),
    "payoff": values.optional(_function),
    "tags": lambda tags: {values.name(key): str(text) for key, text in values.table(tags).items()},
}
"""How each term is checked on its own."""

DEFAULTS = {
    name: field.get_default(call_default_factory=True)
    for name, field in Trade.model_fields.items()
    if not field.is_required()
}

_RULES: list[tuple[Callable[..., str | None], tuple[str, ...]]] = []
_Numbers = tuple[float, ...] | None


def conflicts(terms: Mapping[str, Any]) -> list[Problem]:
    """What is wrong with some checked terms taken together. A rule that needs an absent term is passed over."""
    problems = []
    for rule, needs in _RULES:
        given = [terms[name] for name in needs if name in terms]
        if len(given) == len(needs) and (text := rule(*given)):
            problems.append(Problem(needs[0], text))
    return problems


def _rule(rule: Callable[..., str | None]) -> Callable[..., str | None]:
    """A rule's parameters name the terms that it needs, and the first is the one to blame."""
    _RULES.append((rule, tuple(inspect.signature(rule).parameters)))
    return rule


def _one_each(given: _Numbers, underlyings: tuple[str, ...], what: str) -> str | None:
    if given is not None and len(given) != len(underlyings):
        return f"{len(given)} {what} for {len(underlyings)} underlyings; give one for each, with ; between them"
    return None


@_rule
def _option_is_given(option: str | None, payoff: object) -> str | None:
    if option is None and payoff is None:
        return "a value is required: call, put, digital_call or digital_put"
    return None


@_rule
def _strike_is_given(strike: object, payoff: object) -> str | None:
    return "a value is required: a number, or floating" if strike is None and payoff is None else None


@_rule
def _strike_can_float(strike: object, product: str) -> str | None:
    if strike == "floating" and product not in ("asian", "geometric_asian", "lookback"):
        return f"only an asian or a lookback has a floating strike, and the product is {product}"
    return None


@_rule
def _weights_match(weights: _Numbers, underlyings: tuple[str, ...]) -> str | None:
    return _one_each(weights, underlyings, "weights")


@_rule
def _initial_prices_match(initial: _Numbers, underlyings: tuple[str, ...]) -> str | None:
    return _one_each(initial, underlyings, "initial prices")


@_rule
def _barriers_match(barrier: _Numbers, underlyings: tuple[str, ...]) -> str | None:
    text = _one_each(barrier, underlyings, "barriers")
    return f"{text}, or one for the level" if text and barrier and len(barrier) > 1 else None


@_rule
def _barrier_has_a_type(barrier_type: str | None, barrier: _Numbers) -> str | None:
    if barrier and not barrier_type:
        return "a value is required with a barrier: down_out, up_out, down_in or up_in"
    return None


@_rule
def _barrier_is_given(barrier: _Numbers, barrier_type: str | None, barrier_hit: bool | None) -> str | None:
    if not barrier and (barrier_type or barrier_hit):
        return f"a value is required, since {'barrier_type' if barrier_type else 'barrier_hit'} has one"
    return None


@_rule
def _path_is_observed(observations: Observations | None, product: str, barrier: _Numbers) -> str | None:
    if observations is None and (product != "european" or barrier):
        needs = "a barrier" if barrier else f"the product {product}"
        return f"a value is required with {needs}: a count, a list of dates, or one of {listed(SCHEDULES)}"
    return None


@_rule
def _average_is_discrete(observations: Observations | None, product: str, payoff: object) -> str | None:
    if observations == "continuous" and (product.endswith("asian") or payoff):
        return f"{'a payoff function' if payoff else 'an asian'} is never continuous; use daily, a count or dates"
    return None


@_rule
def _function_stands_alone(
    payoff: object,
    product: str,
    basket: str,
    option: object,
    strike: object,
    weights: _Numbers,
    initial: _Numbers,
    barrier: _Numbers,
) -> str | None:
    others = (option, strike, weights, initial, barrier)
    if payoff and ((product, basket) != ("european", "sum") or any(term is not None for term in others)):
        return (
            "a payoff function sees raw prices and decides the whole payoff; "
            "leave out product, basket, option, strike, weights, initial and barrier"
        )
    return None
