"""The rules that a trade's terms must obey together."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from ..problems import Problem, listed
from ..script.columns import READABLE, misfits, script_of
from .note import note_conflicts
from .terms import OPTIONS, SCHEDULES, Observations

_Rule = Callable[..., str | None]
_RULES: list[tuple[_Rule, tuple[str, ...]]] = []
_OPTION_RULES: list[tuple[_Rule, tuple[str, ...]]] = []
"""What a script makes of these terms is its own affair."""
_Numbers = tuple[float, ...] | None
_FITTED = frozenset((*READABLE.values(), "basket", "barrier_type", "rebate_at", "script_terms"))
"""All that must be known to say whether a row fits its script."""


def is_scripted(terms: Mapping[str, Any]) -> bool:
    """Also if its script is unusable, and so absent from terms that have been checked."""
    return terms.get("script", "") is not None or script_of(terms) is not None


def conflicts(terms: Mapping[str, Any]) -> list[Problem]:
    """What is wrong with some checked terms taken together. A rule that needs an absent term is passed over."""
    problems, is_note = [], terms.get("product") == "note"
    may_be_a_note = is_note or ("product" not in terms and not terms.get("option"))
    for rule, needs in _RULES if may_be_a_note or is_scripted(terms) else _OPTION_RULES + _RULES:
        given = [terms[name] for name in needs if name in terms]
        if len(given) == len(needs) and (text := rule(*given)):
            problems.append(Problem(needs[0], text))
    if (script := script_of(terms)) and terms.keys() >= _FITTED:
        problems += misfits(script, terms)
    elif is_note and not is_scripted(terms):
        problems += note_conflicts(terms)
    elif not is_scripted(terms) and "product" in terms:
        text = f"the product {terms['product']} does not use it, and a dropped term would give a wrong price; remove it"
        problems += [Problem(name, text) for name in terms.get("script_terms", ())]
    return problems


def _rule(rule: _Rule) -> _Rule:
    """A rule's parameters name the terms that it needs, and the first is the one to blame."""
    _RULES.append((rule, tuple(inspect.signature(rule).parameters)))
    return rule


def _option_rule(rule: _Rule) -> _Rule:
    _OPTION_RULES.append((rule, tuple(inspect.signature(rule).parameters)))
    return rule


def _one_each(given: _Numbers, underlyings: tuple[str, ...], what: str) -> str | None:
    if given is not None and len(given) != len(underlyings):
        return f"{len(given)} {what} for {len(underlyings)} underlyings; give one for each, with ; between them"
    return None


@_option_rule
def _option_is_given(option: str | None, payoff: object) -> str | None:
    if option is None and payoff is None:
        return "a value is required: call, put, digital_call or digital_put"
    return None


@_option_rule
def _strike_is_given(strike: object, payoff: object) -> str | None:
    return "a value is required: a number, or floating" if strike is None and payoff is None else None


@_option_rule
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


@_option_rule
def _barriers_match(barrier: _Numbers, underlyings: tuple[str, ...]) -> str | None:
    text = _one_each(barrier, underlyings, "barriers")
    return f"{text}, or one for the level" if text and barrier and len(barrier) > 1 else None


@_option_rule
def _barrier_has_a_type(barrier_type: str | None, barrier: _Numbers) -> str | None:
    if barrier and not barrier_type:
        return "a value is required with a barrier: down_out, up_out, down_in, up_in, double_out or double_in"
    return None


@_option_rule
def _barrier_is_given(barrier: _Numbers, barrier_type: str | None, barrier_hit: bool | None) -> str | None:
    if not barrier and (barrier_type or barrier_hit):
        return f"a value is required, since {'barrier_type' if barrier_type else 'barrier_hit'} has one"
    return None


@_option_rule
def _path_is_observed(observations: Observations | None, product: str, barrier: _Numbers) -> str | None:
    if observations is None and (product != "european" or barrier):
        needs = "a barrier" if barrier else f"the product {product}"
        return f"a value is required with {needs}: a count, a list of dates, or one of {listed(SCHEDULES)}"
    return None


@_option_rule
def _average_is_discrete(observations: Observations | None, product: str, payoff: object) -> str | None:
    if observations == "continuous" and (product.endswith("asian") or payoff):
        return f"{'a payoff function' if payoff else 'an asian'} is never continuous; use daily, a count or dates"
    return None


