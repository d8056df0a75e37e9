"""Draws a shard of a pilot: for each path, what the search for a tilt needs to know."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from ...finance.analysis.margin import margin_of
from ...finance.arrays import Floats, Ints
from ..evaluate.tape import Tape
from .accumulator import Accumulator, Shard
from .design import Design
from .mixture import Mixture
from .sampler import Block, Sampler

Samples = NDArray[np.float32]
"""Shape (columns, paths)."""
COLUMNS = ("log_payoff", "log_weight", "score", "mode", "held_out")
"""The statistics follow. The payoff is discounted, and its absolute value taken. The score ranks paths by how near
they come to paying. Held-out paths check a tilt and take no part in fitting it."""
LOG_PAYOFF, LOG_WEIGHT, SCORE, MODE, HELD_OUT, STATISTICS = range(6)
_UNPAID, _SHORT_OF_GOAL = -800.0, -2000.0
"""The middles of two bands of scores, below the logarithm of any float64."""
_UNPAID_WIDTH, _GOAL_WIDTH, _MARGINS = 30, 100, (-1e3, 1.0)
"""Factors that spread each band, so that float32 still ranks its paths; and limits that keep the bands apart."""
_MARGIN_EVERY = 3
"""Unpaid paths, of which one follows the margin where the others go outward."""
_HELD_OUT_EVERY = 4
"""Replicates. Comparing a few tilts takes fewer paths than fitting one."""


def draw_pilot(design: Design, mixture: Mixture, shard: Shard) -> tuple[Accumulator, Samples]:
    contract, accumulator = design.contract, Accumulator.empty(len(mixture.slots))
    samples = np.empty((STATISTICS + len(design.family), len(shard)), dtype=np.float32)
    start, margin = 0, cache(partial(_margin_tape, design))
    for component, blocks in enumerate(shard.by_component(mixture, design.block)):
        sampler = Sampler(design, mixture, component, statistics=True)
        for draws in blocks:
            block = sampler.draw(draws, squares=contract.modes.disjoint)
            accumulator.record(component, draws, block, 1.0, sampler.evaluator.control_mean)
            rows = samples[:, start : start + len(draws)]
            with np.errstate(divide="ignore"):
                log_payoff = np.log(np.abs(block.outcome.value))
            rows[LOG_PAYOFF], rows[LOG_WEIGHT], rows[STATISTICS:] = log_payoff, block.log_weights, block.statistics
            rows[SCORE], rows[MODE] = _score_and_mode(design, block, log_payoff, margin)
            rows[HELD_OUT] = np.repeat(
                np.array(draws.replicates) % _HELD_OUT_EVERY == _HELD_OUT_EVERY - 1, len(draws.points)
            )
            start += len(draws)
    if np.isnan(samples).any() or not np.isfinite(accumulator.sums).all():
        raise ArithmeticError("its prices overflow; check the model's parameters against the expiry")
    return accumulator, samples


def _margin_tape(design: Design) -> Tape:
    return Tape(margin_of(design.contract.program, design.contract.spots, design.grid.times), design.grid.times)


def _score_and_mode(
    design: Design, block: Block, log_payoff: Floats, margin: Callable[[], Tape]
) -> tuple[Floats, Ints]:
    """Paying paths rank by their payoff, and the others below them, by their margin. Lower still come those on which
    no asset has reached its goal. Where the modes are not known, unpaid paths rank by how far they went."""
    contract, logs, unpaid = design.contract, block.paths.logs, np.isinf(log_payoff)
    known, score = design.labels, log_payoff
    modes, reach = (
        known.of_paths(logs, by_step=design.mode_periods > 1)
        if known.count > 1
        else (np.zeros(len(unpaid), np.int64), None)
    )
    if design.modes_in_a_period > known.count:
        modes = modes + known.count * _route(design, block, modes)
    if design.mode_periods > 1:
        modes = modes + design.modes_in_a_period * _period(design, block)
    if unpaid.any() and not contract.program.is_opaque:
        margins = np.nan_to_num(margin().payments(margin().read(logs))[0])
        score = np.where(unpaid, _UNPAID + _UNPAID_WIDTH * np.arcsinh(np.clip(margins, *_MARGINS)), log_payoff)
    if reach is not None and known.goals is not None:
        score = np.where(reach < 1, _SHORT_OF_GOAL + _GOAL_WIDTH * np.arcsinh(reach), score)
    elif reach is not None and (design.follows_margin or contract.program.is_opaque):
        by_margin = unpaid & (np.arange(len(unpaid)) % _MARGIN_EVERY == 0) & design.follows_margin
        outward = _SHORT_OF_GOAL + _GOAL_WIDTH * np.arcsinh(reach / (1 + np.abs(reach)))
        score, modes = np.where(unpaid & ~by_margin, outward, score), np.where(by_margin, design.modes - 1, modes)
    return score, modes


def _route(design: Design, block: Block, modes: Ints) -> Ints:
    """The part of the family that took each path furthest the way of its mode."""
    assert block.statistics is not None
    moves = (design.contract.modes.leanings() @ design.routes) @ block.statistics
    furthest = moves[:, modes, np.arange(len(modes))]
    return np.asarray(np.where(furthest.max(axis=0) > 0, furthest.argmax(axis=0), furthest.argmin(axis=0)))


def _period(design: Design, block: Block) -> Ints:
    """The period of the drift in which each path's Brownian motions moved most."""
    assert block.statistics is not None
    moves = block.statistics[design.family.slices[0]].reshape(design.mode_periods, -1, len(block.log_weights))
    return np.asarray(np.square(moves).sum(axis=1).argmax(axis=0))
