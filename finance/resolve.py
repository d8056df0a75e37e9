"""Age a trade to the valuation date, leaving a contract to simulate or a value that is certain."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from . import limits
from .arrays import Flags, Floats
from .book import Certain
from .certain import forward_prices, settle
from .contract import Barrier, Contract, Past, Payoff, UserPayoff
from .curve import ZeroCurve
from .errors import InputError
from .fingerprint import fingerprint
from .levels import level, touches
from .lookup import Lookup, Underlyings
from .market import Market
from .models.base import Model
from .problems import Problem, TermsError
from .schedule import Schedule
from .trade import Trade


class Setting(NamedTuple):
    """What the market holds for one trade."""

    lookup: Lookup
    schedule: Schedule
    underlyings: Underlyings
    model: Model
    curve: ZeroCurve

    @property
    def seen(self) -> Floats:
        """The times of the observations up to today."""
        return self.schedule.observations[self.schedule.observations <= 0]

    def prices(self, times: Floats, column: str = "observations", remedy: str = "") -> Floats:
        return self.lookup.prices(self.underlyings, times, column, remedy)


def resolve(trade: Trade, market: Market) -> Contract | Certain:
    """What is left of a trade in a market. Raises `TermsError`, with every problem that it can find."""
    lookup = Lookup.of(market)
    try:
        schedule = lookup.schedule(trade.start, trade.expiry, trade.observations)
        if schedule.expiry < 0:
            return Certain(0.0, expired=True, reason=f"expired on {trade.expiry}")
        underlyings = lookup.underlyings(trade.underlyings)
        model = lookup.model(lookup.model_name(trade.model), underlyings.names)
    except TermsError:
        raise TermsError(*mismatches(vars(trade), market)) from None
    if (size := len(schedule.observations) * len(underlyings.names)) > limits.PATH_PRICES:
        text = f"observations × underlyings is {size:,}; the limit is {limits.PATH_PRICES:,}"
        raise TermsError(Problem("observations", text))
    return resolve_in(trade, Setting(lookup, schedule, underlyings, model, lookup.curve))


def resolve_in(trade: Trade, setting: Setting) -> Contract | Certain:
    """Today's observation is the setting's spot, so it follows a bump. Fixings and `initial` stay where they are."""
    return _standard(trade, setting) if trade.payoff is None else _custom(trade, setting)


def mismatches(terms: Mapping[str, Any], market: Market) -> list[Problem]:
    """Where some checked terms do not fit the market. What an absent term would decide is passed over."""
    lookup, problems = Lookup.of(market), list[Problem]()
    try:
        if "expiry" in terms:
            lookup.schedule(terms.get("start"), terms["expiry"], terms.get("observations"))
    except TermsError as error:
        problems += error.problems
    try:
        if "underlyings" in terms:
            lookup.underlyings(terms["underlyings"])
    except TermsError as error:
        problems += error.problems
    try:
        if "model" in terms:
            name = lookup.model_name(terms["model"])
            assets = dict.fromkeys(map(lookup.asset_names.find, terms.get("underlyings", ())))
            if usable := tuple(filter(lookup.is_usable, assets)):
                lookup.model(name, usable)
    except TermsError as error:
        problems += error.problems
    return problems


def cautions(trade: Trade, market: Market) -> list[Problem]:
    """Terms that can be priced, but that may well not mean what the user thinks."""
    found = []
    observations, extremes = trade.observations, trade.product in ("lookback", "range")
    if trade.start is None and (trade.product != "european" or trade.barrier or trade.payoff):
        counted = isinstance(observations, int) and observations > 1 and isinstance(trade.expiry, date)
        if counted or (isinstance(observations, str) and observations != "continuous"):
            text = f"with no start, the schedule ({observations}) begins anew every day; give the trade's start date"
            found.append(Problem("start", text))
        elif extremes and isinstance(trade.expiry, date):
            found.append(Problem("start", "with no start, today's level counts as the first; give the start date"))
    if trade.barrier_hit is False and trade.barrier and _fixings_show_a_hit(trade, Lookup.of(market)):
        found.append(Problem("barrier_hit", "it says no, and is followed, but the fixings show a hit"))
    return found


def _fixings_show_a_hit(trade: Trade, lookup: Lookup) -> bool:
    try:
        times = lookup.schedule(trade.start, trade.expiry, trade.observations).observations
        prices = lookup.prices(lookup.underlyings(trade.underlyings), times[times < 0], "barrier_hit")
    except TermsError:
        return False
    return _is_touched(_payoff(trade), prices)


def _payoff(trade: Trade) -> Payoff:
    """The payoff on the trade's first day."""
    count = len(trade.underlyings)
    basket = trade.basket if count > 1 else "sum"
    weights = np.array(trade.weights) if trade.weights else np.full(count, 1 / count if basket == "sum" else 1.0)
    initial = np.array(trade.initial) if trade.initial else 1.0
    barrier = None
    if trade.barrier and trade.barrier_type:
        per_asset = len(trade.barrier) > 1
        levels = np.maximum(trade.barrier, 0.0) * initial if per_asset else np.array(trade.barrier)
        barrier = Barrier(levels, per_asset, trade.barrier_type.startswith("up"), trade.barrier_type.endswith("in"))
    call, digital = trade.option in ("call", "digital_call"), trade.option in ("digital_call", "digital_put")
    strike = trade.strike if isinstance(trade.strike, float) else None
    return Payoff(trade.product, basket, call, digital, weights / initial, strike, barrier)


