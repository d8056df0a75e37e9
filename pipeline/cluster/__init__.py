"""Where the work runs: an embedded cluster, a running scheduler or a batch queue."""

from .checks import preflight
from .connection import connect

__all__ = ["connect", "preflight"]
