"""A trade's payments by date and label, and its product's events, as one program with a column for each."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import reduce
from typing import NamedTuple

from .analysis.certainty import known_mean, payment_bounds
from .analysis.growth import natural_scale
from .analysis.rights import rights_of
from .contract import Contract
from .market.state import Market
from .products.base import Setting
from .program.builder import Builder
from .program.graph import Node, Value
from .program.observables import Touch, TouchValue
from .program.program import Payment, finished
from .resolve import contract_of, setting_of, written
from .trades.trade import Trade

_ENDINGS = ("called", "redeemed")
"""The events of which exactly one happens to a trade that names any."""


class Flow(NamedTuple):
    """All that is due on one date under one label."""

    date: date
    label: str
    discount: float
    column: int
    """Of its amount."""
    valued: int
    """The column whose mean, times `discount`, is its present value. It is the same, unless the date is random."""
    known: float | None
    """Its mean, if it is sure to be paid and that takes no simulation."""


class Measure(NamedTuple):
    """A chance, or a mean time: `known` + Σ coefficient × the mean of a column of flags."""

    name: str
    date: date | None
    known: float
    coefficients: dict[int, float]
    most: float = 1.0


class Ledger(NamedTuple):
    flows: list[Flow]
    """By date."""
    measures: list[Measure]
    contract: Contract | None
    """Its payments are the columns. None if nothing has to be simulated."""
    sizes: list[float]
    """The largest size of each column, which may be infinite."""


def ledger_of(trade: Trade, market: Market) -> Ledger:
    """Of a trade that resolves, and has not expired."""
    setting = setting_of(trade, market)
    builder, summary = written(trade, setting)
    columns: list[Payment[Value]] = []
    flows = sorted(_flows(builder, setting, columns), key=lambda flow: flow.date)
    measures = list(_measures(builder, setting, columns))
    if all(flow.known is not None for flow in flows) and not any(measure.coefficients for measure in measures):
        return Ledger(flows, measures, None, [])
    program = finished(columns)
    scale = summary.scale if summary.scale is not None else natural_scale(program, setting.spots)
    contract = contract_of(program, setting, scale, rights_of(builder, setting.curve))
    sizes = [max(map(abs, program.bounds[payment.amount])) for payment in program.payments]
    return Ledger(flows, measures, contract, sizes)


def itemised(contract: Contract) -> Contract:
    return replace(contract, program=replace(contract.program, is_itemised=True))


def _flows(builder: Builder, setting: Setting, columns: list[Payment[Value]]) -> Iterator[Flow]:
    date_at, discount = setting.lookup.calendar.date_at, setting.curve.discount
    groups: dict[tuple[date, str], list[tuple[Payment[Value], float | None]]] = defaultdict(list)
    program = finished(builder.payments)
    every_bound = payment_bounds(program, builder.outlook)
    for payment, (number, *_), bounds in zip(builder.payments, program.payments, every_bound, strict=True):
        if bounds == (0.0, 0.0):
            continue
        if (owed := _owed_at_touch(builder, payment.amount)) is not None:
            last = builder.due(payment.fixed)
            columns += [payment._replace(amount=owed, due=last), payment]
            yield Flow(date_at(last), payment.label, 1.0, len(columns) - 2, len(columns) - 1, None)
        else:
            mean = known_mean(program, number, bounds, builder.outlook)
            groups[date_at(payment.due), payment.label].append((payment, mean))
    for (day, label), members in groups.items():
        last_paid = max((payment for payment, _ in members), key=lambda payment: (payment.due, payment.fixed))
        factor, amounts, means = discount(last_paid.due), list[Value](), list[float]()
        for payment, mean in members:
            carried = discount(payment.due) / factor  # 1, unless they are due at different hours
            amounts.append(builder.multiply(payment.amount, carried))
            means += [] if mean is None else [mean * carried]
        columns.append(last_paid._replace(amount=reduce(builder.add, amounts)))
        known = sum(means) if len(means) == len(members) else None
        if columns[-1].amount != 0:
            yield Flow(day, label, factor, len(columns) - 1, len(columns) - 1, known)


def _owed_at_touch(builder: Builder, amount: Value) -> Value | None:
    """For the present value of a sum that is paid when a continuous barrier is touched: that sum, if it is."""
    parts = (amount, *amount.operands) if isinstance(amount, Node) else ()
    if not any(isinstance(part, Node) and isinstance(part.observable, TouchValue) for part in parts):
        return None
    touched = next(node for node in builder.nodes.values() if isinstance(node.observable, Touch))
    return builder.where(touched, next((part for part in parts if not isinstance(part, Node)), 1.0), 0.0)


def _measures(builder: Builder, setting: Setting, columns: list[Payment[Value]]) -> Iterator[Measure]:
    """Each event, then the chance of a call by each date, then the years until the observation that ends the trade."""
    events: list[tuple[Measure, float]] = []
    for label, time, flag in builder.events:
        day = setting.lookup.calendar.date_at(time)
        if isinstance(flag, Node):
            events.append((Measure(label, day, 0.0, {len(columns): 1.0}), time))
            columns.append(Payment(flag, time, time, label))
        else:
            events.append((Measure(label, day, flag, {}), time))
    yield from (event for event, _ in events)
    so_far = Measure("called by", None, 0.0, {})
    for event in (event for event, _ in events if event.name == "called"):
        so_far = Measure(so_far.name, event.date, so_far.known + event.known, so_far.coefficients | event.coefficients)
        yield so_far
    if endings := [(event, max(time, 0.0)) for event, time in events if event.name in _ENDINGS]:
        longest = max(time for _, time in endings)  # counted back from it, so that a fixed life is exact
        known = longest + sum(event.known * (time - longest) for event, time in endings)
        lost = {column: time - longest for event, time in endings if time < longest for column in event.coefficients}
        yield Measure("expected life", None, known, lost, longest)
