"""Programs with one normal, y, integrated exactly.

Each condition changes at a root in y. Between the roots the payments are constants and prices, whose means there are
sums of normal tails.
"""

import math
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...finance.analysis.option import control_of
from ...finance.analysis.pieces import Boundary, Pieces, pieces_of
from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ...finance.models.base import Dynamics
from ...finance.program.observables import Average, Basket, Extreme, Level, Linear
from ..kernels.integrals import (
    FAR,
    LEFT,
    RIGHT,
    find_crossings,
    integrate_leaders,
    integrate_many_steps,
    integrate_steps,
    integrate_terms,
    merge_edges,
    normal_mass,
)
from ..random.draws import Claim, Draws, Layout
from ..schemes.base import Grid, Paths
from .base import Evaluator, Outcome, as_slice
from .dated import Dated
from .exponents import Exponents, root_of
from .intervals import Crossing, Interval, Intervals, intervals_of
from .preintegration import orientations, side_of

_FEW_STEPS = 8
"""An option has no more, and keeps its precision in a far tail. A rare payoff with more is not integrated."""
_SPARE_DELAY = 64
"""The uniform behind the plain variance has no part in the price, so it leaves the best Sobol' dimensions to others."""


class _Root(NamedTuple):
    """Narrows an edge to the root of a sum over some dates of a basket."""

    edge: int
    pick: np.ufunc
    dates: slice | Ints
    sizes: Floats
    constant: float


class Share:
    """What there is to do for one basket."""

    def __init__(self, exponents: Exponents) -> None:
        self.exponents, self.roots = exponents, list[_Root]()
        self.watches: list[tuple[tuple[int, int, int, int], float]] = []
        """For `find_crossings`."""
        self.terms: dict[tuple[int, int, int], list[float]] = defaultdict(lambda: [0.0, 0.0])
        """For `integrate_terms`."""

    def dates(self, item: Level | Average | Extreme) -> list[int]:
        return list(map(self.exponents.dates.__getitem__, _times(item)))

    def add(self, item: Linear, interval: Interval, size: float, *, control: bool = False) -> None:
        shares = [1.0] if isinstance(item, Level) else item.coefficients.tolist()
        for date, share in zip(self.dates(item), shares, strict=True):
            self.terms[date, *interval][control] += size * share

    @cached_property
    def watched(self) -> tuple[Floats, Ints, Floats]:
        places, limits = zip(*self.watches, strict=True)
        return np.log(self.exponents.weights), np.array(places), np.array(limits)

    @cached_property
    def paid(self) -> tuple[Ints, Floats]:
        return np.array(list(self.terms)), np.array(list(self.terms.values()))


def _times(item: Level | Average | Extreme) -> list[float]:
    return [item.time] if isinstance(item, Level) else list(item.times.tolist())


class Edges(NamedTuple):
    """Of a block of paths."""

    table: Floats
    """Those that are found, and then those that are merged from them."""
    exponents: list[tuple[Share, Floats, Floats]]
    roots: list[list[Floats]]
    """Of each share."""


