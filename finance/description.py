"""A trade in plain words: its terms, its dates, what has happened so far, and what is left to price."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats
from .book import Certain
from .market.lookup import Lookup
from .market.settlement import paid_in
from .market.state import Market
from .problems import TermsError, listed
from .products import wording_of
from .products.base import Setting, known_prices
from .products.words import when
from .program.graph import Node
from .program.listing import listing
from .resolve import builder_for, resolve, setting_of, written
from .script.columns import is_schedule
from .trades.trade import Trade

_MOST_DATES, _MOST_LINES, _MOST_ASSETS = 24, 24, 8
"""Beyond these a list is cut short, unless all of it is asked for."""


class Section(NamedTuple):
    title: str
    lines: list[str]


def describe(trade: Trade, market: Market, *, in_full: bool = False) -> list[Section]:
    """Of a trade that fails, as much as can be told."""
    sections = []
    try:
        teller = _Teller(trade, market, setting_of(trade, market), in_full)
    except TermsError:
        return []
    parts = {"Terms": teller.terms, "Dates": teller.dates, "So far": teller.past, "Left to price": teller.future}
    for title, part in parts.items():
        lines = list[str]()
        with suppress(TermsError):
            lines.extend(part())
        sections += [Section(title, lines)] * bool(lines)
    return sections


class _Teller:
    def __init__(self, trade: Trade, market: Market, setting: Setting, in_full: bool) -> None:
        self._trade, self._market, self._setting, self._in_full = trade, market, setting, in_full
        self._wording = wording_of(trade)
        given = {"observations": trade.observations, "exercise_dates": trade.exercise_dates, **trade.script_terms}
        self._schedules = {name: form for name, form in given.items() if is_schedule(name) and form is not None}

    def _when(self, time: float) -> str:
        return when(self._setting, time)

    def _cut(self, items: list[str], most: int) -> list[str]:
        if self._in_full or len(items) <= most:
            return items
        kept = most // 3
        return [*items[:kept], f"… {len(items) - 2 * kept:,} more …", *items[-kept:]]

    def _times(self, form: Any, lookup: Lookup) -> Floats:
        return lookup.schedule(self._trade.start, self._trade.expiry, form, unpaid=True).observations

    def terms(self) -> Iterator[str]:
        trade, setting = self._trade, self._setting
        notional = "" if trade.notional is None else f", on a notional of {trade.notional:,.12g}"
        side = "Short" if trade.quantity < 0 else "Long"
        yield f"{side} {abs(trade.quantity):,.12g}{notional}, under the model {setting.lookup.model_name(trade.model)}."
        yield from self._wording.terms(trade, setting, builder_for(trade, setting))
        currency, forwards = paid_in(vars(trade), self._market), setting.forwards
        if forwards.composite:
            yield f"It pays in {currency}, and every price is converted to that at the day's rate (composite)."
        elif forwards.pulls is not None:
            yield f"It pays in {currency}, with prices in other currencies taken as they stand (quanto)."
        elif currency != self._market.currency:
            yield f"It pays in {currency}."
        if trade.discount_curve and self._market.discount_curves:
            yield f"Its payments are discounted on the curve {trade.discount_curve}."

    def dates(self) -> Iterator[str]:
        trade, schedule, lookup = self._trade, self._setting.schedule, self._setting.lookup
        start = self._when(schedule.start) if trade.start else "the valuation date, since it has no start"
        yield f"From {start}, to {self._when(schedule.expiry)}."
        for name, form in self._schedules.items():
            dates = list(map(self._when, self._times(form, lookup).tolist()))
            told = "every instant" if form == "continuous" else ", ".join(self._cut(dates, _MOST_DATES))
            yield f"{name}{'' if form == 'continuous' else f' ({len(dates):,})'}: {told}"
        if trade.payment_date:
            yield f"It pays on {self._when(lookup.calendar.time_of(trade.payment_date))}."
        elif trade.payment_lag:
            days = f"{trade.payment_lag} business day{'s' * (trade.payment_lag > 1)}"
            yield f"Each payment is made {days} after it is fixed."
        if trade.calendar:
            yield f"A business day is one that is open at {' and '.join(trade.calendar)}."
        elif trade.roll or trade.payment_lag or "daily" in self._schedules.values():
            yield "A business day is a weekday that is not among the market's holidays."
        if trade.roll:
            yield f"Rolled ({trade.roll}): {', '.join(self._cut(self._rolls(), _MOST_DATES)) or 'no date moves'}"

    def _rolls(self) -> list[str]:
        trade, lookup = self._trade, self._setting.lookup
        unrolled = lookup.under(trade.calendar, None)
        times = {unrolled.calendar.time_of(trade.expiry)}
        for form in self._schedules.values():
            times.update(
                map(unrolled.calendar.time_of, form) if isinstance(form, tuple) else self._times(form, unrolled)
            )
        before = np.array(sorted(times))
        pairs = zip(before.tolist(), lookup.calendar.rolled(before).tolist(), strict=True)
        return [f"{self._when(old)} to {self._when(new)}" for old, new in pairs if old != new]

    def past(self) -> Iterator[str]:
        trade, setting = self._trade, self._setting
        story, remarks = self._wording.story(trade, setting, builder_for(trade, setting)), defaultdict(list)
        for time, event in story.events:
            remarks[time].append(event)
        with suppress(TermsError):
            builder = written(trade, setting)[0]
            for amount, fixed, due, label in (*builder.settled, *builder.payments):
                if fixed <= 0 and not isinstance(amount, Node) and amount:
                    paid = f"{'paid' if due < 0 else 'due'}{f' on {self._when(due)}' if due != fixed else ''}"
                    size = "" if math.isnan(amount) else f" of {amount:.8g}"
                    remarks[fixed].append(f"{label or 'payment'}{size} {paid}")
        ends = [setting.schedule.expiry, *([setting.schedule.start] if trade.start else [])]
        times = np.unique(
            np.concatenate([ends, *(self._times(form, setting.lookup) for form in self._schedules.values())])
        )
        times = np.union1d(times[times <= story.end], [*remarks, *[0.0] * (setting.schedule.expiry >= 0)])
        is_told = np.isin(times, list(remarks)) | ~np.isnan(known_prices(setting, times)).all(axis=1)
        times, prices = times[is_told], known_prices(setting, times[is_told])
        levels = story.levels(times) if story.levels else np.full(len(times), math.nan)
        rows = [
            self._fixing(time, row, level, remarks.get(time, []))
            for time, row, level in zip(times.tolist(), prices.tolist(), levels.tolist(), strict=True)
        ]
        is_eventful = [time in remarks for time in times.tolist()]
        yield from self._with_gaps(rows, is_eventful)
        yield from story.state

    def _fixing(self, time: float, prices: list[float], level: float, remarks: list[str]) -> str:
        names = self._setting.underlyings.names
        each = (
            f"{name} {'?' if math.isnan(price) else f'{price:.8g}'}" for name, price in zip(names, prices, strict=True)
        )
        seen = "no fixings" if np.isnan(prices).all() else listed(each, len(names) if self._in_full else _MOST_ASSETS)
        day = self._when(time) + " (today)" * (time == 0)
        return "; ".join([f"{day}: {seen}", *[f"level {level:.6g}"] * (not math.isnan(level)), *remarks])

    def _with_gaps(self, rows: list[str], is_eventful: list[bool]) -> Iterator[str]:
        """A long history keeps its ends, and the days on which something happened."""
        skipped, ends = 0, _MOST_LINES // 6
        for at, row in enumerate(rows):
            if self._in_full or len(rows) <= _MOST_LINES or is_eventful[at] or not ends <= at < len(rows) - ends:
                yield from [f"… {skipped:,} more …"] * bool(skipped)
                yield row
                skipped = 0
            else:
                skipped += 1

    def future(self) -> Iterator[str]:
        outcome = resolve(self._trade, self._market)
        if not isinstance(outcome, Certain):
            yield from self._cut(listing(outcome.program, self._setting.underlyings.names, self._when), _MOST_LINES)
        elif outcome.expired:
            yield f"Nothing ({outcome.reason})."
        else:
            yield f"Its price is exactly {outcome.price:.8g} ({outcome.reason})."
