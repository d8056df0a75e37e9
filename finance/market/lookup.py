"""A market indexed for resolving many trades. What trades have in common is worked out once, and shared."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..exchanges import closures
from ..models import KINDS, build_model
from ..models.base import Dynamics, Model
from ..models.spec import CorrelationMatrix, Loadings, ModelSpec
from ..problems import Problem, TermsError, listed, shown, squashed, suggestion
from ..trades.terms import Observations
from ..values import When
from .correlation_table import CorrelationTable
from .currencies import Currencies
from .curve import zero_curve
from .dividends import by_asset, forward_of, require_cover
from .forward import Carry, Forward
from .misfit import Misfit
from .quoted_model import QuotedModel
from .quotes import IMPLIED_VOLS
from .schedule import Calendar, Schedule, build_schedule
from .state import NESTED, Market, Names

_MOST_SCHEDULES = 500
_MOST_HISTORIES = 16
"""Each may be megabytes, and is asked for again by every trade, and every Greek, on the same wide basket."""
_MOST_SUGGESTIONS = 200
"""Looking for a close name is slow, so a book that is wrong throughout gets only so many."""


@dataclass(frozen=True, eq=False)
class Underlyings:
    names: tuple[str, ...]
    """As the market spells them."""
    spots: Floats
    currencies: tuple[str | None, ...]
    conversion: "Conversion | None" = None
    """How a composite's prices are made."""

    def paid_in(self, stated: str | None, home: str | None) -> str | None:
        """The currency of a trade on them."""
        return stated or (self.currencies[0] if self.currencies.count(self.currencies[0]) == len(self.names) else home)


class Conversion(NamedTuple):
    own: Underlyings
    rates: Underlyings
    """Currencies, whose prices are in the market's own."""
    sources: Ints
    targets: Ints
    """For each asset, places among the rates. One past the last is the market's currency."""

    def factors(self, rates: Floats) -> Floats:
        """Of shape (times, assets)."""
        rates = np.column_stack([rates, np.ones(len(rates))])
        return rates[:, self.sources] / rates[:, self.targets]


