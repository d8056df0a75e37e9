"""Tenors such as 6M: lengths of time that are counted on the calendar."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np

from . import limits
from .errors import InputError

_TENOR = re.compile(
    r"(?:(?P<years>[0-9]{1,3}) ?y ?(?=[0-9]+ ?m))?(?P<count>[0-9]{1,6}) ?"
    r"(?P<unit>d|days?|w|wks?|weeks?|m|mos?|mths?|months?)"
)
_BUSINESS_DAYS = {"on": 1, "o/n": 1, "tn": 2, "t/n": 2, "sn": 3, "s/n": 3}
"""When an overnight, a tomorrow-next and a spot-next deposit end."""


@dataclass(frozen=True)
class Tenor:
    count: int
    unit: Literal["D", "M", "BD"]
    """Calendar days, calendar months or business days."""

    def __str__(self) -> str:
        return ("ON", "TN", "SN")[self.count - 1] if self.unit == "BD" else f"{self.count}{self.unit}"

    def after(self, day: date, week: np.busdaycalendar | None = None) -> date:
        """Months and days are not rolled. With no `week`, every weekday is a business day."""
        if self.unit == "M":
            return months_after(day, self.count)
        if self.unit == "D":
            return day + timedelta(days=self.count)
        end = np.busday_offset(day, self.count, roll="backward", busdaycal=week or np.busdaycalendar())
        return date.fromisoformat(str(end))


def tenor_of(value: object) -> Tenor | None:
    """None for anything that is not written as a tenor. Years alone are not: they have 365 days each."""
    text = value.strip().casefold() if isinstance(value, str) else ""
    if text in _BUSINESS_DAYS:
        return Tenor(_BUSINESS_DAYS[text], "BD")
    if not (match := _TENOR.fullmatch(text)):
        return None
    count, unit = int(match["count"]) + 12 * int(match["years"] or 0), match["unit"][0]
    tenor = Tenor(count, "M") if unit == "m" else Tenor(count * (7 if unit == "w" else 1), "D")
    if tenor.count > limits.YEARS * (12 if unit == "m" else 365):
        raise InputError(f"{value} is more than {limits.YEARS} years")
    return tenor


def months_after(start: date, months: int) -> date:
    """The same day of a later month, or that month's last."""
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    return date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))
