"""A scenario: shocks to spots, volatilities, rates and correlations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import limits, values
from .arrays import Flags, Floats
from .baskets import Baskets
from .book import Certain
from .contract import Contract
from .errors import InputError
from .market.lookup import Lookup
from .market.state import Market
from .problems import Problem, TermsError, shown, suggestion
from .situation import Situation

_FACTORS = ("spot", "vol", "rate", "correlation")
_KEYS = ("scale", "add", "assets")


@dataclass(frozen=True)
class Shock:
    scale: float = 1.0
    add: float = 0.0
    assets: frozenset[str] | None = None
    """None is all of them."""

    def reaches(self, assets: tuple[str, ...]) -> Flags:
        moves = (self.scale, self.add) != (1.0, 0.0)
        return np.array([moves and (self.assets is None or name in self.assets) for name in assets])

    def applied(self, numbers: Floats, where: Flags | bool = True) -> Floats:
        return np.where(where, numbers * self.scale + self.add, numbers)


@dataclass(frozen=True)
class Scenario:
    spot: Shock = Shock()
    vol: Shock = Shock()
    rate: Shock = Shock()
    correlation: Shock = Shock()

    @classmethod
    def of(cls, table: object, market: Market) -> "Scenario":
        """From a scenario's table. Raises `InputError`."""
        if not isinstance(table, Mapping):
            raise InputError("each scenario is a table under its own name, such as [crash]")
        shocks = {}
        for factor, given in table.items():
            if factor not in _FACTORS:
                raise InputError(f"unknown key {shown(factor)}; {suggestion(str(factor), _FACTORS)}")
            try:
                shocks[factor] = _shock(factor, given, market)
            except InputError as error:
                raise InputError(f"{factor}: {error}") from None
        return cls(**shocks)

    def shocked(self, situation: Situation) -> Contract | Certain:
        """What a fresh run on the shocked market would price. Raises `InputError` if that market is invalid."""
        assets, changes = situation.assets, dict[str, Any]()
        spots = self.spot.applied(situation.spots, self.spot.reaches(assets))
        if spots.min() <= 0:
            raise InputError(f"the spot of {assets[spots.argmin()]} would be {spots.min():g}, and must be above 0")
        if (reached := self.vol.reaches(assets)).any() and situation.has_volatility:
            changes["vols"] = np.where(reached, self.vol.scale, 1.0), np.where(reached, self.vol.add, 0.0)
        if self.rate != Shock():
            changes["rates"] = self._rate
        if (reached := self.correlation.reaches(assets)).sum() > 1:
            pairs = np.outer(reached, reached) & ~np.eye(len(assets), dtype=np.bool_)
            changes["correlations"] = self.correlation.applied(situation.correlations, pairs)
        try:
            return situation.moved(spots=spots, **changes)
        except TermsError:
            raise
        except InputError as error:
            raise InputError(f"model {shown(situation.model_name)}: {error}") from None

    def _rate(self, rate: float) -> float:
        if isinstance(moved := values.kept(values.yearly_rate, rate * self.rate.scale + self.rate.add), InputError):
            raise TermsError(Problem("rate", str(moved)))
        return moved

    def caution(self, situation: Situation) -> str:
        if self.vol.reaches(situation.assets).any() and not situation.has_volatility:
            return f"{situation.model.kind} has no volatility parameter, so the vol shock does not reach this trade"
        return ""


def _shock(factor: str, given: object, market: Market) -> Shock:
    if not isinstance(given, Mapping):
        raise InputError(f"say how it moves, as in {factor} = {{ scale = 0.8 }} or {factor} = {{ add = 0.01 }}")
    for key in given:
        if key not in _KEYS:
            raise InputError(f"unknown key {shown(key)}; {suggestion(str(key), _KEYS)}")
    if ("scale" in given) == ("add" in given):
        raise InputError("give either scale or add")
    scale, add = values.number(given.get("scale", 1.0)), values.number(given.get("add", 0.0))
    if (factor == "spot" and scale <= 0) or (factor == "vol" and scale < 0):
        raise InputError(f"scale is {scale:g}, but it multiplies: for a fall of 20%, write 0.8")
    if factor in ("vol", "rate") and abs(add) >= (1 if factor == "rate" else 5):
        raise InputError(f"add is {add:g}, but it is a fraction: for one percentage point, write 0.01")
    if "assets" not in given:
        return Shock(scale, add)
    if factor == "rate":
        raise InputError("it moves every curve, so it takes no list of assets")
    known, written = Lookup.of(market).asset_names, values.several(values.name, limits.ASSETS)(given["assets"])
    names = frozenset(map(known.find, Baskets.of(market).assets_of(written)))
    if unknown := sorted(names - known.exact.keys()):
        raise InputError(f"the market has no asset {shown(unknown[0])}; {suggestion(unknown[0], known.exact)}")
    if factor == "correlation" and len(names) < 2:
        raise InputError("it moves the correlations among the listed assets, so list two or more")
    return Shock(scale, add, names)
