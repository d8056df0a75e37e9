"""Finds the choices in a program that paths hardly ever make, behind which a large payment may hide."""

import math
from dataclasses import replace

import numpy as np

from ...finance.analysis.certainty import payment_bounds
from ...finance.analysis.option import option_shape
from ...finance.analysis.thresholds import branches_of
from ..evaluate.tape import Tape
from .accumulator import Shard
from .design import Design
from .mixture import Mixture
from .sampler import Sampler

_REACH = 6.0
"""Standard deviations of a log price, within which a hidden payment is sized."""
_UNBOUNDED = 1e3
"""Natural scales, for a payment that has no bound even there."""
_SEEN = 8
"""Paths on the rarer side of a choice, from which a second stage of many more will see what it pays."""


def stake_of(design: Design) -> float:
    """How much could lie behind such a choice. It is 0 where the paying region is known, where nothing can be told of
    it, and where every normal is integrated."""
    contract, program = design.contract, design.contract.program
    is_exact = design.grid.preintegration and design.is_gaussian and len(design.grid.steps) * len(contract.spots) == 1
    if option_shape(program) or program.is_opaque or is_exact:
        return 0.0
    outlook = replace(contract.outlook(), reach=_REACH * design.model.deviations)
    stake = float(contract.discounts() @ np.ptp(payment_bounds(program, outlook, narrower=True), axis=1))
    return stake if math.isfinite(stake) else _UNBOUNDED * contract.scale


def untaken_branch(design: Design, mixture: Mixture, shard: Shard) -> str:
    """Where such a choice is written, if there is one. A loop's choice counts as made if it is on any date."""
    flags, sites = branches_of(design.contract.program, design.contract.spots, design.grid.times)
    tape, counts = Tape(flags, design.grid.times), np.zeros(len(sites))
    for component, blocks in enumerate(shard.by_component(mixture, design.block) if sites else ()):
        sampler = Sampler(design, mixture, component)
        for draws in blocks:
            paths = sampler.walk(draws)[0]
            logs = paths.logs
            if paths.slopes is not None:
                seed = draws.key % 2**64, draws.replicates.start, draws.points.start
                logs = logs + paths.slopes * np.random.default_rng(seed).standard_normal(len(draws))
            counts += (tape.payments(tape.read(logs)) == 1).sum(axis=1)
    taken = {site for site, count in zip(sites, counts, strict=True) if _SEEN <= count <= len(shard) - _SEEN}
    return next((site.place for site in sites if site not in taken), "")
