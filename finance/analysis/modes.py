"""A payoff's modes: the separate ways in which a path can come to pay. A pilot must follow each of them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..program.program import Program
from .option import option_shape

_MOST_MODES = 64
_MOST_MODES_OF_A_SUM = 16
"""With more assets, a pilot could not fit a tilt to each."""
_LEAST_DISTANCE = 0.01
"""Of a log price from its goal, lest an asset that starts at its goal win every race."""


@dataclass(frozen=True, eq=False)
class Modes:
    """A path's mode is the direction, and the asset, that went furthest toward paying."""

    directions: tuple[float, ...]
    disjoint: bool
    """Whether it pays in regions that lie apart, so that paths near one say nothing of the others."""
    multimodal: bool
    """Whether one tilt could lose sight of some way to pay: if disjoint, or in a long-short basket's far tail."""
    by_asset: bool
    """Whether each asset has modes of its own."""
    spots: Floats
    holdings: Floats | None = None
    """How each asset moves the level that decides; None if no one level does."""
    goals: Floats | None = None
    """If any one asset can make it pay by reaching a price: those prices."""
    is_a_sum: bool = False
    """Whether the level that decides adds up assets that are all held long."""

    @property
    def count(self) -> int:
        return len(self.directions) * (len(self.spots) if self.by_asset else 1)

    @property
    def are_known(self) -> bool:
        """Whether they were read from the program, and not just assumed to be every asset's move either way."""
        return self.holdings is not None

    def leanings(self) -> Floats:
        """Shape (modes, assets): which way each mode wants the log prices to go."""
        holdings = np.ones(len(self.spots)) if self.holdings is None else self.holdings
        if not self.by_asset:
            return np.outer(self.directions, holdings)
        return np.concatenate([direction * np.diag(holdings) for direction in self.directions])

    def of_paths(self, logs: Floats, *, by_step: bool = False) -> tuple[Ints, Floats]:
        """Each path's mode, and how far its asset went: as a share of the way to its goal, if it has one. `by_step`
        adds the largest move from one date to the next."""
        today = np.log(self.spots)[:, None]
        rises, falls = logs.max(axis=0) - today, today - logs.min(axis=0)
        if by_step:
            steps = np.diff(logs, axis=0, prepend=np.broadcast_to(today, logs[:1].shape))
            rises, falls = rises + steps.max(axis=0), falls - steps.min(axis=0)
        if self.goals is not None:
            distances = self.directions[0] * (np.log(np.maximum(self.goals, 1e-300))[:, None] - today)
            floor = np.maximum(distances, _LEAST_DISTANCE)
            reach = ((rises if self.directions[0] > 0 else falls) + floor - distances) / floor
        elif self.holdings is None:
            reach = np.concatenate([rises, falls])
        else:
            signed = [direction * self.holdings[:, None] for direction in self.directions]
            reach = np.concatenate([held * np.expm1(np.where(held > 0, rises, -falls)) for held in signed])
        return reach.argmax(axis=0) * self.count // len(reach), reach.max(axis=0)


def modes_of(program: Program, spots: Floats) -> Modes:
    """Unless the program is an option, it may pay on any asset's move either way."""
    assets, shape = len(spots), option_shape(program)
    if shape is None:
        return Modes((1.0, -1.0), True, True, assets == 1 or 2 * assets <= _MOST_MODES, spots)
    basket, directions, threshold, _ = shape.knock_in or shape.strike
    race = len(basket.assets) > 1 and basket.is_any_asset(directions[0])
    disjoint = race or len(directions) > 1
    long_short = basket.kind == "sum" and basket.weights.min() < 0
    multimodal = disjoint or bool(long_short and np.count_nonzero(directions[0] * basket.weights > 0) > 1)
    if multimodal:
        by_asset = assets == 1 or len(directions) * assets <= _MOST_MODES
    else:
        by_asset = basket.kind == "sum" and assets <= _MOST_MODES_OF_A_SUM
    holdings, goals = basket.holdings(spots), None
    if race and threshold is not None and len(directions) == 1 and holdings.min() > 0:
        goals = threshold * spots / holdings
    return Modes(
        directions, disjoint, multimodal, by_asset, spots, holdings, goals, basket.kind == "sum" and not long_short
    )
