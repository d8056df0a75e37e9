"""The `tiltwise` command, in a process of its own."""

import datetime
import importlib.metadata
import json
import os
import re

import pytest

DUE_TODAY = "due,call,90,2026-12-21,3"


def test_a_run_prints_only_its_result_and_the_last_of_an_option_counts(tiltwise, trades, market, tmp_path):
    options = ("--rel-error", "1e-9", "--workers", "1", "--rel-error", "0.01")
    done = tiltwise("price", trades("a,call,100,1y,2"), "--market", market, "--out", tmp_path / "run", *options)
    assert done.returncode == 0, done.stderr
    heading, row, _, counts, total = done.stdout.splitlines()
    assert (heading.split()[:3], row.split()[:2]) == (["id", "status", "price"], ["a", "ok"])
    assert counts == "1 trade on 2026-12-21: 1 ok"
    assert float(re.fullmatch(r"Total value: (\S+) ± \S+ USD", total)[1]) == pytest.approx(20.9, rel=0.05)
    assert "Dashboard: http://127.0.0.1:" in done.stderr
    assert json.loads((tmp_path / "run/summary.json").read_text())["settings"]["rel_error"] == 0.01
    assert {"results.csv", "results.parquet", "report.html", "samples.zarr"} <= set(os.listdir(tmp_path / "run"))


def test_a_failed_trade_gives_status_3_and_no_total(tiltwise, trades, market, tmp_path):
    book = trades(*(f"T{n},call,90,2026-12-21,{n}" for n in range(30)), "bad,cal,90,1y,1")
    done = tiltwise("price", book, "--market", market, "--out", tmp_path / "run")
    assert done.returncode == 3
    assert "bad failed: trades.csv line 32" in done.stderr.replace(f"{tmp_path}/", "")
    assert "Dashboard" not in done.stderr
    assert done.stdout.splitlines()[1].startswith("T29 ")
    assert "and 11 smaller trades" in done.stdout
    assert "No total, since trades failed. Value of the rest: 4,350.00" in done.stdout


def test_users_text_stays_text_even_in_an_ascii_locale(tiltwise, trades, market, tmp_path):
    book = trades(*(f"{name},call,90,2026-12-21,1" for name in ("[/red]:smile:", "a\x1b[2Jb", "Zürich")))
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = tiltwise("price", book, "--market", market, "--out", tmp_path / "run", env=environment)
    assert "\x1b" not in done.stdout + done.stderr
    assert [row.split()[0] for row in done.stdout.splitlines()[1:4]] == ["[/red]:smile:", r"a\x1b[2Jb", r"Z\xfcrich"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--market", "nowhere.toml"], "nowhere.toml"),
        (["--rel-error", "nan"], "--rel-error"),
        (["--seed", "many"], "--seed"),
        (["--rel-eror", "0.1"], "--rel-error"),
        (["--expect-date", "2026-12-18"], "2026-12-21"),
        (["--out", "market.toml"], "is a file"),
    ],
)
def test_a_mistake_gives_status_2_and_no_traceback(tiltwise, trades, market, tmp_path, arguments, cause):
    done = tiltwise("price", trades(DUE_TODAY), "--market", market, "--out", "run", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr


def test_expect_date_today_is_the_machines_date(tiltwise, trades, market, tmp_path):
    market.write_text(market.read_text().replace("2026-12-21", "2001-01-01"))
    days = [datetime.date.today()]
    done = tiltwise("price", trades(DUE_TODAY), "--market", market, "--out", tmp_path / "run", "--expect-date", "today")
    days.append(datetime.date.today())  # in case midnight fell between
    assert done.returncode == 2
    assert any(f"asks for {day}" in done.stderr for day in days)


def test_check_lists_every_problem_in_one_pass(tiltwise, trades, market):
    done = tiltwise("check", trades(DUE_TODAY, "a,cal,x,1y,1", "b,call,90,soon,1"), "--market", market)
    *problems, verdict = done.stdout.splitlines()
    assert (done.returncode, verdict) == (3, "3 trades on 2026-12-21: 2 would fail.")
    for problem, parts in zip(problems, [("line 3", "option", "call"), ("line 3", "strike"), ("line 4",)], strict=True):
        assert all(part in problem for part in parts)
    assert tiltwise("check", trades(DUE_TODAY), "--market", market).returncode == 0


def test_version(tiltwise):
    assert tiltwise("--version").stdout == f"tiltwise {importlib.metadata.version('tiltwise')}\n"
