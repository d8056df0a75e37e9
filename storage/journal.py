"""The checkpoint: an append-only log of finished work, in which damage loses only the records that it touches."""

import json
import os
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from .disk import cannot_write

_SYNC_SECONDS = 1.0


class Journal:
    """JSON values by kind and key. The last one put wins.

    A record is a line, `CRC32 [kind, key, value]`, with a line break of its own on either side, so that neither a
    cut record nor a damaged line break swallows a neighbour. Each goes to the operating system at once, and so
    survives a kill; about once a second they are forced to the disk as well.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._records: dict[str, dict[str, bytes]] = {}
        self._new: set[tuple[str, str]] = set()
        self._synced = time.monotonic()
        self._unsynced = False
        try:
            self._file = self.path.open("ab", buffering=0)
            self._load()
        except OSError as error:
            raise cannot_write(self.path, error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def get(self, kind: str, key: str) -> Any | None:
        """The value as JSON gives it back, with lists for tuples, whether this run put it or an earlier one."""
        record = self._records.get(kind, {}).get(key)
        return None if record is None else json.loads(record)[2]

    def is_new(self, kind: str, key: str) -> bool:
        """Whether this run put it, rather than an earlier one."""
        return (kind, key) in self._new

    def kinds(self) -> list[str]:
        return list(self._records)

    def keys(self, kind: str) -> list[str]:
        return list(self._records.get(kind, ()))

    def values(self, kind: str) -> Iterator[Any]:
        return (json.loads(record)[2] for record in self._records.get(kind, {}).values())

    def put(self, kind: str, key: str, value: Any) -> None:
        record = json.dumps([kind, key, value], separators=(",", ":")).encode()
        records = self._records.setdefault(kind, {})
        self._new.add((kind, key))
        if records.get(key) == record:
            return
        line = b"\n%08x %s\n" % (zlib.crc32(record), record)
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            raise cannot_write(self.path, error) from None
        records[key] = record
        self._unsynced = True
        self.flush()

    def clear(self) -> None:
        try:
            self._file.truncate(0)
        except OSError as error:
            raise cannot_write(self.path, error) from None
        self._records, self._new = {}, set()

    def flush(self) -> None:
        """Force new records to the disk, unless that was done within the last second. Cheap to call often."""
        if self._unsynced and time.monotonic() - self._synced >= _SYNC_SECONDS:
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                raise cannot_write(self.path, error) from None
            self._synced, self._unsynced = time.monotonic(), False

    def _load(self) -> None:
        with self.path.open("rb") as lines:
            for line in lines:
                checksum, _, record = line.rstrip(b"\n").partition(b" ")
                if record and checksum == b"%08x" % zlib.crc32(record):
                    kind, key, _ = json.loads(record)
                    self._records.setdefault(kind, {})[key] = record
