"""One period's volatilities: those that minimise its misfit in implied volatility, plus a price on their roughness."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit, logit

from ..arrays import Flags, Floats
from ..models.bass import LEAST_VOL
from ..models.price_map import PriceMap
from ..models.spec import LARGEST_VOL
from . import black
from .period import Period, Points

_LEAST_SHARE = 0.05
"""Of the volatility at the money, for a local one. Where quotes leave no variance to add, that adds 1/400 too much."""
_MOST_VOL = 0.98 * LARGEST_VOL
_BEND, _SLOPE, _WING_SLOPE = 1e-9, 1e-7, 1e-5
"""Prices, in misfit, of the log volatility's squared curvature and slope by score, and of its slope past the last
strike. They cost a noisy chain about 0.01 volatility points, and a smooth one nothing."""
_TETHER = 1e-5
"""Past the last strike, the price of straying from that quote's volatility, so that a spike there does not last."""
_EXACT = 1e-4
"""A misfit that counts as none. Above it the cost grows as the misfit, not as its square, so noisy quotes are smoothed
more than clean ones."""
_OUTLIER = 0.03
"""A miss past which a quote pulls no harder, so that a slip of the finger does not drag its neighbours far."""
_CEILING = 0.5
"""The weight of a later quote that this period's options already exceed. Part of the fault is that quote's."""
_TOLERANCE, _LEAST_GAIN = 1e-5, 1e-8
"""A fit ends when a step promises less than this share of the misfit, or than this."""
_MOST_STEPS, _FIRST_DAMPING = 60, 0.01
_POOR, _GOOD = 0.25, 0.75
"""Shares of its promise that a step keeps."""
_POLISH = 3, 1e-4
"""Before a minimum is followed, it gets so many more steps, until this share of those tolerances."""
_MOST_CORRECTIONS, _CORRECTED = 6, 3e-3
"""A minimum is followed until its gradient is restored to within this share."""
_LEAST_CURVATURE = 0.05
"""As a share of Gauss and Newton's. Along a flatter direction the search never settled, and the quotes say nothing."""


class Quotes(NamedTuple):
    times: Floats
    logs: Floats
    """Of the moneyness."""
    vols: Floats
    weights: Floats

    def where(self, chosen: Flags) -> "Quotes":
        return Quotes(*(column[chosen] for column in self))

    @property
    def level(self) -> float:
        """One expiry's volatility at the money."""
        return float(np.interp(0.0, self.logs, self.vols))

    @property
    def deviation(self) -> float:
        return self.level * math.sqrt(self.times[0])


def scores_of(logs: Floats, deviation: float) -> Floats:
    """Standard deviations from the forward, which count for less in the wings, where the volatility is higher."""
    return np.asarray(2 * np.arcsinh(logs / (2 * deviation)))


def centres_of(edges: Floats) -> Floats:
    """Of the cells. The two that have no end are taken to be as wide as their neighbours."""
    padded = np.concatenate([[2 * edges[0] - edges[1]], edges, [2 * edges[-1] - edges[-2]]])
    return np.asarray((padded[:-1] + padded[1:]) / 2)


class _Trial(NamedTuple):
    unknowns: Floats
    period: Period
    vols: Floats
    """Implied, at the edges."""
    misses: Floats
    active: Flags
    """The misses that count: of the period's own quotes, and of ceilings that are exceeded."""
    misfit: float
    cost: float


class Minimum(NamedTuple):
    """What it takes to follow a fit as its quotes or its start move a little."""

    unknowns: Floats
    active: Flags
    gradient: Floats
    """Of the cost. It is small, and is what the moved fit is to leave too."""
    factor: tuple[Floats, bool]
    """Cholesky's, of Gauss and Newton's approximation to the cost's curvature."""
    expiries: Floats
    """Of the quotes that count."""


