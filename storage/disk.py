"""Local files that are replaced whole or not at all."""

import errno
import json
import os
from pathlib import Path
from typing import Any

from ..finance.errors import RunError

PARTIAL = ".partial"
"""Ends the name of a file that is still being written."""


def write_whole(path: Path, data: bytes, *, durable: bool = False) -> None:
    """Readers see the old content or the new. A `durable` write also holds that promise across a power cut."""
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def parse_object(data: bytes | None) -> dict[str, Any]:
    """The JSON object in `data`; empty where there is none, or it is damaged."""
    try:
        value = json.loads(data or b"")
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def read_object(path: Path) -> dict[str, Any]:
    """The JSON object in a file; empty where the file is missing or damaged."""
    try:
        return parse_object(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return {}


def cannot_write(place: Path | str, error: OSError) -> RunError:
    remedy = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Put that right"
    return RunError(f"cannot write to {place}: {error.strerror or error}. {remedy}; the same command then resumes.")