class Integrand:
    """A program laid out for integration. That takes as long as some thousands of its paths, so it is done once."""

    def __init__(self, contract: Contract, model: Dynamics, grid: Grid) -> None:
        self.contract, self.control, self._times = contract, control_of(contract.program), grid.times
        program = contract.program
        pieces = pieces_of(program)
        assert pieces and grid.preintegration
        found = orientations(program, model, grid.preintegration.slopes)
        assert found is not None
        signs, led = found
        self.shares = self._share_out(pieces, led, grid.times)
        self._starts = [-FAR, FAR]
        """Of the edges that are found: each only moves inward from its start."""
        crossings = tuple(map(self._crossing, pieces.boundaries, signs))
        intervals = intervals_of(crossings, len(self._starts), tuple(piece[1:3] for piece in pieces.pieces))
        self.pieces, self.intervals, self.found = pieces, intervals, len(self._starts)
        heights, first = self._lay_out(pieces, intervals, contract.discounts().tolist())
        self._steps, self._heights = (
            np.array(list(heights), dtype=np.int64).reshape(-1, 2),
            np.array([*heights.values()]),
        )
        only = len(pieces.pieces) == 1
        self._region = first[0] if only and len(first) == 1 else (LEFT, RIGHT)
        self._is_many = len(heights) > _FEW_STEPS
        used = [self._region, *(term[1:] for share in self.shares.values() for term in share.terms)]
        merges = intervals.merges, intervals.merges_for(used) if self._is_many else intervals.merges
        self.every_merge, self.merges = (np.array(some, dtype=np.int64).reshape(-1, 4) for some in merges)
        self._height = float(self._heights[0]) if only and not pieces.pieces[0].terms else None
        self._least = 0.0 if all(program.bounds[payment.amount][0] >= 0 for payment in program.payments) else -math.inf

    def _share_out(self, pieces: Pieces, led: frozenset[Basket], grid: Floats) -> dict[Basket, Share]:
        times: dict[Basket, set[float]] = defaultdict(set)
        read = [item for item, _ in pieces.boundaries] + [item for piece in pieces.pieces for item, _ in piece.terms]
        for item in read + ([self.control] if self.control else []):
            times[item.basket].update(_times(item))
        return {basket: Share(Exponents(basket, times[basket], grid, is_led=basket in led)) for basket in times}

    def _new_edge(self, start: float) -> int:
        self._starts.append(start)
        return len(self._starts) - 1

    def _crossing(self, boundary: Boundary, sign: float) -> Crossing:
        item, constant = boundary
        share = self.shares[item.basket]
        side = side_of(item)
        if not side and not isinstance(item, Average) and len(share.exponents.weights) < len(item.basket.weights):
            side = item.side if isinstance(item, Extreme) else 1.0
        if side:
            lower = self._new_edge(-FAR) if sign * side <= 0 else LEFT
            upper = self._new_edge(FAR) if sign * side >= 0 else RIGHT
            limit = math.log(max(-constant, 1e-300))
            share.watches += [((date, lower, upper, int(side)), limit) for date in share.dates(item)]
            return Crossing(lower, upper, side < 0)
        earliest = not isinstance(item, Extreme) or item.side * sign > 0
        edge, pick = (self._new_edge(FAR), np.minimum) if earliest else (self._new_edge(-FAR), np.maximum)
        sizes, dates = sign * share.exponents.weights, share.dates(item)
        if isinstance(item, Average):
            sizes = np.outer(item.coefficients, sizes).ravel()
        groups = [as_slice(np.array(dates))] if isinstance(item, Average) else [slice(at, at + 1) for at in dates]
        share.roots += [_Root(edge, pick, group, sizes, sign * constant) for group in groups]
        return Crossing(edge, RIGHT, sign > 0)

    def _lay_out(
        self, pieces: Pieces, intervals: Intervals, discounts: list[float]
    ) -> tuple[dict[Interval, float], list[Interval]]:
        """Deals the prices that are paid to their baskets. Returns the constants, and where the first piece pays."""
        heights: dict[Interval, float] = defaultdict(float)
        beside: Interval = LEFT, RIGHT
        for payment, holds, fails, constant, terms in pieces.pieces:
            for interval in intervals.where(holds, fails):
                heights[interval] += discounts[payment] * constant
                for item, size in terms:
                    self.shares[item.basket].add(item, interval, discounts[payment] * size)
                    beside = interval if item is self.control else beside
        if self.control:  # it costs nothing beside a payment of the same prices
            self.shares[self.control.basket].add(self.control, beside, 1.0, control=True)
        return heights, intervals.where(*pieces.pieces[0][1:3]) if pieces.pieces else []

    def edges(self, paths: Paths) -> Edges:
        count = paths.logs.shape[2]
        edges = np.empty((self.found + len(self.every_merge), count))
        edges[: self.found] = np.array(self._starts)[:, None]
        exponents, roots = [(share, *share.exponents.of(paths)) for share in self.shares.values()], []
        for share, a, b in exponents:
            if share.watches:
                find_crossings(edges, a, b, *share.watched)
            roots.append(own := list[Floats]())
            for edge, pick, dates, sizes, constant in share.roots:
                own.append(root_of(a[dates].reshape(-1, count), b[dates].reshape(-1, count), sizes, constant))
                pick(edges[edge], own[-1], out=edges[edge])
        merge_edges(edges, self.merges)
        return Edges(edges, exponents, roots)

    def evaluate(self, paths: Paths, draws: Draws, spare: Claim | None) -> Outcome:
        """With a `spare` uniform, the plain payoff's square too."""
        (edges, exponents, _), (value, control) = self.edges(paths), np.zeros((2, len(draws)))
        if self._is_many:
            integrate_many_steps(value, edges, self.found, self.every_merge, self._steps, self._heights)
        else:
            integrate_steps(value, edges, self._steps, self._heights)
        for share, a, b in exponents:
            if share.terms and (side := share.exponents.contested):
                integrate_leaders(value, a, b, np.log(share.exponents.weights), side, edges, *share.paid)
            elif share.terms:
                integrate_terms(value, control, a, b, share.exponents.weights, edges, *share.paid)
        np.maximum(value, self._least, out=value)
        square = self._square(paths, draws, edges, spare) if spare and self._height is None else None
        return Outcome(
            value, control if self.control else None, square if self._height is None else self._height * value
        )

    @cached_property
    def _dated(self) -> Dated:
        return Dated(self.contract, self._times)

    def _square(self, paths: Paths, draws: Draws, edges: Floats, spare: Claim) -> Floats:
        """From the plain payoff at one y, drawn from where it may pay."""
        from scipy.special import ndtr, ndtri

        assert paths.slopes is not None
        low, high, mass = edges[self._region[0]], edges[self._region[1]], np.empty(len(draws))
        normal_mass(mass, low, high)
        flip = np.where(low > 0, -1.0, 1.0)
        below = ndtr(np.minimum(flip * low, flip * high)) + draws.uniform(spare)[0] * mass
        y = np.where(mass > 0, flip * ndtri(np.clip(below, 1e-320, 1 - 1e-16)), 0.0)
        plain = self._dated.evaluate(paths._replace(logs=paths.logs + paths.slopes * y), draws, False)
        return mass * plain.value**2


_integrands: WeakKeyDictionary[Grid, Integrand] = WeakKeyDictionary()
"""Every tilt, pilot and round of one design shares its grid."""


def integrand_of(contract: Contract, model: Dynamics, grid: Grid) -> Integrand:
    integrand = _integrands.get(grid)
    if integrand is None or integrand.contract is not contract:
        integrand = _integrands[grid] = Integrand(contract, model, grid)
    return integrand


class Integrated(Evaluator):
    def __init__(self, contract: Contract, model: Dynamics, grid: Grid, layout: Layout) -> None:
        super().__init__(contract)
        self._integrand, self._spare = integrand_of(contract, model, grid), layout.claim(1, delay=_SPARE_DELAY)

    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome:
        return self._integrand.evaluate(paths, draws, self._spare if squares else None)
