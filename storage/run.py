"""A run's folder: whose it is, what it prices, and what is finished. docs/operations.md describes the format."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from ..finance.errors import InputError
from .disk import PARTIAL, cannot_write, read_object, write_whole
from .journal import Journal
from .lock import hold
from .objects import store_url
from .publish import complete_publishing, publish, published
from .samples import SampleStore, check_store, delete_samples

FORMAT_VERSION = 1
RUN_FILE = "run.json"
CHECKPOINT_FILE = "checkpoint.log"
PROGRESS_FILE = "progress.json"
DEFAULT_STORE = "samples.zarr"
KEPT_INPUTS = "kept-inputs.zip"

_REPRICING = ("run", "repricing")
_RESULTS = (
    *("results.csv", "results.parquet", "summary.json", "report.html", KEPT_INPUTS),
    *("greeks.csv", "scenarios.csv", "cashflows.csv", "outcomes.csv", "buckets.csv", "pnl.csv"),
)


class RunFolder:
    """Locks a folder and opens its checkpoint and samples, to resume them if they are of the same `identity`.

    `identity` is any JSON object that holds everything the prices depend on. Only files with a run's own names are
    ever replaced or deleted, and only in a folder that a run has claimed.

    A folder of another identity is resumed all the same if `recognises` says so, given the folder and its run.json,
    where `aliases` are kept for that purpose.

    `reprice` names the software that is to price everything again. All earlier work is then dropped, unless it is
    that of the same software's repricing, cut short.
    """

    journal: Journal
    samples: SampleStore

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        identity: Mapping[str, Any],
        aliases: Sequence[str] = (),
        recognises: Callable[[Path, Mapping[str, Any]], bool] = lambda folder, run: False,
        overwrite: bool = False,
        reprice: Mapping[str, str] | None = None,
        store: str | os.PathLike[str] | None = None,
        temporary: bool = False,
    ) -> None:
        self.path = Path(path).absolute()
        self.temporary = temporary
        """The folder is deleted after the run, so nobody will read it."""
        self.resumed = False
        """Whether an earlier run's work is taken up."""
        self.was_finished = False
        """Whether that run also wrote its results."""
        text = json.dumps(identity, sort_keys=True, default=str)
        self._identity = json.loads(text)
        self._inputs = hashlib.sha256(text.encode()).hexdigest()
        self._aliases, self._recognises = list(aliases), recognises
        self._overwrite, self._reprice = overwrite, reprice
        self._store = None if store is None else store_url(store)
        if self._store == store_url(self.path / DEFAULT_STORE):
            self._store = None

    def __enter__(self) -> Self:
        self._refuse_foreign()
        with ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(hold(self.path))
                owner = self._claim()
                self.journal = stack.enter_context(Journal(self.path / CHECKPOINT_FILE))
                if afresh := self._reprice not in (None, self.journal.get(*_REPRICING)):
                    self.journal.clear()
                self._mark(self._reprice)
                self.was_finished = not self._reprice and published(self.path).get("inputs") == self._inputs
                self.samples = stack.enter_context(self._open_samples(owner, afresh=afresh))
            except OSError as error:
                raise cannot_write(self.path, error) from None
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._stack.__exit__(kind, error, traceback)

    def publish(self, files: Mapping[str, bytes]) -> None:
        """Replace the results. Until this succeeds the earlier ones stay, even if they are of other inputs."""
        try:
            publish(self.path, files, self._inputs)
        except OSError as error:
            raise cannot_write(self.path, error) from None
        self._mark(None)

    def _mark(self, repricing: Mapping[str, str] | None) -> None:
        if self.journal.get(*_REPRICING) != repricing:
            self.journal.put(*_REPRICING, repricing)

    def _refuse_foreign(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; --out names a folder")
        if read_run(self.path) or published(self.path):
            return
        for name in (RUN_FILE, CHECKPOINT_FILE, PROGRESS_FILE, DEFAULT_STORE, *_RESULTS):
            # Asked again, since another run may have claimed the folder meanwhile.
            if (self.path / name).exists() and not read_run(self.path):
                raise InputError(
                    f"{self.path} is not a Tiltwise run, and a run would replace its {name}; choose another --out"
                )

    def _claim(self) -> str:
        """Make the folder this identity's, and give its id. A kill between any two steps leaves it usable."""
        run = read_run(self.path)
        owner = str(run.get("id") or os.urandom(8).hex())
        checkpoint = self.path / CHECKPOINT_FILE
        complete_publishing(self.path)
        has_work = bool(published(self.path)) or (checkpoint.exists() and checkpoint.stat().st_size > 0)
        self.resumed = has_work and (run.get("identity") == self._identity or self._recognises(self.path, run))
        if self.resumed:
            self._inputs = str(run.get("inputs"))  # its samples and results are labelled with that
        elif has_work:
            if not self._overwrite:
                raise InputError(
                    f"{self.path} holds a run {self._difference(run)}. Choose another --out, or add --overwrite."
                )
            if self._store is not None:
                check_store(self._store, owner, overwrite=True)
            checkpoint.unlink(missing_ok=True)
            (self.path / PROGRESS_FILE).unlink(missing_ok=True)
        for leftover in self.path.glob(f".*{PARTIAL}"):
            if leftover.name.startswith((f".{RUN_FILE}.", f".{PROGRESS_FILE}.")):
                leftover.unlink()
        claim = {
            "program": "tiltwise",
            "format_version": FORMAT_VERSION,
            "id": owner,
            "inputs": self._inputs,
            "identity": self._identity,
            "aliases": self._aliases,
            "store": self._store,
        }
        if claim != run:
            write_whole(self.path / RUN_FILE, json.dumps(claim, indent=2).encode(), durable=not self.temporary)
        return owner

    def _open_samples(self, owner: str, *, afresh: bool) -> SampleStore:
        url = self._store or store_url(self.path / DEFAULT_STORE)
        if self._store is None:
            try:
                check_store(url, owner, overwrite=True)
            except InputError:
                if not self.resumed:
                    raise
                shutil.rmtree(url)  # this run's own store, with its metadata damaged
        overwrite = self._overwrite or self._store is None
        indexed = not self.temporary or self._store is not None
        return SampleStore(
            url,
            journal=self.journal,
            owner=owner,
            inputs=self._inputs,
            overwrite=overwrite,
            indexed=indexed,
            afresh=afresh,
        )

    def _difference(self, run: Mapping[str, Any]) -> str:
        if not run:
            return f"whose {RUN_FILE} is damaged"
        old, new = _flatten(run.get("identity")), _flatten(self._identity)
        changed = sorted(name for name in old.keys() | new.keys() if old.get(name) != new.get(name))
        return f"with other inputs or settings ({', '.join(changed[:6])})" if changed else "with other inputs"


def read_run(folder: Path) -> dict[str, Any]:
    """A folder's run.json; empty if it holds no run. A format newer than ours is an `InputError`."""
    run = read_object(folder / RUN_FILE)
    if run.get("program") != "tiltwise" or not isinstance(version := run.get("format_version"), int):
        return {}
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} was written by a newer Tiltwise, in format {version}; this one reads up to format "
            f"{FORMAT_VERSION}. Upgrade Tiltwise, or choose another folder."
        )
    return run


