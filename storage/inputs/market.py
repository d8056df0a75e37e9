"""The market file."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ...finance.errors import InputError
from ...finance.market.constituents import CONSTITUENT_CHECKS, constituents
from ...finance.market.loading_table import states_loadings
from ...finance.market.quotes import IMPLIED_VOLS
from ...finance.market.state import NESTED, Market, Names, checked_key
from ...finance.problems import shown, suggestion
from ...finance.values import kept
from .baskets import read_baskets
from .by_date import read_dividends, read_forwards
from .correlations import read_correlation, undotted_correlation
from .dates import Dates, read_time
from .fixings import read_fixings
from .loadings import read_loadings, undotted_loadings
from .market_tables import Findings, Listing, parameter_name, read_assets
from .numerals import Numerals
from .quotes import QuoteFiles
from .toml_file import definitions, read_toml

_REQUIRED = ("valuation_date", "rate", "assets", "models")
_CURVES = ("rate", "spread", "dividend_yield")


def read_market(path: Path, *, strict: bool = False) -> tuple[Market, Findings]:
    reader = _MarketFile(path, strict)
    return reader.market(), reader.findings


class _MarketFile:
    def __init__(self, path: Path, strict: bool) -> None:
        self._path, self.findings = path, Findings(strict=strict)
        document, text, self.findings.hashes["market"] = read_toml(path, self.findings.warnings)
        for keys, line in definitions(text):
            for depth in (1, 2):
                self.findings.places.setdefault(keys[:depth], f"{path.name} line {line}")
        self._given = _respelt(document)
        texts = list(_texts(document))
        self._dates, self._numerals = Dates(texts), Numerals("typed", texts)
        self._checked: dict[str, Any] = {}
        self._correlations: dict[object, object] = {}

    def market(self) -> Market:
        readers: dict[str, Callable[[Any], object]] = {
            "valuation_date": self._dates.date,
            "currency": lambda value: value,
            "rate": self._rate,
            "holidays": lambda days: list(map(self._dates.date, days if isinstance(days, list) else [days])),
            "currencies": partial(self._tables, "[currencies.EUR]"),
            "discount_curves": partial(self._tables, "[discount_curves.ISSUER]"),
            "assets": self._assets,
            "models": self._models,
            "fixings": self._fixings,
            "baskets": self._baskets,
            "dividends": partial(self._by_date, read_dividends),
            "forwards": partial(self._by_date, read_forwards),
        }
        problems = [
            f"{self._place(key)}: unknown key {shown(key)}; {suggestion(key, readers)}"
            for key in self._given
            if key not in readers
        ]
        problems += [
            f"{self._path.name}: {key} is missing{self._strayed(key)}" for key in _REQUIRED if key not in self._given
        ]
        problems += [
            f"{self._path.name}: {key} has no effect{self._strayed(key)}"
            for key in ("fixings", "baskets", "holidays", "currency", "dividends", "forwards")
            if self._strayed(key) and key not in self._given
        ]
        if isinstance(self._given.get("models"), dict):
            self._given["models"] = {
                name: kept(self._parameters, model) for name, model in self._given["models"].items()
            }
        for key in filter(self._given.__contains__, readers):
            try:
                self._checked[key] = checked_key(key, readers[key](self._given[key]), self._checked)
            except InputError as error:
                problems.append(f"{self._place(key)}, {key}: {error}")
        if problems:
            raise InputError("\n".join(problems))
        self.findings.warnings += [f"{self._path.name}: {note}" for note in sorted(self._dates.notes)]
        try:
            return Market(**self._checked)
        except InputError as error:
            raise InputError(f"{self._place('rate')}: {str(error).removeprefix('Market: ')}") from None

    def _place(self, *keys: str) -> str:
        return self.findings.places.get(keys, self._path.name)

    def _strayed(self, key: str) -> str:
        """In TOML, a line added at the end of the file belongs to the last table."""
        models = self._given.get("models")
        tables = [self._given.get("assets"), *(models.values() if isinstance(models, dict) else ())]
        for name in ("baskets", "currencies", *["discount_curves"] * (key != "currency")):
            tables += group.values() if isinstance(group := self._given.get(name), dict) else ()
        if any(isinstance(table, dict) and not isinstance(table.get(key, {}), dict) for table in tables):
            return " where it is written; move it above the first [table]"
        return ""

    def _file(self, name: str) -> Path:
        """Found relative to the market file, even if it was named on Windows."""
        self.findings.files[name] = self._path.parent / os.path.expanduser(name.strip().replace("\\", "/"))
        return self.findings.files[name]

    def _number(self, value: object) -> object:
        """Text such as "20%" is a number. Other text stays, for whoever expects it or refuses it."""
        if isinstance(value, list):
            return list(map(self._number, value))
        if isinstance(value, dict):
            return {key: self._number(item) for key, item in value.items()}
        number = kept(self._numerals.number, value)
        return value if isinstance(number, InputError) else number

    def _rate(self, rate: object) -> object:
        if not isinstance(rate, dict):
            return self._numerals.number(rate)
        points = {}
        for key, value in _undotted(rate):
            time = read_time(key, self._numerals, self._dates)
            if time in points:
                raise InputError(f"{key} is given twice")
            points[time] = self._numerals.number(value)
        return points

    def _terms(self, table: object) -> object:
        """Of an asset, a currency or a discount curve."""
        if not isinstance(table, dict):
            return self._number(table)
        terms = {}
        for key, value in _respelt(table).items():
            if key in _CURVES and isinstance(value, dict):
                terms[key] = kept(self._rate, value)
            else:
                terms[key] = self._number(dict(_undotted(value)) if isinstance(value, dict) else value)
        return terms

    def _tables(self, example: str, tables: object) -> object:
        if not isinstance(tables, dict):
            raise InputError(f"give tables such as {example}")
        return {name: kept(self._terms, table) for name, table in tables.items()}

    def _listing(self, others: Iterable[str] = ()) -> Listing:
        return Listing.of(self._checked["assets"], self._checked.get("currency"), others)

    def _by_date(self, read: Callable[[Path, Listing, Findings], object], given: object) -> object:
        if "assets" not in self._checked:
            return None
        if not isinstance(given, str):
            raise InputError('give the name of a file, such as "dividends.csv"')
        return read(self._file(given), self._listing(), self.findings)

    def _assets(self, assets: object) -> object:
        if isinstance(assets, dict):
            flat = dict(_undotted(assets, lambda table: all(isinstance(item, dict) for item in table.values())))
            return {name: kept(self._terms, asset) for name, asset in flat.items()}
        if not isinstance(assets, str):
            raise InputError('give a table such as ACME = { spot = 100.0 }, or the name of a file such as "assets.csv"')
        models = self._given["models"] if isinstance(self._given.get("models"), dict) else {}
        currencies = self._checked.get("currency"), self._checked.get("currencies", ())
        table = read_assets(self._file(assets), models, *currencies, self.findings)
        for (model, *keys), column in table.parameters.items():
            if column and isinstance(models[model], dict):
                _add_column(models[model], keys, column, table.assets)
        return table.assets

    def _parameters(self, table: object) -> object:
        if not isinstance(table, dict):
            return table
        parameters = {}
        for key, value in _respelt(table).items():
            if key in NESTED:
                parameters[key] = self._parameters(value)
            else:
                by_asset = isinstance(value, dict) and key != "correlation"
                parameters[key] = self._number(dict(_undotted(value)) if by_asset else value)
        return parameters

    def _models(self, models: object) -> object:
        if not isinstance(models, dict) or "assets" not in self._checked:
            return models
        assets = Names.of(self._checked["assets"])
        quotes = QuoteFiles(self._file, assets, self._checked.get("valuation_date"), self.findings)
        for name, model in models.items():
            if isinstance(model, dict) and IMPLIED_VOLS in model:
                model[IMPLIED_VOLS] = kept(partial(quotes.read, name), model[IMPLIED_VOLS])
            if isinstance(model, dict) and "correlation" in model:
                model["correlation"] = kept(partial(self._correlation, name, assets), model["correlation"])
        return models

    def _correlation(self, model: str, assets: Names, given: object) -> object:
        read: Callable[[Path, str, Names, Findings], object] = read_correlation
        if isinstance(given, dict):
            if not states_loadings(given, assets):
                return undotted_correlation(given, assets)
            [(key, table)], read = given.items(), read_loadings
            if not isinstance(given := table, str):
                return {key: undotted_loadings(table, assets) if isinstance(table, dict) else table}
        if not isinstance(given, str):
            return given
        if (file := (read, self._file(given))) not in self._correlations:
            self._correlations[file] = kept(lambda path: read(path, model, assets, self.findings), file[1])
        return self._correlations[file]

    def _baskets(self, baskets: object) -> object:
        if isinstance(baskets, str):
            return read_baskets(self._file(baskets), self._checked.get("currency"), self.findings)
        if not isinstance(baskets, dict):
            raise InputError('give tables such as [baskets.TECH], or the name of a file such as "baskets.csv"')
        return {name: kept(self._basket, basket) for name, basket in baskets.items()}

    def _basket(self, basket: object) -> object:
        if not isinstance(basket, dict):
            return basket
        items = _undotted(basket, lambda table: CONSTITUENT_CHECKS.keys().isdisjoint(map(parameter_name, table)))
        return constituents((name, self._number(_respelt(terms))) for name, terms in items)

    def _fixings(self, fixings: object) -> object:
        if not isinstance(fixings, str):
            return fixings
        if "assets" not in self._checked:  # the file's layout cannot be told without their names
            return None
        return read_fixings(self._file(fixings), self._listing(self._checked.get("currencies", ())), self.findings)


def _add_column(
    table: dict[str, Any], keys: list[str], column: dict[str, object], assets: Mapping[str, object]
) -> None:
    """One number in the market file serves the assets whose cells are empty. Two values for one asset are an error."""
    for key in keys[:-1]:
        table = table.setdefault(key, {})
        if not isinstance(table, dict):
            raise InputError(f"there is a column for {'.'.join(keys)}, but {key} is not a table in the market file")
    keys[-1] = next((key for key in table if parameter_name(key) == keys[-1]), keys[-1])  # a factor's own spelling
    stated = table.get(keys[-1], {})
    if not isinstance(stated, dict):
        table[keys[-1]] = dict.fromkeys(assets, stated) | column
        return
    table[keys[-1]] = stated | column
    for asset in stated.keys() & column.keys():
        if stated[asset] != column[asset]:
            text = f"{'.'.join(keys)} of {asset} is given in the market file and, differently, in the assets table"
            table[keys[-1]][asset] = InputError(text)


def _respelt(table: Any) -> Any:
    """Keys in any letter case, with spaces or hyphens."""
    if not isinstance(table, dict):
        return table
    result = {parameter_name(key): value for key, value in table.items()}
    if len(result) < len(table):
        raise InputError(f"a key is given twice, in different spellings, among {', '.join(table)}")
    return result


def _undotted(table: dict[str, Any], is_part: Callable[[dict[str, Any]], bool] = bool) -> Iterator[tuple[str, Any]]:
    """TOML takes the unquoted keys 0.5y and BRK.B for tables within tables."""
    for key, value in table.items():
        if isinstance(value, dict) and value and is_part(value):
            yield from ((f"{key}.{rest}", item) for rest, item in _undotted(value, is_part))
        else:
            yield key, value


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, (dict, list)):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
