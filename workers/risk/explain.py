"""One trade's price at each step between two runs, all on the same random numbers.

The steps are drawn from the last to the first. The last is as a rule the later run's own contract, whose recipe and
paths then serve every step of that day. Only the first day's contract, which has other dates, needs a pilot.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from ...finance.attribution import AMENDED, Step, amendments, has_ended, oddities, steps_of
from ...finance.book import Certain
from ...finance.contract import Contract
from ...finance.errors import InputError
from ...finance.market.waterfall import Waterfall
from ...finance.problems import listed
from ...storage.inputs.trades import Entry
from ..estimate.problem import design_of
from ..rows import allowed
from ..stages.case import Run
from ..work import Work
from .rows import Held
from .scenarios import Base, Drawn, base_beside, base_of, draw_shocked, paired_error

_NO_METHOD = 0
"""Has the later run's price drawn again and not taken on trust, so that a wrong one shows."""


class Figure(NamedTuple):
    value: float
    std_error: float


class Ends(NamedTuple):
    """The first and the last step's prices, in the trade's currency."""

    first: Figure
    last: Figure
    paired_error: float
    """Of their difference."""


class Explained(NamedTuple):
    """Per unit and, but for the `ends`, in the market's currency."""

    moves: dict[str, Figure]
    """By cause. One that could not be priced is left out."""
    paid: float
    held: float = 0.0
    """The last value of the first day's terms."""
    ends: Ends | None = None
    """None if the trade left the book or was replaced, and so was not priced."""
    is_amended: bool = False
    remarks: tuple[str, ...] = ()
    oddities: tuple[str, ...] = ()
    """What may account for a change that is left unexplained."""
    faults: tuple[str, ...] = ()


def explain_row(run: Run, old: Entry, new: Entry | None, held: Held) -> Work[Explained]:
    """`held` is what the later run published. It has no key unless that run simulated the trade."""
    waterfall: Waterfall = run.shared
    steps = steps_of(old.trade, new.trade if new else None, waterfall)
    last = next(step for step in reversed(steps) if step.cause != AMENDED)
    paid, lacking = last.paid * last.fx_rate, [step for step in steps if isinstance(step.outcome, InputError)]
    amended = amendments(old.trade, new.trade) if new else []
    remarks = (f"amended: {listed(amended, 5)}",) * bool(amended)
    if (new is None and (lacking or not has_ended(last.outcome))) or (amended and lacking):
        return Explained({}, paid, remarks=remarks)
    prices = yield from _priced(steps, held, allowed(run, held.allowance))
    moves = {
        step.cause: Figure(_value(step, prices) - _value(earlier, prices), step.fx_rate * _apart(earlier, step, prices))
        for earlier, step in pairwise(steps)
        if step.cause != AMENDED and not any(isinstance(side.outcome, InputError) for side in (earlier, step))
    }
    final = next(step for step in reversed(steps) if not isinstance(step.outcome, InputError))
    ends = Ends(_price(steps[0], prices), _price(final, prices), _apart(steps[0], final, prices))
    doubts = (drawn.estimate.message for drawn in prices.values() if drawn.estimate.status != "ok")
    is_later_runs = isinstance(final.outcome, Contract) and held.key == final.outcome.key
    return Explained(
        moves,
        paid,
        _price(last if amended else final, prices).value * last.fx_rate,
        ends,
        bool(amended),
        (*remarks, *dict.fromkeys(doubts)),
        tuple(oddities(old.trade, new.trade, waterfall))
        if new and not is_later_runs and not has_ended(final.outcome)
        else (),
        tuple(f"it has no price once {step.cause} has moved: {step.outcome}" for step in lacking[:1]),
    )


Prices = dict[str, Base | Drawn]
"""By contract key."""


def _priced(steps: list[Step], held: Held, run: Run) -> Work[Prices]:
    prices: Prices = {}
    base = None
    for contract in (step.outcome for step in reversed(steps)):
        if not isinstance(contract, Contract) or contract.key in prices:
            continue
        if base is not None:
            drawn = prices[contract.key] = yield from draw_shocked(contract, base)
            if drawn.basis.case.design.like is None:  # it needed a recipe of its own, which suits the next one better
                base = Base(drawn.basis, drawn.estimate, drawn.replicates, drawn.residuals)
        elif held.key == contract.key:
            base = prices[contract.key] = yield from base_of(contract, held.estimate, _NO_METHOD, run)
        else:
            base = prices[contract.key] = yield from base_beside(contract, run.case(design_of(contract, run.settings)))
    if not all(math.isfinite(drawn.estimate.price or 0.0) for drawn in prices.values()):
        raise ArithmeticError("a price is not a finite number")
    return prices


def _price(step: Step, prices: Prices) -> Figure:
    if isinstance(step.outcome, Certain):
        return Figure(step.outcome.price, 0.0)
    assert isinstance(step.outcome, Contract)
    estimate = prices[step.outcome.key].estimate
    return Figure(estimate.price or 0.0, estimate.std_error or 0.0)


def _value(step: Step, prices: Prices) -> float:
    """With what it has paid, which is no loss."""
    return (_price(step, prices).value + step.paid) * step.fx_rate


def _apart(one: Step, other: Step, prices: Prices) -> float:
    """The standard error of the difference of their prices."""
    if not (isinstance(one.outcome, Contract) and isinstance(other.outcome, Contract)):
        return _price(one, prices).std_error + _price(other, prices).std_error
    if one.outcome.key == other.outcome.key:
        return 0.0
    drawn = prices[one.outcome.key]
    assert isinstance(drawn, Drawn)  # only the last contract is a `Base`
    return paired_error(drawn, prices[other.outcome.key])
