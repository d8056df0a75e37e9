"""The times at which an option may be exercised before its expiry."""

import math
from itertools import pairwise

import numpy as np

from ..market.curve import INSTANT
from ..problems import Problem, TermsError
from ..trades.trade import Trade
from .base import Setting, schedule_of

_PER_ROOT_YEAR, _LEAST, _MOST = 48, 32, 128
"""An American's dates. After extrapolation, these leave a put a bias of about 1e-4 of its price."""
_EVEN = np.linspace(0.0, 1.0, 1025)
_GRADED = _EVEN**2 * (2 - _EVEN)
"""The share of its life that has passed by each share of its dates. They crowd toward the start: on even dates, a spot
near the exercise boundary has a bias that extrapolation neither removes nor measures."""
_HALVINGS = 2
_EVE = 1e-6
"""Years before an ex-date at which a call can still be exercised for the dividend."""
_MOST_DATES = 512
"""The work of bounding a policy's loss grows as their square."""


def early_times(trade: Trade, setting: Setting) -> list[tuple[float, int]]:
    """Each, from today on, with how often an American's dates can be thinned by half and still keep it."""
    schedule = setting.schedule
    if trade.exercise == "american":
        times = _american(setting)
    elif trade.exercise_dates is not None:
        listed = schedule_of("exercise_dates", trade.exercise_dates, trade, setting, schedule.observations)[0]
        times = [(time, 0) for time in listed.tolist() if 0 <= time < schedule.expiry]
    else:
        return []
    if len(times) > _MOST_DATES:
        remedy = "state the dividends as a yield" if trade.exercise == "american" else "make it american"
        raise TermsError(
            Problem("exercise", f"it needs {len(times):,} dates, and the limit is {_MOST_DATES}; {remedy}")
        )
    return times


def _american(setting: Setting) -> list[tuple[float, int]]:
    """The dates keep their proportions as a moment elapses, so theta sees no gap close. Today is not among them."""
    start, expiry, elapsed = max(setting.schedule.start, 0.0), setting.schedule.expiry, setting.elapsed
    if expiry <= start:
        return []
    eves = setting.forwards.ex_dates + elapsed - _EVE
    bounds = [start, *eves[(eves > start + _EVE) & (eves < expiry - INSTANT)].tolist(), expiry]
    total = min(max(_PER_ROOT_YEAR * math.sqrt(expiry - start), _LEAST), _MOST)
    times, group, graded = [(start, _HALVINGS)] * (start > 0), 2**_HALVINGS, start + (expiry - start) * _GRADED
    for begin, end in pairwise(bounds):
        first, last = np.interp((begin, end), graded, _EVEN).tolist()
        count = group * max(math.ceil((last - first) * total / group - _EVE), 1)
        spread = np.interp(np.linspace(first, last, count + 1), _EVEN, graded)
        spread = np.interp(spread, spread[[0, -1]], (begin or elapsed, end)).tolist()
        times += [(spread[at], min((at & -at).bit_length() - 1, _HALVINGS)) for at in range(1, count + 1)]
    return times[:-1]
