"""The tables of dividends and of forwards: a row for each asset and date."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ...finance import limits, values
from ...finance.errors import InputError
from ...finance.market.dividends import DIVIDEND_CHECKS, spelt
from ...finance.problems import listed, shown, squashed
from ...finance.values import When, kept
from .columns import is_tag, not_read
from .dates import Dates, read_time
from .grid import Layout, Percent, Row, text_of
from .market_tables import ASSET_TITLES, Findings, Listing, placed, slip
from .numerals import Numerals
from .table import Table
from .units import Title, holds_currencies, is_foreign, scaled, unit_fault


class _Kind(NamedTuple):
    role: str
    expected: str
    time: str
    titles: Mapping[str, tuple[str, ...]]
    """Of each column, in the order of preference."""
    checks: Mapping[str, Callable[[Any], float]]
    """Of the columns of numbers, of which a row needs one."""


_EX_DATES = ("exdate", "exdividenddate", "exdivdate", "dividendexdate", "date", "time", "years")
_AMOUNTS = ("amount", "cashamount", "dividendamount", "dividend", "dividends", "cashdividend", "cash")
_NOT_CASH = ("proportional", "proportion", "relative", "percent", "percentage", "pct", "%", "yield")
_DIVIDENDS = _Kind(
    "dividends",
    "the columns asset, date, and amount or share",
    "date",
    {"asset": ASSET_TITLES, "date": _EX_DATES, "amount": _AMOUNTS, "share": ("share", "proportion", "proportional")},
    DIVIDEND_CHECKS,
)
_FORWARDS = _Kind(
    "forwards",
    "the columns asset, expiry and forward",
    "expiry",
    {
        "asset": ASSET_TITLES,
        "expiry": ("expiry", "expirydate", "expiration", "maturity", "maturitydate", "tenor", "date"),
        "forward": ("forward", "forwards", "forwardprice", "fwd", "price"),
    },
    {"forward": values.positive},
)


def read_dividends(path: Path, listing: Listing, findings: Findings) -> Mapping[str, object]:
    return _Reader(_DIVIDENDS, path, listing, findings).by_asset()


def read_forwards(path: Path, listing: Listing, findings: Findings) -> Mapping[str, object]:
    return {
        asset: {time: kept(lambda terms: terms["forward"], terms) for time, terms in entries.items()}
        if isinstance(entries, dict)
        else entries
        for asset, entries in _Reader(_FORWARDS, path, listing, findings).by_asset().items()
    }


class _Reader:
    def __init__(self, kind: _Kind, path: Path, listing: Listing, findings: Findings) -> None:
        def knows(title: str) -> bool:
            return any(Title.of(title).key in titles for titles in kind.titles.values())

        self._kind, self._listing, self._findings = kind, listing, findings
        self._table = table = findings.table(path, Layout(kind.role, kind.expected, knows, limits.TABLE_CELLS))
        self._rows, self._columns = list(table.rows()), _columns(kind, table)
        self._numeric = {key: at for key, at in self._columns.items() if key in kind.checks}
        self._currencies = self._other_columns()
        cells = [row.cells[at] for row in self._rows for at in self._numeric.values()]
        times = [row.cells[self._columns[kind.time]] for row in self._rows]
        self._numerals = cache(lambda currency: Numerals(table.origin, cells, times, currency))
        self._dates = Dates(times)
        is_titled = "year" in table.titles[self._columns[kind.time]].casefold()
        bare = [years for cell in set(times) if (years := self._bare_years(cell)) is not None]
        are_years = is_titled or any(years % 1 for years in bare)  # whole numbers might as well be days or months
        self._has_bare_years = are_years or kind is _DIVIDENDS
        if bare and self._has_bare_years and not are_years:
            findings.warnings.append(f"{table.name}: a date of {max(bare):g} is taken for years; write {max(bare):g}y")

    def _bare_years(self, cell: object) -> float | None:
        number = kept(self._numerals(None).number, cell)
        return float(number) if isinstance(number, (int, float)) and abs(number) <= limits.YEARS else None

    def _other_columns(self) -> list[int]:
        """Gives those of currencies."""
        table, currencies, unused = self._table, [], []
        for at, title in enumerate(table.titles):
            if at not in self._columns.values() and title and not is_tag(title):
                is_currency = holds_currencies(title, (text_of(row.cells[at]) for row in self._rows))
                currencies += [at] * is_currency
                unused += [title] * (not is_currency)
        if unused and self._findings.strict:
            raise InputError("\n".join(f"{table.place(table.header)}: {not_read(title)}" for title in unused))
        if unused:
            self._findings.warnings.append(f"{table.name}: these columns are not used: {listed(map(shown, unused))}")
        return currencies

    def by_asset(self) -> dict[str, dict[When, Any] | InputError]:
        """A row whose date is in doubt spoils its asset, and one with no asset spoils that of the row above."""
        kind, places, asset = self._kind, self._findings.places, ""
        found: dict[str, dict[When, Any] | InputError] = {}
        lookalikes = {squashed(name): name for name in self._listing.assets.exact}
        for row in self._rows:
            place, name = self._table.place(row), text_of(row.cells[self._columns["asset"]])
            asset = self._listing.assets.find(name) or asset
            time = kept(self._time, row) if name else InputError("column asset: a value is required")
            if asset not in self._listing.assets and (meant := lookalikes.get(squashed(asset))):
                asset, time = meant, InputError(f"column asset: {shown(name)} is unknown; did you mean {meant}?")
            if not asset:
                raise InputError(f"{place}, {time}")
            if isinstance(entries := found.setdefault(asset, {}), InputError):
                continue
            if isinstance(time, InputError):
                found[asset] = InputError(f"{place}, {time}")
                continue
            terms = kept(lambda row, asset=asset: self._terms(row, asset), row)  # type: ignore[misc]
            entries[time] = _joined(entries[time], terms) if time in entries else terms
            places.setdefault((kind.role, asset), place)
            if not isinstance(terms, InputError) or (kind.role, asset, spelt(time)) not in places:
                places[kind.role, asset, spelt(time)] = place
        self._findings.warnings += [f"{self._table.name}: {note}" for note in sorted(self._dates.notes)]
        return found

    def _time(self, row: Row) -> When:
        at = self._columns[self._kind.time]
        try:
            if row.fault or row.cells[at] is None:
                raise InputError(row.fault or "a value is required")
            if self._has_bare_years and (years := self._bare_years(row.cells[at])) is not None:
                return values.when(years)
            return values.when(read_time(row.cells[at], self._numerals(None), self._dates))
        except InputError as error:
            raise InputError(f"column {self._table.titles[at]}: {error}") from None

    def _calls_its_amount_a_share(self, row: Row) -> str:
        """The cell that does, as under a title such as `type`."""
        given = [key for key, at in self._numeric.items() if row.cells[at] is not None]
        others = (
            at for at, title in enumerate(self._table.titles) if at not in self._columns.values() and not is_tag(title)
        )
        texts = (text_of(row.cells[at]) for at in others if given == ["amount"])
        return next((text for text in texts if text.casefold() in _NOT_CASH), "")

    def _terms(self, row: Row, asset: str) -> dict[str, float]:
        table, currency, terms = self._table, self._listing.currency_of(asset), {}
        if fault := slip(table, row, self._numeric.values(), self._numeric.values()):
            raise InputError(fault)
        for at in self._currencies:
            if is_foreign(text := text_of(row.cells[at]), currency):
                raise InputError(f"it is in {shown(text)}, and the asset in {currency}")
        if self._kind is _DIVIDENDS and (word := self._calls_its_amount_a_share(row)):
            raise InputError(f"the row says {shown(word)}, and gives a cash amount; a proportion belongs under share")
        for key, at in self._numeric.items():
            if row.cells[at] is not None:
                title, number = table.titles[at], kept(self._numerals(currency).number, row.cells[at])
                if fault := unit_fault(title, currency, may_be_a_share=key == "share"):
                    number = InputError(fault)
                elif isinstance(number, Percent) and key != "share":
                    number = InputError("a percentage belongs under share" if key == "amount" else "give the price")
                number = placed(kept(self._kind.checks[key], scaled(number, Title.of(title).power)), f"column {title}")
                if isinstance(number, InputError):
                    raise number
                terms[key] = values.number(number)
        if not terms:
            raise InputError(f"the row has no {' or '.join(self._kind.checks)}")
        return terms


def _joined(earlier: object, later: object) -> object:
    """A second row for a day may be a copy, a correction or a special dividend. Only a cash one and a share agree."""
    if isinstance(earlier, dict) and isinstance(later, dict) and earlier.keys().isdisjoint(later):
        return earlier | later
    if isinstance(earlier, dict) and "forward" in earlier and earlier == later:
        return earlier
    return InputError("an earlier row has the same asset and date; make one row of them")


def _columns(kind: _Kind, table: Table) -> dict[str, int]:
    keys, place, found = [Title.of(title).key for title in table.titles], table.place(table.header), {}
    for column, titles in kind.titles.items():
        if key := next((key for key in titles if key in keys), None):
            if keys.count(key) > 1:
                raise InputError(f"{place}: there are two columns for {column}")
            found[column] = keys.index(key)
    missing = [column for column in ("asset", kind.time) if column not in found]
    if missing := missing + [" or ".join(kind.checks)] * found.keys().isdisjoint(kind.checks):
        raise InputError(f"{place}: there is no column for {listed(missing)}, only {listed(map(shown, table.titles))}")
    return found
