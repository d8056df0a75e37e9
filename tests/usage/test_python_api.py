"""`tiltwise.pipeline.price`."""

import datetime
import inspect
import json
import math
import tempfile

import numpy as np
import pandas as pd
import pytest
import tiltwise.pipeline
from tiltwise.finance.book import Position
from tiltwise.pipeline import InputError, Market, Trade, price
from tiltwise.pipeline.commands.price import price as price_command
from tiltwise.pipeline.outputs.lines import line_of
from tiltwise.storage.book import read_book
from tiltwise.workers.estimate.result import Estimate

CALL, PUT = 10.450583572185565, 5.573526022256971
"""Black and Scholes at the money, with a year to run, 20% volatility and 5% interest."""
DUE_TODAY = "due,call,90,2026-12-21,3"


def test_a_book_is_priced_and_each_row_keeps_its_place(trades, market, client, tmp_path):
    book = trades(
        "007,call,100,1y,3", "bad,call,lots,1y,1", "twin,call,100,1y,-1", DUE_TODAY, "old,put,90,2026-01-05,1"
    )
    results = price(book, market, out=tmp_path / "{date}", client=client)
    call, bad, twin, due, old = results.to_records()
    assert [row["status"] for row in (call, bad, twin, due, old)] == ["ok", "failed", "ok", "ok", "expired"]
    assert abs(call["price"] - CALL) < 5 * call["std_error"] + 1e-9 < 0.06
    assert (call["id"], twin["price"], twin["value"]) == ("007", call["price"], -call["price"])
    assert (bad["price"], due["value"], due["std_error"], due["paths"], old["price"]) == (None, 30.0, 0.0, 0, 0.0)
    assert "line 3" in bad["message"]
    assert (results.ok, results.total_value) == (False, None)
    assert results.priced_value == pytest.approx(2 * call["price"] + 30)
    assert results.total_std_error == pytest.approx(2 * call["std_error"])
    assert results.folder == tmp_path / "2026-12-21"
    assert json.loads((results.folder / "summary.json").read_text()) == results.summary
    pd.testing.assert_frame_equal(pd.read_parquet(results.folder / "results.parquet"), results.to_dataframe())


def test_files_frames_and_objects_give_the_same_bits_and_leave_nothing_behind(
    trades, market, client, tmp_path, monkeypatch
):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    book = trades("put,put,100,1y,2")
    built = Market(
        valuation_date="2026-12-21",
        rate=0.05,
        assets={"ACME": {"spot": 100}},
        models={"plain": {"kind": "black_scholes", "vol": 0.2}},
    )
    put = Trade(id="put", option="put", underlyings=["ACME"], strike=100, expiry="1y", quantity=2)
    runs = [price(*inputs, client=client) for inputs in ((book, market), (pd.read_csv(book), market), ([put], built))]
    assert len({results.total_value for results in runs}) == 1
    assert abs(runs[0].total_value - 2 * PUT) < 5 * runs[0].total_std_error + 1e-9
    assert (runs[0].folder, list(scratch.iterdir()), client.status) == (None, [], "running")


def test_an_equal_book_resumes_with_no_cluster_and_another_needs_overwrite(trades, market, client, tmp_path):
    rows, out = ("a,call,100,1y,1", "b,put,100,1y,1"), tmp_path / "run"
    first = price(trades(*rows), market, out=out, client=client)
    again = price(trades("b,PUT,100.0,1y,1", "a,call,100,1.0y,1"), market, out=out)
    assert again.to_records() == first.to_records()[::-1]
    assert "cluster" not in again.summary["timings"]

    saved = (out / "results.csv").read_bytes()
    for changed, options in (
        (rows, {"seed": 1}),
        (("a,call,101,1y,1", rows[1]), {}),
        (("a,call,100,1y,2", rows[1]), {}),
    ):
        with pytest.raises(InputError, match="--overwrite"):
            price(trades(*changed), market, out=out, client=client, **options)
    assert (out / "results.csv").read_bytes() == saved
    assert price(trades(DUE_TODAY), market, out=out, overwrite=True).total_value == 30.0


def test_a_missed_target_is_imprecise_and_names_its_line(trades, market, client):
    results = price(trades("a,call,100,1y,1"), market, client=client, method="plain", rel_error=1e-5, max_paths=2**14)
    (row,) = results.to_records()
    assert (row["status"], results.ok, results.total_value) == ("imprecise", False, row["price"])
    assert "trades.csv line 2: " in row["message"]


@pytest.mark.parametrize("field", ["price", "std_error", "half_width"])
@pytest.mark.parametrize("number", [math.nan, math.inf, None])
def test_a_number_that_is_not_finite_fails_its_trade(trades, market, field, number):
    contract = read_book(trades("a,call,100,1y,1"), market).positions[0].outcome
    estimate = Estimate(status="ok", **{"price": 1.0, "std_error": 0.1, "half_width": 0.2, field: number})
    line = line_of(Position(id="a", quantity=1.0, outcome=contract), {contract.key: estimate})
    assert (line.status, line.estimate.price, line.estimate.std_error) == ("failed", None, None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"rel_error": number}, "--rel-error") for number in (math.nan, math.inf, -0.1, 1, "0.1")),
        ({"abs_error": -1}, "--abs-error"),
        ({"rel_error": 0, "abs_error": 0}, "both 0"),
        *(({"paths": number}, "--paths") for number in (0, 1, 1000.5, 10**30, math.inf, True)),
        ({"paths": 1000, "rel_error": 0.01}, "cannot go with it"),
        ({"paths": 1000, "max_paths": 10}, "more than --max-paths"),
        ({"max_paths": -5}, "--max-paths"),
        ({"pilot_paths": 0}, "--pilot-paths"),
        *(({"seed": number}, "--seed") for number in (-1, 2**63, 0.5, math.nan)),
        ({"method": "best"}, "auto, saa"),
        ({"tilt": None}, "drift, jumps"),
        ({"workers": 0}, "--workers"),
        ({"workers": 2, "cluster": "slurm.toml"}, "only one"),
        ({"client": "somewhere"}, "distributed.Client"),
        ({"expect_date": "21/12/2026"}, "--expect-date must be"),
        ({"expect_date": datetime.date(2026, 12, 22)}, "2026-12-21, but"),
        ({"out": ""}, "--out"),
        ({"store": ""}, "--store"),
    ],
)
def test_an_unusable_option_is_refused_before_anything_is_written(trades, market, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        price(trades(DUE_TODAY), market, **{"out": tmp_path / "run", **options})
    assert not (tmp_path / "run").exists()


def test_options_may_be_numpy_numbers_and_whole_floats(trades, market):
    results = price(trades(DUE_TODAY), market, paths=1e9, seed=np.int64(7), expect_date="2026-12-21")
    settings = json.loads(json.dumps(results.summary))["settings"]
    assert (settings["paths"], settings["max_paths"], settings["seed"]) == (10**9, 10**9, 7)


def test_the_function_and_the_command_have_the_same_options_and_defaults():
    function, command = (inspect.signature(call).parameters for call in (price, price_command))
    defaults = {name: parameter.default for name, parameter in command.items() if name != "help_all"}
    assert {name: parameter.default for name, parameter in function.items()} == {
        **defaults,
        "out": None,
        "client": None,
    }


def test_the_public_names_stay():
    classes = ["InputError", "Market", "Results", "RunError", "Trade"]
    assert tiltwise.pipeline.__all__ == [*classes, "explain", "price", "solve"]
    assert [
        getattr(tiltwise.pipeline, name).__name__ for name in tiltwise.pipeline.__all__
    ] == tiltwise.pipeline.__all__
