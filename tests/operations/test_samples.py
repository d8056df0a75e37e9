import json
import pickle
import threading

import numpy as np
import pytest
import xarray
import zarr
from tiltwise.finance.errors import InputError, RunError
from tiltwise.storage import objects
from tiltwise.storage.journal import Journal
from tiltwise.storage.sample_index import INDEX, trade_samples
from tiltwise.storage.samples import CHUNK, DamagedSamples, SampleStore, delete_samples
from zarr.codecs import Crc32cCodec


@pytest.fixture(params=["folder", "s3"])
def url(request, tmp_path):
    return str(tmp_path / "samples.zarr") if request.param == "folder" else f"{request.getfixturevalue('s3').url}/a/b"


def draw(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count).astype(np.float32)


def store_shard(store, key, values, columns=("x", "y"), level=0, part=0):
    offset = store.reserve(len(values))
    store.reader.write(offset, values)
    store.record(key, level, offset, len(values) // len(columns), columns, part=part)
    return offset


def test_any_span_reads_back(url):
    values = draw(2 * CHUNK + 100)
    values[[3, CHUNK]] = np.inf, -np.inf
    spans = [(0, len(values)), (5, 10), (CHUNK - 1, 2), (CHUNK, CHUNK), (7, 0), (2 * CHUNK + 99, 1)]
    with SampleStore(url) as store:
        store.reserve(1)
        offset = store_shard(store, "k", values)
        reader = pickle.loads(pickle.dumps(store.reader))
        arrays = reader.read([(offset + start, count) for start, count in spans])
        for (start, count), array in zip(spans, arrays, strict=True):
            np.testing.assert_array_equal(array, values[start : start + count])
        for unwritten in (0, offset + len(values)):
            with pytest.raises(DamagedSamples):
                reader.read([(unwritten, 1)])


def test_a_trade_is_found_by_its_id_and_the_latest_draw_counts(url):
    with SampleStore(url) as store:
        store_shard(store, "k", draw(8, 1), part=1)
        store_shard(store, "k", draw(6, 2), part=0)
        store_shard(store, "k", draw(8, 3), part=1)
        store_shard(store, "other", draw(3, 4), columns=("z",))
        store_shard(store, "k", draw(4, 5), level=1)
        store.name_trades({"../é 007": "k", "twin": "k", "b": "other"})
    levels = trade_samples(url, "../é 007")
    assert list(levels) == [0, 1]
    assert list(levels[0]) == ["x", "y"]
    np.testing.assert_array_equal(levels[0].T, np.hstack([draw(6, 2).reshape(2, 3), draw(8, 3).reshape(2, 4)]))
    with pytest.raises(InputError, match="no trade 'c'"):
        trade_samples(url, "c")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("empty", [False, True])
def test_xarray_opens_it_without_a_warning(tmp_path, empty):
    with SampleStore(tmp_path) as store:
        if not empty:
            store_shard(store, "k", draw(10))
            store.name_trades({"a": "k"})
    data = xarray.open_zarr(tmp_path).load()
    assert data.sizes["position"] == (0 if empty else CHUNK)
    if not empty:
        assert data.trade_contract.sel(trade="a").item() == data.shard_contract.item() == "k"
        np.testing.assert_array_equal(data.samples[:10], draw(10))


def test_the_files_are_the_ones_that_zarr_itself_writes(tmp_path):
    with SampleStore(tmp_path / "ours") as store:
        store_shard(store, "k", draw(CHUNK + 10))
        store.name_trades({"é": "k", "b": "k"})
    for name in ("samples", *INDEX):
        ours = zarr.open_array(tmp_path / "ours" / name, mode="r")
        zarr.create_array(
            tmp_path / name,
            data=ours[:],
            chunks=ours.chunks,
            fill_value=ours.fill_value,
            compressors=[Crc32cCodec()],
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=ours.metadata.dimension_names,
            attributes=dict(ours.attrs),
            config={"write_empty_chunks": True},
        )
        mine, theirs = (
            {file.name: file.read_bytes() for file in (folder / name).iterdir()}
            for folder in (tmp_path / "ours", tmp_path)
        )
        assert json.loads(mine.pop("zarr.json")).items() <= json.loads(theirs.pop("zarr.json")).items()
        assert mine == theirs


DAMAGE = {
    "cut short": lambda chunk: chunk[:1000],
    "emptied": lambda chunk: b"",
    "zeroed": lambda chunk: bytes(len(chunk)),
    "flipped value": lambda chunk: bytes([chunk[0] ^ 1]) + chunk[1:],
    "flipped checksum": lambda chunk: chunk[:-1] + bytes([chunk[-1] ^ 128]),
}


@pytest.mark.parametrize("damage", [*DAMAGE, "missing"])
def test_damage_is_noticed_and_spares_other_chunks(tmp_path, damage):
    with SampleStore(tmp_path) as store:
        store_shard(store, "k", draw(2 * CHUNK))
    chunk = tmp_path / "samples" / "c.1"
    if damage == "missing":
        chunk.unlink()
    else:
        chunk.write_bytes(DAMAGE[damage](chunk.read_bytes()))
    with pytest.raises(DamagedSamples, match="chunk 1"):
        store.reader.read([(CHUNK - 1, 2)])
    np.testing.assert_array_equal(store.reader.read([(0, 5)])[0], draw(5))


def test_after_a_kill_the_index_is_kept_and_no_space_is_given_twice(url, tmp_path):
    with Journal(tmp_path / "log") as journal:
        killed = SampleStore(url, journal=journal)  # never closed
        store_shard(killed, "k", draw(10))
        last = max(killed.reserve(50 * CHUNK) for _ in range(9)) + 50 * CHUNK
    with Journal(tmp_path / "log") as journal, SampleStore(url, journal=journal) as store:
        assert store.reserve(1) >= last
        store.name_trades({"a": "k"})
    np.testing.assert_array_equal(trade_samples(url, "a")[0].T, draw(10).reshape(2, 5))


def test_a_late_task_of_a_replaced_run_cannot_reach_the_new_samples(url):
    killed = SampleStore(url, inputs="old")
    late = killed.reserve(10)
    with SampleStore(url, inputs="new") as store:
        offset = store_shard(store, "k", draw(10, 1))
        killed.reader.write(late, draw(10, 2))
        np.testing.assert_array_equal(store.reader.read([(offset, 10)])[0], draw(10, 1))


def test_a_run_whose_store_was_taken_over_stops_before_it_shares_space(url):
    first = SampleStore(url, owner="first")
    with SampleStore(url, owner="second", overwrite=True) as second:
        theirs = second.reserve(1)
        with pytest.raises(RunError, match="taken over"):
            for _ in range(1000):
                assert first.reserve(1) < theirs


def test_another_runs_store_needs_overwrite_and_only_its_owner_deletes_it(url):
    with SampleStore(url, owner="first") as store:
        store_shard(store, "k", draw(10))
    with pytest.raises(InputError, match="another run's samples"):
        SampleStore(url, owner="second")
    with SampleStore(url, owner="second", overwrite=True) as store:
        with pytest.raises(DamagedSamples):
            store.reader.read([(0, 10)])
        assert store_shard(store, "k", draw(10)) == 0
    assert delete_samples(url, "first") == 0
    assert delete_samples(url, "second") > 4 * CHUNK
    assert objects.open_objects(url).names() == []


@pytest.mark.parametrize("key", ["zarr.json", "samples/precious"])
def test_a_foreign_store_is_never_touched(url, key):
    objects.open_objects(url).put(key, b'{"attributes": {}}')
    with pytest.raises(InputError, match="not Tiltwise samples"):
        SampleStore(url, overwrite=True)
    assert objects.open_objects(url).get(key) == b'{"attributes": {}}'


def test_a_store_that_fails_for_a_while_is_waited_for(s3, until):
    with SampleStore(s3.url) as store:
        s3.failure = 503
        threading.Thread(target=lambda: until(lambda: s3.refused >= 3) and setattr(s3, "failure", None)).start()
        offset = store_shard(store, "k", draw(10))
        np.testing.assert_array_equal(store.reader.read([(offset, 10)])[0], draw(10))
    assert s3.refused >= 3


@pytest.mark.parametrize(("status", "message"), [(503, "cannot reach.*503"), (403, "refused us.*403"), (400, "400")])
def test_a_store_that_keeps_failing_is_an_error_that_repeats_no_credential(s3, monkeypatch, status, message):
    reader = SampleStore(s3.url).reader
    monkeypatch.setattr(objects, "PATIENCE", 0.2)
    s3.failure = status
    for action in (lambda: reader.read([(0, 1)]), lambda: reader.write(0, draw(1))):
        with pytest.raises(RunError, match=message) as caught:
            action()
        error = caught.value
        told = f"{error} {error.__cause__} {error.__context__} {pickle.dumps(reader)}"
        assert not any(secret in told for secret in s3.secrets)


def test_a_missing_bucket_or_server_is_a_clear_error(s3, monkeypatch, free_port):
    with pytest.raises(RunError, match="NoSuchBucket"):
        SampleStore("s3://no-such-bucket/samples")
    monkeypatch.setattr(objects, "BRIEF_PATIENCE", 0.2)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    with pytest.raises(RunError, match="cannot reach the store"):
        SampleStore(s3.url)


@pytest.mark.parametrize("url", ["s3://key:hush@bucket/a", "s3://bucket/a?token=hush", "ftp://me:hush@127.0.0.1/a"])
def test_a_url_with_a_secret_is_refused_and_not_repeated(url):
    with pytest.raises(InputError) as caught:
        objects.store_url(url)
    assert "hush" not in str(caught.value)
