"""Where compiled kernels are kept: on the node's own disk, under a digest of every kernel's source.

numba's own cache misses a change to a callee in another file, and can be corrupted by races on a shared disk. It
also runs whatever machine code it finds. So a manifest holds each file's checksum, and any other file is thrown away.
"""

import getpass
import hashlib
import json
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from ...storage.disk import parse_object, write_whole

_MANIFEST = "complete"
_NUMBA_FILES = "*.nb[ic]"
"""An index and the machine code, for each kernel."""


@cache
def folder() -> Path:
    here = Path(__file__).parent
    sources = sorted(here.glob("*.py"))
    stamp = hashlib.sha256(repr((sys.version, version("numba"), str(here), _processor())).encode())
    for source in sources:  # numba itself starts afresh when a file's place or time changes
        stamp.update(source.read_bytes() + repr(source.stat().st_mtime).encode())
    path = _root() / stamp.hexdigest()[:16]
    for place in (path, *path.glob(f"{here.name}_*")):  # ours and numba's
        if not place.is_dir():
            with suppress(OSError):  # no file is in the folder's way
                place.unlink()
    path.mkdir(exist_ok=True)
    return path


def _processor() -> tuple[str, ...]:
    """What numba compiles for. Machines of two kinds may share a disk, and must not rewrite each other's indexes."""
    chosen = tuple(os.environ.get(f"NUMBA_{name}", "") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX"))
    if chosen[0] and "NUMBA_CPU_FEATURES" in os.environ:  # the target is pinned, as in the image
        return chosen
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return (binding.get_host_cpu_name(), features, *chosen)


def _root() -> Path:
    """A folder that no other user can write to, since what it holds is run."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    for parent in filter(None, (os.environ.get("TILTWISE_CACHE"), "/var/tmp", tempfile.gettempdir())):
        root = Path(parent, f"tiltwise-kernels-{user}")
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            found = root.lstat()
        except OSError:
            continue
        if os.access(root, os.W_OK) and (isinstance(user, str) or (found.st_uid == user and not found.st_mode & 0o022)):
            return root
    return Path(tempfile.mkdtemp(prefix="tiltwise-kernels-"))


def is_compiled() -> bool:
    """Whether every kernel's files are there, exactly as they were written."""
    listed = _manifest()
    return bool(listed) and listed == _checksums()


def discard_damaged() -> None:
    """Delete each file that the manifest does not vouch for, so that numba compiles its kernel again."""
    listed = _manifest()
    for name, checksum in _checksums().items():
        if checksum is None or listed.get(name) != checksum:
            _remove(folder() / name)


def seal() -> None:
    """Vouch for the files that are there now."""
    if (folder() / _MANIFEST).is_dir():
        _remove(folder() / _MANIFEST)
    write_whole(folder() / _MANIFEST, json.dumps(_checksums()).encode())


def _manifest() -> dict[str, str]:
    return parse_object(_content(folder() / _MANIFEST))


def _checksums() -> dict[str, str | None]:
    contents = {path.relative_to(folder()).as_posix(): _content(path) for path in folder().glob(f"*/{_NUMBA_FILES}")}
    return {name: None if data is None else hashlib.sha256(data).hexdigest() for name, data in contents.items()}


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
