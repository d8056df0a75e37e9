"""A price depends on its contract, the settings and the seed, and on nothing else."""

import math

import numpy as np
import pytest
import xarray
from catalogue import MODELS
from distributed import Client
from harness import market, priced, trade
from tiltwise.pipeline import price

EVERY = {"underlyings": ["A", "B", "C"]}
BOOK = {
    "basket": EVERY | {"model": "black-scholes", "option": "call", "strike": 110},
    "rare": EVERY | {"model": "merton-common", "basket": "best", "option": "digital_call", "strike": 600},
    "asian": EVERY | {"model": "vg-shared", "product": "asian", "option": "put", "strike": 90, "observations": 12},
    "range": {"model": "kou", "product": "range", "option": "call", "strike": 40, "observations": "continuous"},
    "long": EVERY | {"model": "bns-common", "product": "lookback", "option": "put", "strike": 80, "observations": 50},
}
TODAY = market(MODELS)


def bits(rows):
    return {key: (row["price"], row["std_error"], row["paths"], row["recipe"]) for key, row in rows.items()}


@pytest.fixture(scope="module")
def calm(client):
    return bits(priced(client, BOOK, TODAY, rel_error=3e-3))


def test_one_worker_gives_the_bits_of_two(calm):
    assert bits(priced(None, BOOK, TODAY, rel_error=3e-3, workers=1)) == calm


def test_a_hundred_threads_with_their_longer_tasks_give_the_same_bits(calm):
    here = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=100, set_as_default=False, **here) as wide:
        assert bits(priced(wide, BOOK, TODAY, rel_error=3e-3)) == calm


def test_ids_order_quantities_and_the_rest_of_the_book_change_nothing(client, calm):
    others = {strike: BOOK["basket"] | {"strike": strike} for strike in range(90, 100)}
    book = others | {key: BOOK[key] | {"quantity": -7} for key in reversed(BOOK)}
    rows = bits(priced(client, book, TODAY, rel_error=3e-3))
    assert {key: rows[key] for key in BOOK} == calm
    assert bits(priced(client, {"rare": BOOK["rare"]}, TODAY, rel_error=3e-3))["rare"] == calm["rare"]


def test_another_seed_gives_other_bits(client, calm):
    rows = priced(client, {"basket": BOOK["basket"]}, TODAY, rel_error=3e-3, seed=1)
    assert rows["basket"]["price"] != calm["basket"][0]


def test_identical_contracts_are_priced_once_and_their_errors_add_or_cancel(client, tmp_path):
    book = [trade(number, quantity=held, **BOOK["basket"]) for number, held in enumerate((5, 2, -4))]
    results = price([*book, trade("other", quantity=-2, **BOOK["asian"])], TODAY, client=client, out=tmp_path)
    *same, other = results.to_records()
    assert len({row["price"] for row in same}) == 1
    assert results.total_std_error == pytest.approx(math.hypot(3 * same[0]["std_error"], 2 * other["std_error"]))
    shards = xarray.open_zarr(tmp_path / "samples.zarr", consolidated=False).load()
    places = list(zip(shards.shard_contract.values, shards.shard_level.values, shards.shard_part.values, strict=True))
    assert len(places) == len(set(places))
    assert len({contract for contract, *_ in places}) == 2


@pytest.mark.parametrize("method", ["auto", "saa"])
def test_the_errors_of_near_twins_are_honest_and_uncorrelated(client, method):
    """Were they to share random numbers, the total's error would be ten times what it says."""
    book = {n: BOOK["basket"] | {"model": "merton", "strike": 110 + 1e-9 * n} for n in range(100)}
    rows = priced(client, book, TODAY, method=method, paths=4096).values()
    spread = np.std([row["price"] for row in rows], ddof=1)
    stated = np.sqrt(np.mean([row["std_error"] ** 2 for row in rows]))
    assert 0.65 < spread / stated < 1.35  # five standard errors of a spread of 100
