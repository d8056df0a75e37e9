"""The checkpoint: an append-only log of finished work, in which damage loses only the records that it touches."""

import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

from .disk import cannot_write

_SYNC_SECONDS = 1.0
_spelt = json.JSONEncoder(separators=(",", ":")).encode


class Record(NamedTuple):
    kind: str
    key: str
    text: bytes
    """`[kind, key, value]` in JSON."""


class Records:
    """JSON values by kind and key, in memory. The last one put wins."""

    def __init__(self, earlier: Iterable[Record] = ()) -> None:
        self._records: dict[str, dict[str, bytes]] = {}
        self._new: dict[str, set[str]] = {}
        for kind, key, text in earlier:
            self._records.setdefault(kind, {})[key] = text

    def get(self, kind: str, key: str) -> Any | None:
        """The value as JSON gives it back, with lists for tuples, whether this run put it or an earlier one."""
        text = self._records.get(kind, {}).get(key)
        return None if text is None else json.loads(text)[2]

    def record(self, kind: str, key: str) -> Record | None:
        text = self._records.get(kind, {}).get(key)
        return None if text is None else Record(kind, key, text)

    def is_new(self, kind: str, key: str) -> bool:
        """Whether this run put it, rather than an earlier one."""
        return key in self._new.get(kind, ())

    def news(self) -> list[Record]:
        """All that this run put."""
        return [Record(kind, key, self._records[kind][key]) for kind, keys in self._new.items() for key in sorted(keys)]

    def kinds(self) -> list[str]:
        return list(self._records)

    def keys(self, kind: str) -> list[str]:
        return list(self._records.get(kind, ()))

    def values(self, kind: str) -> Iterator[Any]:
        return (json.loads(text)[2] for text in self._records.get(kind, {}).values())

    def put(self, kind: str, key: str, value: Any) -> None:
        self.add(Record(kind, key, _spelt([kind, key, value]).encode()))

    def add(self, record: Record) -> None:
        self._records.setdefault(record.kind, {})[record.key] = record.text
        self._new.setdefault(record.kind, set()).add(record.key)


class Journal(Records):
    """Records that outlive their run, in a file.

    A record is a line, `CRC32 [kind, key, value]`, with a line break of its own on either side, so that neither a
    cut record nor a damaged line break swallows a neighbour. Each goes to the operating system at once, and so
    survives a kill; about once a second they are forced to the disk as well.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._synced = time.monotonic()
        self._unsynced = False
        self._held: list[bytes] | None = None
        try:
            self._file = self.path.open("ab", buffering=0)
            super().__init__(read_records(self.path))
        except OSError as error:
            raise cannot_write(self.path, error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, record: Record) -> None:
        kind, key, text = record
        if self._records.get(kind, {}).get(key) != text:
            line = b"\n%08x %s\n" % (zlib.crc32(text), text)
            (self._write if self._held is None else self._held.append)(line)
        super().add(record)

    @contextmanager
    def together(self) -> Iterator[None]:
        """The records that are put meanwhile go out in one write, at the end."""
        held = self._held = list[bytes]()
        try:
            yield
        finally:
            self._held = None
            self._write(b"".join(held))

    def _write(self, lines: bytes) -> None:
        self._unsynced |= bool(lines)
        try:
            while lines:
                lines = lines[self._file.write(lines) :]
        except OSError as error:
            raise cannot_write(self.path, error) from None
        self.flush()

    def clear(self) -> None:
        try:
            self._file.truncate(0)
        except OSError as error:
            raise cannot_write(self.path, error) from None
        self._records, self._new = {}, {}

    def flush(self) -> None:
        """Force new records to the disk, unless that was done within the last second. Cheap to call often."""
        if self._unsynced and time.monotonic() - self._synced >= _SYNC_SECONDS:
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                raise cannot_write(self.path, error) from None
            self._synced, self._unsynced = time.monotonic(), False


def read_records(path: Path) -> Iterator[Record]:
    """Those that are undamaged, in the order in which they were put. The file is only read."""
    with path.open("rb") as lines:
        for line in lines:
            checksum, _, record = line.rstrip(b"\n").partition(b" ")
            if record and checksum == b"%08x" % zlib.crc32(record):
                kind, key, _ = json.loads(record)
                yield Record(kind, key, record)
