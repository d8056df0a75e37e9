"""The scheduler's side of the dashboard: keeps the latest snapshot of each recent run, and serves the page."""

import json
import time
from pathlib import Path
from typing import Any

from distributed import Scheduler, SchedulerPlugin
from tornado import web

from ..display.tracker import Snapshot
from .name import NAME

_RUNS_KEPT = 10
_FILES = {"page.js": "text/javascript", "page.css": "text/css"}


class Page(SchedulerPlugin):
    idempotent = True

    def __init__(self) -> None:
        self.runs: dict[str, tuple[float, Snapshot]] = {}

    async def start(self, scheduler: Scheduler) -> None:
        """The page sits beside Dask's `status`, under whatever prefix that has, and gets a tab of its own."""
        prefix, navigation = "", {"pages": [NAME], "plots": [], "jupyter": False}
        for application in scheduler.http_application.applications:
            if hasattr(application, "app_paths"):  # Bokeh's, which serves Dask's own pages
                from distributed.dashboard.scheduler import template_variables

                prefix, navigation = application.prefix, template_variables(scheduler)
                navigation["pages"].insert(1, NAME)
        arguments = {"page": self, "navigation": navigation}
        scheduler.http_application.add_handlers(".*", [(rf"{prefix}/{NAME}(?:/(.+))?", _Handler, arguments)])

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == NAME:
            snapshot = json.loads(msg)
            self.runs[snapshot["run"]] = time.monotonic(), snapshot
            if len(self.runs) > _RUNS_KEPT:
                del self.runs[min(self.runs, key=lambda run: self.runs[run][0])]


class _Handler(web.RequestHandler):
    def initialize(self, page: Page, navigation: dict[str, Any]) -> None:
        self._page, self._navigation = page, navigation

    def get(self, name: str | None) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Content-Security-Policy", "default-src 'self' 'unsafe-inline'")
        if name is None:
            self.write(_render(self._navigation))
        elif name == "runs.json":
            now = time.monotonic()
            self.write({"runs": [{**snapshot, "age": now - heard} for heard, snapshot in self._page.runs.values()]})
        elif name in _FILES:
            self.set_header("Content-Type", f"{_FILES[name]}; charset=utf-8")
            self.write(Path(__file__).with_name(name).read_bytes())
        else:
            raise web.HTTPError(404)


def _render(navigation: dict[str, Any]) -> str:
    """Our page inside Dask's own frame."""
    import distributed.http
    import jinja2

    loader = jinja2.FileSystemLoader([Path(__file__).parent, Path(distributed.http.__file__).with_name("templates")])
    return jinja2.Environment(loader=loader, autoescape=True).get_template("page.html").render(navigation)
