"""A trade's underlyings as seen from the currency that it pays in: as they are, as quantos, or converted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..models.base import Dynamics, Model
from ..problems import Problem, TermsError, listed, shown
from ..trades.trade import Trade
from .currencies import Currencies
from .curve import INSTANT
from .forwards import Composite, Forwards
from .lookup import Conversion, Lookup, Underlyings
from .state import Market


class Settlement(NamedTuple):
    currency: str | None
    underlyings: Underlyings
    """With a composite's prices converted."""
    forwards: Forwards


class Settlements:
    """Trades on the same assets share theirs. Every method raises `TermsError`."""

    def __init__(self, market: Market) -> None:
        self._lookup = Lookup.of(market)
        self._known: dict[tuple[Underlyings, str | None, str | None], Settlement] = {}
        self._shortened: dict[tuple[Forwards, int], Forwards] = {}

    @staticmethod
    def of(market: Market) -> "Settlements":
        return market._derived(Settlements)

    def settlement(self, trade: Trade) -> Settlement:
        if (key := self._terms(trade)) not in self._known:
            self._known[key] = self._settle(self._lookup.currencies, *key)
        return self._known[key]

    def under(self, currencies: Currencies, trade: Trade) -> Settlement:
        """At other exchange rates, or with other volatilities or correlations of those."""
        return self._settle(currencies, *self._terms(trade))

    def _terms(self, trade: Trade) -> tuple[Underlyings, str | None, str | None]:
        underlyings = self._lookup.underlyings(trade.underlyings)
        currency = underlyings.paid_in(trade.currency, self._lookup.currencies.home)
        return underlyings, currency, trade.fx or ("quanto" if trade.initial or trade.product == "note" else None)

    def forwards(self, settlement: Settlement, model: Model, expiry: float) -> Forwards:
        """With only the dividends that matter, so that a trade which ends before the first loses no speed."""
        forwards = settlement.forwards
        if not forwards.carries:
            return forwards
        is_buehler = model.is_buehler and bool(forwards.cash)
        count = -1 if is_buehler else int(forwards.ex_dates.searchsorted(expiry + INSTANT))
        if (forwards, count) not in self._shortened:
            carries = {at: carry if is_buehler else carry.until(expiry) for at, carry in forwards.carries.items()}
            self._shortened[forwards, count] = replace(forwards, carries=carries, is_buehler=is_buehler)
        return self._shortened[forwards, count]

    def _settle(
        self, currencies: Currencies, underlyings: Underlyings, currency: str | None, fx: str | None
    ) -> Settlement:
        rates, names = currencies.curve(currency), underlyings.names
        every = list(map(self._lookup.carry, names))
        foreign = [at for at, code in enumerate(underlyings.currencies) if code != currency]
        carries = {at: carry for at, carry in enumerate(every) if carry.dividends or carry.yields.kinks}
        carries = dict(sorted((carries | {at: every[at] for at in foreign}).items()))
        forwards = Forwards(rates, np.array([carry.yields.rates[0] for carry in every]), carries)
        if not foreign:
            return Settlement(currency, underlyings, forwards)
        if fx is None:
            whose = listed((f"{shown(names[at])} is in {underlyings.currencies[at]}" for at in foreign), 3)
            text = "write quanto to pay the number as it stands, or composite to convert the price first"
            raise TermsError(Problem("fx", f"a value is required, as the trade pays in {currency} and {whose}; {text}"))
        pulls = np.zeros(len(names))
        pulls[foreign] = [
            _covariance(currencies, currency, names[at])
            - _covariance(currencies, underlyings.currencies[at], names[at])
            for at in foreign
        ]
        if fx == "quanto":
            return Settlement(currency, underlyings, replace(forwards, pulls=pulls))
        converted, composite = _converted(currencies, underlyings, currency)
        return Settlement(currency, converted, replace(forwards, pulls=pulls, composite=composite))


def _covariance(currencies: Currencies, code: str | None, asset: str) -> float:
    """Of a currency's log spot with an asset's Brownian motion."""
    return currencies.vol(code) * float(currencies.correlations(code, [asset])[0])


def _converted(currencies: Currencies, underlyings: Underlyings, currency: str | None) -> tuple[Underlyings, Composite]:
    own = underlyings.currencies
    codes = sorted(str(code) for code in {currency, *own} - {currencies.home})
    moving = [code for code in codes if currencies.vol(code)]
    places = np.array([[[*codes, currencies.home].index(code) for code in (each, currency)] for each in own])
    rates = Underlyings(tuple(codes), np.array(list(map(currencies.spot, codes))), (currencies.home,) * len(codes))
    conversion = Conversion(underlyings, rates, *places.T)
    exposures = [[currencies.vol(code) * ((code == each) - (code == currency)) for code in moving] for each in own]
    ties = [currencies.correlations(code, [*underlyings.names, *moving]) for code in moving]
    composite = Composite(
        conversion.factors(rates.spots[None])[0],
        np.array(exposures).reshape(len(own), len(moving)),
        np.array(ties).reshape(len(moving), len(own) + len(moving)),
    )
    spots = underlyings.spots * composite.spots
    return Underlyings(underlyings.names, spots, (currency,) * len(own), conversion), composite


def paid_in(terms: Mapping[str, Any], market: Market) -> str | None:
    """The currency of a trade with these terms, whether or not its underlyings are usable."""
    try:
        return Lookup.of(market).underlyings(terms["underlyings"]).paid_in(terms.get("currency"), market.currency)
    except (TermsError, KeyError):
        return terms.get("currency") or market.currency


def in_trade_currency(model: Model, forwards: Forwards, *, continuous: bool) -> tuple[Model, Forwards]:
    """Under the measure of the trade's currency, where the Brownian motions of the other currencies' assets drift."""
    if forwards.pulls is None:
        return model, forwards
    law = model.law
    if forwards.composite:
        try:
            _check_composite(model, forwards.composite, continuous)
        except InputError as error:
            raise TermsError(Problem("fx", str(error))) from None
    is_tied = forwards.pulls.any() or (forwards.composite and forwards.composite.is_tied)
    if (volatility := law.steady_volatility) is not None or not is_tied:
        return model, replace(forwards, quanto=forwards.pulls * (0.0 if volatility is None else volatility))
    assert isinstance(law, Dynamics)
    return replace(model, law=law.drifted(forwards.pulls)), forwards


def _check_composite(model: Model, composite: Composite, continuous: bool) -> None:
    law = model.law
    if composite.is_tied and law.motion_times is None:
        raise InputError(
            f"{model.kind} draws no Brownian motion for an exchange rate to be correlated with; "
            "price a composite under another model, or set the currency's correlation with its assets to 0"
        )
    is_bridged = isinstance(law, Dynamics) and law.bridged and len(composite.spots) == 1
    if continuous and composite.exposures.any() and not is_bridged:
        raise InputError("a composite can be watched continuously only on one asset that diffuses; observe it daily")
    composite.regression(law.correlation.matrix if composite.is_tied and isinstance(law, Dynamics) else None)