class LeastRough:
    """Fits one expiry's quotes. No later period can make an option cheaper, so `later` quotes are ceilings.

    The unknowns are the log volatilities of the cells, stretched so that their limits are never reached.
    """

    def __init__(self, start: Points, years: float, edges: Floats, own: Quotes, later: Quotes) -> None:
        self._start, self._years, self._edges, self._time = start.thinned(edges), years, edges, float(own.times[0])
        own, later = (each.where((each.logs > edges[0]) & (each.logs < edges[-1])) for each in (own, later))
        times, logs, self._vols, weights = map(np.concatenate, zip(own, later, strict=True))
        self._times, self.size = times, len(times)
        self._is_own = np.arange(len(times)) < len(own.times)
        self._weights = weights * np.where(self._is_own, 1.0, _CEILING) / math.sqrt(len(own.times))
        distances = np.abs(np.interp(logs, edges, np.arange(len(edges)))[:, None] - np.arange(len(edges)))
        self._reading = np.maximum(1 - distances, 0.0) * np.sqrt(self._time / times)[:, None]
        """From the implied volatilities at the edges to those of the quotes."""
        self._least = math.log(max(_LEAST_SHARE * min(own.level, 1.0), 2 * LEAST_VOL))
        self._span = math.log(_MOST_VOL) - self._least
        self._roughness, self._tethers = _penalties(edges, own)
        self._anchors = self._unknowns(np.interp(centres_of(edges), own.logs, own.vols))

    def solve(self, guess: Floats, *, polish: bool = False) -> PriceMap:
        """By Levenberg and Marquardt's method, damped by a step's own roughness, so that it stays smooth between the
        quotes. Near an arbitrage the cost has a narrow, curved valley, so a step that disappoints is bent back by what
        it missed (the geodesic acceleration of Transtrum and Sethna)."""
        here = self._trial(self._unknowns(guess))
        jacobian, damping = self._jacobian(here), _FIRST_DAMPING
        stiffness = self._roughness + np.diag(self._tethers)
        steps, strictness = _POLISH if polish else (_MOST_STEPS, 1.0)
        for _ in range(steps):
            gradient = self._gradient(here, jacobian)
            curvature = jacobian.T @ jacobian / here.misfit + stiffness
            factor = cho_factor(curvature + damping * stiffness, check_finite=False)
            step = -cho_solve(factor, gradient, check_finite=False)
            step /= max(np.abs(step).max(), 1.0)
            promised = -float(step @ (gradient + 0.5 * curvature @ step))
            if promised < strictness * max(_TOLERANCE * here.misfit, _LEAST_GAIN):
                return self._map(here.unknowns + step)
            there = self._trial(here.unknowns + step)
            if here.cost - there.cost < _GOOD * promised:
                surprise = (there.misses - here.misses)[here.active] - jacobian @ step
                bend = -cho_solve(factor, jacobian.T @ surprise / here.misfit, check_finite=False)
                bent = self._trial(there.unknowns + bend / max(np.abs(bend).max(), 1.0))
                there = bent if bent.cost < there.cost else there
            gain = (here.cost - there.cost) / promised
            damping *= 0.3 if gain > _GOOD else 1.0 if gain > _POOR else 4.0
            if gain > 0:
                here, jacobian = there, self._jacobian(there)
        return here.period.end

    def minimum(self, vols: Floats) -> Minimum:
        """At the volatilities that `solve` gave."""
        here = self._trial(self._unknowns(vols))
        jacobian = self._jacobian(here)
        pull = jacobian.T @ here.misses[here.active] / here.misfit
        curvature = (jacobian.T @ jacobian - np.outer(pull, pull)) / here.misfit
        factor = cho_factor(curvature + self._roughness + np.diag(self._tethers), check_finite=False)
        return Minimum(here.unknowns, here.active, self._gradient(here, jacobian), factor, self._times[here.active])

    def follow(self, old: Minimum) -> PriceMap:
        """To first order, from the minimum of all but the same problem. Gauss and Newton's step is corrected by
        conjugate gradients on the true curvature, which differs from theirs where quotes are noisy or absent."""

        def gradient(step: Floats) -> Floats:
            there = self._trial(old.unknowns + step, old.active)
            return self._gradient(there, self._jacobian(there))

        step = np.zeros(len(old.unknowns))
        first = gradient(step)
        residual = old.gradient - first
        direction = guess = cho_solve(old.factor, residual, check_finite=False)
        size = start = float(residual @ guess)
        for count in range(_MOST_CORRECTIONS):
            if size <= _CORRECTED**2 * start:
                break
            bend = gradient(direction) - first
            if direction @ bend < _LEAST_CURVATURE * size:
                return self._map(old.unknowns + (step if count else guess))
            length = size / float(direction @ bend)
            step, residual = step + length * direction, residual - length * bend
            guess = cho_solve(old.factor, residual, check_finite=False)
            size, before = float(residual @ guess), size
            direction = guess + size / before * direction
        return self._map(old.unknowns + step + guess)

    def _gradient(self, trial: _Trial, jacobian: Floats) -> Floats:
        gradient = jacobian.T @ trial.misses[trial.active] / trial.misfit + self._roughness @ trial.unknowns
        return np.asarray(gradient + self._tethers * (trial.unknowns - self._anchors))

    def _unknowns(self, vols: Floats) -> Floats:
        return np.asarray(logit(np.clip((np.log(vols) - self._least) / self._span, 1e-6, 1 - 1e-6)))

    def _map(self, unknowns: Floats) -> PriceMap:
        return PriceMap(self._edges, np.exp(self._least + self._span * expit(unknowns)))

    def _trial(self, unknowns: Floats, active: Flags | None = None) -> _Trial:
        period = Period(self._start, self._years, self._map(unknowns))
        vols = period.implied_vols(self._time)
        gaps = self._reading @ vols - self._vols
        misses = self._weights * gaps * np.sqrt(2 / (1 + np.hypot(1, gaps / _OUTLIER)))
        active = self._is_own | (misses > 0) if active is None else active
        misfit = math.sqrt(misses[active] @ misses[active] + _EXACT**2)
        penalty = unknowns @ self._roughness @ unknowns + self._tethers @ (unknowns - self._anchors) ** 2
        return _Trial(unknowns, period, vols, misses, active, misfit, misfit + float(penalty) / 2)

    def _jacobian(self, trial: _Trial) -> Floats:
        """Of the active misses."""
        shares, vegas = expit(trial.unknowns), black.vegas(np.exp(self._edges), self._time, trial.vols)
        slopes = trial.period.slopes() * (self._span * shares * (1 - shares)) / vegas[:, None]
        reading = self._reading[trial.active]
        sizes = np.hypot(1, (reading @ trial.vols - self._vols[trial.active]) / _OUTLIER)
        return np.asarray(
            (self._weights[trial.active] * np.sqrt((1 + sizes) / 2) / sizes)[:, None] * (reading @ slopes)
        )


def _penalties(edges: Floats, own: Quotes) -> tuple[Floats, Floats]:
    """The matrix of the unknowns' roughness, and the strength of each one's tether."""
    scores, (first, last) = scores_of(centres_of(edges), own.deviation), scores_of(own.logs[[0, -1]], own.deviation)
    gaps = np.diff(scores)[:, None]
    slopes = np.diff(np.eye(len(scores)), axis=0) / gaps
    bends = np.diff(slopes, axis=0) / np.sqrt((gaps[:-1] + gaps[1:]) / 2)
    stiffness = np.where((scores[:-1] > last) | (scores[1:] < first), _WING_SLOPE, _SLOPE)[:, None]
    tethers = _TETHER * np.gradient(scores) * np.minimum(np.abs(scores - scores.clip(first, last)), 1.0)
    return _BEND * bends.T @ bends + slopes.T @ (stiffness * gaps * slopes), tethers
