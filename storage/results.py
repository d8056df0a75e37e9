"""Tables of results, as CSV for people and as Parquet for programs."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..finance.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

RESULTS_FORMAT = 1
"""The `format_version` of summary.json. Columns and keys may be added without raising it."""

_FORMULA_STARTS = ("=", "+", "-", "@")
_SIGNED_NUMBER = re.compile(r"[+-][0-9.,]*(?:(?<=[0-9.])[eE][+-]?[0-9]+)?%?")


@dataclass(frozen=True)
class Table:
    """Rows under named columns of `str`, `int` or `float`. Only a float may be None, which is an empty cell."""

    types: Mapping[str, type]
    rows: Sequence[Sequence[Any]]

    def columns(self) -> dict[str, Sequence[Any]]:
        cells: Iterable[Sequence[Any]] = zip(*self.rows, strict=True) if self.rows else [()] * len(self.types)
        return dict(zip(self.types, cells, strict=True))

    def to_csv(self) -> bytes:
        """UTF-8, with numbers at full precision and text that no spreadsheet takes for a formula."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(inert, self.types))
        columns = [map(inert, cells) if self.types[name] is str else cells for name, cells in self.columns().items()]
        writer.writerows(zip(*columns, strict=True))
        return _utf8(text.getvalue())

    def to_parquet(self) -> bytes:
        import pyarrow as pa
        import pyarrow.parquet as pq

        arrays = [_arrow_array(cells, self.types[name]) for name, cells in self.columns().items()]
        file = io.BytesIO()
        pq.write_table(pa.Table.from_arrays(arrays, names=[_utf8(name).decode() for name in self.types]), file)
        return file.getvalue()

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({name: pd.Series(cells, dtype=self.types[name]) for name, cells in self.columns().items()})


def inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Signed numbers stay as they are."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")  # csv leaves a lone return unquoted, which would end the row
    runs = text.lstrip().startswith(_FORMULA_STARTS) and not _SIGNED_NUMBER.fullmatch(text)
    return "'" + text if runs else text


def _utf8(text: str) -> bytes:
    return text.encode(errors="backslashreplace")  # a file's name, quoted in a message, need not be valid Unicode


def _arrow_array(cells: Sequence[Any], kind: type) -> "pa.Array":
    """Built from buffers because `pyarrow.array` imports pandas, which takes longer than a small run."""
    import numpy as np
    import pyarrow as pa

    if kind is str:
        encoded = [_utf8(cell) for cell in cells]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
        return pa.Array.from_buffers(pa.large_string(), len(cells), buffers)
    numbers = np.array(cells, dtype=np.int64 if kind is int else np.float64)
    present = np.packbits(~np.isnan(numbers), bitorder="little")
    buffers = [pa.py_buffer(present), pa.py_buffer(numbers)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(cells), buffers)


def read_results(folder: Path) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The rows and the summary of a finished run."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        if summary["format_version"] > RESULTS_FORMAT:
            raise InputError(
                f"{folder} holds results of format {summary['format_version']}, and this Tiltwise reads up to "
                f"{RESULTS_FORMAT}. Upgrade Tiltwise."
            )
        # A thread of Arrow's that still holds a Python buffer at exit aborts the process.
        file = pq.ParquetFile(io.BytesIO((folder / "results.parquet").read_bytes()), pre_buffer=False)
        rows = file.read(use_threads=False).to_pylist()
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(
            f"{folder} holds no finished run: {error.filename} is missing. Name the --out folder of a run."
        ) from None
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise InputError(
            f"The results in {folder} cannot be read ({error}). Repeat that run's command to write them again."
        ) from None
    return rows, summary
