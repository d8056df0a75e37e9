"""Past days' moves of spots and exchange rates, from their closes, and which of them reach a trade."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats
from .market.lookup import Lookup
from .market.settlement import paid_in
from .market.state import Market
from .problems import listed

_LONGEST_HOLIDAY = 6
"""Days of the history on which one market is shut and others are open. Shanghai's new year takes six."""
_MOST_HOLIDAYS = 0.1
"""Of the days. No exchange is shut on more of those that another is open."""
_LONGEST_DAY = 7
"""Calendar days from one close to the next, beyond which the move is no longer that of a day."""
_SPLIT = 1.4
"""A ratio of two closes, either way up, that a three-for-two split reaches on any ordinary day."""
_NAMED = 5


class Factors(NamedTuple):
    """What moves a trade's value. A currency of None is the market's own."""

    assets: tuple[str, ...]
    currency: str | None
    """Of its payments."""
    converted_from: tuple[str | None, ...]
    """Each asset's currency, if the trade is a composite."""

    @classmethod
    def of(cls, terms: Mapping[str, Any], market: Market) -> "Factors":
        def foreign(code: str | None) -> str | None:
            return None if code == market.currency else code

        names = tuple(map(Lookup.of(market).asset_names.find, terms.get("underlyings", ())))
        stated = map(market.assets.get, names) if terms.get("fx") == "composite" else ()
        codes = (asset.get("currency") if isinstance(asset, Mapping) else None for asset in stated)
        return cls(names, foreign(paid_in(terms, market)), tuple(map(foreign, codes)))

    @property
    def names(self) -> list[str]:
        return [name for name in (*self.assets, self.currency, *self.converted_from) if name]


@dataclass(frozen=True, eq=False)
class History:
    dates: list[date]
    """On which each move ended, rising."""
    ratios: Mapping[str, Floats]
    """Each day's close over the one before, by asset or currency."""
    incomplete: frozenset[str]
    """Those that stand still for want of closes, for longer than any holiday."""
    digest: str
    warnings: list[str]

    def ratios_of(self, names: Sequence[str | None]) -> Floats:
        """Of shape (days, names)."""
        still = np.ones(len(self.dates))
        return np.column_stack([still if name is None else self.ratios[name] for name in names])


def history_of(closes: Mapping[str, Mapping[date, float]], days: list[date], today: date, digest: str) -> History:
    """The `days` rise, and hold every date of the `closes`. What has no close on a day stands still, and makes its
    whole move on the day of its next close. Each warning is about one kind of doubt."""
    places, ratios, gaps = {day: place for place, day in enumerate(days)}, dict[str, Floats](), dict[str, str]()
    for name, prices in closes.items():
        known = sorted(prices)
        at, values = np.array([places[day] for day in known], dtype=np.int64), np.array([prices[day] for day in known])
        ratios[name] = np.ones(len(days) - 1)
        ratios[name][at[1:] - 1] = values[1:] / values[:-1]
        if gap := _gap(at.tolist(), days):
            gaps[name] = gap
    warnings = list(_doubts({name: moves for name, moves in ratios.items() if len(closes[name]) > 1}, days, today))
    if gaps:
        text = listed((f"{name} {gap}" for name, gap in gaps.items()), _NAMED)
        warnings.insert(0, f"{text}; what has no close is held still, so the risk is understated")
    return History(days[1:], ratios, frozenset(gaps), digest, warnings)


def _gap(places: list[int], days: list[date]) -> str:
    """What one asset lacks, if that is more than its holidays."""
    if len(places) < 2:
        return "has only one close" if places else "has no closes"
    before, after = max(zip([-1, *places], [*places, len(days)], strict=True), key=lambda pair: pair[1] - pair[0])
    if after - before - 1 > _LONGEST_HOLIDAY:
        return f"has no close from {days[before + 1]} to {days[after - 1]}"
    if (lacking := len(days) - len(places)) > max(_MOST_HOLIDAYS * len(days), _LONGEST_HOLIDAY):
        return f"has no close on {lacking:,} of the {len(days):,} dates"
    return ""


def _doubts(ratios: Mapping[str, Floats], days: list[date], today: date) -> Iterator[str]:
    leaps = [
        f"{name} by {moves[at] - 1:+.0%} on {days[at + 1]}"
        for name, moves in ratios.items()
        for at in np.flatnonzero(np.maximum(moves, 1 / moves) > _SPLIT)
    ]
    if leaps:
        yield f"moves as large as a split are taken as real: {listed(leaps, _NAMED)}; adjust the closes for any split"
    spans = [f"{old} to {new}" for old, new in pairwise(days) if (new - old).days > _LONGEST_DAY]
    if spans:
        yield f"moves over more than a week are each taken as one day's: {listed(spans, _NAMED)}"
    stale = [name for name, moves in ratios.items() if len(moves) > _LONGEST_HOLIDAY and (moves == 1).all()]
    if stale:
        yield f"these never move, and so add no risk: {listed(stale, _NAMED)}"
    if days[-1] > today:
        yield f"its closes run to {days[-1]}, after the valuation date, and all of them are used"
