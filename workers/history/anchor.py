"""An anchor is a contract that has been priced in full. The days that lie near it are revalued on its paths."""

import math
from functools import cached_property

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.digest import digest
from ..estimate.result import Estimate
from ..greeks.alike import can_draw, has_same_terms, keeps_preintegration
from ..greeks.smoothness import spreads_of
from ..risk.basis import Basis
from ..schemes.spots import can_respot
from .valuers import Move

_REACH = 1.0
"""Standard deviations. A tilt that misses its mark by one multiplies the second moment by at most e. An exercise
policy was fitted on the prices within about three of the spots, by the date of the first right."""
_UNTILTED_REACH = 3.0
"""Plain paths suit any spots, but so far away little of their noise cancels."""
_WARY_REACH = 0.5
"""For a payoff that is rare or pays in several ways, where a move may favour a way that has few paths."""
_RARE = 1e-3
"""Of a contract's natural scale: a price some three deviations out of the money."""
_LEAST_DEVIATION = 1e-12


def shares_evaluator(contract: Contract) -> bool:
    """Whether other spots, under the same program, need nothing but its paths moved."""
    return can_respot(contract) and not (contract.program.window or contract.rights)


class Anchor:
    def __init__(self, basis: Basis, estimate: Estimate, shifts: Floats) -> None:
        """`shifts` lead from its log spots to each day's, and have the shape (days, assets)."""
        self.basis, self.estimate, self.design = basis, estimate, basis.case.design
        self.contract, self._shifts = self.design.contract, shifts
        self.distances = self._in_deviations(spreads_of(self.design))
        self.strains = self._strains()
        """Each day's distance, as a share of that up to which the tilt and the policy serve."""

    def _strains(self) -> Floats:
        contract = self.contract
        if contract.rights:
            spreads = self.design.model.deviations * math.sqrt(contract.rights.stages[0].decision.time)
            return self._in_deviations(spreads + _LEAST_DEVIATION) / _REACH
        if not self.basis.recipe.mixture.is_tilted:
            return self.distances / _UNTILTED_REACH
        is_wary = contract.modes.multimodal or abs(self.estimate.price or 0.0) < _RARE * contract.scale
        return self.distances / (_WARY_REACH if is_wary else _REACH)

    def _in_deviations(self, spreads: Floats) -> Floats:
        """The largest move of any sum that the program reads, or of any asset that it reads in another way."""
        program, spots = self.contract.program, self.contract.spots
        by_asset, found = np.abs(self._shifts) / spreads, [np.zeros(len(self._shifts))]
        for basket in program.baskets:
            if basket.kind == "sum" and len(basket.assets) > 1 and not basket.base:
                holdings = basket.holdings(spots)
                deviation = math.hypot(*self.design.model.correlation.exposures(holdings * spreads).tolist())
                moves = (np.expm1(self._shifts) * holdings).sum(axis=1)
                found.append(np.abs(moves) / (deviation + _LEAST_DEVIATION * basket.size(spots)))
            else:
                found.append(by_asset[:, basket.assets].max(axis=1))
        return np.asarray(np.max(found, axis=0) if program.baskets else by_asset.max(axis=1))

    @cached_property
    def _program(self) -> str:
        return digest(self.contract.program)

    def move_to(self, day: int, contract: Contract | None) -> Move | None:
        """None if its paths do not suit that day. The day's `contract` is None if only the spots differ."""
        if self.strains[day] > 1:
            return None
        own = self.contract
        if contract is None:
            return Move(own.spots * np.exp(self._shifts[day]))
        is_same = digest(contract.program) == self._program
        if is_same and shares_evaluator(own):
            return Move(contract.spots)
        is_alike = is_same or (
            np.array_equal(own.times, contract.times)
            and has_same_terms(own, contract)
            and keeps_preintegration(self.design, contract)
        )
        return Move(contract.spots, contract) if is_alike and can_draw(self.design, contract) else None
