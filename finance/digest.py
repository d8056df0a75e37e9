"""Digests that are the same on every machine and in every release."""

import dataclasses
import hashlib
import struct

import numpy as np


def digest(value: object) -> str:
    return hashlib.blake2b(canonical_bytes(value), digest_size=16).hexdigest()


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
    if isinstance(value, tuple):
        return b"(" + b"".join(map(canonical_bytes, value)) + b")"
    if dataclasses.is_dataclass(value):
        parts = [type(value).__name__.encode()]
        for field in dataclasses.fields(value):
            item = getattr(value, field.name)
            at_default = not isinstance(item, np.ndarray) and item == field.default
            if field.metadata.get("in_key", True) and not at_default:
                parts += [field.name.encode(), canonical_bytes(item)]
        return b"{" + b" ".join(parts) + b"}"
    raise TypeError(f"{type(value).__name__} has no canonical spelling")
