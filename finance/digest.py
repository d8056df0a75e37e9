"""Digests that are the same on every machine and in every release."""

import dataclasses
import hashlib
import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .arrays import Floats


class Spelling(NamedTuple):
    """Stands in a digest for a dataclass of this name, with these fields."""

    name: str
    fields: tuple[tuple[str, object], ...]

    @classmethod
    def of(cls, name: str, /, **fields: object) -> "Spelling":
        return cls(name, tuple(fields.items()))


def digest(value: object) -> str:
    return hashlib.blake2b(canonical_bytes(value), digest_size=16).hexdigest()


def digest_with_rows(value: object, shape: tuple[int, int], rows: Iterable[Floats]) -> str:
    """That of the pair (value, matrix), without ever holding the matrix."""
    state = hashlib.blake2b(b"(%b[%a" % (canonical_bytes(value), shape), digest_size=16)
    for row in rows:
        state.update((row + 0.0).astype("<f8").tobytes())
    state.update(b")")
    return state.hexdigest()


def canonical_bytes(value: object) -> bytes:
    """Spell nested dataclasses, arrays and numbers the same way on every machine.

    Fields at their default are left out, so that a field added later keeps the keys of stored runs valid.
    """
    if isinstance(value, np.ndarray):
        return b"[%a" % (value.shape,) + (value + 0.0).astype("<f8").tobytes()
    if isinstance(value, (int, float, np.number, np.bool_)):
        return b"#" + struct.pack("<d", float(value) + 0.0)
    if isinstance(value, str):
        return b"'%a" % value
    if value is None:
        return b"-"
    if spelling := _spelling(value):
        parts = (part for name, item in spelling.fields for part in (name.encode(), canonical_bytes(item)))
        return b"{" + b" ".join([spelling.name.encode(), *parts]) + b"}"
    if isinstance(value, tuple | dict):
        return b"(" + b"".join(map(canonical_bytes, value.items() if isinstance(value, dict) else value)) + b")"
    raise TypeError(f"{type(value).__name__} has no canonical spelling")


def _spelling(value: object) -> Spelling | None:
    if isinstance(value, Spelling) or hasattr(value, "spelling"):
        return value if isinstance(value, Spelling) else value.spelling()
    if not dataclasses.is_dataclass(value):
        return None
    kept = []
    for field in dataclasses.fields(value):
        item = getattr(value, field.name)
        if field.metadata.get("in_key", True) and (isinstance(item, np.ndarray) or item != field.default):
            kept.append((field.name, item))
    return Spelling(type(value).__name__, tuple(kept))
