"""The market as the user states it: rates, assets, fixings and models on one valuation date."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import Field, SkipValidation, ValidationInfo, field_validator, model_validator

from .. import limits, values
from ..calibration.smiles import Fit
from ..errors import InputError
from ..models.spec import CorrelationMatrix, Loadings
from ..values import Record, When, kept
from .constituents import Constituents, named_basket
from .correlation_table import correlation_table
from .currency_tables import Stated, checked_currencies, checked_discount_curves
from .curve import checked_rate, zero_curve
from .dividends import Dated, checked_dividends, checked_forwards
from .loading_table import inline_loadings, states_loadings
from .names import Names as Names
from .quotes import IMPLIED_VOLS, stated_quotes

T = TypeVar("T")
NESTED = ("common", "time_change")
"""The keys of a model whose tables hold parameters. Any other table is by asset."""


class Market(Record):
    """A market. The keywords are the keys of a market file, with tables in place of the names of other files.

    >>> market = Market(
    ...     valuation_date="2026-12-21",
    ...     rate=0.05,
    ...     assets={"ACME": {"spot": 100, "dividend_yield": 0.01}, "BOLT": {"spot": 42.5}},
    ...     dividends={"BOLT": {"2027-03-15": 0.4, "2027-09-15": {"share": 0.01}}},
    ...     fixings={"ACME": {"2026-12-18": 99.0}},
    ...     models={"bs": {"kind": "black_scholes", "vol": 0.2, "correlation": {"ACME": {"BOLT": 0.3}}}},
    ... )
    >>> market.model_copy(update={"rate": 0.06}).rate
    0.06

    An unusable entry of one of its tables raises nothing here. It is kept as an `InputError`, which fails the trades
    that use it and no others.
    """

    valuation_date: date
    currency: str | None = None
    rate: float | Mapping[When, float]
    holidays: tuple[date, ...] = ()
    assets: SkipValidation[Mapping[str, Mapping[str, Any] | InputError]]
    fixings: SkipValidation[Mapping[str, Mapping[date, float | InputError]]] = Field(default_factory=dict)
    models: SkipValidation[Mapping[str, Mapping[str, Any] | InputError]]
    baskets: SkipValidation[Mapping[str, Constituents | InputError]] = Field(default_factory=dict)
    dividends: SkipValidation[Mapping[str, Dated[Mapping[str, float]]]] = Field(default_factory=dict)
    forwards: SkipValidation[Mapping[str, Dated[float]]] = Field(default_factory=dict)
    currencies: SkipValidation[Stated] = Field(default_factory=dict)
    discount_curves: SkipValidation[Stated] = Field(default_factory=dict)

    def __init__(self, **keys: Any) -> None:
        super().__init__(**keys)

    @field_validator("*", mode="before")
    @classmethod
    def _check_key(cls, value: object, info: ValidationInfo) -> object:
        return checked_key(str(info.field_name), value, info.data)

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        zero_curve(self.rate, self.valuation_date)
        return self

    def __getstate__(self) -> dict[str, Any]:
        """What was derived from the market stays behind, but for its fits, which are slow to make."""
        state = {key: getattr(self, key) for key in (*Market.model_fields, "_fits")}
        return super().__getstate__() | {"__dict__": state}

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self.model_copy()

    @cached_property
    def _fits(self) -> dict[str, Fit | InputError]:
        """By a digest of their inputs."""
        return {}

    @cached_property
    def _memo(self) -> dict[object, Any]:
        return {}

    def _derived(self, build: Callable[["Market"], T]) -> T:
        """What `build` makes of this market, built once."""
        if build not in self._memo:
            self._memo[build] = build(self)
        result: T = self._memo[build]
        return result


def _holidays(value: object) -> tuple[date, ...]:
    days = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return tuple(sorted(set(map(values.day, days))))


ASSET_CHECKS = {"spot": values.positive, "dividend_yield": checked_rate, "currency": values.currency}


def _asset(value: object) -> dict[str, Any]:
    given = value if isinstance(value, Mapping) else {"spot": value}
    return {"dividend_yield": 0.0} | values.record(given, ASSET_CHECKS, required=("spot",))


def _assets(value: object) -> dict[str, dict[str, Any] | InputError]:
    if hasattr(value, "columns"):
        raise InputError("give a DataFrame that is indexed by name as frame.to_dict('index')")
    assets = values.keyed(value, values.name)
    if not 0 < len(assets) <= limits.ASSETS:
        raise InputError(f"there are {len(assets):,} assets, and there must be between 1 and {limits.ASSETS:,}")
    return {name: kept(_asset, asset) for name, asset in assets.items()}


def _fixings(value: object) -> dict[str, dict[date, float | InputError]]:
    return {
        asset: {day: kept(values.positive, price) for day, price in values.keyed(prices, values.day).items()}
        for asset, prices in values.keyed({} if value is None else value, values.name).items()
    }


def _parameter(value: object) -> object:
    """A copy in plain containers, which the caller's later changes cannot reach."""
    if isinstance(value, Mapping) or hasattr(value, "to_dict"):
        return {key: _parameter(item) for key, item in values.keyed(value, values.name).items()}
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    if isinstance(value, int) and abs(value) > limits.MAGNITUDE:  # it may not even fit a float
        return kept(values.number, value)
    return [_parameter(item) for item in value] if isinstance(value, (list, tuple)) else value


