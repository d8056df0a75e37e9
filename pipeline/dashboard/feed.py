"""The driver's side of the dashboard: sends snapshots to the scheduler, without ever holding up the run."""

import json
import logging
import os
import threading
from typing import TYPE_CHECKING
from urllib.parse import urljoin

from ..display.tracker import Snapshot
from .name import NAME

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("tiltwise")


class Feed:
    """Only the newest snapshot is ever sent, from a thread of its own."""

    def __init__(self, client: "Client", title: str) -> None:
        self.link = _link(client)
        self._client = client
        self._label = {"run": os.urandom(4).hex(), "title": title}
        self._newest: Snapshot = {}
        self._news = threading.Event()
        self._thread = threading.Thread(target=self._deliver, name="tiltwise-dashboard", daemon=True)

    def send(self, snapshot: Snapshot) -> None:
        self._newest = snapshot
        self._news.set()
        if self.link and self._thread.ident is None:
            self._thread.start()

    def close(self) -> None:
        """Give the last snapshot, the one that is not of a running run, a moment to arrive."""
        if self._thread.is_alive():
            self._thread.join(timeout=1)

    def _deliver(self) -> None:
        from .plugin import Page

        try:
            self._client.register_plugin(Page(), name=NAME)
            while True:
                self._news.wait()
                self._news.clear()
                snapshot = self._newest
                self._client.log_event(NAME, json.dumps({**snapshot, **self._label}))
                if snapshot["state"] != "running":
                    return
        except Exception:  # a lost scheduler is for the run to report
            log.debug("The dashboard's feed stopped", exc_info=True)


def _link(client: "Client") -> str:
    try:
        status = client.dashboard_link
    except (KeyError, OSError):  # the scheduler serves no HTTP
        return ""
    return urljoin(status, NAME) if status else ""
