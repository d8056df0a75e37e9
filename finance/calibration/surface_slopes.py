"""How a fitted surface moves with its quotes: each period's minimum is followed, in place of a new search."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from ..arrays import Floats
from ..models.price_map import PriceMap
from .least_rough import LeastRough, Minimum, Quotes
from .smiles import NUDGE, Smiles
from .surface import Bootstrap, quotes_of


class _LeapError(ArithmeticError):
    """A grid has gained or lost a point, so the fit is not smooth on this side of its quotes."""


def surface_slopes(smiles: Smiles, fitted: Mapping[str, Any], directions: Floats) -> Floats:
    """Of the logarithms of all the surface's volatilities: a row for each direction in which the quotes may move."""
    quotes, order = quotes_of(smiles)
    chain, stages = _Follower(quotes, fitted), []
    for expiry in chain.expiries:
        before, count = copy(chain), len(chain.minima)
        chain.reach(expiry)
        stages.append((before, np.concatenate([found.expiries for found in list(chain.minima.values())[count:]])))
    chain.finish()

    def slopes(direction: Floats, step: float) -> Floats:
        """The periods before the first that reads a moved quote stay as they are."""
        moved = copy(
            next((before for before, read in stages if np.isin(quotes.times[direction != 0], read).any()), chain)
        )
        moved.quotes = quotes._replace(vols=quotes.vols + step * direction)
        if ahead := [expiry for expiry in moved.expiries if expiry > moved.time]:
            for expiry in ahead:
                moved.reach(expiry)
            moved.finish()
        return np.asarray(np.concatenate(list(map(_on_old_edges, chain.maps, moved.maps))) / step)

    rows = []
    for direction in directions[:, order]:
        try:
            rows.append(slopes(direction, NUDGE))
        except _LeapError:
            rows.append(slopes(direction, -NUDGE))
    return np.array(rows)


def _on_old_edges(old: PriceMap, new: PriceMap) -> Floats:
    """The change in each cell's log volatility that does what the new volatilities and the new edges do together. An
    edge that moves gives a sliver another volatility, and the cells on both sides share that."""
    slowness = 1 / old.vols
    slivers = (new.edges - old.edges) * np.diff(slowness)
    on_left = np.concatenate([[0.0], np.full(len(slivers) - 2, 0.5), [1.0]])
    shared = (slivers * on_left)[1:] + (slivers * (1 - on_left))[:-1]
    return np.asarray(np.log(new.vols / old.vols) + np.pad(shared * old.vols[1:-1] / np.diff(old.edges), 1))


class _Follower(Bootstrap):
    """Its first pass retraces a fit, and notes each minimum. Its copies share those, and follow them."""

    def __init__(self, quotes: Quotes, fitted: Mapping[str, Any]) -> None:
        super().__init__(quotes)
        self._fitted, self._edges = fitted, dict[tuple[int, int], tuple[Floats, tuple[int, ...]]]()
        self.minima: dict[tuple[int, bool], Minimum] = {}

    def _guess(self, target: Quotes, row: int, *, quoted: bool) -> PriceMap:
        """The edges move as a new fit's would. Far from the quoted strikes, that is a tenth of vega."""
        edges = super()._guess(target, row, quoted=quoted).edges
        sizes = len(edges), len(target.logs), len(self.smile.logs) if self.smile else 0
        first, first_sizes = self._edges.setdefault((len(self.maps), row), (edges, sizes))
        if sizes != first_sizes:
            raise _LeapError
        shifts = edges - first
        return PriceMap(np.log(self._fitted["moneyness"][row]) + shifts, np.array(self._fitted["vols"][row]))

    def _solve(self, problem: LeastRough, guess: PriceMap, is_kept: bool) -> PriceMap:
        if (key := (len(self.maps), is_kept)) in self.minima:
            if problem.size != len(self.minima[key].active):
                raise _LeapError
            return problem.follow(self.minima[key])
        end = problem.solve((guess if is_kept else problem.solve(guess.vols)).vols, polish=True)
        self.minima[key] = problem.minimum(end.vols)
        return end
