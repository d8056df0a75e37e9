"""The index beside the flat array of samples: which values belong to which trade."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ..finance.errors import InputError
from .objects import s3_client, store_url
from .zarr_format import Document, array_document, encode_integers, encode_strings, seal

if TYPE_CHECKING:
    import pandas as pd

_SEPARATOR = "\t"

INDEX = {  # name: (data type, dimension, description)
    "trade": ("string", "trade", "trade id"),
    "trade_contract": ("string", "trade", "the trade's contract; identical trades share one"),
    "shard_contract": ("string", "shard", "the contract that the shard samples"),
    "shard_level": ("int64", "shard", "which of the contract's pilots the shard belongs to"),
    "shard_part": ("int64", "shard", "the shard's number within its pilot"),
    "shard_offset": ("int64", "shard", "where in `samples` the shard's (columns, paths) block starts"),
    "shard_paths": ("int64", "shard", "paths in the shard"),
    "shard_layout": ("int64", "shard", "the position in `layout_columns` of the shard's column names"),
    "layout_columns": ("string", "layout", "column names, separated by tabs"),
}


class Shard(NamedTuple):
    contract: str
    level: int
    part: int
    offset: int
    paths: int
    columns: tuple[str, ...]


def index_arrays(shards: Sequence[Shard], trades: Mapping[str, str]) -> Iterator[tuple[str, Document, bytes]]:
    """The name, metadata and only chunk of each index variable."""
    layouts: dict[tuple[str, ...], int] = {}
    variables: dict[str, list[Any]] = {
        "trade": list(trades),
        "trade_contract": list(trades.values()),
        **{f"shard_{field}": [getattr(shard, field) for shard in shards] for field in Shard._fields[:-1]},
        "shard_layout": [layouts.setdefault(shard.columns, len(layouts)) for shard in shards],
        "layout_columns": [_SEPARATOR.join(columns) for columns in layouts],
    }
    for name, (data_type, dimension, description) in INDEX.items():
        values = variables[name]
        content = encode_strings(values) if data_type == "string" else encode_integers(values)
        yield name, array_document(data_type, dimension, len(values), max(len(values), 1), description), seal(content)


def trade_samples(store: str | os.PathLike[str], trade: str) -> "dict[int, pd.DataFrame]":
    """A trade's first-stage samples, by pilot level: a row for each path, and a column for each stored quantity."""
    import pandas as pd
    import zarr
    from zarr.storage import ObjectStore

    url = store_url(store)
    source = ObjectStore(s3_client(url), read_only=True) if url.startswith("s3://") else url
    group: Any = zarr.open_group(source, mode="r")
    index = {name: group[name][:].tolist() for name in INDEX}
    contract = dict(zip(index["trade"], index["trade_contract"], strict=True)).get(trade)
    if contract is None:
        raise InputError(f"{url} knows no trade {trade!r}")
    levels: dict[int, list[pd.DataFrame]] = {}
    for row in (row for row, owner in enumerate(index["shard_contract"]) if owner == contract):
        columns = index["layout_columns"][index["shard_layout"][row]].split(_SEPARATOR)
        offset, paths = index["shard_offset"][row], index["shard_paths"][row]
        block = group["samples"][offset : offset + len(columns) * paths].reshape(len(columns), paths)
        levels.setdefault(index["shard_level"][row], []).append(pd.DataFrame(block.T, columns=columns))
    return {level: pd.concat(parts, ignore_index=True) for level, parts in levels.items()}
