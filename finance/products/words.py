"""What each product says of a trade in plain words, and the phrases that they share."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..market.curve import INSTANT
from ..problems import TermsError, listed
from ..program.builder import Builder
from ..program.listing import formula
from ..script.columns import given_terms, is_schedule, script_of
from ..trades.trade import Trade
from .base import Setting, basket_of, known_prices
from .option import barrier_of


class Story(NamedTuple):
    """A trade's past."""

    events: list[tuple[float, str]]
    """By time."""
    state: list[str]
    """Where that leaves it."""
    levels: Callable[[Floats], Floats] | None = None
    """At times up to today, with NaN for want of a fixing."""
    end: float = 0.0
    """No later fixing matters."""


class Wording(NamedTuple):
    """Both may raise `TermsError`."""

    terms: Callable[[Trade, Setting, Builder], list[str]]
    story: Callable[[Trade, Setting, Builder], Story]


def when(setting: Setting, time: float) -> str:
    """A date; or years, for a time that is no whole day."""
    is_a_day = abs(time - round(time * 365) / 365) < INSTANT
    return str(setting.lookup.calendar.date_at(time)) if is_a_day else f"{time:.6g}y"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def numbers(values: Iterable[float]) -> str:
    return listed(f"{value:.8g}" for value in values)


def level_words(trade: Trade, setting: Setting, builder: Builder) -> str:
    return f"Its level is {formula(basket_of(trade, builder), setting.underlyings.names, str)}."


def _levels(trade: Trade, setting: Setting, builder: Builder) -> Callable[[Floats], Floats]:
    basket = basket_of(trade, builder)
    return lambda times: basket.combine(known_prices(setting, times) * basket.weights)


def _option_terms(trade: Trade, setting: Setting, builder: Builder) -> list[str]:
    is_call, final = trade.option in ("call", "digital_call"), "the level at expiry"
    on_the_high = is_call != (trade.strike == "floating")
    measure = {
        "european": final,
        "asian": "the mean level over the observations",
        "geometric_asian": "the geometric mean level over the observations",
        "lookback": f"the {'highest' if on_the_high else 'lowest'} level at the start or an observation",
        "range": "the highest less the lowest level at the start or an observation",
    }[trade.product]
    first, second = (measure, f"{trade.strike:.8g}") if isinstance(trade.strike, float) else (final, measure)
    if str(trade.option).startswith("digital"):
        payoff = f"1 if {first} is {'above' if is_call else 'below'} {second}"
    else:
        payoff = f"the amount by which {first} is {'above' if is_call else 'below'} {second}, if it is"
    lines = [
        f"{trade.product} {trade.option}.".replace("_", " ").capitalize(),
        level_words(trade, setting, builder),
        f"It pays {payoff}{'' if trade.cap is None else f', but at most {trade.cap:.8g}'}.",
    ]
    if trade.exercise != "european":
        moment = "at any instant" if trade.exercise == "american" else "on any of the exercise dates"
        lines.append(f"The holder may take that earlier, {moment}, by the level then.")
    return lines + (_barrier_terms(trade, setting) if trade.barrier else [])


def _barrier_terms(trade: Trade, setting: Setting) -> list[str]:
    assert trade.barrier and trade.barrier_type
    side, knock = trade.barrier_type.split("_")
    beyond = f"at or {'above' if side == 'up' else 'below'}"
    condition = f"the level is {beyond} {trade.barrier[0]:.8g}"
    if len(trade.barrier) > 1:
        watched = "price over its initial one" if trade.initial else "price"
        condition = f"any {watched} is {beyond} its barrier ({numbers(trade.barrier)})"
    elif side == "double":
        condition += f", or at or above {trade.upper_barrier:.8g},"
    moment = "at any instant" if trade.observations == "continuous" else "on any observation"
    lines = [f"It pays that {'only if' if knock == 'in' else 'unless'} {condition} {moment}."]
    if trade.rebate:
        paid = "at the hit" if trade.rebate_at == "hit" else "at expiry"
        lines.append(f"Otherwise it pays a rebate of {trade.rebate:.8g}, {paid}.")
    return lines


def _option_story(trade: Trade, setting: Setting, builder: Builder) -> Story:
    levels = _levels(trade, setting, builder)
    if not trade.barrier:
        return Story([], [], levels)
    knocked, times = f"knocked {str(trade.barrier_type).split('_')[1]}", setting.schedule.observations
    if trade.barrier_hit:
        return Story([], [f"It has {knocked}, as barrier_hit states."], levels)
    basket, lower, upper = barrier_of(trade, builder)
    for time in times[times <= 0 if trade.barrier_hit is None else times == 0].tolist():
        try:
            if builder.touches(basket, np.array([time]), lower, upper) == 1:
                return Story([(time, knocked)], [f"It {knocked} on {when(setting, time)}."], levels)
        except TermsError:
            return Story([], [], levels)
    stated = "" if trade.barrier_hit is None else ", as barrier_hit states"
    return Story([], [f"It has not {knocked}{stated}."], levels)


def _script_terms(trade: Trade, setting: Setting, builder: Builder) -> list[str]:
    script = script_of(vars(trade))
    assert script is not None
    lines = [f"It pays as {script.name} says.", *([script.summary] if script.summary else [])]
    if not script.names.functions.isdisjoint(("level", "initial_level")):
        lines.append(level_words(trade, setting, builder))
    given = [
        f"{name} = {value if isinstance(value, str) else numbers(np.atleast_1d(value).tolist())}"
        for name, value in given_terms(script, vars(trade)).items()
        if not is_schedule(name) and name.casefold() not in ("start", "expiry")
    ]
    return lines + ([f"Its terms are {'; '.join(given)}."] if given else [])


def _script_story(trade: Trade, setting: Setting, builder: Builder) -> Story:
    script = script_of(vars(trade))
    has_level = script is not None and "level" in script.names.functions
    return Story([], [], _levels(trade, setting, builder) if has_level else None)


def _function_terms(trade: Trade, setting: Setting, builder: Builder) -> list[str]:
    return [f"It pays what the function {getattr(trade.payoff, '__name__', 'given')} makes of the observed prices."]


OPTION_WORDS = Wording(_option_terms, _option_story)
SCRIPT_WORDS = Wording(_script_terms, _script_story)
FUNCTION_WORDS = Wording(_function_terms, lambda *_: Story([], []))
