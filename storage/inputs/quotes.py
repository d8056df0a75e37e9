"""Implied volatilities as people keep them: a row for each quote, or a grid of expiries against strikes."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from functools import cache, partial
from pathlib import Path

from ...finance import values
from ...finance.errors import InputError
from ...finance.market.quotes import IMPLIED_VOLS, Basis, Entry, Quotes, by_asset
from ...finance.market.state import Names
from ...finance.problems import listed, shown, squashed
from ...finance.values import kept
from .dates import Dates, read_time
from .grid import Percent, Row, text_of
from .market_tables import Findings, slip
from .numerals import Numerals
from .quote_columns import AT_THE_MONEY, LAYOUT, Columns, basis_of, columns_of, unit_of_time
from .table import Table
from .units import Title, bare_sizes, scaled

_GAP = re.compile(r"[-–—.]+|#?n[/.]?a\.?(?: n/a)?|nan|null|none", re.IGNORECASE)
"""What vendors and spreadsheets write where there is no quote."""
_UNNAMED = " "
"""Stands for the asset of a file that names none. No name is a space."""


class QuoteFiles:
    """Those of one market file. Each is read once, however many models name it."""

    def __init__(self, find: Callable[[str], Path], assets: Names, today: date | None, findings: Findings) -> None:
        self._find, self._assets, self._today, self._findings = find, assets, today, findings
        self._files: dict[Path, dict[str, Quotes | InputError] | InputError] = {}

    def read(self, model: str, given: object) -> dict[str, Quotes | InputError]:
        """`given` is the name of one file, or a table of such names by asset."""
        role = f"{IMPLIED_VOLS} of {model}"
        if isinstance(given, dict):
            return {asset: kept(partial(self._of_asset, role, asset), name) for asset, name in given.items()}
        quotes, known = self._file(given, role), self._assets.exact
        if _UNNAMED in quotes:
            asset = next(iter(known)) if len(known) == 1 else self._assets.find(self._find(str(given)).stem)
            if asset not in known:
                remedy = f'add one, or give a file for each asset, as in {{ {next(iter(known))} = "{given}" }}'
                raise InputError(f"{given} has no column for asset; {remedy}")
            return {asset: quotes[_UNNAMED]}
        return quotes

    def _of_asset(self, role: str, asset: str, name: object) -> Quotes:
        quotes = self._file(name, f"{role} for {asset}")
        found = quotes.get(self._assets.find(asset), quotes.get(_UNNAMED))
        if not isinstance(found, Quotes):
            raise InputError(str(found or f"{name} has only the quotes of {listed(quotes, 5)}"))
        return found

    def _file(self, name: object, role: str) -> dict[str, Quotes | InputError]:
        if not isinstance(name, str):
            raise InputError('give the name of a file, such as "vols.csv", or a table of such names by asset')
        if (path := self._find(name)) not in self._files:
            self._files[path] = kept(partial(self._read, role), path)
        if isinstance(quotes := self._files[path], InputError):
            raise InputError(str(quotes))
        return quotes

    def _read(self, role: str, path: Path) -> dict[str, Quotes | InputError]:
        table = self._findings.table(path, LAYOUT, role)
        columns = columns_of(table, self._assets, self._findings)
        reader, find = _Reader(table, columns, self._today), cache(self._assets.find)
        quotes = by_asset(
            entry._replace(asset=_UNNAMED if columns.asset is None else find(entry.asset)) for entry in reader.entries()
        )
        if not quotes:
            raise InputError(f"{table.name} has no quotes")
        notes = reader.notes | reader.dates.notes
        if unknown := [name for name in quotes if name not in self._assets.exact and name != _UNNAMED]:
            notes.add(f"the quotes of {listed(map(shown, unknown), 5)} are not used: the market has no such asset")
        self._findings.warnings += [f"{table.name}: {note}" for note in sorted(notes)]
        return quotes


class _Reader:
    def __init__(self, table: Table, columns: Columns, today: date | None) -> None:
        self._table, self._columns, self._today, self._rows = table, columns, today, list(table.rows())
        self._titles, self.notes = table.titles, set[str]()
        self._vols = [*columns.across, *(at for at in (columns.vol, columns.bid, columns.ask) if at is not None)]
        heads = [table.header.cells[at] for at in columns.across]
        levels = heads if columns.level is None else self._cells(columns.level)
        times = heads if columns.expiry is None else self._cells(columns.expiry)
        years = times if unit_of_time(columns.time_title) else []
        self._numerals = Numerals(table.origin, [*levels, *years, *self._cells(*self._vols)], times)
        self.dates = Dates([*times, *self._cells(columns.as_of)])
        self._expiry, self._is_current = cache(self._read_expiry), cache(self._check_day)

    def _cells(self, *columns: int | None) -> list[object]:
        return [row.cells[at] for row in self._rows if not row.fault for at in columns if at is not None]

    def entries(self) -> Iterator[Entry]:
        columns, header = self._columns, self._table.header.cells
        powers = {at: Title.of(self._titles[at]).power for at in self._vols}
        if columns.across:
            powers = dict.fromkeys(self._vols, columns.power_of_grid)
        for power in set(powers.values()) - {0}:
            cells = self._cells(*(at for at in powers if powers[at] == power))
            if 0 < max(bare_sizes(kept(self._numerals.number, cell) for cell in cells), default=0) <= 1:
                place = self._table.place(self._table.header)
                raise InputError(f"{place}: no volatility is above 1%; if they are fractions, take the % out")
        for row in self._rows:
            place = self._table.place(row)
            asset, expiry, level, option, day = (
                None if at is None else row.cells[at]
                for at in (columns.asset, columns.expiry, columns.level, columns.option, columns.as_of)
            )
            vols = {at: scaled(self._vol(row.cells[at]), power) for at, power in powers.items()}
            if fault := self._fault(row, day):
                yield Entry(place, text_of(asset), InputError(fault), None, "strike", fault)
            elif not columns.across:
                vol, bid, ask = (None if at is None else vols[at] for at in (columns.vol, columns.bid, columns.ask))
                yield Entry(place, text_of(asset), self._expiry(expiry), *self._level(level), vol, bid, ask, option)
            else:
                for at in columns.across:
                    when, where = (header[at], level) if columns.expiry is None else (expiry, header[at])
                    cell = f"{place}, column {self._titles[at]}"
                    yield Entry(cell, text_of(asset), self._expiry(when), *self._level(where), vols[at], option=option)

    def _fault(self, row: Row, day: object) -> str:
        """A short row of a grid is a ragged edge. In a long table, its cells may have slipped."""
        slipped = "" if self._columns.across else slip(self._table, row, self._vols, self._vols)
        return row.fault or slipped or self._is_current(day)

    def _check_day(self, cell: object) -> str:
        day = self._today if cell is None else kept(self.dates.date, cell)
        if isinstance(day, InputError):
            return f"the quote's own date: {day}"
        is_stale = self._today and day != self._today
        return f"the quote is stale: it is of {day}, and the market of {self._today}" if is_stale else ""

    def _vol(self, cell: object) -> object:
        is_gap = cell is None or _GAP.fullmatch(str(cell))
        return None if is_gap else kept(self._numerals.number, cell)

    def _read_expiry(self, cell: object) -> object:
        unit = unit_of_time(self._columns.time_title)
        if unit and isinstance(count := kept(self._numerals.number, cell), (int, float)):
            return count if unit == "y" else kept(values.when, f"{count:g}{unit}")
        return None if cell is None else kept(lambda cell: read_time(cell, self._numerals, self.dates), cell)

    def _level(self, cell: object) -> tuple[object, Basis]:
        title = self._columns.level_title
        basis = basis_of(title)
        if squashed(text_of(cell)) in AT_THE_MONEY or (self._columns.level is None and not self._columns.across):
            if squashed(text_of(cell)) != "atm" or basis in (None, "strike"):
                return 1.0, "forward"
            cell = Percent(1.0)
        level = scaled(kept(self._numerals.number, cell), self._columns.power_of_levels)
        if basis in ("spot", "forward"):
            return level, "spot" if basis == "spot" else "forward"
        if basis != "moneyness" and not isinstance(level, Percent):
            return level, "strike"
        self.notes.add("moneyness was read as strike over spot; title it spot_moneyness or forward_moneyness")
        return level, "spot"
