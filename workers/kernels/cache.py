"""Where compiled kernels are kept: on the node's own disk, under a digest of every kernel's source.

numba's own cache misses a change to a callee in another file, and can be corrupted by races on a shared disk.
"""

import getpass
import hashlib
import os
import sys
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path


@cache
def folder() -> Path:
    here = Path(__file__).parent
    sources = sorted(here.glob("*.py"))
    stamp = hashlib.sha256(repr((sys.version, version("numba"), str(here))).encode())
    for source in sources:  # numba itself starts afresh when a file's place or time changes
        stamp.update(source.read_bytes() + repr(source.stat().st_mtime).encode())
    path = _root() / stamp.hexdigest()[:16]
    path.mkdir(exist_ok=True)
    return path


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
    return (folder() / "complete").exists()
