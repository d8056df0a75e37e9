"""The inputs that a run keeps, the folders that `explain` refuses, and its command and page."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tiltwise.pipeline import InputError, Trade, explain, price
from tiltwise.pipeline.runs.identity import Identity
from tiltwise.storage.book import read_rows
from tiltwise.storage.example import write_example
from tiltwise.storage.kept_inputs import kept_inputs, read_kept
from tiltwise.workers.estimate.settings import Settings
from two_days import CALL, CAUSES, EXPIRY, MONDAY, TUESDAY, assert_causes, market, vanilla

FORMATS = Path(__file__).parents[1] / "operations" / "formats"


def kept_again(rows, folder):
    for name, data in kept_inputs(rows).items():
        (folder / name).write_bytes(data)
    return read_kept(folder)


@pytest.mark.parametrize(("book", "prices"), [("trades.csv", "market.toml"), ("notes.csv", "quoted.toml")])
def test_the_kept_inputs_are_those_of_the_example(tmp_path, book, prices):
    write_example(tmp_path)
    rows = read_rows(tmp_path / book, tmp_path / prices)
    kept = kept_again(rows, tmp_path)
    assert [entry.terms for entry in kept.entries] == [entry.terms for entry in rows.entries]
    assert Identity(kept, Settings(), from_files=False).parts == Identity(rows, Settings(), from_files=False).parts


def test_odd_and_unusable_inputs_are_kept_as_they_were(tmp_path):
    models = {"$odd": {"kind": "local_vol", "times": [0.5, 1], "spots": np.array([90.0, 110]), "vols": [[0.2] * 2] * 2}}
    models["bad"] = {"kind": "black_scholes", "vol": {1, 2}, "correlation": {"A": {"$date": 2.0}}}
    today = market(
        MONDAY, assets={"A": 100, "$date": 5, "\udc80": -1}, rate={"3M": 0.01, 1.0: 0.02, EXPIRY: 0.03}, models=models
    )
    book = [Trade(id=name, model=name, **CALL | {"expiry": "6M"}) for name in models]
    rows = read_rows(book, today)
    first, second = (side.resolved().positions for side in (rows, kept_again(rows, tmp_path)))
    assert first[0].outcome.key == second[0].outcome.key
    assert "{1, 2}" in first[1].outcome.message and "{1, 2}" in second[1].outcome.message


def test_folders_explain_themselves_once_moved_and_with_their_files_gone(days, tmp_path):
    (files := tmp_path / "files").mkdir()
    (files / "call.script").write_text("pay(max(level(expiry) - strike, 0), expiry)\n")
    (files / "trades.csv").write_text(f"id,script,underlyings,strike,expiry\ncall,call.script,A,100,{EXPIRY}\n")
    for day, spot in ((MONDAY, 100), (TUESDAY, 102)):
        (files / "assets.csv").write_text(f"name,spot\nA,{spot}\n")
        text = f'valuation_date = {day}\nrate = 0.04\nassets = "assets.csv"\n'
        (files / "market.toml").write_text(text + '[models.bs]\nkind = "black_scholes"\nvol = 0.25\n')
        folder = days.run(files / "trades.csv", files / "market.toml").folder
        shutil.rmtree(folder / "samples.zarr")
        (folder / "checkpoint.log").unlink()
        folder.rename(tmp_path / str(day))
    shutil.rmtree(files)
    listing = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    row, held = days.between(tmp_path / str(MONDAY), tmp_path / str(TUESDAY))["call"], vanilla(TUESDAY, 100)
    assert_causes(row, time=held - vanilla(MONDAY, 100), spot=vanilla(TUESDAY, 102) - held)
    assert listing == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}


def test_a_payoff_function_is_not_kept_and_can_be_given_again(days):
    book = [Trade(id="function", underlyings="A", expiry=EXPIRY, payoff=lambda prices: prices[:, -1, 0])]
    runs = days.run(book, market(MONDAY)), days.run(book, market(TUESDAY, 102.0))
    row = days.between(*runs)["function"]
    assert (
        row["unexplained"] == row["change"] and "cannot be kept" in row["message"] and "before_trades" in row["message"]
    )
    row = days.between(*runs, before_trades=book, after_trades=book)["function"]
    assert_causes(row, within=0.01, time=0, spot=2)
    other = [Trade(id="function", underlyings="A", expiry=EXPIRY, payoff=lambda prices: 2 * prices[:, -1, 0])]
    with pytest.raises(InputError, match="did not price"):
        days.between(*runs, before_trades=other, after_trades=book)


def test_a_folder_of_an_earlier_release_asks_for_its_inputs_and_checks_them(days, tmp_path):
    old = shutil.copytree(FORMATS / "1-certain", tmp_path / "old")
    files = {"before_trades": old / "trades.csv", "before_market": old / "market.toml"}
    settings = json.loads((old / "finished" / "summary.json").read_text())["settings"]
    after = days.run(*files.values(), paths=settings["paths"], seed=5)
    with pytest.raises(InputError, match=r"keeps no inputs.*--before-trades and --before-market"):
        days.between(old / "finished", after)
    rows = days.between(old / "finished", after, **files)
    assert len(rows) == 6 and any(row["change"] for row in rows.values())
    for row in rows.values():
        assert_causes(row)
    (old / "market.toml").write_text((old / "market.toml").read_text().replace("rate = 0.0", "rate = 0.00"))
    with pytest.raises(InputError, match="did not price"):
        days.between(old / "finished", after, **files)


def test_runs_that_do_not_belong_together_are_refused(days, tmp_path):
    sure = {"sure": CALL | {"expiry": MONDAY}}
    monday, tuesday = days.run(sure, market(MONDAY)), days.run(sure, market(TUESDAY))
    with pytest.raises(InputError, match="Name the earlier run first"):
        explain(tuesday, monday)
    with pytest.raises(InputError, match=r"is in USD and .* in EUR"):
        explain(monday, days.run(sure, market(TUESDAY, currency="EUR")))
    with pytest.raises(InputError, match="priced with no `out`"):
        explain(monday, price([Trade(id="sure", **sure["sure"])], market(TUESDAY)))
    with pytest.raises(InputError, match="has not finished"):
        explain(monday, FORMATS / "1-certain" / "killed")
    with pytest.raises(InputError, match="holds no finished run"):
        explain(monday, tmp_path / "nowhere")
    (mine := tmp_path / "mine.html").write_text("my own page")
    with pytest.raises(InputError, match=r"mine\.html would be replaced"):
        explain(monday, tuesday, out=mine.with_suffix(".csv"))
    kept = tuesday.folder / "kept-inputs.zip"
    kept.write_bytes(kept.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"cannot be read.*--after-trades"):
        explain(monday, tuesday)
    shutil.copy(monday.folder / kept.name, kept)
    with pytest.raises(InputError, match="another run's"):
        explain(monday, tuesday)


def test_the_command_writes_a_table_and_a_page_and_tells_of_failed_trades(days, tiltwise, chromium, tmp_path):
    book = {"<b>call</b>": CALL | {"quantity": 1000}, "small": CALL, "lost": CALL | {"underlyings": "B"}}
    runs = days.run(book, market(MONDAY, assets={"A": 100, "B": 100})), days.run(book, market(TUESDAY, 102.0))
    out = tmp_path / "why-{date}.csv"
    days.between(*runs, out=out)  # which the command then replaces
    done = tiltwise(
        "explain", *(run.folder for run in runs), "--out", out, "--scheduler", days.client.scheduler.address
    )
    change = 1001 * (vanilla(TUESDAY, 102) - vanilla(MONDAY, 100))
    assert done.returncode == 3 and "lost: it failed in the later run" in done.stderr
    assert f"{change:+,.2f} USD, without 1 failed trade" in done.stdout
    table = pd.read_csv(tmp_path / "why-2027-03-16.csv")
    assert list(table) == ["id", "change", *CAUSES, "unexplained", "std_error", "message"]
    assert table.change.sum() == pytest.approx(change) and table.iloc[2, 1:-1].isna().all()

    page, faults = chromium.new_page(), []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    page.goto((tmp_path / "why-2027-03-16.html").as_uri())
    page.wait_for_selector("#waterfall canvas")
    assert page.inner_text("#total") == f"{change:+,.0f} USD" and "failed in the later run" in page.inner_text(
        "#attention"
    )
    assert page.locator("#trades tbody td:first-child").all_inner_texts() == list(book)
    page.click("#trades tbody tr")
    page.wait_for_selector("#steps canvas")
    assert page.inner_text("#chosen") == "<b>call</b>" and not faults


def test_an_ordinary_day_of_the_example_book_leaves_nothing_but_noise(days, tmp_path):
    write_example(tmp_path)
    runs = (
        days.run(tmp_path / "trades.csv", tmp_path / name, rel_error=0.02)
        for name in ("market.toml", "market-next.toml")
    )
    rows = days.between(*runs).values()
    assert all(abs(row["unexplained"]) <= 5 * row["std_error"] + 1e-6 for row in rows)
    beyond = math.fsum(max(abs(row["unexplained"]) - 3 * row["std_error"], 0) for row in rows)
    assert beyond < 0.02 * math.fsum(abs(row["change"]) for row in rows)
    assert not any(row["trading"] or row["message"] for row in rows)
