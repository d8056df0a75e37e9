"""The markets on the way from one day's to a later day's. Each takes one more kind of input from the later day.

All are dated the later day, and state their inputs as a user would, so each is priced like any other market. What is
none of the causes stays as it was: the fixings from before the first day, and a model that has changed its kind.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from ..errors import InputError
from ..problems import squashed
from ..values import When, kept
from .curve import years_until
from .dividends import by_asset
from .lookup import Lookup
from .names import Names
from .quotes import IMPLIED_VOLS, Quotes
from .spelling import plain
from .state import Market

CAUSES = ("time", "spot", "vol", "rate", "dividend", "correlation", "fx")
"""In the order in which they are taken."""

Tables = dict[str, Any]


class Waterfall:
    def __init__(self, before: Market, after: Market) -> None:
        self.before, self.after = before, after
        self._first, self._last = before.valuation_date, after.valuation_date
        self._days = [self._first + timedelta(days) for days in range((self._last - self._first).days)]
        self._names = Names.of([*after.assets, *after.currencies])
        self._old_fixings, self._new_fixings = self._fixings(before), self._fixings(after)
        self._new_models = dict(zip(before.models, _counterparts(before.models, after.models), strict=True))
        moves = self._time, self._spot, self._vol, self._rate, self._dividend, self._correlation, self._fx
        self.markets: dict[str, Market] = {}
        """By the cause that each is the first to take."""
        tables: Tables = {key: getattr(before, key) for key in Market.model_fields}
        for cause, move in zip(CAUSES, moves, strict=True):
            moved = move(tables)
            is_same = self.markets and all(_same(tables[key], item) for key, item in moved.items())
            tables = tables if is_same else tables | moved
            self.markets[cause] = [*self.markets.values()][-1] if is_same else Market.model_construct(**tables)
        self.restated = self._restated()
        """By asset or currency, the latest fixing that the two days disagree on."""

    def changed_kind(self, model: str) -> bool:
        """Of a model of the first day."""
        return _kind(self._new_models[model]) not in ("", _kind(self.before.models[model]))

    def _time(self, tables: Tables) -> Tables:
        """Only the date moves. Prices stand still, on the days between too, but for the drop of a dividend."""
        before, last = self.before, self._last
        assets, fixings = {}, dict[str, dict[date, Any]]()
        for name, prices in (*self._new_fixings.items(), *self._old_fixings.items()):
            fixings[name] = fixings.get(name, {}) | self._earlier(prices)
        dividends = by_asset(before.dividends, Names.of(before.assets))
        forwards = by_asset(before.forwards, Names.of(before.assets))
        for written, asset in before.assets.items():
            name = self._names.find(written)
            if isinstance(asset, Mapping):
                *held, spot = _held(asset["spot"], dividends.get(written), [*self._days, last])
                fixings[name] = fixings.get(name, {}) | dict(zip(self._days, held, strict=True))
                yields = _implied_yields(before, written, forwards.get(written)) or asset["dividend_yield"]
                asset = {**asset, "spot": spot, "dividend_yield": _unexpired(yields, last)}
            assets[name] = asset
        for code, currency in before.currencies.items():
            if isinstance(currency, Mapping):
                fixings[code] = fixings.get(code, {}) | dict.fromkeys(self._days, currency["spot"])
        return {
            "valuation_date": last,
            "currency": before.currency or self.after.currency,
            "holidays": self.after.holidays,
            "rate": _unexpired(before.rate, last),
            "assets": assets,
            "fixings": fixings,
            "forwards": {},
            "models": _each(before.models, lambda model: _with_live_quotes(model, last)),
            "currencies": _each(before.currencies, lambda table: _with_live_curves(table, last)),
            "discount_curves": _each(before.discount_curves, lambda table: _with_live_curves(table, last)),
        }

    def _spot(self, tables: Tables) -> Tables:
        assets = _taken(tables["assets"], self.after.assets, "spot")
        return {"assets": assets, "fixings": self._as_fixed(tables["fixings"], tables["assets"])}

    def _vol(self, tables: Tables) -> Tables:
        """With all of a model's parameters but its correlation."""
        models = dict(tables["models"])
        for name, old in tables["models"].items():
            if _kind(old) and _kind(new := self._new_models[name]) == _kind(old):
                models[name] = _with(new, old, "correlation")
        return {"models": models, "currencies": _taken(tables["currencies"], self.after.currencies, "vol")}

    def _rate(self, tables: Tables) -> Tables:
        curves, later = tables["discount_curves"], self.after.discount_curves
        known = Names.of(later)
        return {
            "rate": self.after.rate,
            "currencies": _taken(tables["currencies"], self.after.currencies, "rate"),
            "discount_curves": {**{name: curve for name, curve in curves.items() if name not in known}, **later},
        }

    def _dividend(self, tables: Tables) -> Tables:
        assets = _taken(tables["assets"], self.after.assets, "dividend_yield")
        return {"assets": assets, "dividends": self.after.dividends, "forwards": self.after.forwards}

    def _correlation(self, tables: Tables) -> Tables:
        return {
            "models": _taken(tables["models"], self._new_models, "correlation"),
            "currencies": _taken(tables["currencies"], self.after.currencies, "correlation"),
        }

    def _fx(self, tables: Tables) -> Tables:
        currencies = _taken(tables["currencies"], self.after.currencies, "spot")
        return {"currencies": currencies, "fixings": self._as_fixed(tables["fixings"], currencies)}

    def _fixings(self, market: Market) -> dict[str, dict[date, Any]]:
        fixings: dict[str, dict[date, Any]] = {}
        for name, prices in market.fixings.items():
            fixings.setdefault(self._names.find(name), {}).update(prices)
        return fixings

    def _earlier(self, prices: Mapping[date, Any]) -> dict[date, Any]:
        return {day: price for day, price in prices.items() if day < self._first}

    def _as_fixed(self, fixings: Tables, names: Iterable[str]) -> Tables:
        """With the later day's fixings of the days between. The first day's spot serves for want of its fixing."""
        fixings, between = dict(fixings), set(self._days)
        for name in fixings.keys() & names:
            known = {day: price for day, price in fixings[name].items() if day <= self._first}
            stated = self._new_fixings.get(name, {})
            fixings[name] = known | {day: stated[day] for day in between & stated.keys()}
        return fixings

    def _restated(self) -> dict[str, date]:
        restated = {}
        for name in self._old_fixings.keys() & self._new_fixings.keys():
            old, new = self._earlier(self._old_fixings[name]), self._new_fixings[name]
            if days := [day for day, price in old.items() if isinstance(price, float) and new.get(day, price) != price]:
                restated[name] = max(days)
        return restated


