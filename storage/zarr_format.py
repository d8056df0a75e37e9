"""The little of the Zarr 3 format that the samples use: one-dimensional arrays, under the CRC32C codec alone.

The zarr library takes several times as long for each chunk, and is slow to import on every worker
(docs/performance.md). So the bytes are laid out here, and the tests hold them equal to zarr's own.
"""

import struct
from collections.abc import Sequence
from typing import Any

import google_crc32c

Document = dict[str, Any]
METADATA = "zarr.json"

_FILL = {"float32": "NaN", "int64": 0, "string": ""}


def group_document(attributes: Document, arrays: dict[str, Document] | None = None) -> Document:
    """With `arrays`, the metadata is consolidated: a reader then needs no other document and no listing."""
    group: Document = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    if arrays is not None:
        group["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": arrays}
    return group


def array_document(data_type: str, dimension: str, size: int, chunk: int, description: str) -> Document:
    text = {"name": "vlen-utf8", "configuration": {}}
    numbers = {"name": "bytes", "configuration": {"endian": "little"}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": [size],
        "dimension_names": [dimension],
        "data_type": data_type,
        "fill_value": _FILL[data_type],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [chunk]}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": [text if data_type == "string" else numbers, {"name": "crc32c"}],
        "attributes": {"long_name": description},
    }


def chunk_key(array: str, number: int) -> str:
    return f"{array}/c.{number}"


def seal(content: bytes) -> bytes:
    return content + struct.pack("<I", google_crc32c.value(content))


def is_sealed(chunk: bytes) -> bool:
    """Any content followed by its own CRC32C has this one checksum, which saves copying the content out."""
    return bool(google_crc32c.value(chunk) == 0x48674BC7)


def encode_integers(values: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(values)}q", *values)


def encode_strings(values: Sequence[str]) -> bytes:
    encoded = [value.encode(errors="replace") for value in values]
    return struct.pack("<I", len(encoded)) + b"".join(struct.pack("<I", len(text)) + text for text in encoded)
