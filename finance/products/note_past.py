"""What has happened to a note before today: by its fixings, by what its row states, or by both if they agree."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..problems import Problem, TermsError
from ..program.observables import ROUNDING, Basket
from ..trades.trade import Trade
from .base import Setting, known_prices, payment_times
from .note_terms import Note


class Past(NamedTuple):
    called: float | None
    """When. It is today only if the row says so."""
    earned: dict[float, bool | None]
    """For each coupon so far, by its time. None is unknown, and then has no bearing on what is left to pay."""
    hit: bool
    """Whether the barrier was. For a note that was called, it may have been though nothing shows it."""
    hit_time: float | None
    carried: float
    """Coupons missed before any date that the row lists, and still owed."""


def past_of(note: Note, trade: Trade, setting: Setting, basket: Basket | None) -> Past:
    """With no basket, the initial prices are unknown, and so is every level."""
    replay = _Replay(note, trade, setting, basket)
    called = replay.call()
    return Past(called, replay.coupons(called), *replay.barrier(called), replay.carried)


def _reaches(levels: Floats | float, threshold: float) -> Flags:
    """As a program compares them. An unknown level reaches nothing."""
    return np.greater_equal(levels, threshold - ROUNDING * abs(threshold))


class _Replay:
    def __init__(self, note: Note, trade: Trade, setting: Setting, basket: Basket | None) -> None:
        self._note, self._trade, self._setting, self._basket = note, trade, setting, basket
        self._calendar, self._missed = setting.lookup.calendar, trade.script_terms.get("missed_coupons")
        self._called_on = trade.script_terms.get("called_on")
        self._has_unlisted_past = trade.start is None and trade.initial is not None
        """Whether the row may list only what is left of the note, so that no date contradicts its stated past."""
        self.carried = 0.0

    def levels(self, times: Floats) -> Floats:
        """At times up to today, with NaN for want of a fixing."""
        if self._basket is None or not len(times):
            return np.full(len(times), math.nan)
        levels = self._known(times, self._basket)
        if times[-1] == self._setting.schedule.expiry and not self._setting.schedule.continuous:
            levels[-1] = self._known(self._note.final_times, self._basket).mean()
        return levels

    def _known(self, times: Floats, basket: Basket) -> Floats:
        return basket.combine(known_prices(self._setting, times) * basket.weights)

    def _demand(self, times: Floats | list[float], column: str, remedy: str) -> None:
        """Raises for the fixings that are missing at these times."""
        times = np.asarray(times)
        if times[-1] == self._setting.schedule.expiry and "final_dates" in self._trade.script_terms:
            self._setting.prices(self._note.final_times, "final_dates")
        self._setting.prices(times, column, remedy)
        raise TermsError(Problem("start", "the initial prices are unknown; give their fixings, or initial"))

    def _contradiction(self, column: str, time: float, level: float, outcome: str) -> TermsError:
        text = f"the level was {level:.6g} on {self._calendar.date_at(time)}, so {outcome}"
        return TermsError(Problem(column, f"it contradicts the fixings: {text}; correct one or the other"))

    def call(self) -> float | None:
        calls = self._note.calls
        stated = None if self._called_on is None else self._calendar.time_of(self._called_on)
        if stated is not None and (stated not in calls or stated > 0):
            fault = "is after the valuation date" if stated > 0 else "is not one of the call dates that count"
            raise TermsError(Problem("called_on", f"{self._called_on} {fault}"))
        levels = {time: call.level for time, call in calls.items() if call.level is not None}
        if not levels:  # no fixing tells of an issuer's call
            return stated
        times = [time for time in calls if time < 0 or time == stated]
        column = "called_on" if stated is not None else "" if self._missed is None else "missed_coupons"
        for time, level in zip(times, self.levels(np.array(times)).tolist(), strict=True):
            is_called = time == stated if math.isnan(level) else bool(_reaches(level, levels[time]))
            if math.isnan(level) and not column:
                self._demand([time], "call_dates", ", or state missed_coupons or called_on")
            if column and is_called != (time == stated):
                outcome = "the note was called" if is_called else "the note was not called then"
                raise self._contradiction(column, time, level, outcome)
            if is_called:
                return time
        return None

    def coupons(self, called: float | None) -> dict[float, bool | None]:
        note = self._note
        times = [time for time in note.coupons if time < 0 and (called is None or time <= called)]
        stated = self._stated_coupons(times)
        earned: dict[float, bool | None] = {}
        for time, level in zip(times, self.levels(np.array(times)).tolist(), strict=True):
            barrier = note.coupons[time].barrier
            if barrier is None or (time == called and (note.calls[time].level or -math.inf) >= barrier):
                earned[time] = True
            else:
                earned[time] = stated.get(time) if math.isnan(level) else bool(_reaches(level, barrier))
            if stated.get(time, earned[time]) != earned[time]:
                if barrier is None:
                    text = f"the coupon of {self._calendar.date_at(time)} has no barrier, so it was not missed"
                    raise TermsError(Problem("missed_coupons", text))
                outcome = f"that coupon was {'paid' if earned[time] else 'missed'}"
                raise self._contradiction("missed_coupons", time, level, outcome)
        if unknown := [time for time in times if earned[time] is None]:
            if self._missed is None and self._called_on is None:
                self._demand(unknown, "coupon_dates", ", or state missed_coupons")
            if needed := self._bearing(earned, called):
                self._demand(needed, "coupon_dates", ", since a coupon that is still to be paid depends on it")
        return earned

    def _stated_coupons(self, times: list[float]) -> dict[float, bool]:
        """The latest so many were missed, and the one before them was paid."""
        if self._missed is None:
            return {}
        amounts = {coupon.amount for coupon in self._note.coupons.values()}
        if self._has_unlisted_past and not times and len(amounts) == 1 and "coupon" in self._trade.script_terms:
            self.carried = self._missed * amounts.pop() * self._note.memory
        elif self._missed > len(times):
            text = f"it says {self._missed}, but only {len(times)} of the coupon dates are before the valuation date"
            raise TermsError(Problem("missed_coupons", text))
        return dict(zip(reversed(times), [False] * self._missed + [True], strict=False))

    def _bearing(self, earned: dict[float, bool | None], called: float | None) -> list[float]:
        """The latest coupon whose fate is unknown, if what is left to pay depends on it."""
        is_carried = self._note.memory and (called is None or (called == 0 and called in self._note.coupons))
        for time, was_earned in reversed(earned.items()):
            is_due = payment_times(self._trade, self._setting.lookup)(time) >= 0
            if was_earned is None and (is_due or is_carried):
                return [time]
            if was_earned:
                is_carried = self._note.memory and is_due
        return []

    def barrier(self, called: float | None) -> tuple[bool, float | None]:
        note, schedule, stated = self._note, self._setting.schedule, self._trade.barrier_hit
        if note.barrier is None:
            return False, None
        if stated and schedule.start >= 0 and not self._has_unlisted_past:
            begins = f"on {self._trade.start}" if self._trade.start else "today; give its start"
            text = f"it says yes, of the days before today, but the note only starts {begins}"
            raise TermsError(Problem("barrier_hit", text))
        times = note.observations[note.observations <= 0 if stated else note.observations < 0]
        times = times if called is None else times[times <= called]
        levels, side = self.levels(times), -1.0 if note.knocks_in else 1.0
        unknown = np.isnan(levels)
        if note.touch_counts:
            hits = _reaches(side * levels, side * note.barrier)
        else:
            hits = ~(_reaches(-side * levels, -side * note.barrier) | unknown)
        first = int(hits.argmax()) if hits.any() else len(times)
        if stated is False and hits.any():
            raise self._contradiction("barrier_hit", times[first], levels[first], "the barrier was hit")
        if stated and not (hits.any() or unknown.any() or schedule.continuous or self._has_unlisted_past):
            seen = "the fixings show a hit on none of them" if len(times) else "there has been none"
            raise TermsError(Problem("barrier_hit", f"it says yes, but only the observations count, and {seen}"))
        if stated is None and called is None and unknown[:first].any():
            self._demand(times[:first], "observations", ", or state barrier_hit")
        is_dated = hits.any() and not unknown[:first].any()
        return bool(stated or hits.any()), float(times[first]) if is_dated else None
