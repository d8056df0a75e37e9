"""Every released format of the run folder still opens and resumes, and so does one made just now."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tiltwise.storage.sample_index import trade_samples

HERE = Path(__file__).parent


def read(results):
    return pd.DataFrame(csv.DictReader(results.read_text().splitlines()))[["price", "std_error"]].map(float)


@pytest.mark.parametrize("version", [*sorted(run.parent.name for run in HERE.glob("formats/*/run")), "new"])
def test_a_killed_run_resumes(version, tiltwise, client, tmp_path):
    fixture = tmp_path / "fixture"
    if version == "new":
        subprocess.run([sys.executable, HERE / "make_format_fixture.py", fixture], check=True)
    else:
        shutil.copytree(HERE / "formats" / version, fixture)
    records = [json.loads(line[9:]) for line in (fixture / "run" / "checkpoint.log").read_text().split("\n") if line]
    finished = {value["price"] for kind, _, value in records if kind == "estimate"}
    assert tiltwise("status", fixture / "run").stdout.startswith("stopped")

    options = [*(fixture / "options.txt").read_text().split(), "--scheduler", client.scheduler.address]
    resumed = tiltwise("price", "trades.csv", "--market", "market.toml", "--out", "run", *options, cwd=fixture)
    assert resumed.returncode == 0, resumed.stderr
    ours, expected = (read(fixture / name) for name in ("run/results.csv", "expected.csv"))
    assert finished and finished < set(ours.price)
    # Another release or processor may round differently, or draw other paths for what was left.
    assert (abs(ours.price - expected.price) <= 5 * np.hypot(ours.std_error, expected.std_error)).all()
    assert np.isfinite(trade_samples(fixture / "run" / "samples.zarr", "worst")[0]).any(axis=None)