class Lookup:
    """Every method raises `TermsError`."""

    def __init__(self, market: Market) -> None:
        self.calendar = Calendar(market.valuation_date, market.holidays)
        self.asset_names = Names.of(market.assets)
        self.curve = zero_curve(market.rate, market.valuation_date)
        self.currencies = Currencies(market, self.curve, self.asset_names)
        self._dividends = by_asset(market.dividends, self.asset_names)
        self._quoted = by_asset(market.forwards, self.asset_names)
        self._carries: dict[str, Carry] = {}
        self._assets, self._models = market.assets, market.models
        self._underlying_names = (*market.baskets, *market.assets)
        self._model_names = Names.of(market.models)
        self._fixings: dict[str, dict[int, float | InputError]] = {}
        fixed = Names.of([*market.assets, *market.currencies]) if market.currencies else self.asset_names
        for name, prices in market.fixings.items():
            history = self._fixings.setdefault(fixed.find(name), {})
            for day, price in prices.items():
                offset = (day - market.valuation_date).days
                clash = offset in history and history[offset] != price
                history[offset] = InputError("it is given twice, with different prices") if clash else price
        self._underlyings: dict[tuple[str, ...], Underlyings] = {}
        self._schedules: dict[object, Schedule] = {}
        self._by_calendar: dict[object, Lookup] = {(None, None): self}
        self._histories: dict[object, Floats] = {}
        self._specs: dict[str, ModelSpec] = {}
        self._bound: dict[tuple[str, tuple[str, ...]], Model | str] = {}
        self.fits = market._fits
        self._quoted_models: dict[str, QuotedModel] = {}
        self._misfits: dict[tuple[str, str], Misfit] = {}
        self._hints: dict[str, str] = {}
        self._roots: set[int] = set()
        self.correlations = 0
        """How many entries the models' different correlation matrices hold, so far."""

    @staticmethod
    def of(market: Market) -> "Lookup":
        return market._derived(Lookup)

    def under(self, exchanges: tuple[str, ...] | None, roll: str | None) -> "Lookup":
        """The same market, with a trade's `calendar` and `roll` for its schedules, payments and fixings."""
        if (exchanges, roll) not in self._by_calendar:
            other = self._by_calendar[exchanges, roll] = copy.copy(self)
            closed = closures(exchanges) if exchanges else self._by_calendar[None, None].calendar.closures
            other.calendar, other._schedules = Calendar(self.calendar.today, *closed, roll=roll), {}
        return self._by_calendar[exchanges, roll]

    def schedule(
        self, start: date | None, expiry: When, observations: Observations | None, *, unpaid: bool = False
    ) -> Schedule:
        key = (start, expiry, observations, unpaid and self.calendar.time_of(expiry) < 0)
        if key not in self._schedules:
            if len(self._schedules) > _MOST_SCHEDULES:
                self._schedules.clear()
            self._schedules[key] = build_schedule(start, expiry, observations, self.calendar, unpaid=unpaid)
        return self._schedules[key]

    def underlyings(self, written: tuple[str, ...]) -> Underlyings:
        if written not in self._underlyings:
            names = tuple(map(self.asset_names.find, written))
            found = [self._assets.get(name) for name in names]
            assets = [asset for asset in found if isinstance(asset, dict)]
            if len(assets) < len(names):
                raise TermsError(*(self._unusable(name) for name in names if not self.is_usable(name)))
            if len(set(names)) < len(names):
                raise TermsError(Problem("underlyings", "an asset is listed twice, in different letter case"))
            currencies = tuple(asset.get("currency", self.currencies.home) for asset in assets)
            self._underlyings[written] = Underlyings(names, np.array([asset["spot"] for asset in assets]), currencies)
        return self._underlyings[written]

    def carry(self, name: str) -> Carry:
        """Of a usable asset, as the market spells it."""
        if name not in self._carries:
            asset, today = self._assets[name], self.calendar.today
            assert isinstance(asset, Mapping)
            try:
                rates = self.currencies.curve(asset.get("currency", self.currencies.home), "underlyings")
                yields = zero_curve(asset["dividend_yield"], today)
            except InputError as error:
                _, text, source = error.problems[0] if isinstance(error, TermsError) else ("", error, ())
                raise TermsError(
                    Problem("underlyings", f"asset {shown(name)}: {text}", source or ("assets", name))
                ) from None
            bare = Forward(asset["spot"], Carry(rates, yields))
            forward = forward_of(name, bare, self._dividends.get(name, {}), self._quoted.get(name, {}), today)
            self._carries[name] = forward.carry
        return self._carries[name]

    def forward(self, asset: str) -> Forward:
        """As a fitted model has it."""
        underlyings = self.underlyings((asset,))
        forward = Forward(float(underlyings.spots[0]), self.carry(underlyings.names[0]))
        require_cover(underlyings.names[0], forward)
        return forward

    def is_usable(self, asset: str) -> bool:
        return isinstance(self._assets.get(asset), dict)

    def _unusable(self, name: str) -> Problem:
        if name in self._assets:
            return Problem("underlyings", f"asset {shown(name)}: {self._assets[name]}", ("assets", name))
        if name not in self._hints and len(self._hints) < _MOST_SUGGESTIONS:
            is_list = any(all(map(self.is_usable, map(str.strip, name.split(mark)))) for mark in ",| /")
            self._hints[name] = "put ; between the names" if is_list else suggestion(name, self._underlying_names)
        return Problem("underlyings", f"the market has no asset {shown(name)}; {self._hints.get(name, 'add it')}")

    def model_name(self, written: str | None) -> str:
        if written is None and len(self._models) > 1:
            raise TermsError(Problem("model", f"a value is required, as the market has {listed(self._models)}"))
        name = next(iter(self._models)) if written is None else self._model_names.find(written)
        if name not in self._models:
            raise TermsError(
                Problem("model", f"the market has no model {shown(name)}; {suggestion(name, self._models)}")
            )
        return name

    def model(self, name: str, assets: tuple[str, ...]) -> Model:
        if (name, assets) not in self._bound:
            try:
                self._bound[name, assets] = self._bind(self.fitted(name, assets), assets)
            except TermsError:  # of a forward that a fit needs
                raise
            except InputError as error:
                self._bound[name, assets] = f"model {shown(name)}: {error}"
        model = self._bound[name, assets]
        if isinstance(model, str):
            raise TermsError(Problem("model", model, ("models", name)))
        return model

    def quoted(self, name: str) -> QuotedModel | None:
        """The model, if it has implied volatilities. This and the next three may raise a plain `InputError`."""
        if name not in self._quoted_models and IMPLIED_VOLS in self.spec(name).parameters:
            calendar = self._by_calendar[None, None].calendar
            self._quoted_models[name] = QuotedModel(self.spec(name), self.forward, calendar, self.fits)
        return self._quoted_models.get(name)

    def misfit(self, name: str, asset: str) -> Misfit:
        if (name, asset) not in self._misfits:
            self._misfits[name, asset] = Misfit(self._quoted_models[name], asset)
        return self._misfits[name, asset]

    def fitted(self, name: str, assets: tuple[str, ...]) -> ModelSpec:
        """A model's table, with parameters for these assets in place of any quotes."""
        return quoted.spec(assets) if (quoted := self.quoted(name)) else self.spec(name)

    def spec(self, name: str) -> ModelSpec:
        """A model's table, with its kind and its assets spelt as elsewhere."""
        if name not in self._specs:
            table = self._models[name]
            if isinstance(table, InputError):
                raise InputError(str(table))
            parameters = dict(table)
            kind, correlation = parameters.pop("kind"), parameters.pop("correlation", None)
            kind = next((known for known in KINDS if squashed(known) == squashed(kind)), kind)
            if isinstance(correlation, (CorrelationMatrix, Loadings)):
                correlation = replace(correlation, names=self._respelt(correlation.names, "the correlation matrix"))
            self._specs[name] = ModelSpec(kind, self._by_known_assets(parameters), correlation)
        return self._specs[name]

    def _respelt(self, names: tuple[str, ...], where: str) -> tuple[str, ...]:
        known = tuple(map(self.asset_names.find, names))
        if len(set(known)) < len(known):
            raise InputError(f"{where} has an asset twice, in different letter case")
        return known

    def _by_known_assets(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        result = dict(parameters)
        for key, table in parameters.items():
            if isinstance(table, Mapping) and key in NESTED:
                result[key] = self._by_known_assets(table)
            elif isinstance(table, Mapping):
                result[key] = dict(zip(self._respelt(tuple(table), key), table.values(), strict=True))
        return result

    def _bind(self, spec: ModelSpec, assets: tuple[str, ...]) -> Model:
        if isinstance(spec.correlation, CorrelationTable) and len(assets) > 1:
            for pair, fault in spec.correlation.faults.items():
                if all(self.asset_names.find(name) in assets for name in pair):
                    raise InputError(fault)
        model = build_model(spec, assets)
        root = model.law.correlation.root if isinstance(model.law, Dynamics) else None
        if root is not None and id(root) not in self._roots:
            self._roots.add(id(root))
            self.correlations += root.size
        return model

    def known_prices(self, underlyings: Underlyings, times: Floats) -> Floats:
        """At times before today, of shape (times, assets). NaN stands for a fixing that is missing or unusable."""
        if made := underlyings.conversion:
            return self.known_prices(made.own, times) * made.factors(self.known_prices(made.rates, times))
        days = self.calendar.fixing_days(np.rint(times * 365).astype(np.int64)).tolist() if len(times) else []
        if (key := (underlyings, *days)) not in self._histories:
            if len(self._histories) >= _MOST_HISTORIES:
                self._histories.clear()
            found = [map(self._fixings.get(name, {}).get, days) for name in underlyings.names]
            self._histories[key] = np.array(
                [[price if isinstance(price, float) else np.nan for price in prices] for prices in found]
            )
        return self._histories[key].copy().T

    def prices(self, underlyings: Underlyings, times: Floats, column: str, remedy: str = "") -> Floats:
        """Prices at times up to today, of shape (times, assets)."""
        if made := underlyings.conversion:
            own, rates = (self.prices(part, times, column, remedy) for part in (made.own, made.rates))
            return own * made.factors(rates)
        prices = np.tile(underlyings.spots, (len(times), 1))
        past = times < 0
        if not past.any():
            return prices
        prices[past] = self.known_prices(underlyings, times[past])
        if not np.isnan(prices).any():
            return prices
        days: Ints = self.calendar.fixing_days(np.rint(times[past] * 365).astype(np.int64))
        wanted, problems = days.tolist(), []
        for name in compress(underlyings.names, np.isnan(prices).any(axis=0).flat):
            found = map(self._fixings.get(name, {}).get, wanted)
            by_date = {self.calendar.date_of(day): price for day, price in zip(wanted, found, strict=True)}
            texts = [
                f"the fixing of {shown(name)} on {day} is unusable: {price}"
                for day, price in by_date.items()
                if isinstance(price, InputError)
            ][:3]
            if missing := [day for day, price in by_date.items() if price is None]:
                texts.append(f"{shown(name)} has no fixing on {listed(missing, 5)}; add to the fixings{remedy}")
            problems += [Problem(column, text, ("fixings",)) for text in texts]
        raise TermsError(*problems)
