"""One trade in its market, and what is left of it when the market moves. Greeks and scenarios both start here."""

from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Floats
from .book import Certain
from .contract import Contract
from .curve import ZeroCurve
from .errors import InputError
from .lookup import Lookup
from .market import Market
from .models import build_model
from .models.base import Model
from .models.correlation import stated_matrix
from .models.local_vol import LocalVol
from .models.spec import CorrelationMatrix
from .models.volatility import has_volatility, with_volatility
from .resolve import Setting, resolve_in
from .trade import Trade


class Situation:
    """Of a trade that resolves, and has not expired."""

    def __init__(self, trade: Trade, market: Market) -> None:
        lookup = Lookup.of(market)
        underlyings, self.model_name = lookup.underlyings(trade.underlyings), lookup.model_name(trade.model)
        schedule = lookup.schedule(trade.start, trade.expiry, trade.observations)
        self.assets, self.spots = underlyings.names, underlyings.spots
        self.model, self.expiry = lookup.model(self.model_name, self.assets), schedule.expiry
        self._trade, self._spec = trade, lookup.spec(self.model_name)
        self._setting = Setting(lookup, schedule, underlyings, self.model, lookup.curve)

    @property
    def has_volatility(self) -> bool:
        return has_volatility(self._spec)

    @property
    def correlations(self) -> Floats:
        return stated_matrix(self._spec.correlation, self.assets)

    @property
    def curve(self) -> ZeroCurve:
        return self._setting.curve

    @property
    def watches_today(self) -> bool:
        """Whether today's spot enters the payoff itself: as an observation, or as the level at the start."""
        schedule, extremes = self._setting.schedule, self._trade.product in ("lookback", "range")
        return bool((schedule.observations == 0).any()) or (extremes and schedule.start == 0)

    @property
    def quiet_years(self) -> float:
        """How long until the next date that matters."""
        law = self.model.law
        stepwise = self._setting.schedule.continuous or isinstance(law, LocalVol)
        dates = [*self._future[:1], *self.curve.kinks[: int(stepwise)]]
        if dates and isinstance(law, LocalVol) and law.extrapolates:
            dates += [time for surface in law.surfaces for time in surface.times[surface.times > 0][:1]]
        return float(min(dates, default=0.0))

    @property
    def _future(self) -> Floats:
        schedule = self._setting.schedule
        times = np.union1d(schedule.observations, [schedule.start, schedule.expiry])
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
            setting = setting._replace(underlyings=replace(setting.underlyings, spots=spots))
        if vols is not None:
            spec = with_volatility(spec, self.model.law, self.assets, *vols)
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
        schedule, curve, model = self._setting.schedule, self.curve, self.model
        changes: dict[str, Any] = {
            "start": schedule.start - years * (schedule.start > 0),
            "expiry": schedule.expiry - years,
            "observations": schedule.observations - years * (schedule.observations > 0),
        }
        if curve.kinks:
            times = np.union1d(self._future, [kink for kink in curve.kinks if kink > 2 * years])
            rates = (curve.growth(times) - curve.rates[0] * years) / (times - years)
            curve = ZeroCurve(tuple(times - years), tuple(rates))
        if isinstance(law := model.law, LocalVol):
            surfaces = {own: replace(own, times=own.times - years) for own in law.surfaces}
            model = Model(
                model.kind, model.digest, replace(law, surfaces=tuple(map(surfaces.__getitem__, law.surfaces)))
            )
        return resolve_in(
            self._trade, self._setting._replace(schedule=replace(schedule, **changes), curve=curve, model=model)
        )
