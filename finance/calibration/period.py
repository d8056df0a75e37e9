"""One period of Bass's construction: the options at its end in closed form, and the law that it hands on."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats
from ..models.price_map import PriceMap
from . import black

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_RESOLUTION = 8
_REACH, _LEAST_MASS = 13.0, 1e-35
"""How far a law is followed: in standard deviations of one period, and by the mass of a point."""
_PIECE, _MOST_PIECES = 1.25, 5000
"""Standard deviations of the motion that three points of a law may stand for."""
_STRETCH = 64
"""Points that look together for the starts within their reach."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_TAIL = np.cumsum(1.3 ** np.arange(1, 9))
"""Bounds of ever wider bins past a map's last edge, in widths of its last cell."""
_LEAST_PRICE, _NEARLY_ALL = 1e-250, 1 - 1e-9
"""Limits on a share of an option's ceiling, within which it has an implied volatility and a vega."""
_LARGEST_EXPONENT = 600.0
"""Any larger one multiplies a normal tail that is 0."""


class Points(NamedTuple):
    """A law of the log price, as a rule of quadrature."""

    logs: Floats
    masses: Floats

    def thinned(self, edges: Floats) -> "Points":
        """Two points for each two cells of a map, with the same first three moments of the price there."""
        below, above = edges[0] - (edges[1] - edges[0]) * _TAIL, edges[-1] + (edges[-1] - edges[-2]) * _TAIL
        bounds = np.concatenate([below[::-1], edges[::2], above])
        _, bins = np.unique(bounds.searchsorted(self.logs), return_inverse=True)
        masses, prices = np.bincount(bins, self.masses), np.exp(self.logs)
        shares = self.masses / masses[bins]
        means = np.bincount(bins, shares * prices)
        gaps = prices / means[bins] - 1
        variances = np.bincount(bins, shares * gaps**2) + 1e-30
        lean = np.bincount(bins, shares * gaps**3) / (2 * variances)
        half = np.sqrt(variances + lean**2)
        far = half + np.abs(lean)
        moves = np.copysign(1.0, lean) * np.array([far, -variances / far])
        logs = np.log(means) + np.log1p(np.maximum(moves, -1 + 1e-15))
        return Points(logs.ravel(), (masses * np.abs(moves[::-1]) / (2 * half)).ravel())


TODAY = Points(np.zeros(1), np.ones(1))


