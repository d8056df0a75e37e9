"""One asset's quotes against its forward: turned into what a fit takes, and back.

With F the forward and D the value of the cash dividends to come, a fitted price is D + (F − D) X, where X is a
martingale that starts at 1. An option struck at K is then F − D options on X, struck at (K − D) / (F − D).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats
from ..calibration import black
from ..calibration.smiles import Smiles
from ..digest import digest
from ..errors import InputError
from ..models.spec import LARGEST_VOL
from .forward import Forward
from .quotes import Quote, Quotes, refuse
from .schedule import Calendar

FARTHEST = 8.0
"""Standard deviations from the forward. Beyond that an option is worth under 1e-15 of it, which no fit can see."""
_OTHER_SCALE = 10.0
"""A strike that is out of sight, and this many times above or below the forward, is in another unit."""
_NEAR = 0.2
"""In logarithm. Any real surface has a strike this near to the spot or the forward, or strikes on both sides."""


@dataclass(frozen=True, eq=False)
class Chain:
    """Each array has an entry for each quote, in order of time and then of strike."""

    quotes: tuple[Quote, ...]
    times: Floats
    strikes: Floats
    vols: Floats
    half_spreads: Floats
    forwards: Floats
    cash: Floats
    origin: str
    """A digest of the inputs that gave the times, strikes and forwards."""

    @classmethod
    def of(cls, stated: Quotes, forward: Forward, calendar: Calendar) -> "Chain":
        """Raises `InputError`, with the place of the first quote that does not suit this date or this asset."""
        times = np.array([calendar.time_of(quote.expiry) for quote in stated.quotes])
        refuse([_stale(stated.quotes[at], calendar) for at in np.flatnonzero(times <= 0)])
        forwards = forward.at(times)
        units = [
            {"strike": 1.0, "spot": forward.spot, "forward": ahead}[quote.basis]
            for quote, ahead in zip(stated.quotes, forwards.tolist(), strict=True)
        ]
        strikes = np.array([quote.level for quote in stated.quotes]) * units
        kept = _one_of_each(stated.quotes, times, strikes, forwards)
        quotes, times = tuple(stated.quotes[at] for at in kept), times[kept]
        vols, bids, asks = np.array([(quote.vol, quote.bid, quote.ask) for quote in quotes]).T
        origin = digest((forward, times, tuple((quote.level, quote.basis) for quote in quotes)))
        cash = forward.cash_to_come(times)
        chain = cls(quotes, times, strikes[kept], vols, (asks - bids) / 2, forwards[kept], cash, origin)
        chain._check_scale(forward.spot)
        return chain

    def _check_scale(self, spot: float) -> None:
        distances, from_spot = np.log(self.strikes / self.forwards), np.log(self.strikes / spot)
        both = np.concatenate([distances, from_spot])
        astray = (np.abs(distances) > np.log(_OTHER_SCALE)) & ~self.in_sight
        if both.min() > _NEAR or both.max() < -_NEAR:
            astray[:] = True
        refuse([_misplaced(self.quotes[at], self.strikes[at], spot) for at in np.flatnonzero(astray)])

    @property
    def key(self) -> str:
        return digest((self.origin, self.vols, self.half_spreads))

    def shocked(self, scale: float, add: float) -> "Chain":
        vols = self.vols * scale + add
        if (unusable := np.flatnonzero((vols <= 0) | (vols >= LARGEST_VOL))).size:
            text = f"would be {vols[unusable[0]]:g}, and must be above 0 and below {LARGEST_VOL:g}"
            raise InputError(f"{self.quotes[unusable[0]].place}: the volatility {text}")
        return replace(self, vols=vols, half_spreads=self.half_spreads * scale)

    @cached_property
    def _moneyness(self) -> Floats:
        return (self.strikes - self.cash) / (self.forwards - self.cash)

    @cached_property
    def _vols_of_martingale(self) -> Floats:
        """NaN or 0 for a quote that no such price can give, such as a put struck below the dividends to come."""
        prices = black.prices(self.strikes / self.forwards, self.times, self.vols)
        vols = black.implied_vols(self._moneyness, self.times, prices * self.forwards / (self.forwards - self.cash))
        return np.where(self.cash > 0, vols, self.vols)

    @cached_property
    def in_sight(self) -> Flags:
        """Which quotes a fit can use."""
        with np.errstate(invalid="ignore", divide="ignore"):
            reach = FARTHEST * self._vols_of_martingale * np.sqrt(self.times)
            return np.asarray(np.abs(np.log(self._moneyness)) < reach)

    def smiles(self, used: Flags) -> Smiles:
        times, moneyness, vols = self.times[used], self._moneyness[used], self._vols_of_martingale[used]
        if not len(times) or not (vols > 0).all():
            raise InputError(f"{self.quotes[0].place}: no model can give these quotes, on this asset's forward")
        forwards = self.forwards[used]
        quoted_vegas = forwards * black.vegas(self.strikes[used] / forwards, times, self.vols[used])
        slopes = quoted_vegas / ((forwards - self.cash[used]) * black.vegas(moneyness, times, vols))
        return Smiles(times, moneyness, vols, self.half_spreads[used] * slopes)

    def as_quoted(self, fitted: Floats) -> Floats:
        """A fit's volatilities, as Black's on the whole forward. A quote that is out of sight has NaN."""
        vols = np.full(len(self.times), np.nan)
        vols[self.in_sight] = fitted
        prices = black.prices(self._moneyness, self.times, vols) * (1 - self.cash / self.forwards)
        return np.where(self.cash > 0, black.implied_vols(self.strikes / self.forwards, self.times, prices), vols)


def _one_of_each(quotes: tuple[Quote, ...], times: Floats, strikes: Floats, forwards: Floats) -> list[int]:
    """The quotes to keep, in order. Of a call and a put that is the one out of the money, as it trades the more."""
    seen: dict[tuple[float, float], list[int]] = {}
    for at, point in enumerate(zip(times.tolist(), strikes.tolist(), strict=True)):
        seen.setdefault((round(point[0], 9), float(f"{point[1]:.10g}")), []).append(at)
    kept, faults = [], []
    for _, group in sorted(seen.items()):
        wanted = "put" if strikes[group[0]] < forwards[group[0]] else "call"
        first, *others = [at for at in group if quotes[at].option == wanted] or group
        kept.append(first)
        faults += [
            f"{quotes[at].place}: a duplicate of {quotes[first].place}, with the same expiry and strike but another "
            "volatility; keep one"
            for at in others
            if _sides(quotes[at]) != _sides(quotes[first])
        ]
    refuse(faults)
    return kept


def _sides(quote: Quote) -> tuple[float, float, float]:
    return quote.bid, quote.vol, quote.ask


def _stale(quote: Quote, calendar: Calendar) -> str:
    text = f"the expiry, {quote.expiry}, is not after the valuation date, {calendar.today}"
    return f"{quote.place}: {text}; the quotes are stale, so update them or remove the expired ones"


def _misplaced(quote: Quote, strike: float, spot: float) -> str:
    if quote.basis == "strike":
        text = f"the strike, {strike:g}, is on another scale than the spot, {spot:g}"
        return f"{quote.place}: {text}; for a share of a price, title it spot_moneyness or forward_moneyness"
    text = f"a moneyness of {quote.level:g} is a strike of {strike:g}, on another scale than the spot, {spot:g}"
    return f"{quote.place}: {text}; write 0.9 or 90% for nine tenths"
