"""The times at which a contract's paths are drawn, and how closely its model must be approximated there."""

import math
from collections.abc import Iterable

import numpy as np

from ...finance.analysis.thresholds import nearest_step, shortest_window
from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ...finance.models.base import Accuracy, Dynamics
from ..watching.grids import through, time_to_reach, watch_times
from ..watching.watch import watch_of

_EVE = 1e-7
"""Years before an ex-date at which a watched path is drawn too, so that no Brownian bridge spans the drop."""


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


def times_of(contract: Contract, refinement: int, also: Iterable[float] = ()) -> Floats:
    """A grid of bridges `also` keeps these times, however often it is halved."""
    if not contract.program.window:
        return contract.dates
    start, expiry = contract.program.window
    dates, ex_dates = contract.dates, contract.forwards.ex_dates
    eves = ex_dates[(ex_dates > start + 2 * _EVE) & (ex_dates < expiry + _EVE / 2)] - _EVE
    if not is_on_grid(contract):
        return np.union1d(dates, [*eves, *(time for time in contract.forwards.kinks if start < time < expiry)])
    model = _rough_dynamics(contract)
    times = watch_times(expiry - start, reach_of(contract), bridged=model.bridged, refinement=refinement)
    kept = np.union1d(dates, [*eves, *also]) if model.bridged else dates
    times = through(model.paced(np.append(start + times[:-1], expiry)), kept, bridged=model.bridged)
    return np.append(dates[dates < start], times) if start else times[1:]
