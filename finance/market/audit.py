"""The problems of a market, whether or not a trade meets them."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import InputError
from ..models.spec import Loadings
from ..problems import Problem, TermsError, listed, shown, suggestion
from .correlation_table import CorrelationTable
from .lookup import Lookup
from .state import NESTED, Market


def audit(market: Market) -> Iterator[Problem]:
    for name, asset in market.assets.items():
        if isinstance(asset, InputError):
            yield Problem("", f"asset {shown(name)}: {asset}", ("assets", name))
    for name, prices in market.fixings.items():
        for day, price in prices.items():
            if isinstance(price, InputError):
                yield Problem("", f"the fixing of {shown(name)} on {day} is unusable: {price}")
    for key, tables in (("currencies", market.currencies), ("discount_curves", market.discount_curves)):
        for name, table in tables.items():
            if isinstance(table, InputError):
                yield Problem("", f"{key}.{name}: {table}", (key, name))
                continue
            ties = {f"correlation with {shown(other)}": tie for other, tie in table.get("correlation", {}).items()}
            for term, value in {**table, **ties}.items():
                if isinstance(value, InputError):
                    yield Problem("", f"{key}.{name}: {term}: {value}", (key, name))
    yield from dict.fromkeys(_forward_problems(market))
    for name in market.models:
        yield from dict.fromkeys(_model_problems(name, market))


def _forward_problems(market: Market) -> Iterator[Problem]:
    lookup = Lookup.of(market)
    for name in filter(lookup.is_usable, market.assets):
        try:
            lookup.carry(name)
        except TermsError as error:
            yield from error.problems


def unused_loadings(market: Market) -> Iterator[Problem]:
    """A misspelt name may leave its asset with its other loadings, and so with no error."""
    assets = Lookup.of(market).asset_names
    for name, model in market.models.items():
        loadings = model.get("correlation") if isinstance(model, Mapping) else None
        if isinstance(loadings, Loadings) and (unknown := [asset for asset in loadings.names if asset not in assets]):
            text = f"the loadings of {listed(map(shown, unknown), 5)} are not used, as the market has no such asset"
            yield Problem("", f"model {shown(name)}: {text}", ("models", name))


def _model_problems(name: str, market: Market) -> Iterator[Problem]:
    """A model need not cover every asset, so it is tried on each that it has all its parameters for."""
    lookup, source = Lookup.of(market), ("models", name)
    try:
        spec, quoted = lookup.spec(name), lookup.quoted(name)
    except InputError as error:
        yield Problem("", f"model {shown(name)}: {error}", source)
        return
    if isinstance(spec.correlation, CorrelationTable):
        yield from (Problem("", f"model {shown(name)}: {fault}", source) for fault in spec.correlation.faults.values())
    if isinstance(spec.correlation, Loadings):
        rows = zip(spec.correlation.names, spec.correlation.rows, strict=True)
        if faults := [row for asset, row in rows if isinstance(row, str) and asset in market.assets]:
            yield Problem("", f"model {shown(name)}: {listed(faults, 3)}", source)
    if quoted:  # its quotes are checked, and nothing is fitted
        for asset in filter(lookup.is_usable, quoted.quotes):
            try:
                quoted.calibration(asset)
            except TermsError:
                continue  # its forward, which is audited by itself
            except InputError as error:
                yield Problem("", f"model {shown(name)}: {error}", source)
        return
    tables = list(_by_asset(spec.parameters))
    covered = [asset for asset in market.assets if all(asset in table for table in tables)]
    if not covered:
        stranger = next((asset for table in tables for asset in table if asset not in market.assets), None)
        hint = f"; the market has no asset {shown(stranger)}: {suggestion(stranger, market.assets)}" if stranger else ""
        yield Problem("", f"model {shown(name)}: no asset has all of its parameters{hint}", source)
    distinct = {tuple(str(table[asset]) for table in tables): asset for asset in reversed(covered)}
    for asset in reversed(distinct.values()):
        try:
            lookup.model(name, (asset,))
        except TermsError as error:
            yield from error.problems


def _by_asset(parameters: Mapping[str, Any]) -> Iterator[Mapping[str, object]]:
    for key, value in parameters.items():
        if isinstance(value, Mapping):
            yield from _by_asset(value) if key in NESTED else [value]
