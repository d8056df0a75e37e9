"""Local volatility that reprices quotes, fitted one period after another.

Each period is a martingale whatever its volatilities (`models.bass`), so no fit can hold an arbitrage. A long gap
between expiries is cut into several periods, which are fitted to interpolated smiles.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..models.bass import GROWTH
from ..models.price_map import PriceMap
from .least_rough import LeastRough, Quotes, centres_of, scores_of
from .period import TODAY, Period
from .smiles import Fit, Smiles

_SOON = 0.1
"""Years. A period's end is at most `GROWTH` times its start, with both counted from this long ago."""
_SAME_EXPIRY = 1e-4
"""A share of the time, which moves a volatility by a thousandth of a point."""
_WINGS = -3.2, 2.6
"""Scores that a map covers at least: five standard deviations down, and four up."""
_SPACING, _CLOSEST, _MOST_STRIKES = 0.12, 0.02, 120
"""In scores, the widest cell, and the narrowest between two strikes. Past so many, strikes share their cells."""
_BETWEEN_SPACING = 0.15
_OUTWARD, _FURTHEST = 0.1 * np.cumsum(1.3 ** np.arange(12)), 8.0
"""In scores, the edges past the last strike, and how far they may go."""
_TRUSTED = 8.0
"""Standard deviations, within which a model's smile is more than rounding."""
_BETWEEN = 0.03
"""The weight of an interpolated smile, which is therefore smoothed more than quotes are."""
_LEEWAY = 0.5
"""An interpolated smile leaves each side at least this share of the variance that even time would give it."""
_WIDE = 0.03
"""Half a spread past which a quote counts for less and less. Narrower ones all count alike, as they do in a misfit."""


def fit_surface(smiles: Smiles, start: Mapping[str, Any] | None = None) -> Fit:
    """`start` is the parameters of a fit to nearly the same quotes, whose grid is then kept."""
    times = _merged(smiles.times)
    order, weights = np.lexsort((smiles.moneyness, times)), 1 / np.hypot(1, smiles.half_spreads / _WIDE)
    quotes = Quotes(times[order], np.log(smiles.moneyness[order]), smiles.vols[order], weights[order])
    chain, vols = _Chain(quotes, start), []
    for expiry in np.unique(quotes.times).tolist():
        own = quotes.where(quotes.times == expiry)
        if between := _times_between(chain.time, expiry):
            before, after = chain.smile, chain.foresee(own, len(between))
            for time in between:
                chain.extend(_interpolated(before, after, time), quoted=False)
        chain.extend(own, quoted=True)
        vols.append(chain.vols_at(own.logs))
    assert chain.smile
    chain.extend(_interpolated(None, chain.smile, GROWTH * chain.time), quoted=False)
    parameters = {
        "interpolation": "bass",
        "times": chain.times,
        "moneyness": start["moneyness"] if start else [np.exp(end.edges).tolist() for end in chain.maps],
        "vols": [end.vols.tolist() for end in chain.maps],
    }
    return Fit(parameters, np.concatenate(vols)[order.argsort()])


