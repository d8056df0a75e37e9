"""The terms that only a note has: how each is checked, and the rules that they obey together."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from .. import limits, values
from ..errors import InputError
from ..problems import Problem, suggestion
from .terms import CHECKS, Observations

DAY_COUNTS = ("30/360", "act/360", "act/365")
SCHEDULES = ("coupon_dates", "call_dates", "final_dates")
DATES = ("call_from", "called_on")
WORDS = ("day_count", "memory", "call_by", "barrier_touch")


def _schedule(value: object) -> Observations:
    schedule: Observations = CHECKS["observations"](value)
    if schedule == "continuous":
        raise InputError("only a barrier is watched continuously; use daily, a count or dates")
    return schedule


def _by_date(check: Callable[[object], float]) -> Callable[[object], float | tuple[float, ...]]:
    def one_or_several(value: object) -> float | tuple[float, ...]:
        found = values.several(check, limits.OBSERVATIONS)(value)
        return found if len(found) > 1 else found[0]

    return one_or_several


def _share(value: object) -> float:
    if (share := values.number(value)) < 0:
        raise InputError(f"{share:g} is negative")
    return share


def _downside(value: object) -> float | str:
    return values.one_of("geared")(value) if isinstance(value, str) else _share(value)


def _count(value: object) -> int:
    if not (count := _share(value)).is_integer():
        raise InputError(f"{count:g} is not a count of coupons")
    return int(count)


NOTE_CHECKS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(SCHEDULES, _schedule),
    **dict.fromkeys(("coupon", "call_premium"), _by_date(values.number)),
    **dict.fromkeys(("coupon_barrier", "call_level"), _by_date(_share)),
    **dict.fromkeys(("coupon_rate", "call_step"), values.number),
    **dict.fromkeys(("floor", "participation", "upside_strike", "bonus", "bonus_level", "absolute"), _share),
    **dict.fromkeys(("memory", "barrier_touch"), values.yes_or_no),
    "day_count": values.one_of(
        *DAY_COUNTS, actual360="act/360", **dict.fromkeys(("actual365", "act365f", "act365fixed"), "act/365")
    ),
    "call_by": values.one_of("auto", "issuer", automatic="auto"),
    "call_from": values.when,
    "called_on": values.day,
    "downside": _downside,
    "missed_coupons": _count,
}

NEUTRAL: dict[str, object] = {
    **dict.fromkeys(("coupon", "coupon_rate", "coupon_barrier", "call_step", "call_premium", "missed_coupons"), 0),
    **dict.fromkeys(("bonus", "absolute", "rebate"), 0),
    **{"memory": False, "barrier_hit": False, "barrier_touch": True, "upside_strike": 1, "call_by": "auto"},
    "rebate_at": "expiry",
}
"""The value of each term that changes nothing, and so may stand where the term has no use."""

_NEEDS = {
    "coupon_dates": ("coupon", "coupon_rate", "coupon_barrier"),
    "coupon_rate": ("day_count",),
    "coupon_barrier": ("memory", "missed_coupons"),
    "call_dates": ("call_by", "call_from", "call_level", "call_step", "call_premium", "called_on"),
    "barrier": ("barrier_type", "observations", "barrier_touch", "barrier_hit"),
    "participation": ("upside_strike", "cap"),
    "bonus": ("bonus_level",),
}
"""A term, and those that mean nothing without it."""
_REQUIRED_WITH = {
    "day_count": ("coupon_rate", "30/360, act/360 or act/365"),
    "memory": ("coupon_barrier", "yes if a paid coupon brings the missed ones with it, else no"),
    "call_level": ("call_dates", "the level at or above which the note ends, such as 1"),
    "barrier_type": ("barrier", "down_in or up_out"),
    "observations": ("barrier", "the expiry alone, other dates, daily or continuous"),
}
_SHARED = (
    *("option", "strike", "barrier", "barrier_type", "barrier_hit", "observations"),
    *("upper_barrier", "rebate", "rebate_at", "cap", "exercise_dates"),
)


def note_terms(given: object) -> dict[str, object]:
    """Checks the terms of a note that is built in code."""
    terms: dict[str, object] = {}
    for name, value in values.table(given).items():
        if name not in NOTE_CHECKS:
            raise InputError(f"unknown keyword {name}; {suggestion(str(name), [*NOTE_CHECKS, *CHECKS])}")
        try:
            terms |= {} if value is None else {name: NOTE_CHECKS[name](value)}
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return terms


def note_conflicts(row: Mapping[str, Any]) -> Iterator[Problem]:
    """Of a row whose terms have each been checked. If one was unusable, and so is absent, the rules wait."""
    if not row.keys() >= {*_SHARED, "script_terms"}:
        return
    given = {name: row[name] for name in _SHARED if row[name] is not None} | row["script_terms"]
    active = {name for name, value in given.items() if name not in NEUTRAL or value != NEUTRAL[name]}
    foreign = {
        "option",
        "upper_barrier",
        "rebate_at",
        "exercise_dates",
        *(row["script_terms"].keys() - NOTE_CHECKS.keys()),
    }
    for name in sorted(foreign & active):
        yield Problem(name, "a note does not use it, and a dropped term would give a wrong price; remove it")
    for name, dependents in _NEEDS.items():
        if name not in given and (stated := [other for other in dependents if other in active]):
            yield Problem(name, f"a value is required, since {stated[0]} has one; or remove {', '.join(stated)}")
    for name, (other, choices) in _REQUIRED_WITH.items():
        if other in active and name not in given and not (name == "call_level" and "call_by" in active):
            yield Problem(name, f"a value is required with {other}: {choices}")
    yield from _schedule_conflicts(given, active)
    yield from _redemption_conflicts(given, active)


def _schedule_conflicts(given: Mapping[str, Any], active: set[str]) -> Iterator[Problem]:
    if "coupon_dates" in given and given.keys().isdisjoint(("coupon", "coupon_rate")):
        yield Problem("coupon", "a value is required with coupon_dates: the amount of each; or give coupon_rate")
    if {"coupon", "coupon_rate"} <= active:
        yield Problem("coupon_rate", "give it or coupon, and not both")
    if "call_step" in active and isinstance(given.get("call_level"), tuple):
        yield Problem("call_step", "call_level already gives the level of each date; give one level, or no step")
    for name in ("call_level", "call_step") if "call_by" in active else ():
        if name in active:
            yield Problem(name, "an issuer calls at will, and needs no level; remove it, or call_by")
    if {"called_on", "missed_coupons"} <= given.keys():
        yield Problem("missed_coupons", "it says that the note was not called, and called_on that it was; give one")


def _redemption_conflicts(given: Mapping[str, Any], active: set[str]) -> Iterator[Problem]:
    strike, kind = given.get("strike", 1.0), given.get("barrier_type")
    if strike == "floating" or strike < 0 or (strike == 0 and given.get("downside") == "geared"):
        yield Problem("strike", "a note's strike is a share of the initial level, above 0")
    elif strike != 1 and "downside" not in given:
        text = "1 if the loss is the fall below the strike, or geared if it is that over the strike"
        yield Problem("downside", f"a value is required with a strike other than 1: {text}")
    if len(barrier := given.get("barrier", ())) > 1:
        yield Problem("barrier", "a note's barrier is watched on its level, so it must be one number")
    elif barrier and barrier[0] < 0:
        yield Problem("barrier", f"{barrier[0]:g} is negative; write 0.6 for a fall of 40%")
    if kind not in (None, "down_in", "up_out"):
        yield Problem("barrier_type", f"a note's is down_in, which arms its loss, or up_out, and not {kind}")
    if "rebate" in active and kind != "up_out":
        yield Problem("rebate", "only a note with an up_out barrier pays a rebate")
    if kind == "up_out" and given.keys().isdisjoint(("participation", "bonus", "absolute", "rebate")):
        yield Problem("barrier_type", "up_out ends the gain, and there is none; give participation, bonus or absolute")
    if given.get("cap", 1) <= 0:
        yield Problem("cap", f"{given['cap']:g} is not above 0; for no cap, leave it empty")
