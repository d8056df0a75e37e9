"""A basket that the market names: its constituents, with their weights and initial prices."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from .. import limits, values
from ..errors import InputError
from ..problems import listed, shown
from ..values import kept

CONSTITUENT_CHECKS = {"weight": values.number, "initial": values.positive}
_MOST_PROBLEMS = 3
"""A slip in a long table tends to run through all of it."""


class Constituents(NamedTuple):
    """The terms of these names, as a trade's row would state them."""

    underlyings: tuple[str, ...]
    weights: tuple[float, ...] | None
    initial: tuple[float, ...] | None


def named_basket(value: Any) -> Constituents:
    """From a list of assets, or a table by asset of weights, or of tables with `weight` and `initial`."""
    if isinstance(value, Constituents):
        return value
    if hasattr(value, "columns"):
        raise InputError("give a DataFrame that is indexed by asset as frame.to_dict('index')")
    if isinstance(value, Mapping) or hasattr(value, "to_dict"):
        return constituents(value.items())
    return constituents((name, {}) for name in values.several(values.name, limits.UNDERLYINGS)(value))


def constituents(items: Iterable[tuple[object, object]]) -> Constituents:
    """Anything unusable spoils the whole basket, which would be another without it."""
    found: dict[str, dict[str, float]] = {}
    problems = []
    for written, given in items:
        terms = InputError("it is listed twice; keep one") if (name := values.name(written)) in found else given
        if isinstance(checked := kept(_constituent, terms), InputError):
            problems.append(f"{shown(name)}: {checked}")
        found[name] = {} if isinstance(checked, InputError) else checked
    if problems:
        raise InputError(listed(problems, _MOST_PROBLEMS))
    if not 0 < len(found) <= limits.UNDERLYINGS:
        raise InputError(f"it has {len(found):,} assets, and must have between 1 and {limits.UNDERLYINGS:,}")
    return Constituents(tuple(found), _all_or_none(found, "weight"), _all_or_none(found, "initial"))


def _constituent(value: object) -> dict[str, float]:
    return values.record(value if isinstance(value, Mapping) else {"weight": value}, CONSTITUENT_CHECKS)


def _all_or_none(found: Mapping[str, Mapping[str, float]], key: str) -> tuple[float, ...] | None:
    lacking = [name for name, terms in found.items() if key not in terms]
    if 0 < len(lacking) < len(found):
        raise InputError(f"{key} is missing for {listed(lacking, _MOST_PROBLEMS)}; give it for every asset or for none")
    return None if lacking else tuple(terms[key] for terms in found.values())
