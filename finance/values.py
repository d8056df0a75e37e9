"""Checks of single values, shared by objects built in code and by the readers of files.

Each takes anything, and returns the value in its one normal form or raises an `InputError` that has no place yet.
"""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Set
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from . import limits
from .errors import InputError
from .problems import shown, squashed, suggestion
from .tenor import Tenor, tenor_of

T = TypeVar("T")

When = date | float | Tenor
"""A date; or years or a tenor, from the valuation date."""

_YEARS = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*y", re.IGNORECASE)


class Record(BaseModel):
    """A frozen, keyword-only record whose mistakes are `InputError`s."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    def __init__(self, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            name = f"{type(self).__name__} {shown(fields['id'])}" if "id" in fields else type(self).__name__
            raise InputError(f"{name}: " + " | ".join(map(self._explain, error.errors()))) from None

    @classmethod
    def _explain(cls, error: Mapping[str, Any]) -> str:
        field = ".".join(map(str, error["loc"]))
        if error["type"] == "extra_forbidden":
            return f"unknown keyword {field}; {suggestion(field, cls.model_fields)}"
        if error["type"] == "missing":
            return f"{field} is required"
        return f"{field}: " * bool(field) + str(error.get("ctx", {}).get("error", error["msg"]))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some fields replaced. It is checked like a new record, and inherits nothing that was cached."""
        return type(self)(**{name: getattr(self, name) for name in type(self).model_fields} | dict(update or {}))


def number(value: object) -> float:
    if type(value) is not float:
        if isinstance(value, bool) or not isinstance(value, (numbers.Real, Decimal)):
            raise InputError(f"{shown(value)} is not a number")
        value = float(value) if not isinstance(value, int) or value.bit_length() < 1000 else math.inf
    if not abs(value) <= limits.MAGNITUDE:
        raise InputError(f"{value:g} is not a finite number of size at most {limits.MAGNITUDE:g}")
    return value


def positive(value: object) -> float:
    result = number(value)
    if result < 1 / limits.MAGNITUDE:
        raise InputError(f"{result:g} is not a price above 0")
    return result


def yearly_rate(value: object) -> float:
    rate = number(value)
    if abs(rate) >= 1:
        raise InputError(f"{rate:g} would be {rate:.0%} a year; a rate is a fraction below 1, so write 0.05 for 5%")
    return rate


def name(value: object) -> str:
    if not isinstance(value, str) and (isinstance(value, bool) or not isinstance(value, numbers.Integral)):
        raise InputError(f"{shown(value)} is not text")
    text = str(value).strip()
    if not text:
        raise InputError("a name is empty")
    return text


def currency(value: object) -> str:
    """A code, in capitals. One such as GBp, which is pence, stays as it is."""
    code = name(value)
    return code.upper() if code in (code.lower(), code.title()) else code


def folded(text: str) -> str:
    """What names that differ only in letter case or in Unicode spelling have in common."""
    return unicodedata.normalize("NFKC", text).casefold()


def day(value: object) -> date:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]").item()
    if isinstance(value, str):
        try:
            value = date.fromisoformat(value.strip())
        except ValueError:
            raise InputError(f"{shown(value)} is not a date; write it like 2027-03-31") from None
    if not isinstance(value, date) or value != value:  # pandas' NaT is a datetime that differs from itself
        raise InputError(f"{shown(value)} is not a date; write it like 2027-03-31")
    if not 1950 <= value.year <= 2250:
        raise InputError(f"{value} is not between the years 1950 and 2250")
    return value.date() if isinstance(value, datetime) else value


def when(value: object) -> When:
    if tenor := value if isinstance(value, Tenor) else tenor_of(value):
        return tenor
    if isinstance(value, str) and (match := _YEARS.fullmatch(value.strip())):
        value = float(match[1])
    if isinstance(value, (str, date, np.datetime64)):
        return day(value)
    years = number(value)
    if not 0 <= years <= limits.YEARS:
        raise InputError(f"{years:g} years is not between 0 and {limits.YEARS}; give a past time as a date")
    return years


def several(check: Callable[[Any], T], most: int) -> Callable[[object], tuple[T, ...]]:
    """Check one value, a sequence of them, or text with `;` between them."""

    def check_all(value: object) -> tuple[T, ...]:
        if isinstance(value, (Mapping, Set)):
            raise InputError(f"the order matters, so give a list and not a {type(value).__name__}")
        if isinstance(value, str):
            value = value.split(";")
        items = list(value) if isinstance(value, Iterable) else [value]
        if not 0 < len(items) <= most:
            raise InputError(f"there are {len(items):,} values, and there must be between 1 and {most:,}")
        return tuple(map(check, items))

    return check_all


def one_of(*options: str, **synonyms: str) -> Callable[[object], str]:
    """Check a word, whatever its letter case and punctuation."""
    spellings = {squashed(option): option for option in options} | synonyms

    def check(value: object) -> str:
        if not isinstance(value, str) or squashed(value) not in spellings:
            raise InputError(f"{shown(value)} is unknown; {suggestion(str(value), options)}")
        return spellings[squashed(value)]

    return check


def kept(check: Callable[[Any], T], value: object) -> T | InputError:
    """The checked value, or its error, to be raised for whichever trade needs it."""
    if isinstance(value, InputError):
        return value
    try:
        return check(value)
    except InputError as error:
        return InputError(str(error))


def optional(check: Callable[[Any], T]) -> Callable[[object], T | None]:
    return lambda value: None if value is None else check(value)


def yes_or_no(value: object) -> bool:
    word = str(value).strip().casefold()
    if word in ("yes", "y", "true", "1", "1.0"):
        return True
    if word in ("no", "n", "false", "0", "0.0"):
        return False
    raise InputError(f"{shown(value)} is neither yes nor no")


def table(value: object) -> Mapping[Any, Any]:
    """A mapping, or what pandas can turn into one."""
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    if not isinstance(value, Mapping):
        raise InputError(f"{shown(value)} is not a table of names and values")
    return value


def keyed(value: object, key: Callable[[Any], T]) -> dict[T, Any]:
    """A table with its keys checked."""
    result: dict[T, Any] = {}
    for given, item in table(value).items():
        checked = key(given)
        if checked in result:
            raise InputError(f"{checked} is given twice")
        result[checked] = item
    return result


def record(value: object, checks: Mapping[str, Callable[[Any], Any]], required: Iterable[str] = ()) -> dict[str, Any]:
    """A table with a check for each key that it may have. The error names all that is wrong."""
    given, result = table(value), {}
    problems = [f"{key} is missing" for key in required if key not in given]
    for key, item in given.items():
        if key not in checks:
            problems.append(f"unknown key {shown(key)}; {suggestion(str(key), checks)}")
        elif isinstance(checked := kept(checks[key], item), InputError):
            problems.append(f"{key}: {checked}")
        else:
            result[key] = checked
    if problems:
        raise InputError(", and ".join(problems))
    return result
