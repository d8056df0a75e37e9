"""A finished run, read back with the inputs that priced it. Its folder is only read."""

import dataclasses
import datetime
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...finance.errors import InputError
from ...storage.book import Rows, read_rows
from ...storage.journal import Record, read_records
from ...storage.kept_inputs import read_kept
from ...storage.publish import published
from ...storage.results import read_results
from ...storage.run import CHECKPOINT_FILE, KEPT_INPUTS, read_run
from ...workers.estimate.settings import Settings
from .identity import Identity


class Finished(NamedTuple):
    folder: Path
    results: list[dict[str, Any]]
    summary: dict[str, Any]

    @classmethod
    def of(cls, folder: Path) -> "Finished":
        run, finished = read_run(folder), published(folder)
        if run and finished.get("inputs") != run.get("inputs"):
            raise InputError(f"The run in {folder} has not finished. Repeat its command, which resumes it.")
        return cls(folder, *read_results(folder))

    @property
    def date(self) -> datetime.date:
        return datetime.date.fromisoformat(self.summary["valuation_date"])

    @property
    def settings(self) -> Settings:
        stated = self.summary["settings"]
        return Settings(
            **{field.name: stated[field.name] for field in dataclasses.fields(Settings) if field.name in stated}
        )

    def inputs(self, side: str, trades: Any = None, market: Any = None) -> Rows:
        """Those that it keeps or, once they are shown to be this run's, those that are given. `side` is the word with
        which their options start."""
        remedy = f"Name those that priced it with --{side}-trades and --{side}-market."
        if trades is None or market is None:
            try:
                kept = read_kept(self.folder)
            except InputError as error:
                raise InputError(f"{error}. {remedy}") from None
            if kept is None or not kept.hashes.items() <= self.summary["inputs"].items():
                lack = "keeps no inputs" if kept is None else f"has another run's {KEPT_INPUTS}"
                raise InputError(f"{self.folder} {lack}. {remedy}")
            if trades is None and market is None:
                return kept
            if trades is None:
                raise InputError(f"--{side}-market needs --{side}-trades too; or leave out both.")
            market = kept.market
        rows = read_rows(trades, market)
        identity = Identity(
            rows, self.settings, from_files=all(isinstance(item, str | os.PathLike) for item in (trades, market))
        )
        run = read_run(self.folder)
        if run.get("identity") != identity.parts and not identity.recognises(self.folder, run):
            date = rows.market.valuation_date
            why = (
                "their trades or market differ"
                if date == self.date
                else f"they are of {date}, and it is of {self.date}"
            )
            raise InputError(
                f"The inputs given as --{side}-trades and --{side}-market did not price {self.folder}: {why}."
            )
        return rows

    def records(self, *kinds: str) -> Iterator[Record]:
        """Of its checkpoint, if it still has one, and by any method."""
        if (path := self.folder / CHECKPOINT_FILE).exists():
            yield from (record for record in read_records(path) if record.kind.partition(".")[0] in kinds)
