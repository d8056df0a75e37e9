"""One trade in its market, and what is left of it when the market moves. Greeks and scenarios both start here."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .arrays import Floats
from .book import Certain
from .calibration.problem import is_parametric
from .contract import Contract
from .errors import InputError
from .exposures import Exposures
from .market.curve import label_of
from .market.quoted_model import Expiry, Move
from .market.state import Market
from .models import build_model, correlation_matrix
from .models.spec import CorrelationMatrix
from .program.builder import Builder
from .resolve import resolve_in, setting_of, written
from .trades.trade import Trade


class Situation:
    """Of a trade that resolves, and has not expired."""

    def __init__(self, trade: Trade, market: Market) -> None:
        self._trade, self._market, self._setting = trade, market, setting_of(trade, market)
        lookup, schedule, underlyings, self.model, *_ = self._setting
        self.assets, self.model_name = underlyings.names, lookup.model_name(trade.model)
        self.spots = (underlyings.conversion.own if underlyings.conversion else underlyings).spots
        """In the assets' own currencies."""
        self._spec, self._quoted = lookup.fitted(self.model_name, self.assets), lookup.quoted(self.model_name)
        self.expiry = max([schedule.expiry, *(payment.due for payment in self._written.payments)])
        """The last time that matters."""

    @cached_property
    def _written(self) -> Builder:
        return written(self._trade, self._setting)[0]

    @cached_property
    def exposures(self) -> Exposures:
        return Exposures(self._trade, self._market, self._setting, self.expiry)

    @property
    def has_volatility(self) -> bool:
        return self._spec.has_volatility

    @property
    def quoted_vols(self) -> Floats | None:
        """Roughly each asset's, if its model is fitted to quotes."""
        if self._quoted is None:
            return None
        return np.array([np.median(self._quoted.chain(asset).vols) for asset in self.assets])

    @property
    def quoted_labels(self) -> tuple[tuple[str, ...], ...]:
        """Each asset's expiries, as its quotes write them."""
        chains = map(self._quoted.chain, self.assets) if self._quoted else ()
        return tuple(tuple(map(label_of, dict.fromkeys(quote.expiry for quote in chain.quotes))) for chain in chains)

    def quoted_expiries(self, asset: str) -> list[Expiry]:
        """Those that reach the trade. Raises `InputError` if the fit has no slopes."""
        return self._quoted.expiries(asset, self._setting.schedule.expiry) if self._quoted else []

    @property
    def vega_moves_all_parameters(self) -> bool:
        """Those of jumps and clocks too, and with them every path's weight."""
        return self._quoted is not None and is_parametric(self.model.kind)

    @property
    def correlations(self) -> Floats:
        return correlation_matrix(self._spec, self.assets)

    def converted(self, prices: Floats) -> Floats:
        """As the trade reads them."""
        composite = self._setting.forwards.composite
        return prices * composite.spots if composite else prices

    @property
    def watches_today(self) -> bool:
        """Whether today's spot enters the payoff itself: as an observation, or as the level at the start."""
        return self._written.reads_today

    @cached_property
    def reads_forwards(self) -> bool:
        """Whether they reach its value by another way than the paths: through the hedge of an exercise policy, or as
        the known prices of an asset that does not move."""
        outcome = self.moved()
        return isinstance(outcome, Contract) and bool(outcome.rights or self.model.deterministic.any())

    @property
    def quiet_years(self) -> float:
        """How long until the next date that matters."""
        model_date = self.model.law.next_date
        stepwise = self._setting.schedule.continuous or model_date is not None
        forwards = self._setting.forwards
        dates = [*self._future[:1], *forwards.kinks[: int(stepwise)]]
        dates += forwards.ex_dates[:1].tolist() if dates else []
        dates += [model_date] if dates and model_date else []
        return float(min(dates, default=0.0))

    @property
    def unobserved_years(self) -> float:
        """How long until the trade itself reads a price. The market's dates may end `quiet_years` sooner."""
        return self.quiet_years if self._setting.schedule.continuous else float(min(self._future, default=0.0))

    @property
    def _future(self) -> Floats:
        schedule = self._setting.schedule
        times = np.union1d(schedule.observations, [schedule.start, schedule.expiry, *self._written.dates])
        return times[times > 0]

    def moved(
        self,
        *,
        spots: Floats | None = None,
        exchange: Floats | None = None,
        vols: tuple[Floats, Floats] | None = None,
        rates: Callable[[float], float] | None = None,
        correlations: Floats | None = None,
    ) -> Contract | Certain:
        """`vols` scales each asset's volatility, or its quotes, and then adds to it. No other move changes a fit.
        `rates` moves each zero rate of every curve. `exchange` multiplies the rate at which a composite converts each
        asset. An invalid model raises `InputError`."""
        setting, spec = self._setting, self._spec
        if spots is not None:
            setting = setting._replace(spots=self.converted(spots))
        if exchange is not None and (composite := setting.forwards.composite):
            forwards = replace(setting.forwards, composite=replace(composite, spots=composite.spots * exchange))
            setting = setting._replace(spots=setting.spots * exchange, forwards=forwards)
        if vols is not None and self._quoted:
            spec = self._quoted.spec(self.assets, list(map(Move, vols[0].tolist(), vols[1].tolist())))
        elif vols is not None:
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
        if rates is not None:
            setting = setting._replace(forwards=setting.forwards.moved(rates), curve=setting.curve.moved(rates))
        return resolve_in(self._trade, setting)

    def with_vols_bumped(self, adds: Floats, expiries: Sequence[int] = ()) -> Contract | Certain:
        """For a derivative in the volatilities, or in the quotes of one of each asset's `quoted_expiries`, by its row.
        Nothing is fitted again."""
        if self._quoted is None:
            return self.moved(vols=(np.ones(len(adds)), adds))
        model = build_model(self._quoted.bumped(self.assets, adds, expiries), self.assets)
        return resolve_in(self._trade, self._setting._replace(model=model))

    def aged(self, years: float) -> Contract | Certain:
        """A moment later, short of `quiet_years`. Spots stay, and what is given by date keeps its date: the trade's
        schedule, the forward rates and yields, the dividends and a local volatility surface."""
        setting = self._setting
        forwards, curve = setting.forwards.aged(years, self.expiry), setting.curve.aged(years, self.expiry)
        model = replace(self.model, law=self.model.law.aged(years))
        return resolve_in(self._trade, setting._replace(elapsed=years, forwards=forwards, curve=curve, model=model))
