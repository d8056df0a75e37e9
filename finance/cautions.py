"""Terms that can be priced, but that may well not mean what the user thinks."""

from collections.abc import Iterator
from datetime import date

from .market.fit_remarks import fit_cautions
from .market.lookup import Lookup
from .market.state import Market
from .problems import Problem, TermsError
from .products.option import barrier_of
from .resolve import builder_for, setting_of
from .script.columns import is_schedule, script_of
from .trades.trade import Trade

_SHORT_STUB = 0.5
"""Of a period. A last one shorter than this is nearer to no coupon than to a whole one."""


def cautions(trade: Trade, market: Market) -> list[Problem]:
    found = list(_quote_cautions(trade, market))
    if trade.discount_curve and not market.discount_curves:
        text = "it only passes through, since the market has no [discount_curves]; its currency's curve is used"
        found.append(Problem("discount_curve", text))
    if trade.roll and trade.start:
        calendar = Lookup.of(market).under(trade.calendar, trade.roll).calendar
        if calendar.date_at(calendar.time_of(trade.start)) != trade.start:
            found.append(Problem("start", f"{trade.start} is not a business day, and roll does not move the start"))
    if trade.product == "note":
        found += [*_note_cautions(trade), *_stub_cautions(trade, market)]
    if trade.product == "note" or script_of(vars(trade)):
        forms = [trade.observations, *(form for name, form in trade.script_terms.items() if is_schedule(name))]
        return found + [_begins_anew(form) for form in forms if _moves_daily(form, trade)][:1]
    if _moves_daily(trade.exercise_dates, trade):
        found.append(_begins_anew(trade.exercise_dates))
    observations, extremes = trade.observations, trade.product in ("lookback", "range")
    if trade.start is None and (trade.product != "european" or trade.barrier or trade.payoff):
        if _moves_daily(observations, trade):
            found.append(_begins_anew(observations))
        elif extremes and isinstance(trade.expiry, date):
            found.append(Problem("start", "with no start, today's level counts as the first; give the start date"))
    if trade.barrier_hit is False and trade.barrier and trade.option and _fixings_show_a_hit(trade, market):
        found.append(Problem("barrier_hit", "it says no, and is followed, but the fixings show a hit"))
    return found


def _quote_cautions(trade: Trade, market: Market) -> Iterator[Problem]:
    lookup = Lookup.of(market)
    if lookup.quoted(name := lookup.model_name(trade.model)):
        setting = setting_of(trade, market)
        yield from fit_cautions(lookup, name, setting.underlyings.names, setting.schedule.expiry)


def _note_cautions(trade: Trade) -> Iterator[Problem]:
    terms, strike = trade.script_terms, 1.0 if trade.strike is None else trade.strike
    if terms.get("coupon_rate") and trade.initial and trade.start is None:
        yield Problem("start", "with no start, the first coupon accrues from the valuation date; give the start date")
    if terms.get("absolute") and trade.barrier_type != "down_in" and terms.get("downside") != 0 and strike == 1:
        yield Problem(
            "absolute", "it is never paid, since any fall is a loss; for a note with no loss, set downside to 0"
        )


def _stub_cautions(trade: Trade, market: Market) -> Iterator[Problem]:
    """A named schedule ends with expiry, however soon that is after its last regular date."""
    form, amount = trade.script_terms.get("coupon_dates"), trade.script_terms.get("coupon")
    if form not in ("monthly", "quarterly") or not isinstance(amount, float) or not amount:
        return
    lookup = Lookup.of(market).under(trade.calendar, trade.roll)
    try:
        times = lookup.schedule(trade.start, trade.expiry, form).observations
    except TermsError:
        return
    if len(times) > 1 and times[-1] - times[-2] < _SHORT_STUB * (1 if form == "monthly" else 3) / 12:
        regular, expiry = map(lookup.calendar.date_at, times[-2:].tolist())
        text = f"{form} gives a whole coupon on {regular} and another at expiry, {expiry}"
        yield Problem("coupon_dates", f"{text}; if only one is meant, list the dates")


def _moves_daily(schedule: object, trade: Trade) -> bool:
    counted = isinstance(schedule, int) and schedule > 1 and isinstance(trade.expiry, date)
    return trade.start is None and (counted or (isinstance(schedule, str) and schedule != "continuous"))


def _begins_anew(schedule: object) -> Problem:
    return Problem(
        "start", f"with no start, the schedule ({schedule}) begins anew every day; give the trade's start date"
    )


def _fixings_show_a_hit(trade: Trade, market: Market) -> bool:
    try:
        setting = setting_of(trade, market)
        builder, times = builder_for(trade, setting), setting.schedule.observations
        basket, lower, upper = barrier_of(trade, builder)
        return builder.touches(basket, times[times < 0], lower, upper) == 1
    except TermsError:
        return False