def _same(old: Any, new: Any) -> bool:
    return old is new or bool(old == new) or plain(old) == plain(new)


def _kind(model: object) -> str:
    return squashed(model["kind"]) if isinstance(model, Mapping) else ""


def _counterparts(names: Iterable[str], tables: Mapping[str, Any]) -> list[Any]:
    known = Names.of(tables)
    return [tables.get(known.find(name)) for name in names]


def _each(tables: Mapping[str, Any], change: Callable[[Any], Any]) -> Tables:
    return {name: change(table) if isinstance(table, Mapping) else table for name, table in tables.items()}


def _with(table: Mapping[str, Any], source: Mapping[str, Any], key: str) -> Tables:
    return {name: item for name, item in table.items() if name != key} | ({key: source[key]} if key in source else {})


def _taken(tables: Mapping[str, Any], later: Mapping[str, Any], key: str) -> Tables:
    """Each table with that key of its later self. One that the later day lacks, or cannot use, stays as it is."""
    return {
        name: _with(table, new, key)
        if isinstance(table, Mapping) and isinstance(new := later.get(name), Mapping)
        else table
        for name, table in tables.items()
    }


def _held(spot: float, dividends: object, days: list[date]) -> list[float]:
    """A price on each of some consecutive days, if nothing but dividends moves it."""
    prices = [spot]
    for day in days[1:]:
        dividend = dividends.get(day) if isinstance(dividends, Mapping) else None
        drop = dividend if isinstance(dividend, Mapping) else {}
        left = prices[-1] * (1 - drop.get("share", 0.0)) - drop.get("amount", 0.0)
        prices.append(left if left > 0 else prices[-1])
    return prices


def _implied_yields(market: Market, asset: str, forwards: object) -> dict[When, float] | None:
    """Quoted forwards would stay behind as the spot and the rates move, so the yields that they imply stand in."""
    if not isinstance(forwards, Mapping) or isinstance(carry := kept(Lookup.of(market).carry, asset), InputError):
        return None
    times = sorted((years_until(when, market.valuation_date), at, when) for at, when in enumerate(forwards))
    ahead = [when for years, _, when in times if years > 0]
    return dict(zip(ahead, carry.yields.rates, strict=True)) if ahead else None


def _unexpired(curve: Any, today: date) -> Any:
    """Without its points that have passed. A curve with no other keeps the last one's rate."""
    if not isinstance(curve, Mapping):
        return curve
    ahead = {when: rate for when, rate in curve.items() if not isinstance(when, date) or when > today}
    dated = {years_until(when, today) for when in ahead if isinstance(when, date)}
    distinct = {  # a date may have come to stand where a tenor does
        when: rate for when, rate in ahead.items() if isinstance(when, date) or years_until(when, today) not in dated
    }
    return distinct or curve[max(curve)]


def _with_live_curves(table: Mapping[str, Any], today: date) -> Tables:
    return {key: _unexpired(item, today) if key in ("rate", "spread") else item for key, item in table.items()}


def _with_live_quotes(model: Mapping[str, Any], today: date) -> Mapping[str, Any]:
    def live(stated: Quotes | InputError) -> Quotes | InputError:
        if isinstance(stated, InputError):
            return stated
        ahead = tuple(quote for quote in stated.quotes if not isinstance(quote.expiry, date) or quote.expiry > today)
        return replace(stated, quotes=ahead or stated.quotes)

    if IMPLIED_VOLS not in model:
        return model
    return {**model, IMPLIED_VOLS: {asset: live(stated) for asset, stated in model[IMPLIED_VOLS].items()}}
