"""Which code is running: what the machines of a cluster must share, and what a figure is attributed to."""

import functools
import hashlib
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from ..workers.method import METHOD_VERSION

_FLOORS = ("finance", "storage", "workers", "pipeline")
_DECISIVE = ("numpy", "scipy", "numba", "llvmlite", "dask", "distributed")


@functools.cache
def software() -> dict[str, str]:
    """The versions that decide a price's bits."""
    return {
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "Tiltwise source": _source_digest(),
        **{name: version(name) for name in _DECISIVE},
    }


@functools.cache
def versions() -> dict[str, str]:
    """The same in full, as the results name it."""
    return {
        "tiltwise": version("tiltwise"),
        "method": str(METHOD_VERSION),
        "source": _source_digest(),
        "python": platform.python_version(),
        **{name: version(name) for name in (*_DECISIVE, "zarr")},
    }


@functools.cache
def _source_digest() -> str:
    """Shows a change that the version number hides."""
    root = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted(path for floor in _FLOORS for path in (root / floor).rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
