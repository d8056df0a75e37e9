"""The times at which a contract's paths are drawn, and how closely its model must be approximated there."""

import math
from dataclasses import replace

import numpy as np

from ...finance.analysis.dated_barrier import dated_barrier
from ...finance.analysis.thresholds import nearest_step, shortest_window
from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ...finance.models.base import Accuracy, Dynamics
from ...finance.models.bass import Bass
from ..watching.grids import through, time_to_reach, watch_times
from ..watching.watch import watch_of

_EVE = 1e-7
"""Years before an ex-date at which a watched path is drawn too, so that no Brownian bridge spans the drop."""
_THINNED_STEPS = 12
"""Sobol' points then decide a path's outline, and most of whether it touches a barrier."""
_WORTH_THINNING = 3
"""Dates for each one that is kept."""


def accuracy_of(contract: Contract, times: Floats, tolerance: float) -> Accuracy:
    if isinstance(contract.model.law, Dynamics):  # it is exact
        return Accuracy(tolerance, contract.expiry, 0.0)
    return Accuracy(
        tolerance, shortest_window(contract.program), nearest_step(contract.program, contract.outlook(), times)
    )


def cuts_of(steps: int, periods: int) -> Ints:
    """The bounds of periods of about equal length, as counts of steps."""
    periods = min(periods, steps)
    return np.arange(periods + 1) * steps // periods


def is_on_grid(contract: Contract) -> bool:
    """Whether a continuous path is watched only approximately."""
    watch, forwards = watch_of(contract), contract.forwards
    is_lognormal = not forwards.is_buehler and forwards.composite is None
    return watch is not None and not (is_lognormal and watch.is_exact(contract.model.law))


def _rough_dynamics(contract: Contract) -> Dynamics:
    return contract.model.law.dynamics(contract.times, accuracy_of(contract, contract.times, 1.0))


def reach_of(contract: Contract) -> float:
    """The shortest time, from today, that the grid of a continuous path has to resolve. It may be infinite."""
    watch = watch_of(contract)
    if not watch or contract.program.window != (0.0, contract.expiry) or not is_on_grid(contract):
        return math.inf
    return time_to_reach(watch, contract.spots, contract.model.law, _rough_dynamics(contract))


def thinned_times(contract: Contract) -> Floats | None:
    """With few of its barrier's dates, if its scheme can find the touches on the others by bisection."""
    program, forwards = contract.program, contract.forwards
    if not isinstance(contract.model.law, Bass) or forwards.drops or forwards.composite or program.is_opaque:
        return None
    if not (barrier := dated_barrier(program)) or len(dates := barrier.extreme.times) <= _THINNED_STEPS:
        return None
    others = replace(
        program, observables={at: item for at, item in program.observables.items() if at != barrier.number}
    )
    kept = np.union1d(others.times, dates[-1:])
    bounds = np.append(0, dates.searchsorted(kept, "right"))
    parts = np.ceil(np.diff(bounds) * (_THINNED_STEPS / len(dates))).astype(np.int64)
    cuts = [
        first + (end - first) * n // count - 1
        for first, end, count in zip(bounds, bounds[1:], parts, strict=False)
        for n in range(1, count)
    ]
    times = np.union1d(kept, dates[cuts])
    return times if _WORTH_THINNING * len(times) <= len(contract.times) else None


def times_of(contract: Contract, refinement: int) -> Floats:
    if not contract.program.window:
        return contract.dates
    start, expiry = contract.program.window
    dates, ex_dates = contract.dates, contract.forwards.ex_dates
    eves = ex_dates[(ex_dates > start + 2 * _EVE) & (ex_dates < expiry + _EVE / 2)] - _EVE
    if not is_on_grid(contract):
        return np.union1d(dates, [*eves, *(time for time in contract.forwards.kinks if start < time < expiry)])
    model = _rough_dynamics(contract)
    times = watch_times(expiry - start, reach_of(contract), bridged=model.bridged, refinement=refinement)
    kept = np.union1d(dates, eves) if model.bridged else dates
    times = through(model.paced(np.append(start + times[:-1], expiry)), kept, bridged=model.bridged)
    return np.append(dates[dates < start], times) if start else times[1:]
