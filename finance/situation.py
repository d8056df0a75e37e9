"""One trade in its market, and what is left of it when the market moves. Greeks and scenarios both start here."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .arrays import Floats
from .book import Certain
from .contract import Contract
from .errors import InputError
from .market.curve import ZeroCurve
from .market.state import Market
from .models import build_model, correlation_matrix
from .models.spec import CorrelationMatrix
from .program.builder import Builder
from .resolve import resolve_in, setting_of, written
from .trades.trade import Trade


class Situation:
    """Of a trade that resolves, and has not expired."""

    def __init__(self, trade: Trade, market: Market) -> None:
        self._trade, self._setting = trade, setting_of(trade, market)
        lookup, schedule, underlyings, self.model, *_ = self._setting
        self.assets, self.spots, self.model_name = underlyings.names, underlyings.spots, lookup.model_name(trade.model)
        self._spec = lookup.spec(self.model_name)
        self.expiry = max([schedule.expiry, *(payment.due for payment in self._written.payments)])
        """The last time that matters."""

    @cached_property
    def _written(self) -> Builder:
        return written(self._trade, self._setting)[0]

    @property
    def has_volatility(self) -> bool:
        return self._spec.has_volatility

    @property
    def correlations(self) -> Floats:
        return correlation_matrix(self._spec, self.assets)

    @property
    def curve(self) -> ZeroCurve:
        return self._setting.curve

    @property
    def watches_today(self) -> bool:
        """Whether today's spot enters the payoff itself: as an observation, or as the level at the start."""
        return self._written.reads_today

    @property
    def quiet_years(self) -> float:
        """How long until the next date that matters."""
        model_date = self.model.law.next_date
        stepwise = self._setting.schedule.continuous or model_date is not None
        dates = [*self._future[:1], *self.curve.kinks[: int(stepwise)]]
        dates += [model_date] if dates and model_date else []
        return float(min(dates, default=0.0))

    @property
    def _future(self) -> Floats:
        schedule = self._setting.schedule
        times = np.union1d(schedule.observations, [schedule.start, schedule.expiry, *self._written.dates])
        return times[times > 0]

    def moved(
        self,
        *,
        spots: Floats | None = None,
        vols: tuple[Floats, Floats] | None = None,
        curve: ZeroCurve | None = None,
        correlations: Floats | None = None,
    ) -> Contract | Certain:
        """`vols` scales each asset's volatility and then adds to it. An invalid model raises `InputError`."""
        setting, spec = self._setting, self._spec
        if spots is not None:
            setting = setting._replace(spots=spots)
        if vols is not None:
            moved = self.model.law.with_volatility(spec.parameters, *vols)
            by_asset = {
                name: dict(zip(self.assets, item, strict=True)) for name, item in moved.items() if type(item) is tuple
            }
            spec = replace(spec, parameters=moved | by_asset)
        if correlations is not None:
            if (widest := correlations.flat[np.abs(correlations).argmax()]) > 1 + 1e-12 or widest < -1 - 1e-12:
                raise InputError(f"a correlation would be {widest:g}, and must lie between -1 and 1")
            spec = replace(spec, correlation=CorrelationMatrix(self.assets, np.clip(correlations, -1.0, 1.0)))
        if spec is not self._spec:
            setting = setting._replace(model=build_model(spec, self.assets))
        return resolve_in(self._trade, setting._replace(curve=curve or setting.curve))

    def aged(self, years: float) -> Contract | Certain:
        """A moment later, short of `quiet_years`. Spots stay, and what is given by date keeps its date: the trade's
        schedule, the forward rates and a local volatility surface."""
        curve, model = self.curve, self.model
        if curve.kinks:
            times = np.union1d(self._future, [kink for kink in curve.kinks if kink > 2 * years])
            rates = (curve.growth(times) - curve.rates[0] * years) / (times - years)
            curve = ZeroCurve(tuple(times - years), tuple(rates))
        model = replace(model, law=model.law.aged(years))
        return resolve_in(self._trade, self._setting._replace(elapsed=years, curve=curve, model=model))
