"""Scripts, notionals and the terms of any trade, as a book gives them."""

import csv
import hashlib
import os

import pandas as pd
import pytest
from script_market import MARKET, day
from tiltwise.finance import InputError, Trade
from tiltwise.finance.book import Failure
from tiltwise.pipeline.outputs.comparison import moves
from tiltwise.pipeline.runs.identity import Identity
from tiltwise.storage.book import read_book, read_rows
from tiltwise.workers.estimate.settings import Settings

STRIP = "for t in dates:\n    pay(leverage * max(level(t) - strike, 0), t)\n"
CALL = {"option": "call", "strike": "100"}
SCRIPTED = {"script": "strip.py", "strike": "100", "leverage": "2", "dates": f"{day(91)};{day(182)}"}
KNOCK_OUT = CALL | {"observations": "4", "barrier": "80", "barrier_type": "down_out"}


@pytest.fixture
def read(tmp_path):
    (tmp_path / "strip.py").write_text(STRIP)

    def read(*rows, strict=True):
        rows = [{"id": f"t{at}", "underlyings": "A", "expiry": "1y"} | row for at, row in enumerate(rows)]
        with (tmp_path / "trades.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(title for row in rows for title in row)))
            writer.writeheader()
            writer.writerows(rows)
        return read_book(tmp_path / "trades.csv", MARKET, strict=strict)

    return read


def outcomes(book):
    return [row.outcome.message if isinstance(row.outcome, Failure) else row.outcome.key for row in book.positions]


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        (SCRIPTED | {"leverage": ""}, "leverage", "a value is required, since strip.py line 2 reads leverage"),
        (SCRIPTED | {"leverage": "high"}, "leverage", "not a finite number"),
        (SCRIPTED | {"leverage": "2027-05-05"}, "leverage", "a name that ends in dates"),
        (SCRIPTED | {"dates": "2030-01-01"}, "dates", "after expiry"),
        (SCRIPTED | {"dates": "continuous"}, "dates", "cannot loop over continuous"),
        (SCRIPTED | {"strike": "90%"}, "strike", "give initial"),
        (SCRIPTED | {"option": "put"}, "option", "strip.py does not use it"),
        (SCRIPTED | {"barrier": "80"}, "barrier", "strip.py does not use it"),
        (SCRIPTED | {"product": "asian"}, "script", "leave out product"),
        (SCRIPTED | {"payment_date": "2028-06-01"}, "payment_date", "several dates"),
        (SCRIPTED | {"script": "absent.py", "shares": "1;2"}, "script", "there is no file 'absent.py'"),
        (SCRIPTED | {"script": "."}, "script", "there is no file"),
        (CALL | {"leverage": "2"}, "leverage", "european does not use it"),
        (CALL | {"notional": "1e6"}, "notional", "give initial"),
        (CALL | {"notional": "-5", "initial": "100"}, "notional", "negative quantity"),
        (CALL | {"cap": "0"}, "cap", "not above 0"),
        (CALL | {"rebate": "1"}, "rebate", "with a barrier"),
        (CALL | {"payment_lag": "1.5"}, "payment_lag", "whole number"),
        (CALL | {"payment_lag": "-1"}, "payment_lag", "whole number"),
        (CALL | {"payment_lag": "2", "payment_date": "2028-06-01"}, "payment_lag", "not both"),
        (CALL | {"payment_date": "2027-06-01"}, "payment_date", "before expiry"),
        (KNOCK_OUT | {"rebate": "1"}, "rebate_at", "hit or expiry"),
        (KNOCK_OUT | {"rebate_at": "hit"}, "rebate", "a value is required"),
        (KNOCK_OUT | {"rebate": "1", "rebate_at": "hit", "barrier_type": "down_in"}, "rebate_at", "at expiry"),
        (KNOCK_OUT | {"upper_barrier": "120"}, "upper_barrier", "double_out or double_in"),
        (KNOCK_OUT | {"barrier_type": "double_out"}, "upper_barrier", "a value is required"),
        (KNOCK_OUT | {"barrier_type": "double_in", "upper_barrier": "70"}, "upper_barrier", "not above barrier"),
    ],
)
def test_a_bad_term_fails_its_row_alone(read, row, column, words):
    *good, bad = read(CALL, SCRIPTED, row).positions
    assert not any(isinstance(position.outcome, Failure) for position in good)
    (problem,) = bad.outcome.problems
    assert problem.startswith(f"trades.csv line 4, column {column}: ")
    assert words in problem


def test_values_that_change_nothing_stay_legal(read):
    harmless = {"rebate": "0", "payment_lag": "0", "notional": "1"}
    assert outcomes(read(CALL | harmless | {"leverage": "1"}, SCRIPTED | harmless)) == outcomes(read(CALL, SCRIPTED))


