"""`tiltwise compare`."""

import json

import pytest


def test_moves_are_named_and_listed_largest_first(tiltwise, write_run, line):
    before = [line(name, 10.0, 0.1) for name in ("same", "jitter", "jump", "gone", "breaks", "doubled", "ends")]
    after = [
        *(line("same", 10.0, 0.1), line("jitter", 10.3, 0.1), line("jump", 9.5, 0.1), line("breaks")),
        *(line("doubled", 10.0, 0.1, quantity=3), line("ends", 0.0, 0.0, expired=True)),
        *(line("new", 50.0), line("mended", 1.0)),
    ]
    done = tiltwise("compare", write_run([*before, line("mended")]), write_run(after))
    assert (done.returncode, done.stderr) == (0, "")
    assert [row.split() for row in done.stdout.splitlines()[1:9]] == [
        ["breaks", "failed", "10.000"],
        ["new", "new", "50.000", "+50.000"],
        ["doubled", "resized", "10.000", "30.000", "+20.000", "0.2"],
        ["ends", "expired", "10.000", "0.00", "-10.000", "0.1"],
        ["gone", "gone", "10.000", "-10.000"],
        ["mended", "recovered", "1.0000"],
        ["jump", "moved", "10.000", "9.5000", "-0.50000", "0.14"],
        ["jitter", "within", "noise", "10.000", "10.300", "+0.30000", "0.14"],
    ]
    assert "same" not in done.stdout
    assert "The change of the total is unknown" in done.stdout


@pytest.mark.parametrize(
    ("price", "verdict"),
    [(10.0, "Nothing changed."), (10.1, "+0.10000 ± 0.14, within the noise"), (11.0, "± 0.14, more than the noise")],
)
def test_the_total_gets_a_verdict(tiltwise, write_run, line, price, verdict):
    done = tiltwise("compare", write_run([line("a", 10.0, 0.1)]), write_run([line("a", price, 0.1)]))
    assert done.stdout.endswith(f"{verdict}\n")


def test_an_unchanged_trade_adds_no_noise_to_the_change_of_the_total(tiltwise, write_run, line):
    large = line("large", 1e6, 1e3)
    done = tiltwise("compare", write_run([large, line("a", 10.0, 0.1)]), write_run([large, line("a", 11.0, 0.1)]))
    assert done.stdout.endswith("+1.0000 ± 0.14, more than the noise\n")


@pytest.mark.parametrize(("price", "verdict"), [(10 + 3e-14, "within the noise"), (10 + 1e-8, "more than the noise")])
def test_a_certain_price_that_only_rounds_otherwise_has_not_moved(tiltwise, write_run, line, price, verdict):
    done = tiltwise("compare", write_run([line("a", 10.0, 0.0)]), write_run([line("a", price, 0.0)]))
    assert done.stdout.endswith(f"{verdict}\n")
    assert ("moved" in done.stdout) == (verdict == "more than the noise")


def test_a_long_list_is_cut_unless_all_is_asked_for(tiltwise, write_run, line):
    runs = write_run([]), write_run([line(f"T{n}", 1.0 + n) for n in range(40)])
    assert "and 10 more" in tiltwise("compare", *runs).stdout
    assert "\nT0 " in tiltwise("compare", *runs, "--all").stdout


def test_what_cannot_be_compared_is_refused(tiltwise, write_run, line, tmp_path):
    good, damaged, newer = (write_run([line("a", 1.0)]) for _ in range(3))
    (damaged / "results.parquet").write_bytes(b"PAR1")
    (newer / "summary.json").write_text(json.dumps({"format_version": 99}))
    euros = write_run([line("a", 1.0)], currency="EUR")
    for other, cause in {
        tmp_path: "no finished run",
        damaged: "cannot be read",
        newer: "Upgrade",
        euros: "EUR",
    }.items():
        done = tiltwise("compare", good, other)
        assert (done.returncode, done.stdout) == (2, "")
        assert cause in done.stderr
