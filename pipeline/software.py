"""Which code is running: what the machines of a cluster must share, and what a figure is attributed to."""

import functools
import hashlib
import platform
import sys
from importlib.metadata import version
from pathlib import Path

METHOD_VERSION = 2
"""Of the way in which figures are drawn. Raise it with any change to what a stored recipe or partial sum means, such
as the order of the statistics or of the random numbers. A resumed run then draws those again, and keeps its finished
figures."""

_FLOORS = ("finance", "storage", "workers", "pipeline")
_DECISIVE = ("numpy", "scipy", "numba", "llvmlite", "dask", "distributed")


def partial_kind(name: str, method: int = METHOD_VERSION) -> str:
    """The kind under which the checkpoint keeps unfinished work, which no other method may build on."""
    return f"{name}.{method}"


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
