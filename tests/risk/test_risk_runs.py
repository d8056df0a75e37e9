"""Risk in a run's folder: from the command, added later, and resumed."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest
from risk_market import SPOTS, run
from tiltwise.pipeline import price
from tiltwise.storage.example import write_example
from tiltwise.storage.journal import Journal
from tiltwise.storage.run import CHECKPOINT_FILE

BOOK = {"basket": {"underlyings": list(SPOTS)}, "jumps": {"model": "kou", "product": "lookback", "observations": 4}}
RISK = {"greeks": True, "scenarios": {"crash": {"spot": {"scale": 0.6}}, "dip": {"spot": {"scale": 0.99}}}}


def files(folder, *names):
    return {name: (folder / f"{name}.csv").read_bytes() for name in names}


def test_risk_leaves_the_prices_alone_and_can_be_added_to_a_finished_run(client, tmp_path):
    together, later = tmp_path / "together", tmp_path / "later"
    run(client, BOOK, out=together, **RISK)
    run(client, BOOK, out=later)
    assert files(later, "results") == files(together, "results")
    assert not (later / "greeks.csv").exists()
    run(client, BOOK, out=later, **RISK)
    assert files(later, "results", "greeks", "scenarios") == files(together, "results", "greeks", "scenarios")
    assert "cluster" not in run(client, BOOK, out=later, **RISK).summary["timings"]


def test_a_long_trades_greeks_resume_from_its_finished_shards(client, tmp_path):
    options = {"out": tmp_path, "greeks": True, "paths": 2**18}
    calm = run(client, {"jumps": BOOK["jumps"]}, **options)
    lines = (tmp_path / CHECKPOINT_FILE).read_bytes().splitlines()
    shards = [line for line in lines if b'["changes' in line]
    assert len(shards) > 1
    kept = [line for line in lines if b'["greeks"' not in line and line != shards[0]]
    (tmp_path / CHECKPOINT_FILE).write_bytes(b"\n".join(kept))
    assert run(client, {"jumps": BOOK["jumps"]}, **options).to_records("greeks") == calm.to_records("greeks")
    assert (tmp_path / CHECKPOINT_FILE).read_bytes().count(b'["changes') == len(shards)


def test_a_trades_risk_depends_neither_on_the_book_nor_on_other_scenarios(client):
    whole = run(client, BOOK, **RISK)
    alone = run(client, {"jumps": BOOK["jumps"]}, greeks=True, scenarios={"dip": RISK["scenarios"]["dip"]})
    assert alone.to_records("greeks") == [row for row in whole.to_records("greeks") if row["id"] == "jumps"]
    assert alone.to_records("scenarios") == whole.to_records("scenarios")[-1:]


def test_a_payoff_that_raises_in_one_scenario_fails_that_row_alone(client):
    def bounded(prices):
        if prices.max() > 1e4:
            raise ValueError("out of range")
        return prices[:, -1, 0]

    scenarios = {"boom": {"spot": {"scale": 1000}}, "dip": {"spot": {"scale": 0.9}}}
    results = run(client, {"own": {"payoff": bounded}}, scenarios=scenarios, method="plain", paths=2048)
    boom, dip = results.to_records("scenarios")
    assert (boom["price"], boom["message"]) == (None, "the payoff function raised ValueError: out of range")
    assert dip["price"] == pytest.approx(0.9 * results.total_value)


def test_the_command_killed_during_the_greeks_resumes_to_the_same_bits(client, tiltwise, tmp_path):
    write_example(tmp_path)
    trades, market, scenarios = (tmp_path / name for name in ("trades.csv", "market.toml", "scenarios.toml"))
    trades.write_text("".join(trades.read_text().splitlines(keepends=True)[:8]))
    out, calm = tmp_path / "killed", tmp_path / "calm"
    words = ["price", trades, "--market", market, "--out", out, "--scheduler", client.scheduler.address]
    words += ["--paths", "32768", "--greeks", "--scenarios", scenarios]
    checkpoint = out / CHECKPOINT_FILE
    with subprocess.Popen([Path(sys.executable).with_name("tiltwise"), *words], stderr=subprocess.DEVNULL) as driver:
        while driver.poll() is None and not (checkpoint.exists() and b'["greeks"' in checkpoint.read_bytes()):
            time.sleep(0.005)
        driver.kill()
    assert not (out / "greeks.csv").exists()
    with Journal(checkpoint) as journal:
        assert list(journal.values("greeks"))

    done = tiltwise(*words)
    assert done.returncode == 0, done.stderr
    assert "delta" in done.stdout and "fuel-spike" in done.stdout
    price(trades, market, out=calm, client=client, paths=32768, greeks=True, scenarios=scenarios, quiet=True)
    assert files(out, "results", "greeks", "scenarios") == files(calm, "results", "greeks", "scenarios")
    assert "scenarios" in json.loads((out / "summary.json").read_text())["inputs"]
