"""Jumps so seldom that a plain run may draw none. Other methods make them common; this one's error allows for them
until each source has jumped often enough to show what it does."""

import math
from typing import NamedTuple

import numpy as np

from ...finance.analysis.thresholds import stakes_by_asset
from ...finance.arrays import Floats
from ...finance.models.family import Run
from ...finance.models.processes import Jumps
from .case import Case
from .errors import LEAST_PAYERS


class Seldom(NamedTuple):
    expected: Floats
    """Jumps on one path, by source."""
    stakes: Floats
    """How much of the price each source might hold."""

    def error(self, paths: int) -> float:
        counts = self.expected * paths
        return math.sqrt(np.sum(self.stakes**2 / np.maximum(counts, 1.0), where=counts < LEAST_PAYERS))

    def enough(self) -> float:
        """The paths from which there is nothing to allow for."""
        return LEAST_PAYERS / float(self.expected.min(initial=math.inf))


def seldom_jumps(case: Case) -> Seldom:
    design = case.design
    contract, family = design.contract, design.family
    if case.settings.method != "plain":
        return Seldom(np.zeros(0), np.zeros(0))
    holdings = stakes_by_asset(contract.program, contract.spots, contract.scale)
    expected, stakes = [np.zeros(0)], [np.zeros(0)]
    for number, (part, own) in enumerate(zip(family.parts, family.slices, strict=True)):
        if not (isinstance(part, Run) and isinstance(part.process, Jumps)):
            continue
        counts = part.process.intensity * contract.expiry
        growth, exposure = np.zeros(len(counts)), np.full(len(counts), contract.scale)
        if len(design.routes):
            loadings = design.routes[number, :, own].reshape(len(holdings), -1, len(counts), 2)[:, 0, :, 1]
            growth = np.fmax(part.process.exponent(loadings.max(axis=0)), 0.0) * contract.expiry
            exposure = np.minimum(holdings @ (loadings != 0), contract.scale)
        expected.append(counts[counts > 0])
        stakes.append(((counts + growth) * exposure)[counts > 0])
    return Seldom(np.concatenate(expected), np.concatenate(stakes))