@_option_rule
def _function_stands_alone(
    payoff: object,
    product: str,
    basket: str,
    option: object,
    strike: object,
    weights: _Numbers,
    initial: _Numbers,
    barrier: _Numbers,
    cap: float | None,
) -> str | None:
    others = (option, strike, weights, initial, barrier, cap)
    if payoff and ((product, basket) != ("european", "sum") or any(term is not None for term in others)):
        return (
            "a payoff function sees raw prices and decides the whole payoff; "
            "leave out product, basket, option, strike, weights, initial, barrier and cap"
        )
    return None


@_option_rule
def _barriers_are_a_pair(upper_barrier: float | None, barrier: _Numbers, barrier_type: str | None) -> str | None:
    is_double = barrier_type in ("double_out", "double_in")
    if upper_barrier is None:
        return f"a value is required with {barrier_type}; barrier is then the lower one" if is_double else None
    if not is_double:
        return "it needs barrier as the lower one, and the barrier_type double_out or double_in"
    if barrier and len(barrier) > 1:
        return "a double barrier is watched on the level, so barrier must be one number"
    return (
        f"{upper_barrier:g} is not above barrier, {barrier[0]:g}" if barrier and upper_barrier <= barrier[0] else None
    )


@_option_rule
def _rebate_has_a_barrier(rebate: float | None, barrier: _Numbers, rebate_at: str | None) -> str | None:
    if rebate is None and rebate_at:
        return "a value is required, since rebate_at has one; it may be 0"
    return "only an option with a barrier pays a rebate" if rebate and not barrier else None


@_option_rule
def _rebate_has_a_time(rebate_at: str | None, rebate: float | None, barrier_type: str | None) -> str | None:
    if rebate and str(barrier_type).endswith("_out") and not rebate_at:
        return "a value is required with the rebate of a knock-out: hit or expiry"
    if rebate and str(barrier_type).endswith("_in") and rebate_at == "hit":
        return "a knock-in pays its rebate if the barrier is never hit, and so at expiry"
    return None


@_option_rule
def _rebate_at_hit_has_no_date(payment_date: object, rebate: float | None, rebate_at: str | None) -> str | None:
    if payment_date and rebate and rebate_at == "hit":
        return "a rebate that is paid at the hit has no one date; give payment_lag instead"
    return None


@_option_rule
def _cap_is_positive(cap: float | None) -> str | None:
    return f"{cap:g} is not above 0; for no cap, leave it empty" if cap is not None and cap <= 0 else None


@_option_rule
def _notional_is_of_performances(notional: float | None, initial: _Numbers) -> str | None:
    if notional not in (None, 1) and not initial:
        return "with no initial the price is for units, and not a share of a notional; give initial, or use quantity"
    return None


@_rule
def _paid_in_one_way(payment_lag: int, payment_date: object) -> str | None:
    return "give it or payment_date, and not both" if payment_lag and payment_date else None


@_rule
def _script_stands_alone(script: object, product: str, payoff: object) -> str | None:
    if script and (payoff or product != "european"):
        return "a script decides the whole payoff; leave out product and payoff"
    return (
        f"a payoff function decides the whole payoff; leave out {product}"
        if payoff and product not in OPTIONS
        else None
    )


@_rule
def _only_a_plain_option_is_exercised(exercise: str, product: str, script: object, payoff: object) -> str | None:
    if exercise == "european" or not (script or payoff or product != "european"):
        return None
    if product == "note":
        return "a note ends early by its call_dates, and call_by says who decides"
    return "only an option on the level itself has it; for another payoff, write holder_may_end in a script"


@_option_rule
def _a_bermudan_has_dates(exercise_dates: Observations | None, exercise: str) -> str | None:
    if exercise_dates is None:
        return "a value is required with a bermudan: a count, or a list of dates" * (exercise == "bermudan") or None
    if exercise_dates == "continuous":
        return "leave it empty, and write american under exercise"
    return None if exercise == "bermudan" else f"only a bermudan has them, and the exercise is {exercise}"


@_option_rule
def _early_exercise_is_simple(
    exercise: str, option: str | None, barrier: _Numbers, rebate: float | None, observations: Observations | None
) -> str | None:
    if exercise == "american" and (barrier or str(option).startswith("digital")):
        return "an american digital or barrier option is not priced; make it bermudan, or pay a rebate at the hit"
    if exercise == "bermudan" and (rebate or observations == "continuous"):
        return "a bermudan's barrier is observed on dates, and pays no rebate"
    return None
