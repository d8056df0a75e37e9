"""Inputs that can be priced, but that are more likely to be in the wrong unit than to be meant."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date

import numpy as np

from .errors import InputError
from .market.curve import Rate
from .market.forward import Forward
from .market.lookup import Lookup
from .market.names import Names
from .market.settlement import Settlements
from .market.state import Market
from .problems import Problem, TermsError, listed, shown
from .script.columns import is_relative, script_of
from .trades.trade import Trade

_HIGH_RATE = 0.2
"""Few currencies or shares pay more in a year, while 0.25 and 0.45 are usual percentages."""
_LOW_DISCOUNT_FACTOR = 0.5
"""A curve that starts above this is likelier to hold discount factors than rates."""
_USUAL_VOLS = (0.01, 2.0)
"""Outside these, a volatility was probably divided by 100 once too often, or once too seldom."""
_FAR_PERFORMANCE = 5.0
"""A strike or barrier of this many times the initial level is probably a price, or a percentage with no sign."""
_FAR = 20.0
"""Prices that differ by this factor are probably in different units: the usual slip is a factor of 100."""
_EXCHANGE_MOVE = 0.15
"""In logarithm. An exchange rate that moved less may have crossed parity, and only looks like its own inverse."""
_TOKEN_STRIKE = 0.01
"""A strike as low as this is there on purpose, to make a call pay the asset."""
_USUAL_IN_NOTES = {
    **dict.fromkeys(
        ("strike", "barrier", "coupon_barrier", "call_level", "upside_strike", "bonus_level", "floor"),
        (0.05, _FAR_PERFORMANCE, "of the initial level"),
    ),
    **dict.fromkeys(("participation", "absolute", "downside"), (0.05, _FAR, "of the level's move")),
    **dict.fromkeys(("coupon", "call_premium", "bonus", "rebate", "cap"), (5e-4, 1.0, "on top of the notional")),
    "coupon_rate": (2e-3, 1.0, "a year"),
}
"""From a least size up to a most. Outside, a percentage was probably divided by 100 twice or never, or a gain was given
with the notional in it."""
_WEIGHTS_ROUNDING = 0.01


def market_doubts(market: Market) -> Iterator[Problem]:
    yield from _rate_doubts(market)
    if market.currency and market.currency in market.currencies:
        text = f"currencies.{market.currency} is not used: that is the market's own currency, whose curve is its rate"
        yield Problem("", text, ("currencies", market.currency))
    usable = {name: asset for name, asset in market.assets.items() if isinstance(asset, Mapping)}
    yields = {name: _largest(asset["dividend_yield"]) for name, asset in usable.items()}
    if high := [name for name, value in yields.items() if abs(value) > _HIGH_RATE]:
        first = yields[high[0]]
        each = listed(f"{yields[name]:.0%} for {shown(name)}" for name in high)
        text = f"the dividend yield is {each}; a yield is a fraction, so write {first / 100:g} for {first:g}%"
        yield Problem("", text, ("assets", high[0]))
    for name, model in market.models.items():
        if isinstance(model, Mapping):
            yield from _vol_doubts(name, model)
    yield from _fixing_doubts(market)
    yield from _dividend_doubts(market, yields)


def _largest(rate: Rate) -> float:
    return max(rate.values(), key=abs) if isinstance(rate, Mapping) else rate


def _rate_doubts(market: Market) -> Iterator[Problem]:
    rates: dict[tuple[str, ...], Rate] = {("rate",): market.rate}
    for key, tables in (("currencies", market.currencies), ("discount_curves", market.discount_curves)):
        usable = {name: table for name, table in tables.items() if isinstance(table, Mapping)}
        rates |= {(key, name): table.get("rate", table.get("spread", 0.0)) for name, table in usable.items()}
    for source, rate in zip(rates, map(_largest, rates.values()), strict=True):
        if abs(rate) > _HIGH_RATE:
            remedy = f"a rate is a fraction, so write {rate / 100:g} for {rate:g}%"
            if rate > _LOW_DISCOUNT_FACTOR:
                remedy += "; for a discount factor, give the zero rate, which is -ln(factor) / years"
            yield Problem("", f"a rate of {rate:g} is {rate:.0%} a year; {remedy}", source)


def _dividend_doubts(market: Market, yields: Mapping[str, float]) -> Iterator[Problem]:
    lookup = Lookup.of(market)
    for key, table in (("dividends", market.dividends), ("forwards", market.forwards)):
        if unknown := [name for name in table if name not in lookup.asset_names]:
            text = f"the {key} of {listed(map(shown, unknown), 5)} are not used, as the market has no such asset"
            yield Problem("", text, (key, unknown[0]))
    paying, quoted = ([*map(lookup.asset_names.find, table)] for table in (market.dividends, market.forwards))
    if both := [name for name in quoted if yields.get(name)]:
        text = f"the dividend_yield of {listed(map(shown, both), 5)} is not used, as the forwards imply the yield"
        yield Problem("", text, ("assets", both[0]))
    steep: dict[str, float] = {}
    for name in filter(yields.__contains__, dict.fromkeys(paying + quoted)):
        with suppress(TermsError):
            carry, spot = lookup.carry(name), float(lookup.underlyings((name,)).spots[0])
            year = np.array([min(carry.yields.times[-1], 1.0) if name in quoted else 1.0])
            share = float(Forward(spot, carry).at(year)[0]) * carry.rates.discount(float(year[0])) / spot
            steep |= {name: share} if abs(1 - share) > _HIGH_RATE else {}
    if steep:
        each = listed(f"{share:.0%} for {shown(name)}" for name, share in steep.items())
        text = f"within a year, the discounted forward over the spot is {each}; check the dividends' and forwards' unit"
        yield Problem("", text, ("assets", next(iter(steep))))


def _vol_doubts(name: str, model: Mapping[str, object]) -> Iterator[Problem]:
    low, high = _USUAL_VOLS
    given = model.get("vol", model.get("sigma"))
    vols = given if isinstance(given, Mapping) else {"every asset": given}
    odd = {
        asset: vol for asset, vol in vols.items() if isinstance(vol, (int, float)) and vol and not low <= vol <= high
    }
    if odd:
        each = listed(f"{100 * vol:g}% for {asset}" for asset, vol in odd.items())
        text = f"model {shown(name)}: the volatility is {each}; 20% is 0.2, or 20 under a title with %"
        yield Problem("", text, ("models", name))


def _fixing_doubts(market: Market) -> Iterator[Problem]:
    lookup, today = Lookup.of(market), market.valuation_date
    unused: dict[date, str] = {}
    distant, inverted, priced = [], [], Names.of([*market.assets, *market.currencies])
    for written, prices in market.fixings.items():
        asset = market.assets.get(name := priced.find(written), market.currencies.get(name))
        past = {
            (day - today).days: price
            for day, price in prices.items()
            if day < today and not isinstance(price, InputError)
        }
        if not past or not isinstance(asset, Mapping):
            continue
        for day, used in zip(past, lookup.calendar.fixing_days(np.array(list(past))).tolist(), strict=True):
            if past[day] != past.get(used):
                unused[lookup.calendar.date_of(day)] = name
        last, spot = past[max(past)], asset["spot"]
        if name not in market.assets and _is_inverse(last, spot):
            inverted.append(f"{shown(name)} ({last:g} against {spot:g})")
        elif _is_far(last, spot):
            distant.append(f"{shown(name)} ({last:g} against {spot:g})")
    if unused:
        days = listed(f"{day} ({unused[day]})" for day in sorted(unused, reverse=True))
        text = (
            f"the fixings on {days} are not used: a weekend or holiday takes the previous business day's; "
            "correct the date, or the market's holidays"
        )
        yield Problem("", text, ("fixings",))
    if distant:
        text = f"the latest fixing is far from the spot for {listed(distant)}; are they in the same unit?"
        yield Problem("", text, ("fixings",))
    if inverted:
        text = f"the latest fixing is near 1 / spot for {listed(inverted)}; both are {market.currency} for one unit"
        yield Problem("", text, ("fixings",))


def _is_inverse(rate: float, spot: float) -> bool:
    return abs(math.log(rate / spot)) > max(_EXCHANGE_MOVE, 2 * abs(math.log(rate * spot)))


def _is_far(first: float, second: float) -> bool:
    return not 1 / _FAR < first / second < _FAR


def trade_doubts(trade: Trade, market: Market) -> Iterator[Problem]:
    """Strikes, barriers and initial prices that are on another scale than what they are compared with."""
    try:
        spots: list[float] = Settlements.of(market).settlement(trade).underlyings.spots.tolist()
    except TermsError:
        return
    if trade.initial and (far := [pair for pair in zip(trade.initial, spots, strict=True) if _is_far(*pair)]):
        yield Problem("initial", "{:g} is far from the spot, {:g}; are they in the same unit?".format(*far[0]))
    if trade.product == "note":
        yield from _note_doubts(trade)
        return
    script = script_of(vars(trade))
    if is_relative(script) if script else not trade.initial and trade.option is None:
        return
    prices = [1.0] * len(spots) if trade.initial else spots
    weights = trade.weights or [1 / len(spots) if trade.basket == "sum" else 1.0] * len(spots)
    parts = [abs(weight * price) for weight, price in zip(weights, prices, strict=True)]
    span = (sum(parts), sum(parts)) if trade.basket == "sum" else (min(parts), max(parts))
    may_be_small = min(weights) < 0  # a difference of prices
    if isinstance(trade.strike, float):
        yield from _scale_doubts("strike", trade.strike, span, trade, may_be_small or trade.product == "range")
    if trade.upper_barrier is not None:
        yield from _scale_doubts("upper_barrier", trade.upper_barrier, span, trade, may_be_small)
    if trade.barrier and len(trade.barrier) == 1:
        yield from _scale_doubts("barrier", trade.barrier[0], span, trade, may_be_small)
    elif trade.barrier and not script:
        for barrier, price in zip(trade.barrier, prices, strict=True):
            if doubts := list(_scale_doubts("barrier", barrier, (price, price), trade, False)):
                yield from doubts
                break


def _note_doubts(trade: Trade) -> Iterator[Problem]:
    given = {**vars(trade), **trade.script_terms}
    for term, (least, most, unit) in _USUAL_IN_NOTES.items():
        values = given.get(term)
        values = values[: 1 if term == "call_premium" else None] if isinstance(values, tuple) else (values,)
        if odd := [value for value in values if isinstance(value, float) and value and not least <= abs(value) < most]:
            yield Problem(term, f"{odd[0]:g} is {100 * odd[0]:g}% {unit}; a share is a fraction, so write 0.6 or 60%")
    if trade.weights:
        level = {"sum": sum(trade.weights), "best": max(trade.weights), "worst": min(trade.weights)}[trade.basket]
        if abs(level - 1) > _WEIGHTS_ROUNDING:
            yield Problem(
                "weights", f"with these the level starts at {level:g}, and a note's terms take it to start at 1"
            )


def _scale_doubts(
    term: str, value: float, span: tuple[float, float], trade: Trade, may_be_small: bool
) -> Iterator[Problem]:
    """`span` holds the least and the most that the level may be taken for: today or, with `initial`, at the start."""
    low, high = span
    if trade.initial and value > _FAR_PERFORMANCE * high > 0:
        text = f"with initial, the level is price / initial and starts at {high:g}, so {value:g} is far above it"
        yield Problem(term, f"{text}; write 0.9 or 90% for nine tenths, or leave initial out")
    elif value > _FAR * high > 0 or (_TOKEN_STRIKE < value < low / _FAR and not may_be_small):
        text = f"{value:g} is far from the level, which is about {high if value > high else low:g}"
        remedy = "check the weights" if trade.initial else "check the weights or, for a share of a price, give initial"
        yield Problem(term, f"{text}; {remedy}")
