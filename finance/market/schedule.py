"""When a trade is observed, as seen from the valuation date."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from ..exchanges import ALL_YEARS, WEEKEND, Closures
from ..problems import Problem, TermsError
from ..tenor import Tenor, months_after
from ..trades.terms import Observations
from ..values import When
from .curve import INSTANT, years_until


@dataclass(frozen=True, eq=False)
class Schedule:
    """All times are in years from the valuation date, so those before it are negative whole days."""

    start: float
    expiry: float
    observations: Floats
    """Rising. A continuous schedule lists the business days that are past, today or its forward start, and expiry."""
    continuous: bool = False


class Calendar:
    """Business days, counted in days from the valuation date."""

    def __init__(
        self,
        today: date,
        holidays: tuple[date, ...],
        weekend: frozenset[int] = WEEKEND,
        years: range = ALL_YEARS,
        roll: str | None = None,
    ) -> None:
        self.today, self.closures, self.roll = today, Closures(holidays, weekend, years), roll
        self._origin = np.datetime64(today, "D")
        self._week = np.busdaycalendar([day not in weekend for day in range(7)], np.array(holidays, "datetime64[D]"))

    def date_of(self, day: int) -> date:
        return self.today + timedelta(days=int(day))

    def date_at(self, time: float) -> date:
        """The day in which a time in years falls."""
        return self.date_of(math.floor((time + INSTANT) * 365))

    def time_of(self, time: When) -> float:
        """In years, after any roll."""
        years = years_until(self.dated(time), self.today)
        return float(self.rolled(np.array([years]))[0]) if self.roll else years

    def rolled(self, times: Floats) -> Floats:
        """Those that fall on a business day stay as they are, and so do all if there is no roll."""
        if self.roll is None:
            return times
        days = np.floor((times + INSTANT) * 365).astype(np.int64)
        rule: Any = self.roll.replace("_", "")
        moved = (np.busday_offset(self._origin + days, 0, rule, busdaycal=self._week) - self._origin).astype(np.int64)
        return np.where(moved == days, times, moved / 365)

    def dated(self, time: When) -> date | float:
        return time.after(self.today, self._week) if isinstance(time, Tenor) else time

    def business_days(self, first: int, last: int) -> Ints:
        days = np.arange(first, last + 1)
        return days[np.is_busday(self._origin + days, busdaycal=self._week)]

    def lagged(self, time: float, days: int) -> float:
        """So many business days after a time in years, at the same hour."""
        day = math.floor((time + INSTANT) * 365)
        later = np.busday_offset(self._origin + day, days, roll="backward", busdaycal=self._week)
        hour = time - day / 365
        return int((later - self._origin).astype(np.int64)) / 365 + hour * (hour > INSTANT)

    def fixing_days(self, days: Ints) -> Ints:
        """A past day that is not a business day has the previous business day's fixing."""
        rolled = np.busday_offset(self._origin + days, 0, roll="backward", busdaycal=self._week)
        return np.where(days < 0, (rolled - self._origin).astype(np.int64), days)


def build_schedule(
    start: date | None, expiry: When, observations: Observations | None, days: Calendar, *, unpaid: bool = False
) -> Schedule:
    """Past expiry the observations are left out, unless the trade is still `unpaid`."""
    expiry = _dated(expiry, start, days, "expiry")
    if isinstance(observations, tuple):
        observations = _dated_list(observations, start, expiry, days)
    end = years_until(expiry, days.today)
    if end > limits.YEARS:
        raise TermsError(Problem("expiry", f"{expiry} is more than {limits.YEARS} years away"))
    if abs(end - round(end * 365) / 365) < 1e-15:
        end = round(end * 365) / 365
    first = 0 if start is None else (start - days.today).days
    unrolled, end = end, float(days.rolled(np.array([end]))[0])
    expiry = expiry if end == unrolled else days.date_at(end)
    if start is not None and first / 365 > end:
        raise TermsError(Problem("start", f"{start} is after expiry, {_spelt(expiry)}"))

    if isinstance(observations, tuple):
        times = _listed(observations, start, expiry, end, days)
    elif observations is None or observations == 1 or (end < 0 and not unpaid) or (start is None and end == 0):
        times = np.array([end])
    elif start is None and end < 0:
        raise TermsError(Problem("start", "a value is required, since the payment rests on observations that are past"))
    elif isinstance(observations, int):
        times = _rolled(_evenly_spaced(observations, None if start is None else first, unrolled), start, days)
    else:
        before_expiry = _named(observations, first, math.ceil((end - INSTANT) * 365) - 1, days)
        times = before_expiry / 365
        if observations not in ("daily", "continuous"):  # a date that rolls onto expiry is expiry
            times = _rolled(times[days.rolled(times) < end], start, days)
        times = np.append(times, end)
    if len(times) > limits.OBSERVATIONS:
        raise TermsError(Problem("observations", f"there are {len(times):,}; the limit is {limits.OBSERVATIONS:,}"))
    if days.closures.years is not ALL_YEARS and (end >= 0 or unpaid):
        _check_years(days, min(times[0], end), end)
    return Schedule(first / 365, end, times, observations == "continuous" and end > max(first / 365, 0))


