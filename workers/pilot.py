"""Draws a shard of a pilot: for each path, what the search for a tilt needs to know."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..finance.arrays import Floats, Ints
from ..finance.contract import Payoff
from .design import Design
from .mixture import Mixture
from .payoffs.dated import Dated
from .payoffs.shape import count_modes, leanings, modes_of, splits
from .sampler import Block, Sampler
from .tally import Shard, Tally

Samples = NDArray[np.float32]
"""Shape (columns, paths)."""
COLUMNS = ("log_payoff", "log_weight", "score", "mode", "held_out")
"""The statistics follow. The payoff is discounted, and its absolute value taken. The score ranks paths by how near
they come to paying. Held-out paths check a tilt and take no part in fitting it."""
LOG_PAYOFF, LOG_WEIGHT, SCORE, MODE, HELD_OUT, STATISTICS = range(6)


def draw_pilot(design: Design, mixture: Mixture, shard: Shard) -> tuple[Tally, Samples]:
    contract, tally = design.contract, Tally.empty(len(mixture.slots))
    samples = np.empty((STATISTICS + len(design.family), len(shard)), dtype=np.float32)
    start = 0
    for component, own in enumerate(shard.by_component(mixture, design.block)):
        sampler = Sampler(design, mixture, component, statistics=True)
        for draws in own:
            block = sampler.draw(draws, squares=splits(contract))
            tally.record(component, draws, block, contract.discount, 1.0, sampler.evaluator.control_mean)
            rows = samples[:, start : start + len(draws)]
            with np.errstate(divide="ignore"):
                log_payoff = np.log(np.abs(block.outcome.value) * contract.discount)
            rows[LOG_PAYOFF], rows[LOG_WEIGHT], rows[STATISTICS:] = log_payoff, block.log_weights, block.statistics
            rows[SCORE], rows[MODE] = _score_and_mode(design, block, log_payoff)
            rows[HELD_OUT] = np.repeat(np.array(draws.replicates) % 4 == 3, len(draws.points))
            start += len(draws)
    if np.isnan(samples).any() or not np.isfinite(tally.sums).all():
        raise ArithmeticError("its prices overflow; check the model's parameters against the expiry")
    return tally, samples


def _score_and_mode(design: Design, block: Block, log_payoff: Floats) -> tuple[Floats, Ints]:
    """Payers rank by their payoff. The others rank below them, by their margin."""
    contract, payoff, logs = design.contract, design.contract.payoff, block.paths.logs
    modes, reach = (
        modes_of(contract, logs) if count_modes(contract) > 1 else (np.zeros(logs.shape[2], dtype=np.int64), None)
    )
    if design.modes > count_modes(contract):
        modes = modes + count_modes(contract) * _route(design, block, modes)
    score, unpaid = log_payoff, np.isinf(log_payoff)
    if unpaid.any():
        margin: Floats | float = 0.0
        if isinstance(payoff, Payoff):
            if contract.continuous:
                contract = replace(contract, times=design.grid.times, observed=design.grid.times >= contract.start)
            margin = Dated(contract, payoff).margin(logs)
        score = np.where(unpaid, -800 + 30 * np.arcsinh(np.clip(margin, -1e3, 1.0)), log_payoff)
    if reach is not None:
        early = (reach < 1) & (unpaid | isinstance(payoff, Payoff))
        score = np.where(early, -2000 + 100 * np.arcsinh(reach), score)
    return score, modes


def _route(design: Design, block: Block, modes: Ints) -> Ints:
    """The part of the family that took each path furthest the way of its mode."""
    assert block.statistics is not None
    moves = (leanings(design.contract) @ design.routes) @ block.statistics
    furthest = moves[:, modes, np.arange(len(modes))]
    return np.asarray(np.where(furthest.max(axis=0) > 0, furthest.argmax(axis=0), furthest.argmin(axis=0)))
