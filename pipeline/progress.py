"""Tells people how a run is going: on the terminal or in the log, in the run's folder, and on the dashboard."""

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..storage.disk import write_whole
from ..storage.run import PROGRESS_FILE
from .dashboard.feed import Feed
from .display.terminal import visible
from .display.tracker import Snapshot, Tracker, describe

if TYPE_CHECKING:
    from distributed import Client

_REFRESH_SECONDS = 0.4
_SLOWING_SECONDS, _SLOWEST = 4.0, 5
"""A long run is shown up to so many times less often, since that costs the driver as much as its trades do."""
_LOG_SECONDS = 10.0


class Progress(Tracker):
    """The engine's calls only note a number or two. `tick` shows them, a few times a second at most.

    Nothing here can change a price or fail a run.
    """

    def __init__(self, *, folder: str | os.PathLike[str] | None, quiet: bool = False) -> None:
        super().__init__()
        self._folder, self._quiet = None if folder is None else Path(folder), quiet
        self._notice = ""
        self._due = 0.0

    @contextmanager
    def shown(self, client: "Client") -> Iterator[None]:
        """A run that needs no cluster shows no progress."""
        self._began = time.monotonic()
        self._feed = Feed(client, title=self._folder.name if self._folder else "")
        self._display = None if self._quiet else _Bar() if sys.stderr.isatty() else _Log()
        if self._feed.link:
            self._print(f"Dashboard: {self._feed.link}")
        self._refresh("running")
        try:
            yield
        except Exception as error:
            self._close("broke", str(error))
            raise
        except BaseException:
            self._close("interrupted")
            raise
        self._close("finished")

    def _close(self, state: str, notice: str = "") -> None:
        self._notice, self.bundled = notice, 0
        snapshot = self._refresh(state)
        self._feed.close()
        if self._display:
            with suppress(OSError):
                self._display.close(snapshot)

    def say(self, text: str) -> None:
        """A notice, such as the reason for a wait."""
        self._notice = text
        self._print(text)
        self._due = 0.0

    def tick(self) -> None:
        if time.monotonic() >= self._due:
            self._refresh("running")

    def _print(self, text: str) -> None:
        if self._display:
            with suppress(OSError):  # such as a closed pipe
                self._display.say(visible(text))

    def _refresh(self, state: str) -> Snapshot:
        now = time.monotonic()
        self._due = now + _REFRESH_SECONDS * min(1 + (now - self._began) / _SLOWING_SECONDS, _SLOWEST)
        snapshot = {**self.snapshot(), "state": state, "notice": self._notice, "dashboard": self._feed.link}
        self._feed.send(snapshot)
        if self._display and state == "running":
            with suppress(OSError):
                self._display.show(snapshot)
        if self._folder:
            brief = {key: value for key, value in snapshot.items() if key not in ("history", "newton")}
            with suppress(OSError):  # the checkpoint reports a full disk
                write_whole(self._folder / PROGRESS_FILE, json.dumps({**brief, "time": time.time()}).encode())
        return snapshot


class _Log:
    """Dated lines, further apart as the run grows long."""

    def __init__(self) -> None:
        self._due = _LOG_SECONDS / 2

    def say(self, text: str) -> None:
        print(time.strftime("%Y-%m-%d %H:%M:%S"), text, file=sys.stderr, flush=True)

    def show(self, snapshot: Snapshot) -> None:
        if (elapsed := snapshot["elapsed"]) >= self._due:
            self._due = elapsed + min(max(_LOG_SECONDS, elapsed / 10), 60.0)
            self.say(describe(snapshot))

    def close(self, snapshot: Snapshot) -> None:
        self.say(describe({**snapshot, "seconds_left": None}))


class _Bar:
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console
        from rich.table import Column

        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.BarColumn(bar_width=20),
            progress.TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
            console=Console(stderr=True),
            expand=True,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=5,
        )
        self._task = self._bar.add_task("", total=1.0)

    def say(self, text: str) -> None:
        self._bar.console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def show(self, snapshot: Snapshot) -> None:
        self._bar.update(self._task, completed=snapshot["fraction"], description=describe(snapshot))
        self._bar.start()

    def close(self, snapshot: Snapshot) -> None:
        self._bar.stop()
