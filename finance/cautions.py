"""Terms that can be priced, but that may well not mean what the user thinks."""

from datetime import date

from .market import Market
from .problems import Problem, TermsError
from .products.option import barrier_of
from .resolve import builder_for, setting_of
from .trade import Trade


def cautions(trade: Trade, market: Market) -> list[Problem]:
    found = []
    observations, extremes = trade.observations, trade.product in ("lookback", "range")
    if trade.start is None and (trade.product != "european" or trade.barrier or trade.payoff):
        counted = isinstance(observations, int) and observations > 1 and isinstance(trade.expiry, date)
        if counted or (isinstance(observations, str) and observations != "continuous"):
            text = f"with no start, the schedule ({observations}) begins anew every day; give the trade's start date"
            found.append(Problem("start", text))
        elif extremes and isinstance(trade.expiry, date):
            found.append(Problem("start", "with no start, today's level counts as the first; give the start date"))
    if trade.barrier_hit is False and trade.barrier and trade.option and _fixings_show_a_hit(trade, market):
        found.append(Problem("barrier_hit", "it says no, and is followed, but the fixings show a hit"))
    return found


def _fixings_show_a_hit(trade: Trade, market: Market) -> bool:
    try:
        setting = setting_of(trade, market)
        builder, times = builder_for(trade, setting), setting.schedule.observations
        basket, lower, upper = barrier_of(trade, builder)
        return builder.touches(basket, times[times < 0], lower, upper) == 1
    except TermsError:
        return False
