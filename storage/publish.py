"""Results appear whole or not at all.

A new set is written beside the old one, and a single rename decides that it replaces it. Moving the files into place
then needs no space, and whoever opens the folder next completes the move if a kill cut it short. `summary.json`
leaves first and arrives last: where it is present, every file beside it is from the same run.
"""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .disk import read_object, write_whole

_MANIFEST = ".published.json"
_SEAL = "summary.json"
_WRITING = ".results-writing"
_READY = ".results-ready"


def publish(folder: Path, files: Mapping[str, bytes], inputs: str) -> None:
    """Replace the folder's results, all of them, by `files`, which came from the `inputs` with that digest."""
    writing = folder / _WRITING
    writing.mkdir()
    try:
        for name, data in {**files, _MANIFEST: json.dumps({"files": list(files), "inputs": inputs}).encode()}.items():
            write_whole(writing / name, data, durable=True)
        writing.rename(folder / _READY)
    finally:
        complete_publishing(folder)


def complete_publishing(folder: Path) -> None:
    """Drop a set that was never finished, and move in one that was."""
    shutil.rmtree(folder / _WRITING, ignore_errors=True)
    ready = folder / _READY
    if not ready.is_dir():
        return
    if names := read_object(ready / _MANIFEST).get("files"):
        if (ready / _SEAL).exists():
            (folder / _SEAL).unlink(missing_ok=True)
        for name in set(published(folder).get("files", ())) - set(names):
            (folder / Path(name).name).unlink(missing_ok=True)
    for file in sorted(ready.iterdir(), key=lambda file: (file.name == _MANIFEST, file.name == _SEAL)):
        file.replace(folder / file.name)
    ready.rmdir()


def published(folder: Path) -> dict[str, Any]:
    """The `files` that are the folder's results, and the digest of their `inputs`; empty before the first."""
    return read_object(folder / _MANIFEST)
