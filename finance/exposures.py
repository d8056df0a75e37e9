"""The curve points, dividends and exchange rates that one trade reads, and what is left of it when one of them moves.

Each move raises `InputError` if it leaves an invalid market. None changes a fit.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from .arrays import Floats
from .book import Certain
from .contract import Contract
from .errors import InputError
from .market.currencies import Currencies
from .market.curve import INSTANT, Rate, ZeroCurve, label_of, years_until, zero_curve
from .market.settlement import Settlements
from .market.state import Market
from .products.base import Setting
from .resolve import resolve_in
from .trades.trade import Trade


class Exposure(NamedTuple):
    factor: str
    """A curve's name, or a currency's."""
    bucket: str
    move: Callable[[float], Contract | Certain]
    level: float = 0.0
    """Of an exchange rate, its volatility or its correlation."""


class Payout(NamedTuple):
    """The amount or the share of one of an asset's dividends."""

    place: int
    part: Literal["amount", "share"]
    bucket: str


class Exposures:
    def __init__(self, trade: Trade, market: Market, setting: Setting, expiry: float) -> None:
        """`expiry` is the trade's last payment."""
        self._trade, self._setting, self._today = trade, setting, market.valuation_date
        self._settlements, self._currencies = Settlements.of(market), setting.lookup.currencies
        own = setting.underlyings.conversion.own if setting.underlyings.conversion else setting.underlyings
        self._assets, self._own = own.names, own.currencies
        self._paid_in = self._settlements.settlement(trade).currency
        self._horizon = max([expiry, *setting.forwards.ex_dates[-1:]])

    @property
    def terms(self) -> tuple[object, ...]:
        """What they depend on, beyond the trade's contract."""
        exchange = *self.exchange_rates(), *self.exchange_vols(), *self.exchange_correlations(by_asset=True)
        named = tuple((factor, bucket, level) for factor, bucket, _, level in (*self.curve_points(), *exchange))
        return str(self._today), self._assets, self._own, self._paid_in, named

    def curve_points(self) -> Iterator[Exposure]:
        """A discount curve that is stated as a spread moves with its currency's points."""
        own_rate = self._currencies.own_rate(self._trade.discount_curve)
        codes = list(dict.fromkeys((self._paid_in, *self._own)))
        for code in codes:
            move = partial(self._with_rates, code, code == self._paid_in and not own_rate)
            yield from self._points(code or "rate", self._currencies.rate(code), move)
        if own_rate:
            name, rate = own_rate
            yield from self._points(f"{name} discount" if name in codes else name, rate, self._with_discounts)

    def _points(self, name: str, rate: Rate, move: Callable[[ZeroCurve], Contract | Certain]) -> Iterator[Exposure]:
        """A path that is watched continuously has no step at the points of a curve that is flat."""
        points = {1.0: "flat"}
        if isinstance(rate, Mapping) and (zero_curve(rate, self._today).kinks or not self._setting.schedule.continuous):
            stated = {years_until(time, self._today): label_of(time) for time in rate}
            points = {time: stated[time] for time in sorted(stated) if time > 0} or points
        times = tuple(points)

        def at(point: float, add: float) -> Contract | Certain:
            return move(ZeroCurve(times, tuple(add * (time == point) for time in times)))

        for before, time in zip((-1.0, *times), times, strict=False):
            if before < self._horizon - INSTANT:
                yield Exposure(name, points[time], partial(at, time))

    def _with_rates(self, code: str | None, discounts: bool, spread: ZeroCurve) -> Contract | Certain:
        forwards, curve = self._setting.forwards, self._setting.curve
        carries = {
            at: replace(carry, rates=carry.rates.plus(spread)) if self._own[at] == code else carry
            for at, carry in forwards.carries.items()
        }
        rates = forwards.rates.plus(spread) if code == self._paid_in else forwards.rates
        forwards, curve = replace(forwards, rates=rates, carries=carries), curve.plus(spread) if discounts else curve
        return resolve_in(self._trade, self._setting._replace(forwards=forwards, curve=curve))

    def _with_discounts(self, spread: ZeroCurve) -> Contract | Certain:
        return resolve_in(self._trade, self._setting._replace(curve=self._setting.curve.plus(spread)))

    def with_yields(self, adds: Floats) -> Contract | Certain:
        forwards = self._setting.forwards
        carries = {
            at: replace(carry, yields=carry.yields.plus(ZeroCurve.flat(adds[at])))
            for at, carry in forwards.carries.items()
        }
        forwards = replace(forwards, yields=forwards.yields + adds, carries=carries)
        return resolve_in(self._trade, self._setting._replace(forwards=forwards))

    def payouts(self, at: int) -> list[Payout]:
        """Of the asset in this place, up to the trade's expiry."""
        carry = self._setting.forwards.carries.get(at)
        parts: tuple[Literal["amount", "share"], ...] = ("amount", "share")
        return [
            Payout(place, part, f"{part} {self._date_of(dividend.time)}")
            for place, dividend in enumerate(carry.until(self._setting.schedule.expiry).dividends if carry else ())
            for part in parts
            if getattr(dividend, part)
        ]

    def _date_of(self, years: float) -> str:
        day = self._today + timedelta(days=round(years * 365))
        return label_of(day if years_until(day, self._today) == years else years)

    def with_payouts(self, payouts: Sequence[Payout | None], adds: Floats) -> Contract | Certain:
        """One of each asset's."""
        carries = dict(self._setting.forwards.carries)
        for at, (payout, add) in enumerate(zip(payouts, adds.tolist(), strict=True)):
            if payout and add:
                dividends = list(carries[at].dividends)
                old = dividends[payout.place]
                new = dividends[payout.place] = old._replace(**{payout.part: getattr(old, payout.part) + add})
                if getattr(new, payout.part) <= 0 or new.share >= 1:
                    raise InputError("a dividend would be negative, or the whole price")
                carries[at] = replace(carries[at], dividends=tuple(dividends))
        forwards = replace(self._setting.forwards, carries=carries)
        return resolve_in(self._trade, self._setting._replace(forwards=forwards))

    @property
    def _exchanged(self) -> list[str]:
        """The currencies whose rates to the market's own reach a quanto or a composite."""
        codes = {self._paid_in, *self._own}
        return sorted(str(code) for code in codes - {self._currencies.home}) if len(codes) > 1 else []

    def exchange_rates(self) -> Iterator[Exposure]:
        for code in self._exchanged if self._setting.forwards.composite else ():
            move = partial(self._currencies.moved, code, "spot")
            yield Exposure(code, "spot", partial(self._exchanging, move), self._currencies.spot(code))

    def exchange_vols(self) -> Iterator[Exposure]:
        """A rate that never moves has none."""
        for code in filter(self._currencies.vol, self._exchanged):
            move = partial(self._currencies.moved, code, "vol")
            yield Exposure(code, "vol", partial(self._exchanging, move), self._currencies.vol(code))

    def exchange_correlations(self, *, by_asset: bool) -> Iterator[Exposure]:
        moving, is_composite = list(filter(self._currencies.vol, self._exchanged)), self._setting.forwards.composite

        def tie(code: str, bucket: str, names: list[str]) -> Exposure:
            move = partial(self._currencies.retied, code, names)
            level = float(self._currencies.correlations(code, names).mean())
            return Exposure(code, f"correlation {bucket}", partial(self._exchanging, move), level)

        for code in moving:
            names = [
                name
                for name, own in zip(self._assets, self._own, strict=True)
                if is_composite or (own != self._paid_in and code in (own, self._paid_in))
            ]
            yield from [tie(code, name, [name]) for name in names] if by_asset else [tie(code, "all", names)]
        yield from (tie(code, other, [other]) for code, other in combinations(moving if is_composite else (), 2))

    def _exchanging(self, move: Callable[[float], Currencies], add: float) -> Contract | Certain:
        """Prices that were struck today stay as they were, as under a move of the spots."""
        _, underlyings, moved = self._settlements.under(move(add), self._trade)
        forwards = replace(self._setting.forwards, pulls=moved.pulls, composite=moved.composite)
        return resolve_in(self._trade, self._setting._replace(forwards=forwards, spots=np.asarray(underlyings.spots)))
