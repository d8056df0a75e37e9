"""Our writer and reader of Zarr 3 chunks against the zarr library, on one core and the same layout and codec."""

import harness  # isort: skip
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import zarr
from tiltwise.storage.sample_index import INDEX
from tiltwise.storage.samples import CHUNK, SampleStore
from zarr.codecs import Crc32cCodec

SHARDS, REPEATS = 64, 7
COLUMNS = ("payoff", "normal")
IMPORT = "import time, distributed, numpy; t = time.process_time(); import {}; print(time.process_time() - t)"


class Ours:
    module = "tiltwise.storage.samples"

    def __init__(self, path):
        self.store = SampleStore(path)

    def write(self, number, values):
        offset = self.store.reserve(CHUNK)
        self.store.reader.write(offset, values)
        self.store.record(str(number), 0, offset, CHUNK // len(COLUMNS), COLUMNS)

    def read(self, number):
        return self.store.reader.read([(number * CHUNK, CHUNK)])[0]

    def close(self):
        self.store.name_trades({str(number): str(number) for number in range(SHARDS)})
        self.store.__exit__(None)


class Library:
    """At its best: the array stays open, and no chunk is compressed or compared with the fill value."""

    module = "zarr"

    def __init__(self, path):
        self.group = zarr.create_group(path)
        self.samples = self.array("samples", "float32", "position", SHARDS * CHUNK, CHUNK)

    def array(self, name, data_type, dimension, size, chunk):
        return self.group.create_array(
            name,
            shape=(size,),
            chunks=(chunk,),
            dtype=str if data_type == "string" else data_type,
            dimension_names=[dimension],
            compressors=Crc32cCodec(),
            chunk_key_encoding={"name": "default", "separator": "."},
            config={"write_empty_chunks": True},
        )

    def write(self, number, values):
        self.samples[number * CHUNK : (number + 1) * CHUNK] = values

    def read(self, number):
        return self.samples[number * CHUNK : (number + 1) * CHUNK]

    def close(self):
        for name, (data_type, dimension, _) in INDEX.items():
            index = np.arange(SHARDS).astype(str if data_type == "string" else data_type)
            self.array(name, data_type, dimension, SHARDS, SHARDS)[:] = index
        with warnings.catch_warnings(action="ignore"):  # that consolidation is not yet in the specification
            zarr.consolidate_metadata(self.group.store)


def processor_time(function, *arguments):
    """Of all threads, since the library works on threads of its own."""
    began = time.process_time()
    result = function(*arguments)
    return time.process_time() - began, result


def measure(kind, values):
    with tempfile.TemporaryDirectory() as folder:
        create, store = processor_time(kind, Path(folder, "samples.zarr"))
        write, _ = processor_time(lambda: [store.write(number, values) for number in range(SHARDS)])
        read, chunks = processor_time(lambda: [store.read(number) for number in range(SHARDS)])
        close, _ = processor_time(store.close)
    assert all(np.array_equal(chunk, values) for chunk in chunks)
    loading = float(subprocess.check_output([sys.executable, "-c", IMPORT.format(kind.module)]))
    return create, write / SHARDS, read / SHARDS, close, loading


def main():
    values = np.random.default_rng(0).standard_normal(CHUNK, dtype=np.float32)
    best = np.min([[measure(kind, values) for kind in (Ours, Library)] for _ in range(REPEATS)], axis=0)
    steps = ("create", "write a chunk", "read a chunk", "close, with the index", "import, beside Dask")
    print(f"{'processor time in ms':<24}{'ours':>9}{'zarr':>9}{'times':>7}")
    for step, ours, theirs in zip(steps, *best, strict=True):
        print(f"{step:<24}{ours * 1e3:>9.2f}{theirs * 1e3:>9.2f}{theirs / ours:>7.1f}")


if __name__ == "__main__":
    with harness.on_cores(1):
        main()
