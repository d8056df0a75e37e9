"""From a position and its contract's estimate to a line of the results."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping

from ...finance.book import Certain, Failure
from ...finance.market.lookup import Lookup
from ...finance.market.state import Market
from ...storage.results import Table
from ...workers.estimate.result import Estimate
from ...workers.outline import Resolved
from .revaluation import UPCOMING_COLUMNS, Line


def line_of(position: Resolved, estimates: Mapping[str, Estimate]) -> Line:
    outcome, key = position.outcome, None
    if isinstance(outcome, Failure):
        estimate = Estimate(status="failed")
        message = outcome.message
    elif isinstance(outcome, Certain):
        estimate = _finite(Estimate(status="ok", price=outcome.price, std_error=0.0, half_width=0.0, recipe="exact"))
        message = estimate.message or outcome.reason
    else:
        key = outcome.key
        estimate = _finite(estimates[key])
        message = estimate.message and ": ".join(filter(None, (position.place, estimate.message)))
    if message := " | ".join(filter(None, (message, *position.warnings))):
        estimate = dataclasses.replace(estimate, message=message)
    expired = isinstance(outcome, Certain) and outcome.expired
    return Line(
        id=position.id,
        quantity=position.quantity,
        notional=position.notional,
        currency=position.currency,
        fx_rate=position.fx_rate,
        estimate=estimate,
        key=key,
        expired=expired,
        tags=position.tags,
    )


def upcoming_of(positions: Iterable[Resolved], market: Market) -> Table:
    """Each trade's next observation of each kind, with its threshold and the trade's level today."""
    date_at = Lookup.of(market).calendar.date_at
    spelt = functools.cache(lambda time: date_at(time).isoformat())
    rows = [
        (position.id, spelt(time), *rest)
        for position in positions
        if not isinstance(position.outcome, Certain | Failure)
        for time, *rest in position.outcome.upcoming
    ]
    return Table(UPCOMING_COLUMNS, rows)


def _finite(estimate: Estimate) -> Estimate:
    """The last guard: a failed trade has no price, and NaN and infinity never reach a result."""
    numbers = (estimate.price, estimate.std_error, estimate.half_width)
    if estimate.status == "failed":
        return Estimate(status="failed", message=estimate.message, seconds=estimate.seconds)
    if not all(number is not None and math.isfinite(number) for number in numbers):
        message = "the price or its error is not a finite number; check the sizes of the trade's and the model's terms"
        return Estimate(status="failed", message=message, seconds=estimate.seconds)
    if not math.isfinite(estimate.variance_ratio or 0.0):
        estimate = dataclasses.replace(estimate, variance_ratio=None)
    if not math.isfinite(estimate.tilt_gain or 0.0):
        estimate = dataclasses.replace(estimate, tilt_gain=None)
    return estimate
