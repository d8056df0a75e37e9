"""Compiles each kernel once, for the one signature that its annotations give."""

import contextlib
import ctypes
import threading
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numpy.typing import NDArray

from ...finance.arrays import Floats, Ints
from ...storage.lock import system_lock
from . import cache

Row = Annotated[Floats, "float64[::1]"]
Table = Annotated[Floats, "float64[:, ::1]"]
Cube = Annotated[Floats, "float64[:, :, ::1]"]
Indices = Annotated[Ints, "int64[::1]"]
Places = Annotated[Ints, "int64[:, ::1]"]
Words = Annotated[NDArray[np.uint32], "uint32[:, ::1]"]

TILE = 136
"""Paths whose scratch rows stay in the first cache. At a power of two, all rows would compete for the same lines."""

_SCALARS = {int: "int64", float: "float64", bool: "boolean"}
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_Function = TypeVar("_Function", bound=Callable[..., Any])
_waiting: list[tuple[Any, str]] = []
_lock = threading.Lock()
_choosing_folder = threading.Lock()
"""numba reads its cache's folder from a global. Put back under another thread, that means the current folder."""
_ready = threading.Event()


def inline(function: _Function) -> _Function:
    """A scalar helper for kernels. It must be inlined, or the loop around it does not vectorise."""
    return cast(_Function, numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS))


def kernel(function: _Function) -> _Function:
    hints = get_type_hints(function, include_extras=True)
    arguments = [_SCALARS.get(hint) or hint.__metadata__[0] for name, hint in hints.items() if name != "return"]
    dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
    with _choosing_folder:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache.folder())
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
    _waiting.append((dispatcher, f"({', '.join(arguments)},)"))
    return cast(_Function, dispatcher)


def ready() -> None:
    """Load every kernel, compiling it first if this machine has no sound copy. One process compiles, others wait."""
    if _ready.is_set():
        return
    for source in Path(__file__).parent.glob("[a-z]*.py"):
        import_module(f".{source.stem}", __package__)
    with _lock:
        if not cache.is_compiled():
            with system_lock(cache.folder() / "lock", wait=True):
                if not cache.is_compiled():
                    cache.discard_damaged()
                    _load()
                    with contextlib.suppress(OSError):
                        cache.seal()
        _load()
    _keep_freed_memory()
    _ready.set()


def _load() -> None:
    while _waiting:
        dispatcher, signature = _waiting[-1]
        try:
            dispatcher.compile(signature)
        except OSError:  # it is compiled before it is saved, and a full disk only costs the next process the same
            if not dispatcher.signatures:
                raise
        dispatcher.disable_compile()
        _waiting.pop()


def _keep_freed_memory() -> None:
    """Dask's nanny has glibc hand freed memory back at once, so every block's arrays would fault their pages in anew.

    This lets a worker keep up to 64 MB.
    """
    trim_threshold, mmap_threshold = -1, -3
    with contextlib.suppress(OSError, AttributeError, TypeError):
        libc = ctypes.CDLL(None)
        libc.mallopt(trim_threshold, 64 << 20)
        libc.mallopt(mmap_threshold, 16 << 20)
