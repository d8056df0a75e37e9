"""Terms that can be priced, but that may well not mean what the user thinks."""

from datetime import date

from .market.state import Market
from .problems import Problem, TermsError
from .products.option import barrier_of
from .resolve import builder_for, setting_of
from .script.columns import script_of
from .trades.trade import Trade


def cautions(trade: Trade, market: Market) -> list[Problem]:
    if script_of(vars(trade)):
        schedules = {"observations": trade.observations} | dict(trade.script_terms)
        return [_begins_anew(form) for form in schedules.values() if _moves_daily(form, trade)][:1]
    found = []
    observations, extremes = trade.observations, trade.product in ("lookback", "range")
    if trade.start is None and (trade.product != "european" or trade.barrier or trade.payoff):
        if _moves_daily(observations, trade):
            found.append(_begins_anew(observations))
        elif extremes and isinstance(trade.expiry, date):
            found.append(Problem("start", "with no start, today's level counts as the first; give the start date"))
    if trade.barrier_hit is False and trade.barrier and trade.option and _fixings_show_a_hit(trade, market):
        found.append(Problem("barrier_hit", "it says no, and is followed, but the fixings show a hit"))
    return found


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
