"""Each column of a ledger, and whether it is paid, summed by replicate over one shard of paths."""

from dataclasses import dataclass, replace

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.ledger import itemised
from ..additive import Additive
from ..estimate.accumulator import REPLICATES, Shard
from ..estimate.design import Design
from ..estimate.mixture import Mixture
from ..estimate.sampler import Sampler

_MOST_CELLS = 2**17
"""Columns × paths in a block, which then still fits the cache."""
_LEAST_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Flows(Additive):
    """Weighted, undiscounted and in the recipe's unit. The rows are the columns' amounts, and then their flags."""

    sums: Floats
    """(2, rows, replicates): of the values, and of the residuals of a grid."""
    sizes: Floats
    """(2, rows): Σ |value| and Σ value²."""
    weights: Floats
    """Σ weight in each replicate, in no unit."""


def sum_flows(design: Design, mixture: Mixture, shard: Shard, unit: float, ledger: Contract) -> Flows:
    """The design integrates nothing, and has the ledger's times."""
    rows = 2 * len(ledger.program.payments)
    flows = Flows(np.zeros((2, rows, REPLICATES)), np.zeros((2, rows)), np.zeros(REPLICATES))
    size = min(design.block, 1 << max(_MOST_CELLS // rows, _LEAST_BLOCK).bit_length() - 1)
    design = replace(design, contract=itemised(ledger), like=design)
    for component, blocks in enumerate(shard.by_component(mixture, size)):
        sampler = Sampler(design, mixture, component)
        for draws in blocks:
            paths, log_weights, _ = sampler.walk(draws)
            outcome, weights = sampler.evaluator.evaluate(paths, draws, False), np.exp(log_weights)
            replicates, count = slice(draws.replicates.start, draws.replicates.stop), len(draws.replicates)
            values = outcome.value * (weights / unit)
            flows.sums[0, :, replicates] += values.reshape(rows, count, -1).sum(axis=2)
            if outcome.residual is not None:
                flows.sums[1, :, replicates] += (
                    (outcome.residual * (weights / unit)).reshape(rows, count, -1).sum(axis=2)
                )
            flows.sizes[1] += np.einsum("rp,rp->r", values, values)
            flows.sizes[0] += np.abs(values, out=values).sum(axis=1)
            flows.weights[replicates] += weights.reshape(count, -1).sum(axis=1)
    return flows


def draws_ledger(design: Design, ledger: Contract) -> bool:
    """Whether a design's paths have all that a ledger reads."""
    contract = design.contract
    return contract.program.window == ledger.program.window and np.array_equal(contract.times, ledger.times)
