"""The script files that a book names, and the columns that they read."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

from ...finance import limits
from ...finance.errors import InputError
from ...finance.problems import shown
from ...finance.script.columns import READABLE, keys_read, script_of
from ...finance.script.source import Script, parse
from ...finance.trades.note import NOTE_CHECKS
from ...finance.trades.terms import CHECKS
from ...finance.values import kept
from .columns import is_tag, term_of
from .delimited import as_utf8
from .grid import Row, text_of
from .table import read_bytes

_MOST_BYTES = 4 * (limits.SCRIPT_CHARACTERS + 1)
"""In the widest encoding, with its mark."""


class Scripts:
    """Reads each file once."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._known = folder, dict[str, Script | InputError]()
        self.hashes: dict[str, str] = {}
        self.warnings: list[str] = []

    def read(self, name: str) -> Script | InputError:
        if name not in self._known:
            self._known[name] = kept(self._parsed, name)
        return self._known[name]

    def _parsed(self, name: str) -> Script:
        path = self._folder / os.path.expanduser(name.replace("\\", "/")) if name.isprintable() else None
        if path is None or not os.path.isfile(path):  # a pipe or a device might never end
            raise InputError(f"there is no file {shown(name)} in {os.path.abspath(self._folder)}")
        if os.path.getsize(path) > _MOST_BYTES:
            raise InputError(f"{name} has more than {limits.SCRIPT_CHARACTERS:,} characters, which is the limit")
        data = read_bytes(path)
        self.hashes[f"script {name}"] = hashlib.sha256(data).hexdigest()
        return parse(as_utf8(data, name, self.warnings).decode(), name)

    def titles_read(self, titles: Sequence[str], rows: Sequence[Row]) -> list[str] | None:
        """The names that the rows' scripts and notes read, beyond the terms of any trade; None if there are none.

        What an unusable script reads is unknown, so it is taken to be each column that only such rows fill.
        """
        places = {term: at for at, title in enumerate(titles) if (term := term_of(title)) in ("script", "product")}
        kinds: dict[tuple[str, ...], list[Row]] = {}
        for row in rows if places else ():
            kinds.setdefault(tuple(text_of(row.cells[at]) for at in places.values()), []).append(row)
        named = {kind: dict(zip(places, kind, strict=True)) for kind in kinds}
        found = {kind: self._script(cells) for kind, cells in named.items()}
        products = [kept(CHECKS["product"], cells.get("product") or "european") for cells in named.values()]
        # With no column for option, an unknown product is likeliest to be another name for a note.
        may_be_notes = "option" not in map(term_of, titles) and any(isinstance(item, InputError) for item in products)
        has_notes = "note" in products or may_be_notes
        if not any(found.values()) and not has_notes:
            return None
        scripts = [script for script in found.values() if isinstance(script, Script)]
        names = [name for script in scripts for name, key in keys_read(script).items() if key not in READABLE]
        if unusable := [row for kind in kinds if isinstance(found[kind], InputError) for row in kinds[kind]]:
            for at, title in enumerate(titles):
                filled = [sum(row.cells[at] is not None for row in some) for some in (unusable, rows)]
                if filled[0] == filled[1] > 0 and title and not (is_tag(title) or term_of(title)):
                    names.insert(0, title)
        return [*NOTE_CHECKS, "calendar", *names] if has_notes else names

    def _script(self, cells: dict[str, str]) -> Script | InputError | None:
        if name := cells.get("script"):
            return self.read(name)
        return script_of({"product": kept(CHECKS["product"], cells.get("product") or "european")})
