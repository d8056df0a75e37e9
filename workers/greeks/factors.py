"""What a trade's Greeks are derivatives in, and how far each factor must move to matter."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.book import Certain
from ...finance.contract import Contract
from ...finance.errors import InputError
from ...finance.models.base import Dynamics
from ...finance.situation import Situation

CORRELATION_SCALE = 0.25
LEAST_ROOM = 1e-6
"""A correlation matrix whose least eigenvalue is smaller is singular, and can move to one side at most."""


Label = tuple[str, str, str]
"""A Greek's name, its factor and its bucket. A parallel Greek has no bucket."""
Group = tuple[int, ...]
"""Assets, by their places."""


class Factor(NamedTuple):
    greeks: tuple[str, ...]
    """The first derivative and, for the spots, the second."""
    assets: tuple[str, ...]
    """All of the trade's, if each one's move changes its own path and nothing else. A move of the whole trade has one
    name, which may be empty, or a curve's or a currency's."""
    scales: Floats
    """For each of `assets`, a move over which the value may bend."""
    move: Callable[[Floats], Contract | Certain]
    reach: float = 1.0
    """How far a whole scale moves a diffusion's path, as a share of its spread where it is first observed."""
    buckets: tuple[str | None, ...] = ()
    """For each of `assets`, unless the Greeks are parallel. None where that asset has nothing to move."""
    crossed: tuple[tuple[Group, Group], ...] = ()
    """For a cross gamma: for each of `assets`, the two groups of spots that it is mixed in. `move` then takes a share
    of each spot's own scale, and `scales` are the roots of twice the products of the two groups' scales."""
    moves_spots: bool = False
    """Whether today's prices follow it although it is no delta, as a composite's follow an exchange rate."""

    def labels(self, column: int) -> list[tuple[int, Label]]:
        """Of the Greeks of one of `assets`, each with the order of its derivative."""
        bucket = self.buckets[column] if self.buckets else ""
        orders = enumerate(self.greeks, 2 if self.crossed else 1)
        return [] if bucket is None else [(order, (name, self.assets[column], bucket)) for order, name in orders]

    @property
    def all_labels(self) -> list[Label]:
        """Greek by Greek."""
        found = [item for column in range(len(self.assets)) for item in self.labels(column)]
        return [label for _, label in sorted(found, key=lambda item: item[0])]

    def moved(self, moves: Floats) -> Contract | Certain | None:
        """None where the market would be invalid."""
        try:
            return self.move(moves)
        except InputError:
            return None


Chooser = Callable[[Situation, Floats, Floats], list[Factor]]
"""As `factors_of`."""


def factors_of(situation: Situation, spreads: Floats, vols: Floats) -> list[Factor]:
    """Those that have a meaning. `spreads` are the scales of the log spots, and `vols` those of the volatilities."""
    assets, spots = situation.assets, situation.spots
    factors = [Factor(("delta", "gamma"), assets, spots * spreads, lambda moves: situation.moved(spots=spots + moves))]
    factors += _vega_factors(situation, vols)

    def whole(name: str, scale: float, move: Callable[[float], Contract | Certain]) -> Factor:
        return Factor((name,), ("",), np.array([scale]), lambda moves: move(float(moves[0])))

    def with_rates(move: float) -> Contract | Certain:
        return situation.moved(rates=lambda rate: rate + move)

    factors.append(whole("rho", float(np.median(spreads)) / (situation.expiry or 1.0), with_rates))
    if situation.expiry > 0:
        quiet = situation.quiet_years
        reach = math.sqrt(quiet / situation.unobserved_years) if quiet else 1.0
        factors.append(whole("theta", quiet, situation.aged)._replace(reach=reach))
    if len(assets) > 1:
        matrix, pairs = situation.correlations, 1 - np.eye(len(assets))
        room = float(np.linalg.eigvalsh(matrix)[0])
        scale = min(CORRELATION_SCALE, room if room > LEAST_ROOM else math.inf)
        factor = whole("correlation", scale, lambda move: situation.moved(correlations=matrix + move * pairs))
        if any(factor.moved(np.array([move])) for move in (LEAST_ROOM, -LEAST_ROOM)):
            factors.append(factor)
    return factors


def _vega_factors(situation: Situation, vols: Floats) -> list[Factor]:
    """One for all assets, if each one's bump moves its own path and nothing else. A law that has to be approximated
    cannot be bumped at all."""
    assets, quoted = situation.assets, situation.quoted_vols
    vols = vols if quoted is None else quoted
    if not (situation.has_volatility and vols.any() and isinstance(situation.model.law, Dynamics)):
        return []
    if not situation.vega_moves_all_parameters:
        return [Factor(("vega",), assets, np.where(vols > 0, vols, vols.max()), situation.with_vols_bumped)]

    def alone(at: int, moves: Floats) -> Contract | Certain:
        return situation.with_vols_bumped(moves * (np.arange(len(assets)) == at))

    return [Factor(("vega",), (asset,), vols[[at]], partial(alone, at)) for at, asset in enumerate(assets)]