def test_a_title_that_a_script_reads_is_a_term_whatever_it_resembles(read, tmp_path):
    (tmp_path / "odd.py").write_text("pay(max(level(expiry) - strikes[1], 0) * shares * side * rate * cap_pct, expiry)")
    (tmp_path / "even.py").write_text("pay(max(level(expiry) - 95, 0) * 2 * -1 * 0.05 * 30, expiry)")
    row = {"script": "odd.py", "Strikes": "90;95", "shares": "2", "side": "-1", "Rate (%)": "5", "cap_pct": "30"}
    book = read(row, {"script": "even.py"})
    assert len(set(outcomes(book))) == 1
    assert (book.tag_columns, book.warnings, book.positions[0].quantity) == ((), (), 1)


def test_a_title_that_only_resembles_a_rare_term_fails_just_the_rows_that_fill_it(read):
    first, second = outcomes(read(CALL, CALL | {"Notional (USD)": "5"}, strict=False))
    assert [first] == outcomes(read(CALL))
    assert "if it is the trade's notional, name the column so" in second


def test_a_misspelt_optional_term_is_not_dropped(read):
    (message,) = outcomes(read({"product": "cliquet", "observations": "4", "local_flor": "0"}, strict=False))
    assert "if it is the trade's local_floor, name the column so" in message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_script_may_be_saved_in_any_way(read, tmp_path, encoding):
    expected = outcomes(read(SCRIPTED))
    (tmp_path / "strip.py").write_bytes(f"# café\n{STRIP}".replace("    ", "\t").replace("\n", "\r\n").encode(encoding))
    assert outcomes(read(SCRIPTED)) == expected


def test_a_pipe_or_a_huge_file_is_not_read(read, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "huge.py").write_text("#" * 200_000)
    pipe, huge = outcomes(read({"script": "pipe"}, {"script": "huge.py"}))
    assert "there is no file" in pipe
    assert "32,000 characters" in huge


def test_code_and_data_frames_find_scripts_from_the_working_directory(read, tmp_path, monkeypatch):
    expected = outcomes(read(SCRIPTED))
    monkeypatch.chdir(tmp_path)
    terms = {"id": "a", "underlyings": "A", "expiry": "1y", "strike": 100, "dates": [day(91), day(182)]}
    trade = Trade(script=tmp_path / "strip.py", leverage=1, **terms).model_copy(update={"leverage": 2})
    assert outcomes(read_book([trade], MARKET)) == expected
    assert outcomes(read_book(pd.DataFrame([terms | {"script": "strip.py", "leverage": 2}]), MARKET)) == expected
    assert "did you mean levrage?" in outcomes(read_book([Trade(script="strip.py", levrage=2, **terms)], MARKET))[0]
    with pytest.raises(InputError, match="unknown keyword dates"):
        Trade(option="call", **terms)


def test_another_script_or_notional_is_another_run(read, tmp_path):
    def digests(row):
        read(row)
        identity = Identity(read_rows(tmp_path / "trades.csv", MARKET), Settings(), from_files=True)
        return {identity.parts["trades or market"], *identity.aliases}

    first = digests(SCRIPTED)
    assert read(SCRIPTED).hashes["script strip.py"] == hashlib.sha256(STRIP.encode()).hexdigest()
    assert first.isdisjoint(digests(SCRIPTED | {"notional": "2"}))
    (tmp_path / "strip.py").write_text("# a remark\n" + STRIP)
    assert first & digests(SCRIPTED)
    (tmp_path / "strip.py").write_text(STRIP.replace(", 0)", ", 1)"))
    assert first.isdisjoint(digests(SCRIPTED))


def test_the_notional_multiplies_every_sum(client):
    from tiltwise.pipeline import price

    terms = {"id": "a", "underlyings": "A", "expiry": "1y", "option": "call", "strike": 1, "initial": 100}
    by_notional, by_quantity = (
        price([Trade(**terms, **size)], MARKET, client=client, rel_error=0.01, greeks=True, quiet=True)
        for size in ({"quantity": -2, "notional": 500}, {"quantity": -1000})
    )
    (row,), (same,) = by_notional.to_records(), by_quantity.to_records()
    assert (row["quantity"], row["notional"], row["value"]) == (-2, 500, -1000 * row["price"])
    for key in ("total_value", "total_std_error", "greeks"):
        assert by_notional.summary[key] == by_quantity.summary[key]
    earlier = {name: cell for name, cell in same.items() if name != "notional"}
    assert moves([earlier], [row]) == []
    assert [move.kind for move in moves([earlier | {"quantity": -2.0}], [row])] == ["resized"]
