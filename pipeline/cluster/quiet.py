"""Keeps Dask's own logging out of the user's terminal."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

_LOGGERS = ("distributed", "tornado.application", "bokeh")


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks for faults that we survive or explain. Setting its log level brings them back.

    The records still reach the dashboard's log pages.
    """
    import distributed  # noqa: F401  # it adds the handlers on import

    if any(name.startswith("DASK_LOGGING__") for name in os.environ):
        yield
        return
    handlers = [handler for name in _LOGGERS for handler in logging.getLogger(name).handlers]

    def drop(_: logging.LogRecord) -> bool:
        return False

    for handler in handlers:
        handler.addFilter(drop)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(drop)
