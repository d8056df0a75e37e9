"""A price as a rising function of a Brownian motion, which is how Bass (1983) builds a martingale.

At the end of a period the price is g(y), and the slope of log g is the local volatility. With some years still to go,
it is the mean of g over what y has yet to do.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

_REACH = 8.0
"""Standard deviations, past which a normal has no mass that a sum could feel."""
_MOST_NODES = 2**16
_NEWTON_STEPS = 2
"""From a linear guess that is good to a hundredth of a cell."""


class Cubic(NamedTuple):
    """A rising function by its values on even nodes: cubic between them, and linear past the last but one."""

    origin: float
    spacing: float
    values: Floats

    def inverse(self, targets: Floats) -> Floats:
        values, last = self.values, len(self.values) - 2
        inside = np.clip(targets, values[1], values[last])
        places = np.interp(inside, values, np.arange(len(values)))
        nodes = np.clip(places.astype(np.int64), 1, last - 1)
        a, b, c, d = (values[nodes + offset] for offset in (-1, 0, 1, 2))
        square, cube, x = (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2, places - nodes
        linear = c - b - square - cube
        for _ in range(_NEWTON_STEPS):
            slopes = np.maximum(linear + x * (2 * square + 3 * x * cube), (c - b) / 4)
            x = np.clip(x - (b - inside + x * (linear + x * (square + x * cube))) / slopes, 0.0, 1.0)
        return np.asarray(self.origin + self.spacing * (nodes + x + (targets - inside) / slopes))


@dataclass(frozen=True, eq=False)
class PriceMap:
    """From the motion to the log price. Equal maps are one key in a cache, whichever process made them."""

    edges: Floats
    """Log prices at which the volatility changes."""
    vols: Floats
    """One more than the edges: below the first, between each two, and above the last."""

    def __hash__(self) -> int:
        return hash(self._bytes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PriceMap) and self._bytes == other._bytes

    @cached_property
    def _bytes(self) -> bytes:
        return self.edges.tobytes() + self.vols.tobytes()

    @cached_property
    def knots(self) -> Floats:
        """The motion at each edge."""
        return np.append(0.0, np.cumsum(np.diff(self.edges) / self.vols[1:-1]))

    @cached_property
    def intercepts(self) -> Floats:
        """In each cell, the log price is this plus its volatility times the motion."""
        return np.append(self.edges[0], self.edges - self.vols[1:] * self.knots)

    def logs_at(self, motions: Floats) -> Floats:
        cells = self.knots.searchsorted(motions)
        return np.asarray(self.intercepts[cells] + self.vols[cells] * motions)

    def motions_at(self, logs: Floats) -> Floats:
        cells = self.edges.searchsorted(logs)
        return np.asarray((logs - self.intercepts[cells]) / self.vols[cells])

    def before(self, years: float, resolution: float) -> Cubic:
        """The log price so many years before the end, with `resolution` nodes to a standard deviation of the motion.
        It smooths the mean of g over each node's cell, which a corner between two nodes cannot upset."""
        root = math.sqrt(years)
        reach = _REACH * root + float(self.vols.max()) * years
        spacing = max(root / resolution, (self.knots[-1] + 2 * reach) / _MOST_NODES)
        side = math.ceil(reach / spacing) + 2
        bounds = spacing * (np.arange(-2 * side, math.ceil(self.knots[-1] / spacing) + 2 * side + 2) - 0.5)
        variance = max(years / spacing**2 - 1 / 12, 0.5)  # in cells, less that of a cell's own width
        weights = np.exp(-0.5 * np.arange(-side, side + 1) ** 2 / variance)
        means = np.diff(self._integrals(bounds)) / spacing
        return Cubic(-side * spacing, spacing, np.log(np.convolve(means, weights / weights.sum(), "valid")))

    def _integrals(self, motions: Floats) -> Floats:
        """Of the price, from minus infinity."""
        starts, cells = np.append(0.0, np.exp(self.edges)), self.knots.searchsorted(motions)
        totals = np.append(0.0, np.cumsum(np.diff(starts) / self.vols[:-1]))
        prices = np.exp(self.intercepts[cells] + self.vols[cells] * motions)
        return np.asarray(totals[cells] + (prices - starts[cells]) / self.vols[cells])
