"""Local volatility that reprices quotes, fitted one period after another.

Each period is a martingale whatever its volatilities (`models.bass`), so no fit can hold an arbitrage. A long gap
between expiries is cut into several periods, which are fitted to interpolated smiles.
"""

import math

import numpy as np

from ..arrays import Floats, Ints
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


def fit_surface(smiles: Smiles) -> Fit:
    quotes, order = quotes_of(smiles)
    chain, vols = Bootstrap(quotes), []
    for expiry in chain.expiries:
        chain.reach(expiry)
        vols.append(chain.vols_at(quotes.logs[quotes.times == expiry]))
    chain.finish()
    parameters = {
        "interpolation": "bass",
        "times": chain.times,
        "moneyness": [np.exp(end.edges).tolist() for end in chain.maps],
        "vols": [end.vols.tolist() for end in chain.maps],
    }
    return Fit(parameters, np.concatenate(vols)[order.argsort()])


def quotes_of(smiles: Smiles) -> tuple[Quotes, Ints]:
    """With the order in which they hold the smiles' entries."""
    times = _merged(smiles.times)
    order, weights = np.lexsort((smiles.moneyness, times)), 1 / np.hypot(1, smiles.half_spreads / _WIDE)
    return Quotes(times[order], np.log(smiles.moneyness[order]), smiles.vols[order], weights[order]), order


class Bootstrap:
    """The periods so far."""

    def __init__(self, quotes: Quotes) -> None:
        self.quotes, self.expiries = quotes, np.unique(quotes.times).tolist()
        self.times, self.maps = list[float](), list[PriceMap]()
        self.smile: Quotes | None = None
        """The model's own, at the last period's end."""
        self._last: Period | None = None

    @property
    def time(self) -> float:
        return self.times[-1] if self.times else 0.0

    def reach(self, expiry: float) -> None:
        """Adds the periods up to the next quoted expiry."""
        own = self.quotes.where(self.quotes.times == expiry)
        if between := _times_between(self.time, expiry):
            before, after = self.smile, self._foresee(own, len(between))
            for time in between:
                self._extend(_interpolated(before, after, time), quoted=False)
        self._extend(own, quoted=True)

    def finish(self) -> None:
        """Adds one period past the last expiry."""
        assert self.smile
        self._extend(_interpolated(None, self.smile, GROWTH * self.time), quoted=False)

    def _extend(self, target: Quotes, *, quoted: bool) -> None:
        self._last, self.smile = self._fit(target, self._guess(target, len(self.maps), quoted=quoted), is_kept=True)
        self.times, self.maps = [*self.times, float(target.times[0])], [*self.maps, self._last.end]

    def _foresee(self, target: Quotes, skipped: int) -> Quotes:
        """The smile that one long period would give. It has the wings that the quotes lack, and no arbitrage."""
        target = target._replace(weights=target.weights * _BETWEEN)
        return self._fit(target, self._guess(target, len(self.maps) + skipped, quoted=True), is_kept=False)[1]

    def vols_at(self, logs: Floats) -> Floats:
        assert self._last
        period = self._last.cut_at(logs)
        return period.implied_vols(self.time)[period.end.edges.searchsorted(logs)]

    def _fit(self, target: Quotes, guess: PriceMap, *, is_kept: bool) -> tuple[Period, Quotes]:
        time, edges = float(target.times[0]), guess.edges
        years = time - self.time
        law = self._last.law(edges) if self._last else TODAY
        later = self.quotes.where(self.quotes.times > time)
        period = Period(law, years, self._solve(LeastRough(law, years, edges, target, later), guess, is_kept))
        period = period.after(self._last) if self._last else period
        smile = Quotes(np.full(len(edges), time), edges, period.implied_vols(time), np.ones(len(edges)))
        return period, smile.where(np.abs(edges) < _TRUSTED * smile.vols * math.sqrt(time))

    def _solve(self, problem: LeastRough, guess: PriceMap, is_kept: bool) -> PriceMap:
        return problem.solve(guess.vols)

    def _guess(self, target: Quotes, row: int, *, quoted: bool) -> PriceMap:
        """For a row of the surface: the implied volatilities, scaled to the forward variance at the money."""
        time = target.times[0]
        edges = _edges(target, self.quotes.logs[self.quotes.times > time], quoted=quoted)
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