def _correlation(value: object, assets: Names) -> float | CorrelationMatrix | Loadings:
    if isinstance(value, (CorrelationMatrix, Loadings)):
        return value
    if isinstance(value, Mapping) or hasattr(value, "to_dict"):
        rows = {
            name: _parameter(row) if name.casefold() == "loadings" else row
            for name, row in values.keyed(value, values.name).items()
        }
        if states_loadings(rows, assets):
            return inline_loadings(next(iter(rows.values())), assets)
        return correlation_table({row: values.keyed(cells, values.name) for row, cells in rows.items()})
    if isinstance(value, Iterable):
        raise InputError("give one number, or a table by asset and asset such as { ACME = { BOLT = 0.3 } }")
    return values.number(value)


def _model(value: object, assets: Names) -> dict[str, Any]:
    given = values.keyed(value, values.name)
    if not isinstance(given.get("kind"), str):
        raise InputError('kind is missing; add a line such as kind = "black_scholes"')
    model = {key: _parameter(item) for key, item in given.items() if key not in ("correlation", IMPLIED_VOLS)}
    if given.get(IMPLIED_VOLS) is not None:
        if isinstance(quotes := kept(stated_quotes, given[IMPLIED_VOLS]), InputError):
            raise InputError(f"{IMPLIED_VOLS}: {quotes}")
        model[IMPLIED_VOLS] = quotes
    if given.get("correlation") is not None:
        correlation = kept(partial(_correlation, assets=assets), given["correlation"])
        if isinstance(correlation, InputError):
            raise InputError(f"correlation: {correlation}")
        model["correlation"] = correlation
    return model


def _models(value: object, assets: Names) -> dict[str, dict[str, Any] | InputError]:
    models = values.keyed(value, values.name)
    if not models or isinstance(models.get("kind"), str):
        raise InputError("there must be at least one model, each under its own name, such as [models.bs]")
    return {name: kept(partial(_model, assets=assets), model) for name, model in models.items()}


def _baskets(value: object) -> dict[str, Constituents | InputError]:
    baskets = values.keyed({} if value is None else value, values.name)
    return {name: kept(named_basket, basket) for name, basket in baskets.items()}


def checked_key(key: str, value: object, earlier: Mapping[str, Any]) -> Any:
    """Only the assets' names tell a table of loadings from one of correlations."""
    return _models(value, Names.of(earlier.get("assets", ()))) if key == "models" else CHECKS[key](value)


CHECKS: dict[str, Callable[[Any], Any]] = {
    "valuation_date": values.day,
    "currency": values.optional(values.currency),
    "rate": checked_rate,
    "holidays": _holidays,
    "assets": _assets,
    "fixings": _fixings,
    "baskets": _baskets,
    "dividends": checked_dividends,
    "forwards": checked_forwards,
    "currencies": checked_currencies,
    "discount_curves": checked_discount_curves,
}
"""How each key is checked on its own."""