class _Chain:
    """The periods so far."""

    def __init__(self, quotes: Quotes, start: Mapping[str, Any] | None) -> None:
        self._quotes, self._start = quotes, start
        self.times, self.maps = list[float](), list[PriceMap]()
        self.smile: Quotes | None = None
        """The model's own, at the last period's end."""
        self._last: Period | None = None

    @property
    def time(self) -> float:
        return self.times[-1] if self.times else 0.0

    def extend(self, target: Quotes, *, quoted: bool) -> None:
        self._last, self.smile = self._fit(target, self._guess(target, len(self.maps), quoted=quoted))
        self.times.append(float(target.times[0]))
        self.maps.append(self._last.end)

    def foresee(self, target: Quotes, skipped: int) -> Quotes:
        """The smile that one long period would give. It has the wings that the quotes lack, and no arbitrage."""
        target = target._replace(weights=target.weights * _BETWEEN)
        return self._fit(target, self._guess(target, len(self.maps) + skipped, quoted=True))[1]

    def vols_at(self, logs: Floats) -> Floats:
        assert self._last
        period = self._last.cut_at(logs)
        return period.implied_vols(self.time)[period.end.edges.searchsorted(logs)]

    def _fit(self, target: Quotes, guess: PriceMap) -> tuple[Period, Quotes]:
        time, edges = float(target.times[0]), guess.edges
        years = time - self.time
        law = self._last.law(edges) if self._last else TODAY
        later = self._quotes.where(self._quotes.times > time)
        period = Period(law, years, LeastRough(law, years, edges, target, later).solve(guess.vols))
        period = period.after(self._last) if self._last else period
        smile = Quotes(np.full(len(edges), time), edges, period.implied_vols(time), np.ones(len(edges)))
        return period, smile.where(np.abs(edges) < _TRUSTED * smile.vols * math.sqrt(time))

    def _guess(self, target: Quotes, row: int, *, quoted: bool) -> PriceMap:
        """With no earlier fit: the implied volatilities, scaled to the forward variance at the money."""
        if self._start:
            return PriceMap(np.log(self._start["moneyness"][row]), np.array(self._start["vols"][row]))
        time = target.times[0]
        edges = _edges(target, self._quotes.logs[self._quotes.times > time], quoted=quoted)
        gained = target.deviation**2 - (self.smile.deviation**2 if self.smile else 0.0)
        share = np.clip(gained / (time - self.time) / target.level**2, 0.25, 4.0)
        return PriceMap(edges, np.interp(centres_of(edges), target.logs, target.vols) * math.sqrt(share))


def _merged(times: Floats) -> Floats:
    """Rising times, each moved back to the first that is all but the same, as a tenor and its date may be."""
    is_new = np.diff(times, prepend=0.0) > _SAME_EXPIRY * times
    return np.maximum.accumulate(times * is_new)


def _times_between(start: float, end: float) -> list[float]:
    parts = math.ceil(math.log((end + _SOON) / (start + _SOON), GROWTH))
    return list((np.geomspace(start + _SOON, end + _SOON, parts + 1)[1:-1] - _SOON).tolist())


def _edges(target: Quotes, later: Floats, *, quoted: bool) -> Floats:
    """An edge at each quoted strike lets the price gather there, as quotes on the verge of arbitrage need. Ever wider
    cells then lead out to the `later` strikes, so that no wing is left too dear for those."""
    scores, spacing = scores_of(target.logs, target.deviation), _SPACING if quoted else _BETWEEN_SPACING
    strikes = scores.tolist() if quoted else []
    kept, last = [min([_WINGS[0], *strikes])], max([_WINGS[1], *strikes])
    closest = max(_CLOSEST, (scores[-1] - scores[0]) / _MOST_STRIKES)
    for score in [*strikes, last]:
        if (gap := score - kept[-1]) > closest:
            kept += np.linspace(kept[-1], score, math.ceil(gap / spacing) + 1)[1:].tolist()
    reach = scores_of(np.append(later, target.logs), target.deviation).clip(-_FURTHEST, _FURTHEST)
    below, above = kept[0] - _OUTWARD, kept[-1] + _OUTWARD
    below, above = below[: np.sum(below > reach.min()) + 1], above[: np.sum(above < reach.max()) + 1]
    return np.asarray(2 * target.deviation * np.sinh(np.concatenate([below[::-1], kept, above]) / 2))


def _interpolated(before: Quotes | None, after: Quotes, time: float) -> Quotes:
    """Total variance is linear in time at a fixed number of standard deviations, along which smiles change least. At
    each strike it also stays well between the two smiles, so the periods on both sides have some variance to add."""
    start, first = (before.times[0], before.deviation) if before else (0.0, 0.0)
    share = (time - start) / (after.times[0] - start)
    scores = after.logs / after.deviation
    logs = scores * math.sqrt(share * after.deviation**2 + (1 - share) * first**2)
    totals = (1 - share) * _variances(before, scores * first) + share * _variances(after, after.logs)
    if share < 1:
        low, high = _variances(before, logs), _variances(after, logs)
        totals = np.clip(totals, low + (high - low) * share * _LEEWAY, high - (high - low) * (1 - share) * _LEEWAY)
    return Quotes(np.full(len(logs), time), logs, np.sqrt(totals / time), np.full(len(logs), _BETWEEN))


def _variances(smile: Quotes | None, logs: Floats) -> Floats:
    return np.asarray(np.interp(logs, smile.logs, smile.vols) ** 2 * smile.times[0] if smile else 0 * logs)
