"""The grid of a contract whose barrier can be watched as limits on its Brownian motions, under Bass's model."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...finance.analysis.barriers import dated_barrier, touched_by_asset
from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.models.bass import Bass
from ...finance.models.by_date import SAME_TIME
from .time_grid import times_of

_THINNED_STEPS = 12
"""Sobol' points then decide a path's outline, and most of whether it touches a barrier. With 32, a note takes half as
long again to reach the same error."""
_WORTH_THINNING = 3
"""Dates for each one that is kept."""


def barrier_times(contract: Contract, refinement: int) -> Floats | None:
    """None if it cannot. A motion starts afresh with each of the model's periods, so no bridge may span two."""
    law, program, forwards = contract.model.law, contract.program, contract.forwards
    if not isinstance(law, Bass) or forwards.drops or forwards.composite or program.is_opaque:
        return None
    if not program.window:
        return _thinned(contract)
    if not touched_by_asset(program, len(contract.spots)):
        return None
    changes, known = law.changes(contract.expiry), np.union1d(contract.dates, contract.forwards.ex_dates)
    is_new = known.searchsorted(changes - SAME_TIME) == known.searchsorted(changes + SAME_TIME)
    return times_of(contract, refinement, changes[is_new & (np.diff(changes, prepend=0.0) > SAME_TIME)])


def _thinned(contract: Contract) -> Floats | None:
    """All the program's other times, and a few of its barrier's dates."""
    program = contract.program
    if not (barrier := dated_barrier(program)) or len(dates := barrier.extreme.times) <= _THINNED_STEPS:
        return None
    others = {number: item for number, item in program.observables.items() if number != barrier.number}
    kept, cuts = np.union1d(replace(program, observables=others).times, dates[-1:]), list[int]()
    for first, end in pairwise([0, *dates.searchsorted(kept, "right").tolist()]):
        parts = -((first - end) * _THINNED_STEPS // len(dates))
        cuts += [first + (end - first) * part // parts - 1 for part in range(1, parts)]
    times = np.union1d(kept, dates[cuts])
    return times if _WORTH_THINNING * len(times) <= len(contract.times) else None
