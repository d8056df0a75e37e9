"""What takes a trade's underlyings from their spots to their forwards, in the currency that the trade pays in.

A model's scheme draws martingales about `log_drawn`. Cash dividends and exchange rates are then put on those paths.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .curve import ZeroCurve
from .forward import Carry

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Composite:
    """The exchange rates that convert the prices. Each is lognormal, and 1 for an asset of the trade's currency."""

    spots: Floats
    exposures: Floats
    """Of shape (assets, currencies): each log rate's volatility along each currency's Brownian motion."""
    ties: Floats
    """Of shape (currencies, assets + currencies): those motions' correlations with the assets' and with each other."""

    @property
    def variances(self) -> Floats:
        """Of the log rates, a year."""
        return np.asarray(((self.exposures @ self.ties[:, len(self.spots) :]) * self.exposures).sum(axis=1))

    @property
    def is_tied(self) -> bool:
        return bool(self.ties[:, : len(self.spots)].any())

    def regression(self, among_assets: Floats | None) -> tuple[Floats, Floats]:
        """The currencies' motions as loadings on the assets', and on independent ones. None leaves the assets out."""
        with_assets, rest = np.split(self.ties, [len(self.spots)], axis=1)
        loadings, misfit = np.zeros_like(with_assets), 0.0
        if among_assets is not None:
            loadings[:] = np.linalg.lstsq(among_assets, with_assets.T, rcond=_ROUNDING)[0].T
            rest, misfit = rest - loadings @ with_assets.T, np.abs(loadings @ among_assets - with_assets).max()
        variances, axes = np.linalg.eigh(rest)
        if max(misfit, -variances.min(initial=0.0)) > _ROUNDING:
            raise InputError("the correlation matrix of its assets and currencies is not positive semidefinite")
        return loadings, (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T


@dataclass(frozen=True, eq=False)
class Forwards:
    rates: ZeroCurve
    """Of the trade's currency."""
    yields: Floats
    """All that there is to know of an asset, unless it is among the `carries`."""
    carries: Mapping[int, Carry] = field(default_factory=dict)
    """By an asset's place."""
    is_buehler: bool = False
    """Whether the cash dividends to come are a certain part of the price. Otherwise all of it moves, and drops."""
    pulls: Floats | None = None
    """The drift that a change of currency gives each asset's Brownian motion."""
    quanto: Floats | None = field(default=None, metadata={"in_key": False})
    """The drift that those give the log prices, if it is constant. If not, the model's scheme applies them."""
    composite: Composite | None = None

    @property
    def is_plain(self) -> bool:
        return not self.carries and self.pulls is None

    @cached_property
    def cash(self) -> dict[int, Carry]:
        """Those of the carries that have cash dividends."""
        return {at: carry for at, carry in self.carries.items() if carry.cash}

    @property
    def drops(self) -> bool:
        return bool(self.cash) and not self.is_buehler

    @property
    def are_drawn(self) -> bool:
        """Whether the prices are just what the model's scheme draws."""
        return not self.cash and self.composite is None

    @property
    def are_means(self) -> bool:
        """A price that drops stops at 0, which lifts its mean. A quanto's drift may be random."""
        return not self.drops and (self.pulls is None or self.quanto is not None or self.composite is not None)

    @cached_property
    def ex_dates(self) -> Floats:
        return np.unique(np.concatenate([np.zeros(0), *(carry.ex_dates for carry in self.carries.values())]))

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """The times at which a forward rate or yield may change."""
        curves = {self.rates, *(curve for carry in self.carries.values() for curve in (carry.rates, carry.yields))}
        return tuple(sorted({kink for curve in curves for kink in curve.kinks}))

    def _growth(self, times: Floats) -> Floats:
        growth = self.rates.growth(times)[:, None] - times[:, None] * self.yields
        for at, carry in self.carries.items():
            growth[:, at] = carry.growth(times)
        return growth

    def _of_cash(self, value: Callable[[Carry], Floats | float], times: Floats) -> Floats:
        table = np.zeros((len(times), len(self.yields)))
        for at, carry in self.cash.items():
            table[:, at] = value(carry)
        return table

    def own(self, spots: Floats) -> Floats:
        """In the assets' own currencies."""
        return spots / self.composite.spots if self.composite else spots

    def log_drawn(self, spots: Floats, times: Floats) -> Floats:
        """Of shape (times, assets), like all that follow."""
        moving = self.own(spots)
        if self.is_buehler and self.cash:
            moving = moving - self._of_cash(lambda carry: carry.all_cash, times[:1])[0]
        logs = np.log(moving) + self._growth(times)
        return logs if self.quanto is None else logs + times[:, None] * self.quanto

    def cash_to_come(self, times: Floats) -> Floats:
        return np.exp(self._growth(times)) * self._of_cash(lambda carry: carry.all_cash - carry.cash_paid(times), times)

    def log_exchange(self, times: Floats) -> Floats:
        """A composite's forward rates."""
        assert self.composite
        logs = np.tile(np.log(self.composite.spots), (len(times), 1))
        for at, carry in self.carries.items():
            logs[:, at] += self.rates.growth(times) - carry.rates.growth(times)
        return logs

    def at(self, spots: Floats, times: Floats) -> Floats:
        """Exactly the spots where nothing grows, and the path of an asset that does not move."""
        growth = np.exp(self._growth(times))
        if self.is_plain:
            return spots * growth
        left = np.maximum(self.own(spots) - self._of_cash(lambda carry: carry.cash_paid(times), times), 0.0)
        if self.composite:
            return np.asarray(left * growth * np.exp(self.log_exchange(times)))
        if self.quanto is None:
            return left * growth
        certain = self.cash_to_come(times) if self.is_buehler else 0.0
        return np.asarray(certain + (left * growth - certain) * np.exp(times[:, None] * self.quanto))

    def moved(self, move: Callable[[float], float]) -> "Forwards":
        """Every currency's zero rates move, and the yields stay."""
        carries = {at: replace(carry, rates=carry.rates.moved(move)) for at, carry in self.carries.items()}
        return replace(self, rates=self.rates.moved(move), carries=carries)

    def aged(self, years: float, horizon: float) -> "Forwards":
        carries = {at: carry.aged(years, horizon) for at, carry in self.carries.items()}
        return replace(self, rates=self.rates.aged(years, horizon), carries=carries)
