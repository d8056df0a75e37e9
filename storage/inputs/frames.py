"""Tables whose cells have types: Parquet files and DataFrames. The header is row 0."""

import io
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...finance import limits
from ...finance.errors import InputError
from .grid import Layout, Row, check_size, filled, trimmed


def read_parquet(data: bytes, name: str, layout: Layout) -> list[Row]:
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(io.BytesIO(data))
    check_size(name, about.num_rows, about.num_rows * about.num_columns, layout)
    if sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups)) > 2 * limits.FILE_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of {2 * limits.FILE_BYTES >> 20} MB; split it")
    file = pyarrow.parquet.ParquetFile(io.BytesIO(data), pre_buffer=False)
    kept = [column for column in file.schema_arrow.names if layout.role == "correlation" or "__index_" not in column]

    def records() -> Iterator[Iterable[object]]:
        size = 0
        for batch in file.iter_batches(256, columns=kept, use_threads=False):
            if (size := size + batch.nbytes) > 2 * limits.FILE_BYTES:
                raise InputError(f"{name} unpacks to more than the limit of {2 * limits.FILE_BYTES >> 20} MB; split it")
            yield from zip(*map(_arrow_cells, batch.columns), strict=True)

    return filled(_rows(kept, records()), layout, name)


def _arrow_cells(column: Any) -> list[object]:
    cells: list[Any] = column.to_pylist()
    return [cell and np.float32(cell) for cell in cells] if str(column.type) == "float" else cells


def read_frame(frame: Any, name: str, layout: Layout) -> list[Row]:
    """NaN is how pandas spells an empty cell, so here alone it is not an error."""
    check_size(name, len(frame), frame.size, layout)
    if levels := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(levels)
    columns = []
    for _, series in frame.items():
        cells = series.to_numpy() if str(series.dtype) == "float32" else series.tolist()
        columns.append([None if empty else cell for cell, empty in zip(cells, series.isna().tolist(), strict=True)])
    return filled(_rows(frame.columns, zip(*columns, strict=True)), layout, name)


def _rows(header: Iterable[object], records: Iterable[Iterable[object]]) -> Iterator[Row]:
    yield Row(0, [trimmed(str(title)) for title in header])
    for line, record in enumerate(records, 1):
        yield Row(line, list(map(_cell, record)))


def _cell(value: object) -> object:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return trimmed(value)
    if isinstance(value, np.float32):
        return float(str(value))  # the 0.1 that was meant, and not 0.10000000149
    if isinstance(value, (list, tuple, np.ndarray)):
        return tuple(map(_cell, value)) or None
    return value.item() if isinstance(value, (np.number, np.bool_)) else value
