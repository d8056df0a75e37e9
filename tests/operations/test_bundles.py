"""A trade runs whole in a bundle, or in shards, or first one and then the other. Its bits are the same."""

import collections
import json
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from tiltwise import examples
from tiltwise.pipeline import Market, Trade, driver, engine, price
from tiltwise.pipeline.cluster import connect, preflight
from tiltwise.pipeline.dispatch import bundles, parcel
from tiltwise.pipeline.dispatch.runner import Runner
from tiltwise.storage.journal import Journal
from tiltwise.storage.run import RunFolder
from tiltwise.storage.sample_index import trade_samples
from tiltwise.workers.bundle import Common, Unfinished
from tiltwise.workers.estimate.settings import Settings
from tiltwise.workers.outline import Effort
from tiltwise.workers.stages.case import POLICIES, RECIPES

JUMPS = {"jump_intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.15}
MARKET = Market(
    valuation_date="2027-03-15",
    rate=0.04,
    assets={"ACME": 100.0, "BOLT": 80.0},
    models={
        "plain": {"kind": "black_scholes", "vol": 0.25, "correlation": 0.4},
        "jumps": {"kind": "merton", "vol": 0.2, "correlation": 0.4, **JUMPS},
    },
)
BOOK = """\
id,model,product,option,underlyings,basket,strike,expiry,observations,script,quantity
basket,jumps,,put,ACME;BOLT,,70,1y,,,3
twin,jumps,,PUT,acme;bolt,,70.0,1y,,,-1
typo,plain,,call,ACNE,,100,1y,,,1
rare,plain,,digital_call,ACME;BOLT,best,300,1y,,,1
asian,jumps,asian,call,ACME,,105,2028-03-15,4,,1
due,plain,,call,ACME,,90,2027-03-15,,,1
old,plain,,call,ACME,,90,2027-01-15,,,1
strip,plain,,,BOLT,,80,1y,2,strip.py,1
broken,plain,,,BOLT,,80,1y,2,broken.py,1
"""
STRIP = "for t in observations:\n    pay(max(level(t) - strike, 0), t)\n"
EXTRAS = {
    "greeks": True,
    "cashflows": True,
    "scenarios": {"dip": {"spot": {"scale": 0.9}}, "up": {"vol": {"add": 0.1}}},
}


@pytest.fixture
def ways(monkeypatch):
    """Counts how each errand left its bundle."""
    counts, land = collections.Counter(), bundles.Bundles.land

    def counted(self, bundle, delivery):
        for errand, report in zip(bundle.places, delivery.reports, strict=False):
            counts[report.result if isinstance(report.result, Unfinished) else errand.function.__name__] += 1
        land(self, bundle, delivery)

    monkeypatch.setattr(bundles.Bundles, "land", counted)
    return counts


def run_book(folder, client, **options):
    folder.mkdir()
    for name, text in {"trades.csv": BOOK, "strip.py": STRIP, "broken.py": STRIP + "pay(prices(t)[3], t)\n"}.items():
        (folder / name).write_text(text)
    results = price(folder / "trades.csv", MARKET, out=folder / "run", client=client, quiet=True, **options)
    return results, {file.name: file.read_text() for file in (folder / "run").glob("*.csv")}


def test_every_way_gives_the_same_files_and_samples(client, tmp_path, monkeypatch, ways):
    options = {"rel_error": 3e-3, **EXTRAS}
    with monkeypatch.context() as patch:
        patch.setattr(bundles.Bundles, "_limit", lambda *_: 0.0)
        sharded, files = run_book(tmp_path / "sharded", client, **options)
    assert len(files) == 5 and not ways
    assert "trades.csv line 4, column underlyings" in files["results.csv"]
    assert "broken.py line 3" in files["results.csv"]

    for module in (driver, engine):
        monkeypatch.setattr(module, "FEW", 0)
    monkeypatch.setattr(bundles.Bundles, "_limit", lambda *_: 1e6)
    whole, same = run_book(tmp_path / "whole", client, **options)
    assert same == files
    assert whole.summary["warnings"] == sharded.summary["warnings"]
    assert [ways[name] for name in ("outline_of", "price_row", "find_greeks", "find_shocked")] == [9, 4, 4, 4]
    assert ways["find_flows"]

    call = bundles.Bundles.call

    def cramped(self, bundle, threads):
        """With room for no samples at first, and time for a pilot but not for every round."""
        *task, bounds = call(self, bundle, threads)
        return *task, bounds._replace(limit=1.5e-3, room=bounds.room if ways[Unfinished.CROWDED_OUT] else 0)

    monkeypatch.setattr(bundles.Bundles, "call", cramped)
    assert run_book(tmp_path / "outgrown", client, **options)[1] == files
    assert ways[Unfinished.OUTGROWN] >= 4 and ways[Unfinished.CROWDED_OUT]

    for name in ("basket", "twin", "rare", "strip"):
        first, *others = (trade_samples(run / "samples.zarr", name) for run in tmp_path.glob("*/run"))
        assert first and all(other.keys() == first.keys() for other in others)
        assert all(other[level].equals(first[level]) for other in others for level in first)


def test_greeks_in_a_bundle_get_their_prices_exercise_policy(client, tmp_path, monkeypatch, ways):
    given, call = [], bundles.Bundles.call

    def watched(self, bundle, threads):
        *_, orders, _, _ = task = call(self, bundle, threads)
        given.extend(record.kind for order in pickle.loads(orders) for record in order.records)
        return task

    monkeypatch.setattr(bundles.Bundles, "_limit", lambda *_: 1e6)
    monkeypatch.setattr(bundles.Bundles, "call", watched)
    terms = {"option": "put", "strike": 100, "expiry": "1y", "exercise": "bermudan", "exercise_dates": 2}
    put = Trade(id="put", model="plain", underlyings="ACME", **terms)
    price(put, MARKET, out=tmp_path, client=client, quiet=True, rel_error=0.01, greeks=True)
    assert ways["find_greeks"] == 1
    assert given == [RECIPES, POLICIES]


def test_a_market_of_the_callers_own_class_reaches_the_workers(client):
    class Ours(Market):
        pass

    put = Trade(id="put", model="plain", option="put", underlyings="ACME", strike=90, expiry="1y")
    ours, plain = (price(put, market, client=client, quiet=True) for market in (Ours(**dict(MARKET)), MARKET))
    assert ours.ok and ours.total_value == plain.total_value


def test_small_pilots_may_be_left_out_of_the_store(client, tmp_path):
    book = [Trade(id="put", model="jumps", option="put", underlyings="ACME", strike=90, expiry="1y")]
    for name, pilot_paths in (("small", 1024), ("large", 2**17)):
        options = {"out": tmp_path / name, "pilot_paths": pilot_paths, "keep_pilots": "large"}
        assert price(book, MARKET, client=client, quiet=True, **options).ok
    assert not trade_samples(tmp_path / "small" / "samples.zarr", "put")
    assert len(trade_samples(tmp_path / "large" / "samples.zarr", "put")[0]) == 2**17
    assert not [name for name in client.cluster.scheduler.plugins if "parcel" in name]


def test_a_killed_driver_keeps_its_finished_bundles_and_leaves_no_market_behind(client, tiltwise, tmp_path, until):
    rows = [f"t{n},jumps,asian,call,ACME,{90 + n / 20},1y,6" for n in range(300)]
    header = "id,model,product,option,underlyings,strike,expiry,observations"
    (tmp_path / "trades.csv").write_text("\n".join([header, *rows, ""]))
    market = Path(__file__).with_name("book") / "market.toml"
    words = ["price", tmp_path / "trades.csv", "--market", market, "--out", tmp_path / "run", "--paths", "16384"]
    words += ["--scheduler", client.scheduler.address]
    checkpoint = tmp_path / "run" / "checkpoint.log"
    with subprocess.Popen([Path(sys.executable).with_name("tiltwise"), *words], stderr=subprocess.DEVNULL) as process:
        until(lambda: checkpoint.exists() and b'["estimate"' in checkpoint.read_bytes())
        process.kill()
    until(lambda: not [name for name in client.cluster.scheduler.plugins if "parcel" in name])
    assert "stopped: the run died" in tiltwise("status", tmp_path / "run").stdout
    with Journal(checkpoint) as journal:
        kept = len(journal.keys("estimate"))
    options = {"client": client, "paths": 16384, "quiet": True}
    resumed = price(tmp_path / "trades.csv", market, out=tmp_path / "run", **options)
    assert 0 < resumed.summary["reused"]["prices"] == kept < len(rows)
    assert resumed.to_records() == price(tmp_path / "trades.csv", market, **options).to_records()
    assert all(
        np.isfinite(trade_samples(tmp_path / "run" / "samples.zarr", f"t{n}")[0]).any(axis=None) for n in (0, 299)
    )
    assert json.loads((tmp_path / "run" / "progress.json").read_text())["stages"]["ok"] == len(rows)
    again = price(tmp_path / "trades.csv", market, out=tmp_path / "run", paths=16384)
    assert again.to_records() == resumed.to_records() and "cluster" not in again.summary["timings"]


def square_or_die(run, number):
    if number == 7:
        os.kill(os.getpid(), signal.SIGKILL)
    return number**2


def test_a_bundle_that_kills_its_workers_is_split_side_by_side_and_one_trade_fails(tmp_path, monkeypatch):
    found, abreast, launch = {}, [], Runner._launch

    def watched(self, task):
        launch(self, task)
        abreast.append(sum(bool(other.deaths) for other in self._flying.values()))

    monkeypatch.setattr(Runner, "_launch", watched)
    errands = [
        bundles.Errand(square_or_die, (number,), Effort(1e-3), lambda result, _, at=number: found.update({at: result}))
        for number in range(4, 8)
    ]
    monkeypatch.syspath_prepend(Path(__file__).parent)
    with RunFolder(tmp_path, identity={}) as run, connect(workers=2) as client:
        preflight(client, run.samples)
        with parcel.posted(client, pickle.dumps(Common(Settings(), MARKET, {}))) as name:
            work = bundles.Bundles(errands, None, run.samples, run.journal, name, keep=False)
            Runner(client, run.samples, lambda: None).run_bundles(work)
    assert "killing its worker (Killed)" in str(found.pop(7))
    assert found == {4: 16, 5: 25, 6: 36}
    assert max(abreast) == 4


def test_the_examples_large_trade_takes_several_newton_steps_over_several_shards(client, tmp_path, ways):
    folder = Path(examples.__file__).parent
    rows = pd.read_csv(folder / "trades.csv", dtype=str).query("underlyings == 'BROAD200'").dropna(axis=1)
    results = price(rows, folder / "market.toml", out=tmp_path, client=client, quiet=True)
    assert results.ok and not ways["price_row"]
    with Journal(tmp_path / "checkpoint.log") as journal:
        (recipe,) = journal.values(RECIPES)
    assert len(recipe["newton"]) > 1
    assert xarray.open_zarr(tmp_path / "samples.zarr").shard_part.max() > 0