class Period:
    """Arrays have a row for each starting point, and a column for each edge or each cell of the map."""

    def __init__(self, start: Points, years: float, end: PriceMap) -> None:
        self._start, self._years, self.end = start, years, end
        self._masses, self._root = start.masses, math.sqrt(years)
        self._reach = self._root * (_REACH + float(end.vols[-1]) * self._root)
        self._motions = end.before(years, _RESOLUTION).inverse(start.logs)

    def cut_at(self, logs: Floats) -> "Period":
        """The same, with edges at these log prices too."""
        edges, vols = np.union1d(self.end.edges, logs), self.end.vols
        return Period(
            self._start, self._years, PriceMap(edges, np.append(vols[self.end.edges.searchsorted(edges)], vols[-1]))
        )

    def implied_vols(self, time: float) -> Floats:
        """Of options struck at each edge, if the period ends at this time."""
        end, motions, strikes = self.end, self._motions[:, None], np.exp(self.end.edges)
        self._scores = (end.knots - motions) / self._root
        bounds = np.pad(self._scores, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        exponents = end.intercepts + end.vols * (motions + end.vols * self._years / 2)
        shift = end.vols * self._root
        inside = _mass_between(bounds[:, :-1] - shift, bounds[:, 1:] - shift)
        self._means = np.exp(np.minimum(exponents, _LARGEST_EXPONENT)) * inside
        """Of the price times the indicator of each cell."""
        below, above = _sums(self._masses @ self._means)
        sides = np.where(strikes < 1, 1.0, -1.0)
        chances = self._masses @ ndtr(sides * self._scores)
        shares = np.where(strikes < 1, chances - below / strikes, above - strikes * chances)
        return black.implied_vols(strikes, time, shares.clip(_LEAST_PRICE, _NEARLY_ALL) * np.minimum(strikes, 1.0))

    def slopes(self) -> Floats:
        """After `implied_vols`: those of the options' prices in each cell's log volatility, of shape (edges, cells).

        With each start's mean held, a slope is the covariance of two things under the weight g′: whether the motion
        ends above the strike, and how far it has come through the cell. No term of it is negative."""
        end, motions = self.end, self._motions[:, None]
        weights = end.vols * self._means
        below, above = _sums(weights)
        densities = np.exp(end.edges - 0.5 * self._scores**2) * (self._root / _ROOT_TWO_PI)
        moments = weights * (motions + end.vols * self._years)
        moments[:, 1:] += end.vols[1:] * densities
        moments[:, :-1] -= end.vols[:-1] * densities
        behind, ahead = moments[:, 1:] - end.knots * weights[:, 1:], end.knots * weights[:, :-1] - moments[:, :-1]
        behind[:, :-1] += np.diff(end.knots) * above[:, 1:]
        ahead[:, 1:] += np.diff(end.knots) * below[:, :-1]
        shares = (self._masses / weights.sum(axis=1))[:, None]
        slopes = np.zeros((len(end.edges), len(end.vols)))
        slopes[:, :-1] = np.tril((shares * above).T @ ahead)
        slopes[:, 1:] += np.triu((shares * below).T @ behind)
        return slopes

    def law(self, corners: Floats) -> Points:
        """At its end, for functions that may have corners at these log prices."""
        end, even = self.end, self._even(self._reach)
        bounds = np.unique(np.concatenate([even, end.knots, end.motions_at(corners)]).clip(even[0], even[-1]))
        halves = np.diff(bounds)[:, None] / 2
        motions = (bounds[:-1, None] + halves * (1 + _NODES)).ravel()
        densities = np.concatenate(
            [self._densities(some) for some in np.array_split(motions, len(motions) // _STRETCH + 1)]
        )
        masses, logs = densities * (halves * _WEIGHTS).ravel() / (self._root * _ROOT_TWO_PI), end.logs_at(motions)
        kept = masses * np.exp(np.clip(logs, 0.0, 50.0)) > _LEAST_MASS
        return Points(logs[kept], masses[kept] / masses.sum())

    def after(self, earlier: "Period") -> "Period":
        """The same, from starts so close that its own moves blur them, however short or calm it is."""
        corners = np.append(self.end.edges, self.end.logs_at(self._even(0.0)))
        return Period(earlier.law(corners), self._years, self.end)

    def _even(self, margin: float) -> Floats:
        """Bounds of pieces, over the starts and this far past them."""
        first, last = self._motions.min() - margin, self._motions.max() + margin
        return np.linspace(first, last, min(math.ceil((last - first) / self._root / _PIECE), _MOST_PIECES) + 1)

    def _densities(self, motions: Floats) -> Floats:
        """Of the motion at the end, up to a factor, from the starts that are within reach of these rising ones."""
        near = (self._motions > motions[0] - self._reach) & (self._motions < motions[-1] + self._reach)
        exponents = np.subtract.outer(motions, self._motions[near]) ** 2 * (-0.5 / self._years)
        return np.asarray(np.exp(exponents.clip(-_LARGEST_EXPONENT)) @ self._masses[near])


def _mass_between(lower: Floats, upper: Floats) -> Floats:
    """Of a standard normal, with all its digits in either tail."""
    sides = np.where(lower > 0, -1.0, 1.0)
    return np.asarray(sides * (ndtr(sides * upper) - ndtr(sides * lower)))


def _sums(cells: Floats) -> tuple[Floats, Floats]:
    """Over the cells below each edge, and over those above it."""
    return np.cumsum(cells[..., :-1], axis=-1), np.cumsum(cells[..., :0:-1], axis=-1)[..., ::-1]
