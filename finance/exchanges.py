"""The days on which exchanges are closed, from the `holidays` package. It is imported only when a trade names one."""

from datetime import date
from functools import cache
from typing import NamedTuple

from .errors import InputError
from .problems import shown, suggestion

WEEKEND = frozenset((5, 6))
ALL_YEARS = range(date.min.year, date.max.year + 1)


class Closures(NamedTuple):
    holidays: tuple[date, ...]
    weekend: frozenset[int]
    """Monday is 0."""
    years: range
    """Those whose holidays are known."""


@cache
def _codes() -> dict[str, str]:
    """Each name that the package knows, with the market identifier code (ISO 10383) that it stands for."""
    import holidays

    main, codes, latest = holidays.list_supported_financial(include_aliases=False), {}, ""
    for name in holidays.list_supported_financial():  # each calendar is followed by its other names
        if len(name) == 4 and (name in main or name.startswith("X")):
            codes[name] = latest = name
        elif name not in main:
            codes[name] = latest
    return codes


def exchange(value: object) -> str:
    name, codes = str(value).strip().upper(), _codes()
    if codes.get(name) != name:
        hint = f"did you mean {codes[name]}?" if name in codes else suggestion(name, sorted(set(codes.values())))
        raise InputError(f"{shown(value)} is not the MIC of an exchange whose holidays are known; {hint}")
    return name


@cache
def closures(exchanges: tuple[str, ...]) -> Closures:
    """The days on which any of them is closed."""
    if len(exchanges) > 1:
        each = [closures((name,)) for name in exchanges]
        years = range(max(one.years.start for one in each), min(one.years.stop for one in each))
        days = {day for one in each for day in one.holidays}
        return Closures(tuple(sorted(days)), frozenset(day for one in each for day in one.weekend), years)
    import holidays

    empty = holidays.financial_holidays(exchanges[0])
    years = range(empty.start_year, empty.end_year + 1)
    closed = holidays.financial_holidays(exchanges[0], years=years)
    return Closures(tuple(sorted(closed)), frozenset(closed.weekend), years)
