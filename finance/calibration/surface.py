"""Local volatility that reprices quotes, one expiry after another.

Each period is a martingale whatever its volatilities (`models.bass`), so no fit can hold an arbitrage. They minimise
the misfit in implied volatility, plus a small price on their roughness.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..arrays import Floats
from ..models.price_map import PriceMap
from ..models.spec import LARGEST_VOL
from . import black
from .period import TODAY, Period, Points
from .smiles import Fit, Smiles

GROWTH = 1.5
_WINGS = -5.0, 4.0
_SPACING = 0.1
_CLOSEST = 0.02
_MOST_EDGES = 120
_LEAST_SHARE = 0.05
_MOST_VOL = 0.9 * LARGEST_VOL
_BEND, _SLOPE = 1e-6, 1e-6
_FINE = 1e-4
_LATER = 0.5
_TOLERANCE = 1e-6
_MOST_STEPS = 60
_LEAST_PRICE = 1e-250
STATS = []


class _Quotes(NamedTuple):
    times: Floats
    logs: Floats
    vols: Floats
    weights: Floats

    def where(self, chosen: Any) -> "_Quotes":
        return _Quotes(*(column[chosen] for column in self))

    @property
    def level(self) -> float:
        """The volatility at the money."""
        return float(np.interp(0.0, self.logs, self.vols))


def fit_surface(smiles: Smiles, start: Mapping[str, Any] | None = None) -> Fit:
    """`start` is the parameters of a fit to nearly the same quotes, whose grid is then kept."""
    quotes = _Quotes(smiles.times, np.log(smiles.moneyness), smiles.vols, np.ones(len(smiles.vols)))
    times = np.unique(quotes.times)
    slices = [quotes.where(quotes.times == time) for time in times]
    last = slices[-1]
    slices.append(_Quotes(last.times * GROWTH, last.logs * GROWTH**0.5, last.vols, last.weights / 30))
    times = np.append(times, times[-1] * GROWTH)
    grids = [np.log(row) for row in start["moneyness"]] if start else list(map(_edges, slices))
    law, maps, vols = TODAY, list[PriceMap](), []
    for at, (own, years) in enumerate(zip(slices, np.diff(times, prepend=0.0).tolist(), strict=True)):
        edges = grids[at]
        guess = np.array(start["vols"][at]) if start else _guess(own, slices[at - 1] if at else None, edges)
        later = quotes.where((quotes.times > times[at]) & (quotes.logs > edges[0]) & (quotes.logs < edges[-1]))
        maps.append(_Problem(law.thinned(_bins(edges)), years, edges, own, later).solve(guess))
        if own is not slices[-1]:
            period = Period(law, years, _cut_at(maps[-1], own.logs))
            prices = period.options()[np.union1d(edges, own.logs).searchsorted(own.logs)]
            vols.append(black.implied_vols(np.exp(own.logs), own.times, np.maximum(prices, _LEAST_PRICE)))
            law = period.law(np.union1d(grids[at + 1], slices[at + 1].logs))
    parameters = {
        "interpolation": "bass",
        "times": times.tolist(),
        "moneyness": start["moneyness"] if start else [np.exp(edges).tolist() for edges in grids],
        "vols": [end.vols.tolist() for end in maps],
    }
    return Fit(parameters, np.concatenate(vols))


def _cut_at(end: PriceMap, logs: Floats) -> PriceMap:
    edges = np.union1d(end.edges, logs)
    return PriceMap(edges, np.append(end.vols[end.edges.searchsorted(edges)], end.vols[-1]))


def _edges(own: _Quotes) -> Floats:
    deviation = own.level * math.sqrt(own.times[0])
    scores = np.arcsinh(own.logs / deviation / 2) * 2
    wings = [2 * math.asinh(wing / 2) for wing in _WINGS]
    ends = min(wings[0], scores[0] - 3 * _SPACING), max(wings[1], scores[-1] + 3 * _SPACING)
    closest = max(_CLOSEST, (scores[-1] - scores[0]) / _MOST_EDGES)
    kept = [ends[0]]
    for score in [*scores, ends[1]]:
        if (gap := score - kept[-1]) > closest:
            kept += np.linspace(kept[-1], score, math.ceil(gap / _SPACING) + 1)[1:].tolist()
    return np.asarray(2 * np.sinh(np.array(kept) / 2) * deviation)


def _bins(edges: Floats) -> Floats:
    steps = np.cumsum(1.3 ** np.arange(1, 9))
    return np.concatenate(
        [edges[0] - (edges[1] - edges[0]) * steps[::-1], edges[::2], edges[-1] + (edges[-1] - edges[-2]) * steps]
    )


def _centres(edges: Floats) -> Floats:
    padded = np.concatenate([[2 * edges[0] - edges[1]], edges, [2 * edges[-1] - edges[-2]]])
    return np.asarray(padded[:-1] + padded[1:]) / 2


def _guess(own: _Quotes, before: _Quotes | None, edges: Floats) -> Floats:
    share = 1.0
    if before is not None:
        past = before.times[0] / own.times[0]
        share = float(np.clip((1 - past * (before.level / own.level) ** 2) / (1 - past), 0.25, 4.0))
    return np.asarray(np.interp(_centres(edges), own.logs, own.vols) * math.sqrt(share))


def _interpolation(edges: Floats, logs: Floats) -> Floats:
    places = np.interp(logs, edges, np.arange(len(edges)))
    return np.asarray(np.maximum(1 - np.abs(places[:, None] - np.arange(len(edges))), 0.0))


class _Problem:
    def __init__(self, start: Points, years: float, edges: Floats, own: _Quotes, later: _Quotes) -> None:
        self._start, self._years, self._edges, self._time, self._own = start, years, edges, own.times[0], len(own.vols)
        self._quotes = _Quotes(
            *map(np.concatenate, zip(own, later._replace(weights=later.weights * _LATER), strict=True))
        )
        self._reading = _interpolation(edges, self._quotes.logs) * np.sqrt(self._time / self._quotes.times)[:, None]
        self._least = math.log(_LEAST_SHARE * own.level)
        self._span = math.log(_MOST_VOL) - self._least
        scores = 2 * np.arcsinh(_centres(edges) / (2 * own.level * math.sqrt(self._time)))
        gaps = np.diff(scores)[:, None]
        slopes = np.diff(np.eye(len(scores)), axis=0) / gaps
        bends = np.diff(slopes, axis=0) / np.sqrt((gaps[:-1] + gaps[1:]) / 2)
        outside = ((edges < own.logs[0]) | (edges > own.logs[-1]))[:, None]
        self._roughness = _BEND * bends.T @ bends + _SLOPE * slopes.T @ (slopes * gaps * (1 + 10 * outside))

    def _map(self, unknowns: Floats) -> PriceMap:
        return PriceMap(self._edges, np.exp(self._least + self._span * expit(unknowns)))

    def _evaluate(self, unknowns: Floats) -> tuple[float, Callable[[], tuple[Floats, Floats]]]:
        quotes, strikes = self._quotes, np.exp(self._edges)
        period = Period(self._start, self._years, self._map(unknowns))
        prices = np.clip(period.options(), _LEAST_PRICE, (1 - 1e-9) * np.minimum(strikes, 1.0))
        vols = black.implied_vols(strikes, self._time, prices)
        misses = self._reading @ vols - quotes.vols
        weights = quotes.weights * ((misses > 0) | (np.arange(len(misses)) < self._own)) / math.sqrt(self._own)
        misses *= weights
        misfit = math.sqrt(misses @ misses + _FINE**2)
        pull = self._roughness @ unknowns

        def derivatives() -> tuple[Floats, Floats]:
            shares = expit(unknowns)
            slopes = period.slopes() * (self._span * shares * (1 - shares))
            slopes *= ((prices > _LEAST_PRICE) / black.vegas(strikes, self._time, vols))[:, None]
            active = np.flatnonzero(weights)
            jacobian = (weights[active, None] * self._reading[active]) @ slopes
            return jacobian.T @ misses[active] / misfit + pull, jacobian.T @ jacobian / misfit + self._roughness

        return misfit + 0.5 * float(unknowns @ pull), derivatives

    def solve(self, guess: Floats) -> PriceMap:
        unknowns = logit(np.clip((np.log(guess) - self._least) / self._span, 1e-9, 1 - 1e-9))
        cost, derivatives = self._evaluate(unknowns)
        gradient, curvature = derivatives()
        damping = 1e-4
        for count in range(_MOST_STEPS):
            step = -np.linalg.solve(curvature + damping * np.eye(len(gradient)), gradient)
            step /= max(np.abs(step).max(), 1.0)
            promised = -float(step @ (gradient + 0.5 * curvature @ step))
            if promised < _TOLERANCE * cost:
                break
            new, derivatives = self._evaluate(unknowns + step)
            gain = (cost - new) / promised
            damping *= 0.2 if gain > 0.75 else 1.0 if gain > 0.25 else 5.0
            if gain > 0:
                unknowns, cost = unknowns + step, new
                gradient, curvature = derivatives()
        STATS.append((count, len(unknowns), len(self._start.logs)))
        return self._map(unknowns)
