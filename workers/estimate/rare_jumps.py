"""Jumps so rare that a plain run may draw none. Other methods make them common; this one's error allows for them
until each source has jumped often enough to show what it does."""

import math
from typing import NamedTuple

import numpy as np

from ...finance.analysis.thresholds import stakes_by_asset
from ...finance.arrays import Floats
from ...finance.models.parts import Run
from ...finance.models.processes import Jumps
from .errors import LEAST_ESS
from .problem import Problem


class RareJumps(NamedTuple):
    expected: Floats
    """Jumps on one path, by source."""
    stakes: Floats
    """How much of the price each source might hold."""

    def error(self, paths: int) -> float:
        counts = self.expected * paths
        return math.sqrt(np.sum(self.stakes**2 / np.maximum(counts, 1.0), where=counts < LEAST_ESS))

    def enough(self) -> float:
        """The paths from which there is nothing to allow for."""
        return LEAST_ESS / float(self.expected.min(initial=math.inf))


def rare_jumps_of(problem: Problem) -> RareJumps:
    design = problem.design
    contract, family = design.contract, design.family
    if problem.settings.method != "plain":
        return RareJumps(np.zeros(0), np.zeros(0))
    holdings = stakes_by_asset(contract.program, contract.spots, contract.scale)
    expected, stakes = [np.zeros(0)], [np.zeros(0)]
    for part in family.parts:
        if not (isinstance(part, Run) and isinstance(part.process, Jumps)):
            continue
        counts = part.process.intensity * contract.expiry
        growth, exposure = np.zeros(len(counts)), np.full(len(counts), contract.scale)
        if (loading := part.loading) is not None:
            held, common = holdings * (loading != 0), part.sources == 1
            growth = np.fmax(part.process.exponent(loading.max(keepdims=True) if common else loading), 0.0)
            exposure = np.minimum(held.sum(keepdims=True) if common else held, contract.scale)
        expected.append(counts[counts > 0])
        stakes.append(((counts + growth * contract.expiry) * exposure)[counts > 0])
    return RareJumps(np.concatenate(expected), np.concatenate(stakes))
