"""What a trade asks of the market's currencies and discount curves."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..problems import Problem, TermsError, shown, suggestion
from ..values import kept
from .curve import Rate, ZeroCurve, zero_curve
from .names import Names
from .state import Market


class Currencies:
    """`home` is the market's own, which may have no name. Every method raises `TermsError`."""

    def __init__(self, market: Market, curve: ZeroCurve, assets: Names) -> None:
        self.home, self._today, self._rate = market.currency, market.valuation_date, market.rate
        self._others, self._discount_curves = market.currencies, market.discount_curves
        self._curves, self._names = {self.home: curve}, Names.of([*assets.exact, *self._others])
        self._curve_names = Names.of(self._discount_curves)
        self._ties: dict[str, dict[str, float | InputError]] = {}

    def _stated(self, code: str | None, column: str) -> Mapping[str, Any]:
        if self.home is None:
            raise TermsError(Problem(column, f"it is in {shown(code)}, and the market states no currency of its own"))
        if code not in self._others:
            text = f"it is in {shown(code)}, and the market in {self.home}; add [currencies.{code}] to the market"
            raise TermsError(Problem(column, text))
        if isinstance(stated := self._others[str(code)], InputError):
            raise _fault(str(code), stated, column)
        return stated

    def curve(self, code: str | None, column: str = "currency") -> ZeroCurve:
        if code not in self._curves:
            curve = kept(lambda rate: zero_curve(rate, self._today), self._stated(code, column)["rate"])
            if isinstance(curve, InputError):
                raise _fault(str(code), f"rate: {curve}", column)
            self._curves[code] = curve
        return self._curves[code]

    def rate(self, code: str | None) -> Rate:
        """As it is stated."""
        return self._rate if code == self.home else self._stated(code, "currency")["rate"]

    def own_rate(self, written: str | None) -> tuple[str, Rate] | None:
        """A usable discount curve's name and its rate as stated, unless it follows a currency's curve."""
        stated = self._discount_curves.get(name := self._curve_names.find(written or ""))
        return (name, stated["rate"]) if isinstance(stated, Mapping) and "rate" in stated else None

    def moved(self, code: str, key: str, add: float) -> "Currencies":
        """With more of a currency's `spot` or `vol`."""
        other, stated = copy.copy(self), self._stated(code, "fx")
        if stated[key] + add <= 0:
            raise _fault(code, f"its {key} would not be above 0")
        other._others = {**self._others, code: {**stated, key: stated[key] + add}}
        return other

    def retied(self, code: str, names: Iterable[str], add: float) -> "Currencies":
        """With more of a currency's correlation with some assets or other currencies."""
        other = copy.copy(self)
        other._ties = {each: dict(self._tied(each)) for each in (code, *self._ties)}
        for name in names:
            if abs(correlation := self._correlation(code, name) + add) > 1:
                raise _fault(code, f"its correlation with {shown(name)} would be {correlation:g}")
            other._tied(code)[name] = correlation
            if name in self._others:
                other._tied(name)[code] = correlation
        return other

    def spot(self, code: str | None) -> float:
        """In the market's currency."""
        return 1.0 if code == self.home else float(self._stated(code, "currency")["spot"])

    def vol(self, code: str | None) -> float:
        vol = 0.0 if code == self.home else self._stated(code, "fx").get("vol")
        if vol is None:
            raise _fault(str(code), "vol is missing, and a quanto or a composite needs it")
        if isinstance(vol, InputError):
            raise _fault(str(code), f"vol: {vol}")
        return float(vol)

    def correlations(self, code: str | None, names: Iterable[str]) -> Floats:
        """Of a currency's spot, with some assets or other currencies. A spot that never moves needs none."""
        return np.array([self._correlation(str(code), name) if self.vol(code) else 0.0 for name in names])

    def _correlation(self, code: str, name: str) -> float:
        if name == code:
            return 1.0
        given = [self._tied(code).get(name), *([self._tied(name).get(code)] if name in self._others else [])]
        found = [value for value in given if value is not None]
        if not found:
            text = f"its correlation with {shown(name)} is missing; add it, as in correlation = {{ {name} = 0.0 }}"
            raise _fault(code, text)
        if isinstance(found[0], InputError) or found[0] != found[-1]:
            text = next((str(value) for value in found if isinstance(value, InputError)), f"{name} gives another")
            raise _fault(code, f"its correlation with {shown(name)}: {text}")
        return found[0]

    def _tied(self, code: str) -> dict[str, float | InputError]:
        if code not in self._ties:
            given = self._stated(code, "fx").get("correlation", {})
            self._ties[code] = {self._names.find(name): value for name, value in given.items()}
        return self._ties[code]

    def discount_curve(self, written: str | None, code: str | None) -> ZeroCurve:
        """Of payments in a currency. In a market that names no curves, a trade's name for one only passes through."""
        if written is None or not self._discount_curves:
            return self.curve(code)
        if (name := self._curve_names.find(written)) not in self._discount_curves:
            text = f"the market has no discount curve {shown(name)}; {suggestion(name, self._discount_curves)}"
            raise TermsError(Problem("discount_curve", text))
        curve = kept(lambda stated: self._discount_curve(stated, code), self._discount_curves[name])
        if isinstance(curve, InputError):
            raise TermsError(Problem("discount_curve", f"{shown(name)}: {curve}", ("discount_curves", name)))
        return curve

    def _discount_curve(self, stated: Mapping[str, Any], code: str | None) -> ZeroCurve:
        if (own := stated.get("currency", self.home if "rate" in stated else code)) != code:
            raise InputError(f"it is for payments in {own}, and the trade pays in {code}")
        if "rate" in stated:
            return zero_curve(stated["rate"], self._today)
        return self.curve(code).plus(zero_curve(stated["spread"], self._today))


def _fault(code: str, text: object, column: str = "fx") -> TermsError:
    return TermsError(Problem(column, f"currency {code}: {text}", ("currencies", code)))