def runs_in(folder: Path) -> list[Path]:
    """The run folders directly inside this one, by name."""
    return sorted(run.parent for run in folder.glob(f"*/{RUN_FILE}"))


def last_active(folder: Path) -> float:
    """When a run last wrote to its folder, in seconds since the epoch."""
    files = (folder / name for name in (RUN_FILE, CHECKPOINT_FILE, PROGRESS_FILE))
    return max(file.stat().st_mtime for file in files if file.exists())


def prune_samples(folder: Path, *, dry_run: bool = False) -> int:
    """Delete a run's samples and give their size in bytes. A store that another run has taken over is left alone."""
    if not read_run(folder):
        return 0
    with hold(folder):
        run = read_run(folder)
        size = delete_samples(store_url(run["store"] or folder / DEFAULT_STORE), run["id"], dry_run=dry_run)
        if size and not dry_run and not run["store"]:
            with suppress(OSError):  # someone keeps a file of their own in it
                (folder / DEFAULT_STORE).rmdir()
        return size


def _flatten(value: Any, name: str = "") -> dict[str, Any]:
    if not isinstance(value, dict):
        return {name: value}
    parts = (_flatten(inner, f"{name}.{key}" if name else key) for key, inner in value.items())
    return {key: inner for part in parts for key, inner in part.items()}
