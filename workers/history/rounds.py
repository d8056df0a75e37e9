"""The days around one anchor, on more and more of its paths, until each is more precise in money than the price."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ..estimate.accumulator import REPLICATES, Shard
from ..estimate.effort import job_cost, power_of_two_above
from ..estimate.errors import PRECISION, UNSEEN_PATHS, grid_bias, residual_of
from ..jobs import Job, JobError
from ..risk.unseen import Unseen, unseen_of
from ..stages.reduction import reduce_shards
from ..work import Work
from .anchor import Anchor
from .sums import DailyChanges, sum_days
from .valuers import Move, valuer_of

_FIRST_SHARE, _FIXED_SHARE = 1 / 32, 1 / 16
"""Of the price's paths: for the first round, and for the only one of a run that fixes its paths."""
_LEAST_POINTS = 16
"""In each replicate. With fewer, their means are too far from normal for an error bar."""
_CHANGE_AS_PRICE = 10
"""A change has the target of a price of this many times its size, if that is the larger."""
_TARGET_SHARE = 0.5
"""Of the price's target. A day's change is a few percent of a price or less, so it needs the smaller error."""
_STALE_LOSS = 2.0
"""Of a policy's own error: what it may lose beyond that at the edge of its reach."""
_GROWTH = 2
_CALL_SECONDS, _JOB_SECONDS = 5e-5, 0.15
"""Modelled: of evaluating a block however small, and of a job."""
_LEAST_DRAWS = 8
"""The days of a job take at least so many times as long as drawing its paths, which each job does again."""
_MOST_VALUES = 2**22
"""Days × paths of a job, whose changes it holds at once: 32 MB."""


class Revalued(NamedTuple):
    """One day's change from the anchor's price."""

    replicates: Floats
    allowance: float
    """The part of its error that the replicates do not show."""


def revalued(anchor: Anchor, moves: Mapping[int, Move]) -> Work[dict[int, Revalued]]:
    (case, recipe), price = anchor.basis, anchor.estimate.price or 0.0
    cycle, most = recipe.mixture.cycle, anchor.estimate.paths // REPLICATES
    share = _FIXED_SHARE if case.settings.paths else _FIRST_SHARE
    points, done = cycle * power_of_two_above(max(share * most, _LEAST_POINTS) / cycle), 0
    total, found, unseen = (
        DailyChanges({}, np.zeros(2)),
        dict[int, Revalued](),
        unseen_of(anchor.basis, anchor.estimate),
    )
    while moves:
        total += yield from reduce_shards(None, DailyChanges, dict(_jobs(anchor, moves, range(done, points))))
        is_last, waiting = bool(case.settings.paths) or points * _GROWTH > most, {}
        for day, move in moves.items():
            found[day], noise = _judged(anchor, unseen, total, day, points)
            change = float(found[day].replicates.mean())
            if rights := move.contract and move.contract.rights:  # as for a price, what can be had today is a bound
                lift = min(max(price + change, rights.least), rights.most) - (price + change)
                found[day] = found[day]._replace(replicates=found[day].replicates + lift)
            if not is_last and noise > _TARGET_SHARE * case.target(
                max(abs(price), abs(price + change), _CHANGE_AS_PRICE * abs(change))
            ):
                waiting[day] = move
        moves, done, points = waiting, points, points * _GROWTH
    return found


def _judged(anchor: Anchor, unseen: Unseen, total: DailyChanges, day: int, points: int) -> tuple[Revalued, float]:
    """With the part of its error that more paths would reduce."""
    design, (sums, low, high), (size, square) = anchor.design, total.by_day[day], total.sizes.tolist()
    replicates, residuals = sums / points
    change, typical = float(replicates.mean()), anchor.basis.recipe.unit * square / size if size else 0.0
    if not math.isfinite(change):
        raise JobError("its prices overflow; check the size of the moves")
    likely = unseen.change("delta", typical, float(anchor.distances[day]), 1)
    missed = max(likely, UNSEEN_PATHS * max(high - change, change - low)) / (points * REPLICATES)
    bias = grid_bias(*residual_of(design, residuals)) if design.extrapolates else 0.0
    stale = _STALE_LOSS * policy.error * float(anchor.strains[day]) if (policy := design.choices.policy) else 0.0
    rounding = PRECISION * (abs(anchor.estimate.price or 0.0) + abs(change))
    spread = math.hypot(*(replicates - change).tolist()) / math.sqrt(REPLICATES * (REPLICATES - 1))
    return Revalued(replicates, math.hypot(missed, bias, stale, rounding)), math.hypot(spread, missed)


def _jobs(anchor: Anchor, moves: Mapping[int, Move], points: range) -> Iterator[tuple[str, Job]]:
    """The days are shared out first, since each may have an evaluator to set up, and then the paths."""
    (case, recipe), design, days = anchor.basis, anchor.design, list(moves)
    components, share = len(recipe.mixture.slots), valuer_of(design, list(moves.values()))[1]
    each_path = share * design.cost
    set_up = components * _CALL_SECONDS + design.set_up_cost * any(move.contract for move in moves.values())
    together = max(int(_JOB_SECONDS / (set_up + REPLICATES * len(points) * each_path)), math.ceil(_LEAST_DRAWS / share))
    together = math.ceil(len(days) / math.ceil(len(days) / together))
    paths = min(_JOB_SECONDS / each_path, _MOST_VALUES) / together
    width = min(len(points), recipe.mixture.cycle * power_of_two_above(paths / REPLICATES / recipe.mixture.cycle))
    for first in range(0, len(days), together):
        some = {day: moves[day] for day in days[first : first + together]}
        for start in range(0, len(points), width):
            shard = Shard(recipe.stream, range(REPLICATES), points[start : start + width])
            cost = job_cost(case, recipe.mixture, len(shard)) + len(some) * (set_up + len(shard) * each_path)
            yield f"{first} {start}", Job(sum_days, (design, recipe.mixture, shard, recipe.unit, some), cost)