def _check_years(days: Calendar, *times: float) -> None:
    years = days.closures.years
    for day in map(days.date_at, times):
        if day.year not in years:
            text = f"its holidays are known from {years[0]} to {years[-1]}, and so not on {day}"
            raise TermsError(Problem("calendar", f"{text}; leave it empty, and give the market's holidays"))


def _rolled(times: Floats, start: date | None, days: Calendar) -> Floats:
    """Of rising times, none of which is before the start."""
    if days.roll is None or not len(times):
        return times
    moved = days.rolled(times)
    if len(clashes := np.flatnonzero(np.diff(moved) < INSTANT)):
        one, other, both = map(days.date_at, (*times[clashes[0] : clashes[0] + 2], moved[clashes[0]]))
        raise TermsError(
            Problem("observations", f"{one} and {other} both roll to {both}; list the dates that are meant")
        )
    if start is not None and (day := days.date_at(moved[0])) < start:
        raise TermsError(Problem("observations", f"{days.date_at(times[0])} rolls to {day}, before start, {start}"))
    return moved


def _dated(time: When, start: date | None, days: Calendar, column: str) -> date | float:
    if isinstance(time, Tenor) and start is not None and start != days.today:
        text = f"{time} is ambiguous: it may count from start or from the valuation date"
        raise TermsError(Problem(column, f"{text}; write {time.after(start)} or {days.dated(time)}"))
    return days.dated(time)


def _dated_list(times: tuple[When, ...], start: date | None, expiry: When, days: Calendar) -> tuple[When, ...]:
    dated = tuple(_dated(time, start, days, "observations") for time in times)
    if len(times) == 1 and isinstance(times[0], Tenor) and dated[0] != expiry:
        text = f"{times[0]} is ambiguous: it may be one date or a frequency"
        remedy = f"write {dated[0]}, or else weekly, monthly, quarterly, a count or a list"
        raise TermsError(Problem("observations", f"{text}; {remedy}"))
    return dated


def _spelt(time: When) -> str:
    return str(time) if isinstance(time, (date, Tenor)) else f"{time:.12g}y"


def _listed(observations: tuple[When, ...], start: date | None, expiry: When, end: float, days: Calendar) -> Floats:
    today = days.today
    ordered = sorted(observations, key=lambda time: years_until(time, today))
    times = np.array([years_until(time, today) for time in ordered])
    times[np.abs(times - end) < INSTANT] = end
    problems = []
    if days.rolled(times[-1:])[0] > end:
        problems.append(f"{_spelt(ordered[-1])} is after expiry, {_spelt(expiry)}")
    if start is not None and times[0] < years_until(start, today):
        problems.append(f"{_spelt(ordered[0])} is before start, {start}")
    if len(repeats := np.flatnonzero(np.diff(times) < INSTANT)):
        problems.append(f"{_spelt(ordered[repeats[0]])} is listed twice")
    if problems:
        raise TermsError(*(Problem("observations", text) for text in problems))
    return _rolled(times, start, days)


def _evenly_spaced(count: int, first: int | None, end: float) -> Floats:
    steps = np.arange(1, count)
    if first is None:
        return np.append(end * steps / count, end)
    span = round(end * 365 - first, 6)
    if count > span:
        text = f"{count} observations, rounded to whole days, do not fit in the {span:g} days from start to expiry"
        raise TermsError(Problem("observations", text))
    return np.append((first + np.floor(span * steps / count + 0.5)) / 365, end)


def _named(name: str, first: int, last: int, days: Calendar) -> Ints:
    """The days of a named schedule that starts on `first`, up to `last`, the day before expiry."""
    if name == "continuous":
        known = np.append(days.business_days(first, -1), max(first, 0))
        return known[known <= last]
    if name == "daily":
        return days.business_days(first + 1, last)
    if name == "weekly":
        return np.arange(first + 7, last + 1, 7)
    start, step = days.date_of(first), 1 if name == "monthly" else 3
    months = range(step, (last - first) // 28 + 1, step)
    offsets = np.array([(months_after(start, count) - days.today).days for count in months], dtype=np.int64)
    return offsets[offsets <= last]
