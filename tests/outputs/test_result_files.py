"""The result files, and the totals in them."""

import csv
import json
import math
import subprocess
import sys

import pandas as pd
import pytest
from tiltwise.finance.errors import InputError
from tiltwise.pipeline import Results
from tiltwise.pipeline.outputs.revaluation import GREEK_COLUMNS, SCENARIO_COLUMNS
from tiltwise.storage.results import Table

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "-e5"]
HARMLESS = ["007", "-5", "-1,250.75", "+3", "-1e-7", "-5%", "-", "a=b", 'say "hi", twice', "two\nlines", "Zürich 東京"]


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_results_have_the_documented_columns_at_full_precision(write_run, line):
    folder = write_run([line("a", 1 / 3, 0.125, quantity=-2.0, tags={"desk": "X"}), line("b", message="no strike")])
    assert (folder / "results.csv").read_text().splitlines() == [
        "id,status,price,std_error,ci_low,ci_high,quantity,value,paths,variance_ratio,message,recipe,notional,"
        "tilt_gain,currency,fx_rate,lower_bound,upper_bound,desk",
        f"a,ok,{1 / 3!r},0.125,{1 / 3 - 0.25!r},{1 / 3 + 0.25!r},-2.0,{-2 / 3!r},16384,12.0,,tilt,1.0,,,1.0,,,X",
        "b,failed,,,,,1.0,,0,,no strike,,1.0,,,1.0,,,",
    ]


def test_csv_text_is_never_a_formula_and_parquet_keeps_it_raw(write_run, line):
    texts = FORMULAS + HARMLESS
    folder = write_run([line(text, 1.0, tags={"=note": text}) for text in texts])
    rows = read_csv(folder / "results.csv")
    expected = [f"'{text}" for text in FORMULAS] + HARMLESS
    assert [row["id"] for row in rows] == [row["'=note"] for row in rows] == expected
    raw = pd.read_parquet(folder / "results.parquet")
    assert list(raw["id"]) == list(raw["=note"]) == texts


def test_a_lone_return_cannot_start_a_row(write_run, line):
    assert [row["id"] for row in read_csv(write_run([line("a\r=1", 1.0)]) / "results.csv")] == ["a\n=1"]


@pytest.mark.parametrize("size", [0, 1, 21])
def test_parquet_and_the_dataframe_agree(write_run, revalue, line, size):
    lines = [line(f"{n:03}", n / 7 if n % 3 else None, tags={"desk": "é" * n}) for n in range(size)]
    frame = Results(revalue(lines), None).to_dataframe()
    pd.testing.assert_frame_equal(pd.read_parquet(write_run(lines) / "results.parquet"), frame)
    assert list(frame["price"].isna()) == [n % 3 == 0 for n in range(size)]


def test_a_tag_never_takes_another_columns_name(write_run, line):
    (row,) = read_csv(write_run([line("a", 1.0, tags={"price": "mine", "tag.price": "too"})]) / "results.csv")
    assert (row["price"], row["tag.tag.price"], row["tag.price"]) == ("1.0", "mine", "too")


def test_errors_of_one_contract_add_or_cancel_and_those_of_others_are_independent(revalue, line):
    long, short = line("long", 5.0, 0.1, quantity=40, key="k"), line("short", 5.0, 0.1, quantity=-10, key="k")
    summary = revalue([long, short, line("other", 2.0, 0.4, quantity=-10)]).summary
    assert summary["total_value"] == 130.0
    assert summary["total_std_error"] == pytest.approx(5.0)
    assert (summary["ci_low"], summary["ci_high"]) == pytest.approx((120.0, 140.0))
    assert summary["paths"] == 2 * 16384


def test_a_failed_trade_leaves_the_total_unknown(write_run, line):
    folder = write_run([line("a", 2.0), line("b"), line("c", 0.0, 0.0, expired=True)])
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["total_value"], summary["priced_value"]) == (None, 2.0)
    assert summary["counts"] == {"ok": 1, "expired": 1, "imprecise": 0, "failed": 1}


def test_risk_is_written_per_unit_and_summed_over_the_book(write_run, revalue, line):
    lines = [line("a", 1.0, quantity=10, key="k"), line("b", 1.0, quantity=-4, key="k"), line("c", 1.0, quantity=2)]
    deltas = [("a", "delta", "X", 0.5, 0.1), ("b", "delta", "X", 0.5, 0.1), ("c", "delta", "X", 0.25, 0.4)]
    changes = [("a", "crash", 0.5, -0.5, 0.1, ""), ("c", "crash", None, None, None, "vol is negative")]
    greeks = Table(GREEK_COLUMNS, [*deltas, ("c", "delta", "Y", None, None)])
    risk = {"greeks": greeks, "scenarios": Table(SCENARIO_COLUMNS, changes)}
    folder = write_run(lines, **risk)
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["greeks"] == [
        {"greek": "delta", "factor": "X", "value": 3.5, "std_error": pytest.approx(1.0), "failed": 0},
        {"greek": "delta", "factor": "Y", "value": None, "std_error": None, "failed": 1},
    ]
    assert summary["scenarios"] == [{"scenario": "crash", "change": -5.0, "std_error": 1.0, "failed": 1}]
    assert (folder / "greeks.csv").read_text().startswith("id,greek,factor,value,std_error\na,delta,X,0.5,0.1\n")
    assert (folder / "scenarios.csv").read_text().endswith("\nc,crash,,,,vol is negative\n")
    assert math.isnan(Results(revalue(lines, **risk), None).to_dataframe("scenarios")["change"][1])
    with pytest.raises(InputError, match="no table 'greeks'"):
        Results(revalue(lines), None).to_dataframe("greeks")


def test_writing_results_imports_neither_pandas_nor_bokeh():
    script = """
import sys
from tiltwise.workers.estimate.result import Estimate
from tiltwise.pipeline.results import result_files
from tiltwise.pipeline.outputs.revaluation import Line, tabulate
from tiltwise.workers.estimate.settings import Settings

line = Line(id="a", quantity=1.0, estimate=Estimate(status="failed"))
result_files(tabulate([line], tag_columns=(), settings=Settings(), about={}))
print(sorted({"pandas", "bokeh", "distributed"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
