"""Writes a trade's program as of the valuation date, leaving a contract to simulate or a value that is certain."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from . import limits
from .analysis.certainty import certain_value
from .analysis.growth import natural_scale
from .analysis.rights import Rights, known_value, rights_of
from .arrays import Floats
from .book import Certain
from .contract import Contract, outlook_of
from .market.dividends import require_cover
from .market.forward import Forward
from .market.forwards import Forwards
from .market.lookup import Lookup
from .market.settlement import Settlements, in_trade_currency, paid_in
from .market.state import Market
from .models.base import Model
from .problems import Problem, TermsError
from .products import product_of
from .products.base import Setting, Summary, payment_times, weights_of
from .program.builder import Builder
from .program.program import Program, finished
from .trades.trade import Trade


def resolve(trade: Trade, market: Market) -> Contract | Certain:
    """What is left of a trade in a market. Raises `TermsError`, with every problem that it can find."""
    lookup = Lookup.of(market).under(trade.calendar, trade.roll)
    try:
        expiry = lookup.schedule(trade.start, trade.expiry, trade.observations).expiry
        if expiry < 0 and payment_times(trade, lookup)(expiry) < 0:
            return Certain(0.0, expired=True, reason=f"expired on {trade.expiry}")
        setting = setting_of(trade, market)
    except TermsError as error:
        raise TermsError(*(mismatches(vars(trade), market) or error.problems)) from None
    if (size := len(setting.schedule.observations) * len(setting.spots)) > limits.PATH_PRICES:
        text = f"observations × underlyings is {size:,}; the limit is {limits.PATH_PRICES:,}"
        raise TermsError(Problem("observations", text))
    if trade.payment_date and lookup.calendar.time_of(trade.payment_date) < expiry:
        raise TermsError(Problem("payment_date", f"{trade.payment_date} is before expiry"))
    return resolve_in(trade, setting)


def setting_of(trade: Trade, market: Market) -> Setting:
    lookup = Lookup.of(market)
    dated = lookup.under(trade.calendar, trade.roll)
    schedule = dated.schedule(trade.start, trade.expiry, trade.observations, unpaid=True)
    settlements = Settlements.of(market)
    currency, underlyings, _ = settlement = settlements.settlement(trade)
    model = lookup.model(lookup.model_name(trade.model), underlyings.names)
    forwards = settlements.forwards(settlement, model, schedule.expiry)
    curve = lookup.currencies.discount_curve(trade.discount_curve, currency)
    return Setting(dated, schedule, underlyings, model, forwards, curve, underlyings.spots)


def currency_of(trade: Trade, market: Market) -> tuple[str | None, float]:
    """That of its price, and one unit's worth in the market's. Where the market cannot tell, as it need not of an
    expired trade, they are the market's own."""
    try:
        return (code := paid_in(vars(trade), market)), Lookup.of(market).currencies.spot(code)
    except TermsError:
        return market.currency, 1.0


def resolve_in(trade: Trade, setting: Setting) -> Contract | Certain:
    """Today's observation is the setting's spot, so it follows a bump. Fixings and `initial` stay where they are."""
    builder, summary = written(trade, setting)
    if not builder.payments:
        return Certain(0.0, expired=True, reason="has made its last payment")
    program = finished(builder.payments, bytes(builder.decisions))
    rights = rights_of(builder, setting.curve)
    value = known_value(rights, setting.curve) if rights else certain_value(program, builder.outlook, setting.curve)
    if value is None:
        scale = summary.scale if summary.scale is not None else natural_scale(program, setting.spots)
        upcoming = tuple(sorted({item.kind: item for item in reversed(builder.upcoming)}.values()))
        terms = None if setting.elapsed else summary.terms
        return replace(contract_of(program, setting, scale, rights), terms=terms, upcoming=upcoming)
    if not math.isfinite(value):
        raise TermsError(Problem("", "a payment is not a finite number"))
    if setting.schedule.expiry == 0 and summary.reason != "knocked out":
        return Certain(value, reason="expires today")
    known = "is sure to end in the money" if program.observables else "its payoff is already known"
    return Certain(value, reason=summary.reason or (known if value else "cannot pay"))


def contract_of(program: Program, setting: Setting, scale: float, rights: Rights | None) -> Contract:
    model, forwards = _in_trade_currency(setting)
    contract = Contract(program, model, setting.spots, forwards, setting.curve, scale, rights=rights)
    if rights and program.window:
        raise TermsError(Problem("observations", "a trade that may be ended early cannot be continuous; use daily"))
    for at, carry in forwards.cash.items() if forwards.is_buehler else ():
        require_cover(setting.underlyings.names[at], Forward(float(forwards.own(setting.spots)[at]), carry))
    if forwards.carries and (size := len(contract.dates) * len(setting.spots)) > limits.PATH_PRICES:
        text = f"with the ex-dates, dates × underlyings is {size:,}; the limit is {limits.PATH_PRICES:,}"
        raise TermsError(Problem("underlyings", text))
    return contract


def _in_trade_currency(setting: Setting) -> tuple[Model, Forwards]:
    return in_trade_currency(setting.model, setting.forwards, continuous=setting.schedule.continuous)


def written(trade: Trade, setting: Setting) -> tuple[Builder, Summary]:
    builder = builder_for(trade, setting)
    summary = product_of(trade)(trade, setting, builder)
    if trade.payment_date and len({payment.fixed for payment in builder.payments}) > 1:
        raise TermsError(Problem("payment_date", "the trade fixes payments on several dates; give payment_lag instead"))
    return builder, summary


def builder_for(trade: Trade, setting: Setting) -> Builder:
    known: dict[bytes, Floats] = {}

    def history(times: Floats) -> Floats:
        if (key := times.tobytes()) not in known:
            known[key] = setting.prices(times)
        return known[key]

    model, forwards = _in_trade_currency(setting)
    outlook = outlook_of(setting.spots, forwards, model)
    gross = float(np.abs(weights_of(trade) / (trade.initial or 1.0)) @ setting.spots)
    return Builder(history, outlook, payment_times(trade, setting.lookup), gross, setting.elapsed)


def mismatches(terms: Mapping[str, Any], market: Market) -> list[Problem]:
    """Where some checked terms do not fit the market. What an absent term would decide is passed over."""
    lookup, problems = Lookup.of(market), list[Problem]()
    try:
        if "expiry" in terms:
            dated = lookup.under(terms.get("calendar"), terms.get("roll"))
            dated.schedule(terms.get("start"), terms["expiry"], terms.get("observations"))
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
