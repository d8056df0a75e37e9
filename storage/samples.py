"""The first-stage samples: one flat, checksummed zarr array, in which every chunk has one writer.

The driver holds a `SampleStore`, which hands out space and keeps the index. Workers hold `Samples`.
"""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..finance.errors import InputError, RunError
from .disk import PARTIAL, parse_object
from .journal import Journal
from .objects import Objects, open_objects, store_url
from .sample_index import INDEX, Shard, index_arrays
from .zarr_format import METADATA, Document, array_document, chunk_key, group_document, is_sealed, seal

CHUNK = 2**16
"""Values in a chunk."""
Values = NDArray[np.float32]

_ARRAY = "samples"
_FIRST_CAPACITY = 64 * CHUNK


class DamagedSamples(Exception):
    """A chunk is missing, cut short or fails its checksum. Draw the shard again, at a new offset."""


@dataclass(frozen=True)
class Samples:
    """A worker's view of the store. It is only a URL, so no credential travels with a task."""

    url: str

    def write(self, offset: int, values: Values) -> None:
        """Fill space from `SampleStore.reserve`, in one call. The rest of the last chunk becomes NaN."""
        if offset % CHUNK:
            raise ValueError(f"offset {offset} is not the start of a chunk")
        values = np.asarray(values, dtype="<f4")
        open_objects(self.url).put_each(
            (chunk_key(_ARRAY, (offset + start) // CHUNK), _sealed_chunk(values[start : start + CHUNK]))
            for start in range(0, len(values), CHUNK)
        )

    def read(self, spans: Sequence[tuple[int, int]]) -> list[Values]:
        """A fresh array for each (offset, count). Each chunk is fetched and checked once."""
        arrays = [np.empty(count, dtype=np.float32) for _, count in spans]
        wanted: dict[int, list[tuple[int, Values]]] = {}
        for (offset, count), array in zip(spans, arrays, strict=True):
            for number in range(offset // CHUNK, _chunks(offset + count) if count else 0):
                start = max(offset, number * CHUNK)
                piece = array[start - offset : (number + 1) * CHUNK - offset]
                wanted.setdefault(number, []).append((start % CHUNK, piece))
        contents = open_objects(self.url).get_each(chunk_key(_ARRAY, number) for number in wanted)
        for (number, pieces), content in zip(wanted.items(), contents, strict=True):
            chunk = self._checked(number, content)
            for start, piece in pieces:
                piece[:] = chunk[start : start + len(piece)]
                if np.isnan(piece).any():
                    raise DamagedSamples(f"chunk {number} of {self.url} lacks values that should be there")
        return arrays

    def birth(self) -> str | None:
        """The token that tells this store from any other at the same path, such as on another machine's disk."""
        return _label(open_objects(self.url, brief=True)).get("birth")

    def require(self, birth: str | None, *, brief: bool = False) -> None:
        """Raise `RunError` unless this process sees the driver's store."""
        if _label(open_objects(self.url, brief=brief)).get("birth") != birth:
            raise RunError(
                f"a worker cannot see the store {self.url}. Give --store a path that all workers share, or s3://…"
            )

    def probe(self, birth: str | None) -> None:
        """The same, without patience, and that it can write there."""
        self.require(birth, brief=True)
        open_objects(self.url, brief=True).put(f"{_ARRAY}/.probe", b"")

    def _checked(self, number: int, chunk: bytes | None) -> Values:
        if chunk is None:
            raise DamagedSamples(f"chunk {number} of {self.url} is missing")
        if len(chunk) != 4 * CHUNK + 4 or not is_sealed(chunk):
            raise DamagedSamples(f"chunk {number} of {self.url} fails its checksum")
        return np.frombuffer(chunk, dtype="<f4", count=CHUNK)


class SampleStore:
    """The driver's side of the store. Opening it again resumes it.

    `owner` names the run and `inputs` what it prices: samples of other inputs are dropped, as all are with `afresh`,
    and another owner's store is refused unless `overwrite` is set. The `journal` keeps the index across a kill. Only
    readers after the run need that index, so a store that will be deleted need not be `indexed`.
    """

    def __init__(
        self,
        url: str | os.PathLike[str],
        *,
        journal: Journal | None = None,
        owner: str = "",
        inputs: str = "",
        overwrite: bool = False,
        indexed: bool = True,
        afresh: bool = False,
    ) -> None:
        self.url = store_url(url)
        self.reader = Samples(self.url)
        self._journal, self._indexed = journal, indexed
        self._shards: dict[tuple[str, int, int], Shard] = {}
        self._layouts: dict[tuple[str, ...], int] = {}
        self._trades: dict[str, str] = {}
        self._objects = open_objects(self.url, brief=True)
        found = check_store(self.url, owner, overwrite=overwrite)
        size = _stored_size(self._objects) if found else None
        if size is not None and not afresh and (found.get("owner"), found.get("inputs")) == (owner, inputs):
            self._label = found
        else:
            self._label = {"owner": owner, "inputs": inputs, "birth": os.urandom(6).hex()}
            if found:
                _delete_arrays(self._objects)
            if found.get("closed"):  # otherwise a task of the old run may yet write to the space that it was given
                size = 0
        self._used = size or 0
        self._put(METADATA, group_document({"tiltwise": {**self._label, "closed": False}}))
        self._resize(self._used + _FIRST_CAPACITY)
        self._objects = open_objects(self.url)
        self._recall()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if not self._indexed:
            return
        if kind is None:
            self._close(clean=True)
        else:
            self._objects = open_objects(self.url, brief=True)
            with suppress(RunError):  # the error on its way out says more
                self._close(clean=False)

    def reserve(self, count: int) -> int:
        """The offset of whole chunks for `count` values, which nobody was given before, in any run on this store."""
        offset = self._used
        end = offset + _chunks(count) * CHUNK
        if end > self._capacity:
            self._resize(2 * end - self._used_at_start)
        self._used = end
        return offset

    def record(self, key: str, level: int, offset: int, paths: int, columns: tuple[str, ...], *, part: int = 0) -> None:
        """Note that a shard lies at `offset` as a C-ordered (columns, paths) block, in place of any earlier draw."""
        self._shards[key, level, part] = Shard(key, level, part, offset, paths, columns)
        if self._journal is not None:
            layout = self._layouts.get(columns)
            if layout is None:
                layout = self._layouts[columns] = int.from_bytes(os.urandom(6))
                self._journal.put("layout", str(layout), columns)
            self._journal.put(self._kind, f"{key}/{level}/{part}", [key, level, part, offset, paths, layout])

    def name_trades(self, trades: Mapping[str, str]) -> None:
        """Give each trade id's contract key, for the index."""
        self._trades.update(trades)

    @property
    def _kind(self) -> str:
        """Names this store's records in the journal, so that those of a lost or pruned store are left alone."""
        return f"shard-{self._label['birth']}"

    def _recall(self) -> None:
        self._used_at_start = self._used
        if self._journal is None:
            return
        for key, level, part, offset, paths, layout in self._journal.values(self._kind):
            if (columns := self._journal.get("layout", str(layout))) is not None:
                self._layouts[tuple(columns)] = layout
                self._shards[key, level, part] = Shard(key, level, part, offset, paths, tuple(columns))

    def _resize(self, size: int) -> Document:
        """A run that takes the store over starts beyond its size, so the two never share space if this one stops."""
        if _label(self._objects).get("birth") not in (self._label["birth"], None):
            raise RunError(f"another run has taken over the store {self.url}; give each run a --store of its own")
        document = array_document("float32", "position", size, CHUNK, "first-stage samples, shard after shard")
        self._put(f"{_ARRAY}/{METADATA}", document)
        self._capacity = size
        return document

    def _close(self, *, clean: bool) -> None:
        arrays = {_ARRAY: self._resize(self._used)}
        files: dict[str, bytes] = {}
        for name, document, chunk in index_arrays(sorted(self._shards.values()), self._trades):
            if document["shape"][0]:
                files[chunk_key(name, 0)] = chunk
            files[f"{name}/{METADATA}"] = json.dumps(document).encode()
            arrays[name] = document
        self._objects.put_each(files.items())
        self._put(METADATA, group_document({"tiltwise": {**self._label, "closed": clean}}, arrays))

    def _put(self, key: str, document: Document) -> None:
        self._objects.put(key, json.dumps(document).encode())


def check_store(url: str, owner: str, *, overwrite: bool) -> dict[str, Any]:
    """The label of a store that `owner` may use, empty for a new store. Any other is an `InputError`."""
    objects = open_objects(url, brief=True)
    label = _label(objects)
    if not label and any(not name.endswith(PARTIAL) for name in objects.names()):
        raise InputError(f"the store {url} holds files that are not Tiltwise samples; name a new or empty one")
    if label and label.get("owner") != owner and not overwrite:
        raise InputError(f"the store {url} holds another run's samples; name another, or add --overwrite to drop them")
    return label


def delete_samples(url: str, owner: str, *, dry_run: bool = False) -> int:
    """Delete a store if it is still `owner`'s, and give the bytes that it held."""
    objects = open_objects(url, brief=True)
    if _label(objects).get("owner") != owner:
        return 0
    size = _delete_arrays(objects, dry_run=dry_run)
    if not dry_run:
        objects.delete([METADATA])
    return size


def _delete_arrays(objects: Objects, *, dry_run: bool = False) -> int:
    sizes = {key: size for name in (_ARRAY, *INDEX) for key, size in objects.sizes(name).items()}
    if not dry_run:
        objects.delete(list(sizes))
    return sum(sizes.values())


def _label(objects: Objects) -> dict[str, Any]:
    match parse_object(objects.get(METADATA)):
        case {"attributes": {"tiltwise": {"birth": str()} as label}}:
            return dict(label)
    return {}


def _stored_size(objects: Objects) -> int | None:
    match parse_object(objects.get(f"{_ARRAY}/{METADATA}")):
        case {"shape": [int(size)]} if size % CHUNK == 0:
            return size
    return None


def _sealed_chunk(values: Values) -> bytes:
    if len(values) < CHUNK:
        values = np.concatenate([values, np.full(CHUNK - len(values), np.nan, dtype="<f4")])
    return seal(values.tobytes())


def _chunks(count: int) -> int:
    return -(-count // CHUNK)