def _standard(trade: Trade, setting: Setting) -> Contract | Certain:
    payoff = _payoff(trade)
    if payoff.barrier is not None and _was_hit(trade, payoff, setting):
        if not payoff.barrier.knock_in:
            return Certain(0.0, reason="knocked out")
        payoff = replace(payoff, barrier=None)
    if payoff.product != "european":
        payoff = replace(payoff, past=_past(payoff, setting))
    contract = _contract(payoff, setting)
    settled = settle(contract, payoff)
    if isinstance(settled, Certain):
        return settled
    return contract if settled is payoff else _contract(settled, setting)


def _was_hit(trade: Trade, payoff: Payoff, setting: Setting) -> bool:
    if trade.barrier_hit and setting.schedule.start > 0:
        raise TermsError(Problem("barrier_hit", f"it says yes, but the trade only starts on {trade.start}"))
    if trade.barrier_hit:
        return True
    times = setting.seen if trade.barrier_hit is None else setting.seen[setting.seen == 0]
    remedy = ", or state barrier_hit" if trade.product == "european" else ""
    return _is_touched(payoff, setting.prices(times, remedy=remedy))


def _is_touched(payoff: Payoff, prices: Floats) -> bool:
    barrier = payoff.barrier
    if barrier is None or not len(prices):
        return False
    watched = prices if barrier.per_asset else level(payoff.basket, prices * payoff.weights)[:, None]
    return bool(touches(watched, barrier.levels, up=barrier.up, scale=float(np.abs(payoff.weights) @ prices[-1])).any())


def _past(payoff: Payoff, setting: Setting) -> Past:
    times, start = setting.seen, setting.schedule.start
    if payoff.product != "asian" and start <= 0:
        times = np.append(start, times)
    if not len(times):
        return Past()
    levels = level(payoff.basket, setting.prices(times) * payoff.weights)
    if payoff.product == "asian":
        return Past(count=len(levels), total=float(levels.sum()))
    if payoff.product == "range":
        return Past(high=float(levels.max()), low=float(levels.min()))
    on_the_high = payoff.call == (payoff.strike is not None)
    return Past(high=float(levels.max())) if on_the_high else Past(low=float(levels.min()))


def _contract(payoff: Payoff | UserPayoff, setting: Setting) -> Contract:
    """Keep only the times that the payoff can depend on. On the day of expiry that is the single time 0."""
    schedule, assets = setting.schedule, setting.underlyings
    market = (setting.model, assets.spots, assets.dividend_yields, setting.curve)
    if isinstance(payoff, Payoff) and payoff.product == "european" and payoff.barrier is None:
        return Contract(payoff, *market, np.array([schedule.expiry]), np.array([True]))
    extremes = isinstance(payoff, Payoff) and payoff.product in ("lookback", "range")
    start = max(schedule.start, 0.0) if extremes or schedule.continuous else 0.0
    times = schedule.observations[schedule.observations > 0]
    observed: Flags = np.ones(len(times), dtype=bool)
    if not len(times) or times[-1] < schedule.expiry:
        times, observed = np.append(times, schedule.expiry), np.append(observed, False)
    if 0 < start < times[0]:
        times, observed = np.append(start, times), np.append(False, observed)
    return Contract(payoff, *market, times, observed, start, schedule.continuous)


def _custom(trade: Trade, setting: Setting) -> Contract | Certain:
    assert trade.payoff is not None
    past = setting.prices(setting.seen)
    try:
        contract = _contract(UserPayoff(trade.payoff, fingerprint(trade.payoff), past), setting)
    except InputError as error:
        raise TermsError(Problem("payoff", str(error))) from None
    if contract.observed.any() and not setting.model.still.all():
        return contract
    path = np.concatenate([past, forward_prices(contract, contract.times[contract.observed])])
    try:
        paid = np.asarray(trade.payoff(path[None]), dtype=np.float64)
    except Exception as error:
        raise TermsError(Problem("payoff", f"the function raised {type(error).__name__}: {error}")) from error
    if paid.shape != (1,) or not np.isfinite(paid).all():
        raise TermsError(Problem("payoff", f"for one path the function must return one finite number, not {paid!r}"))
    return Certain(contract.discount * float(paid[0]), reason="its payoff is already known")
