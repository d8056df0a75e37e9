"""Finds the choices in a program that paths hardly ever make, behind which a large payment may hide."""

import math
from dataclasses import replace

import numpy as np

from ...finance.analysis.certainty import bounds_if, payment_bounds
from ...finance.analysis.option import option_shape
from ...finance.analysis.thresholds import branches_of
from ...finance.program.outlook import Outlook
from ..evaluate.tape import Tape
from .accumulator import Shard
from .design import Design
from .mixture import Mixture
from .sampler import Sampler

_REACH = 6.0
"""Standard deviations of a log price, within which a hidden payment is sized."""
COVERED_STAKE = 4.0
"""A hidden payment of up to so many typical ones is within what every error bar allows for unseen paths."""
_UNBOUNDED = 1e3
"""Natural scales, for a payment that has no bound even there."""
_SEEN = 8
"""Paths on the rarer side of a choice, from which a second stage of many more will see what it pays."""


def stake_of(design: Design, size: float) -> float:
    """How much could lie behind such a choice. It is 0 where the paying region is known, where nothing can be told of
    it, where every normal is integrated, and where it is modest beside the `size` of the payoffs seen."""
    contract, program = design.contract, design.contract.program
    is_exact = design.grid.preintegration and design.is_gaussian and len(design.grid.steps) * len(contract.spots) == 1
    if option_shape(program) or program.is_opaque or is_exact:
        return 0.0
    ranges = [high - low for low, high in (program.bounds[payment.amount] for payment in program.payments)]
    # A script's rare choice may bring many payments at once. The built-in products' large ones exclude each other.
    if (sum(ranges) if any(program.sites) else max(ranges)) <= COVERED_STAKE * size:
        return 0.0
    stake = float(contract.discounts() @ np.ptp(payment_bounds(program, _within_reach(design), narrower=True), axis=1))
    return stake * (stake > COVERED_STAKE * size) if math.isfinite(stake) else _UNBOUNDED * contract.scale


def _within_reach(design: Design) -> Outlook:
    return replace(design.contract.outlook(), reach=_REACH * design.model.deviations)


def untaken_branch(design: Design, mixture: Mixture, shard: Shard) -> tuple[str, float]:
    """Where such a choice is written, and what it may hide. A loop's choice that is made on some dates hides only what
    the other dates could add to the payments."""
    flags, sites, numbers = branches_of(design.contract.program, design.contract.spots, design.grid.times)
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
    rare = np.flatnonzero((counts < _SEEN) | (counts > len(shard) - _SEEN)).tolist()
    if not rare:
        return "", 0.0
    taken = {sites[at] for at in set(range(len(sites))).difference(rare)}
    if place := next((site.place for site in sites if site not in taken), ""):
        return place, stake_of(design, 0.0)
    return sites[rare[0]].place, _added_by(design, {numbers[at]: bool(counts[at] >= _SEEN) for at in rare})


def _added_by(design: Design, usual: dict[int, bool]) -> float:
    """How far the payments' bounds widen if these choices may also fall the other way."""
    contract, outlook = design.contract, _within_reach(design)
    free, held = (np.array(bounds_if(contract.program, outlook, choices)) for choices in ({}, usual))
    added = float(contract.discounts() @ np.abs(free - held).sum(axis=1)) if np.isfinite(free).all() else math.inf
    return min(added, stake_of(design, 0.0))
