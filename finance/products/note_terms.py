"""A note's terms in numbers: its dates as times, a value for each date, and the defaults filled in."""

from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..market.curve import INSTANT
from ..market.schedule import Calendar
from ..problems import Problem, TermsError
from ..trades.note import SCHEDULES
from ..trades.trade import Trade
from .base import Setting, schedule_of


class Coupon(NamedTuple):
    amount: float
    barrier: float | None


class Call(NamedTuple):
    level: float | None
    """None if the issuer decides."""
    premium: float


class Note(NamedTuple):
    coupons: dict[float, Coupon]
    calls: dict[float, Call]
    """Both by their times, rising."""
    memory: bool
    barrier: float | None
    knocks_in: bool
    touch_counts: bool
    observations: Floats
    """Those of the barrier."""
    final_times: Floats
    strike: float
    downside: float
    floor: float
    participation: float
    upside_strike: float
    cap: float | None
    bonus: float
    bonus_level: float | None
    absolute: float
    rebate: float


def note_of(trade: Trade, setting: Setting) -> Note:
    terms, schedule = trade.script_terms, setting.schedule
    observations = schedule.observations if trade.barrier else schedule.observations[:0]
    times, every = dict.fromkeys(SCHEDULES, observations[:0]), schedule.observations
    for name in SCHEDULES:
        if name in terms:
            times[name], every = schedule_of(name, terms[name], trade, setting, every)
    if trade.start is None and min(every[0], schedule.expiry) < 0 and (not trade.initial or terms.get("coupon_rate")):
        remedy = "coupon_rate accrues from it" if trade.initial else "or give initial"
        raise TermsError(Problem("start", f"a value is required, since some of the note's dates are past; {remedy}"))
    if trade.payment_date and any(times[name][:1] < schedule.expiry for name in SCHEDULES[:2] if name in terms):
        raise TermsError(Problem("payment_date", "the note fixes payments on several dates; give payment_lag instead"))
    strike = trade.strike if isinstance(trade.strike, float) else 1.0
    downside = terms.get("downside", 1.0)
    return Note(
        coupons=_coupons(trade, setting, times["coupon_dates"].tolist()),
        calls=_calls(trade, setting, times["call_dates"].tolist()),
        memory=terms.get("memory", False),
        barrier=trade.barrier[0] if trade.barrier else None,
        knocks_in=trade.barrier_type == "down_in",
        touch_counts=terms.get("barrier_touch", True),
        observations=observations,
        final_times=times["final_dates"] if "final_dates" in terms else np.array([schedule.expiry]),
        strike=strike,
        downside=1 / strike if downside == "geared" else downside,
        floor=terms.get("floor", 0.0),
        participation=terms.get("participation", 0.0),
        upside_strike=terms.get("upside_strike", 1.0),
        cap=trade.cap,
        bonus=terms.get("bonus", 0.0),
        bonus_level=terms.get("bonus_level"),
        absolute=terms.get("absolute", 0.0),
        rebate=trade.rebate or 0.0,
    )


def _coupons(trade: Trade, setting: Setting, times: list[float]) -> dict[float, Coupon]:
    terms, dates = trade.script_terms, "coupon dates"
    amounts = _each("coupon", terms.get("coupon", 0.0), len(times), dates)
    if rate := terms.get("coupon_rate"):
        periods = pairwise([setting.schedule.start, *times])
        amounts = [rate * _accrual(terms["day_count"], *period, setting.lookup.calendar) for period in periods]
    barriers = _each("coupon_barrier", terms.get("coupon_barrier"), len(times), dates)
    return {
        time: Coupon(amount, barrier or None) for time, amount, barrier in zip(times, amounts, barriers, strict=True)
    }


def _calls(trade: Trade, setting: Setting, times: list[float]) -> dict[float, Call]:
    terms, dates = trade.script_terms, "call dates"
    if "call_from" in terms:
        first = _call_from(trade, setting.lookup.calendar)
        times, dates = [time for time in times if time > first - INSTANT], "call dates from call_from on"
        if not times:
            raise TermsError(Problem("call_from", "it is after the last of call_dates, so there would be no call"))
    levels = _each("call_level", terms.get("call_level"), len(times), dates)
    if step := terms.get("call_step"):
        levels = [level - step * count for count, level in enumerate(levels)]
        if levels[-1] < -INSTANT:
            raise TermsError(Problem("call_step", f"it takes the last call level to {levels[-1]:g}; write 0.05 for 5%"))
    premiums = _each("call_premium", terms.get("call_premium", 0.0), len(times), dates)
    return dict(zip(times, map(Call, levels, premiums), strict=True))


def _call_from(trade: Trade, calendar: Calendar) -> float:
    written = trade.script_terms["call_from"]
    if not isinstance(written, date) and trade.start not in (None, calendar.today):
        text = "it is ambiguous: it may count from start or from the valuation date; write the date"
        raise TermsError(Problem("call_from", text))
    return calendar.time_of(written)


def _each(name: str, value: Any, count: int, dates: str) -> list[Any]:
    if not isinstance(value, tuple):
        return [value] * count
    if len(value) != count:
        raise TermsError(Problem(name, f"{len(value)} values for {count} {dates}; give one for each, or one for all"))
    return list(value)


def _accrual(day_count: str, begin: float, end: float, calendar: Calendar) -> float:
    """In years. 30/360 is the bond basis (2006 ISDA Definitions, 4.16(f))."""
    if day_count != "30/360":
        return (end - begin) * (365 / 360 if day_count == "act/360" else 1.0)
    first, last = calendar.date_at(begin), calendar.date_at(end)
    first_day = min(first.day, 30)
    last_day = min(last.day, 30) if first_day == 30 else last.day
    return (last.year - first.year) + (last.month - first.month) / 12 + (last_day - first_day) / 360
