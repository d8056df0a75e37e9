"""Which columns of its row a script reads, and whether a row gives just those."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from ..problems import Problem, squashed, suggestion
from .shipped import SHIPPED, shipped
from .source import Script
from .whitelist import FUNCTIONS

_NUMBERS = ("strike", "barrier", "upper_barrier", "barrier_hit", "rebate", "cap", "weights", "initial", "option")
READABLE = {squashed(term): term for term in (*_NUMBERS, "start", "expiry", "observations", "exercise_dates")}
"""The terms of any trade that a script may read, by their squashed names."""
_UNREADABLE = {
    **dict.fromkeys(("quantity", "notional"), "multiplies the price of any script, so the script must leave it out"),
    **dict.fromkeys(("paymentdate", "paymentlag"), "moves the payments of any script, which pays on the fixing date"),
    **dict.fromkeys(
        ("id", "product", "basket", "underlyings", "barriertype", "rebateat", "exercise", "model", "script"),
        "is not a number",
    ),
}
_UNUSED_UNLESS_READ = {
    **dict.fromkeys(("option", "strike", "observations", "barrier", "barrier_type", "upper_barrier", "cap"), (None,)),
    **dict.fromkeys(("rebate", "barrier_hit"), (None, 0)),
    **{"exercise_dates": (None,), "rebate_at": (None,), "weights": (None,), "initial": (None,), "basket": ("sum",)},
}
"""Each with the values that change nothing."""
_READ_BY = {
    **dict.fromkeys(("level", "initial_level"), ("weights", "initial", "basket")),
    "performances": ("initial",),
}


def script_of(terms: Mapping[str, Any]) -> Script | None:
    """A row's own script, once its file has been read; or that of its product."""
    if (script := terms.get("script")) is not None:
        return script if isinstance(script, Script) else None
    return shipped(terms["product"]) if terms.get("product") in SHIPPED else None


def is_schedule(name: str) -> bool:
    return squashed(name).endswith("dates") or squashed(name) == "observations"


def is_relative(script: Script) -> bool:
    """Whether it measures prices against their first ones, so that its terms may be on any scale."""
    return "start" in script.names.free or not script.names.functions.isdisjoint(("performances", "initial_level"))


@lru_cache(maxsize=256)
def keys_read(script: Script) -> dict[str, str]:
    """The free names that a column may give, each with its squashed form: titles match in any case and punctuation."""
    return {name: key for name in script.names.free if (key := squashed(name)) and key not in _UNREADABLE}


def given_terms(script: Script, terms: Mapping[str, Any]) -> dict[str, Any]:
    """The row's value for each free name that has one. `start` always has, though it may be None."""
    extras = {squashed(title): value for title, value in terms["script_terms"].items()}
    found = {
        name: terms[READABLE[key]] if key in READABLE else extras.get(key) for name, key in keys_read(script).items()
    }
    return {name: value for name, value in found.items() if value is not None or squashed(name) == "start"}


def misfits(script: Script, terms: Mapping[str, Any]) -> Iterator[Problem]:
    """What the script needs and the row lacks, and what the row gives and the script would drop."""
    keys, given = keys_read(script), given_terms(script, terms)
    used = {*keys.values(), *(term for name in script.names.functions for term in _READ_BY.get(name, ()))}
    stated = [term for term, harmless in _UNUSED_UNLESS_READ.items() if terms[term] not in harmless]
    unused = [term for term in (*stated, *terms["script_terms"]) if squashed(term) not in used]
    for name, line in script.names.required.items():
        if name not in given:
            yield _lacking(script, name, script.place(line), unused)
    for term in unused:
        yield Problem(term, f"{script.name} does not use it, and a dropped term would give a wrong price; remove it")
    for name, value in given.items():
        reader = script.place(script.names.free[name])
        if value == "continuous":
            yield Problem(name, f"{reader} reads it, and a script cannot loop over continuous; use daily or dates")
        elif value in ("floating", "digital_call", "digital_put"):
            allowed = "a number" if value == "floating" else "call, which is 1, or put, which is -1"
            yield Problem(name, f"{reader} reads it, so it must be {allowed}")


def _lacking(script: Script, name: str, place: str, unused: list[str]) -> Problem:
    if reason := _UNREADABLE.get(squashed(name)):
        return Problem("script", f"{place}: {name} cannot be read: it {reason}")
    if name in FUNCTIONS:
        return Problem("script", f"{place}: {name} is no column of the row; the function is {FUNCTIONS[name][2]}")
    others = {*unused, *script.names.variables, *script.names.free, "strike", "start", "expiry"} - {name}
    hint = suggestion(name, sorted(others))
    text = f"a value is required, since {place} reads {name}"
    return Problem(name, f"{text}; {hint}" if hint.endswith("?") else text)
