"""Runs that outlive their software or their processor.

formats/1-certain holds two runs of the first release, less their samples, of a book with three certain trades: one
finished with Greeks and scenarios, and one killed after its first price.
"""

import dataclasses
import json
import math
import shutil
from pathlib import Path

import pytest
from tiltwise.finance.book import Certain
from tiltwise.pipeline import InputError, Market, Trade, api, price, software
from tiltwise.pipeline.dispatch import bundles
from tiltwise.pipeline.runs import first_release, identity, recall
from tiltwise.storage.book import Rows, read_rows
from tiltwise.storage.journal import Journal
from tiltwise.storage.results import read_results
from tiltwise.storage.run import RunFolder
from tiltwise.workers.estimate.settings import Settings
from tiltwise.workers.method import partial_kind
from tiltwise.workers.risk import basis
from tiltwise.workers.stages import reduction

PATHS = {"finished": 16384, "killed": 8_000_000}
SIMULATED = ["call", "jumpy", "asian"]
EDITS = [
    ("trades.csv", ",-20,", ",-21,"),  # a quantity
    ("trades.csv", "asian,asian", "mean,asian"),  # an id
    ("trades.csv", ",90,", ",91,"),  # a strike
    ("trades.csv", "1.5y", "1.5001y"),  # a certain trade's expiry
    ("market.toml", "120.0", "120.0001"),  # a spot that only a certain trade reads
    ("market.toml", "0.04", "0.041"),  # the rate
]


@pytest.fixture
def files(tmp_path):
    return shutil.copytree(Path(__file__).with_name("formats") / "1-certain", tmp_path / "files")


def edit(files, name, old, new):
    text = (files / name).read_text()
    assert old in text
    (files / name).write_text(text.replace(old, new))


def rounded_otherwise(book, units=3):
    """As on another processor."""

    def moved(outcome):
        if not isinstance(outcome, Certain) or not outcome.price:
            return outcome
        return dataclasses.replace(outcome, price=outcome.price + units * math.ulp(outcome.price))

    positions = tuple(dataclasses.replace(row, outcome=moved(row.outcome)) for row in book.positions)
    return dataclasses.replace(book, positions=positions)


def resumes(files, folder, units=3, **settings):
    class Elsewhere(Rows):
        def resolved(self):
            return rounded_otherwise(super().resolved(), units)

    rows = Elsewhere(**vars(read_rows(files / "trades.csv", files / "market.toml")))
    found = identity.Identity(rows, Settings(paths=PATHS.get(folder), pilot_paths=1024, **settings), from_files=False)
    try:
        with RunFolder(files / folder, identity=found.parts, aliases=found.aliases, recognises=found.recognises) as run:
            run.journal.put("some", "work", 1)
            return run.resumed
    except InputError as error:
        assert "--overwrite" in str(error)
        return False


def rerun(files, client=None, **options):
    options = {"greeks": True, "scenarios": files / "scenarios.toml", "paths": PATHS["finished"], **options}
    inputs = files / "trades.csv", files / "market.toml"
    return price(*inputs, out=files / "finished", client=client, pilot_paths=1024, quiet=True, **options)


@pytest.mark.parametrize("folder", ["finished", "killed", "new"])
def test_a_folder_resumes_however_certain_prices_round_and_only_for_its_own_inputs(files, folder, monkeypatch):
    monkeypatch.setattr(first_release, "_SEARCH_BYTES", 10**7)  # a shorter search is only the quicker to refuse
    if folder == "new":
        assert not resumes(files, folder, units=0)
    for name, old, new in EDITS:
        before = (files / name).read_bytes()
        edit(files, name, old, new)
        assert not resumes(files, folder), (old, new)
        (files / name).write_bytes(before)
    assert not resumes(files, folder, seed=1)
    assert resumes(files, folder)
    assert resumes(files, folder, units=-10_000)  # by now it is known by its inputs alone


def test_with_too_many_roundings_to_try_a_killed_run_is_known_by_what_it_began(files, monkeypatch, caplog):
    monkeypatch.setattr(first_release, "_SEARCH_BYTES", 10_000)
    edit(files, "trades.csv", ",90,", ",91,")
    assert not resumes(files, "killed")
    edit(files, "trades.csv", ",91,", ",90,")
    assert resumes(files, "killed")
    assert "cannot all be confirmed" in caplog.text


def test_the_same_files_are_the_same_run_even_if_a_later_release_reads_more_from_them(files, monkeypatch):
    def with_sales(*inputs, **options):
        rows = read_rows(*inputs, **options)
        for entry in rows.entries:
            entry.terms["quantity"] *= sign
        return rows

    total = read_results(files / "finished")[1]["total_value"]
    monkeypatch.setattr(api, "read_rows", with_sales)
    for sign in (-1, 1):
        assert rerun(files).total_value == pytest.approx(sign * total, rel=1e-12)


def test_the_identity_holds_what_a_trade_reads_and_no_term_at_its_default(monkeypatch):
    def book(fixings, spare=1.0):
        assets = {"ACME": {"spot": 100.0}, "BOLT": {"spot": spare}}
        models = {"plain": {"kind": "black_scholes", "vol": 0.2}}
        market = Market(valuation_date="2027-03-15", rate=0.04, assets=assets, fixings={"ACME": fixings}, models=models)
        dates = ["2027-03-01", "2027-03-08"]
        terms = {"product": "asian", "option": "call", "strike": 90, "expiry": "2027-04-01", "observations": dates}
        return read_rows(Trade(id="fixed", underlyings="ACME", **terms), market)

    def parts(book):
        assert isinstance(book.resolved().positions[0].outcome, Certain)
        return identity.Identity(book, Settings(), from_files=False).parts

    fixings = {"2027-03-01": 95.0, "2027-03-08": 97.0}
    first = parts(book(fixings))
    assert parts(book(fixings | {"2027-03-08": 97.5})) != first
    assert parts(book(fixings | {"2026-01-05": 80.0}, spare=2.0)) == first
    later = book(fixings)
    monkeypatch.setitem(identity.DEFAULTS, "added", 0.0)
    for value in (0.0, 1.0):
        later.entries[0].terms["added"] = value
        assert (parts(later) == first) == (value == 0.0)


def parts_with(**keys):
    model = {"kind": "variance_gamma", "sigma": 0.2, "nu": 0.2, "theta": -0.1} | keys.pop("model", {})
    assets = {"ACME": keys.pop("spot", 100), "BOLT": 80, "CRUX": 60} | dict.fromkeys(("SPOT", "NU", "EUR", "BANK"), 1)
    market = Market(valuation_date="2027-03-15", currency="USD", rate=0.04, assets=assets, models={"m": model}, **keys)
    trade = Trade(id="call", option="call", underlyings="ACME;BOLT;CRUX", strike=80, expiry="1y")
    return identity.Identity(read_rows(trade, market), Settings(), from_files=False).parts


@pytest.mark.parametrize(
    "keys",
    [
        lambda x: {"spot": 100 + x},
        lambda x: {"model": {"nu": x}},
        lambda x: {"model": {"common": {"nu": x}}},
        lambda x: {"currencies": {"EUR": {"spot": 1 + x, "rate": 0.02}}},
        lambda x: {"currencies": {"EUR": {"spot": 1.1, "rate": 0.02}}, "fixings": {"EUR": {"2027-01-15": 1 + x}}},
        lambda x: {"discount_curves": {"BANK": {"spread": x / 10}}},
    ],
)
def test_an_unused_asset_hides_no_other_input_of_its_name(keys):
    assert parts_with(**keys(0.1)) != parts_with(**keys(0.2))


def test_nothing_that_is_said_of_an_unused_asset_counts():
    def keys(x):
        euro = {"spot": 1.1, "rate": 0.02, "correlation": {"NU": x}}
        tables = {"dividends": {"NU": {"1y": x}}, "forwards": {"NU": {"1y": 1 + x}}, "currencies": {"EUR": euro}}
        return {"model": {"sigma": {"ACME": 0.2, "BOLT": 0.2, "CRUX": 0.2, "NU": x}}, **tables}

    assert parts_with(**keys(0.1)) == parts_with(**keys(0.2))


@pytest.mark.parametrize("table", ["pairs", "loadings", "quotes"])
def test_the_order_of_a_table_does_not_count_but_its_numbers_do(table):
    def model(order, x):
        pairs = [("ACME", {"BOLT": x, "CRUX": 0.2}), ("BOLT", {"CRUX": 0.1})][::order]
        loadings = [("ACME", {"one": x}), ("BOLT", {"two": 0.2, "one": 0.4}), ("CRUX", {"two": 0.5})][::order]
        quotes = [{"asset": "ACME", "expiry": "1y", "strike": at, "vol": vol} for at, vol in ((90, x), (100, 0.2))]
        return {
            "pairs": {"correlation": dict(pairs)},
            "loadings": {"correlation": {"loadings": dict(loadings)}},
            "quotes": {"implied_vols": quotes[::order]},
        }[table]

    assert parts_with(model=model(1, 0.3)) == parts_with(model=model(-1, 0.3)) != parts_with(model=model(1, 0.31))


def test_finished_figures_stay_under_their_own_software_until_they_are_repriced(files, client, tiltwise):
    old, _ = read_results(files / "finished")
    tables = {file: file.read_text().splitlines()[:4] for file in (files / "finished").glob("*.csv")}
    words = ["price", "trades.csv", "--market", "market.toml", "--out", "finished", "--paths", PATHS["finished"]]
    words += ["--pilot-paths", 1024, "--greeks", "--scenarios", "scenarios.toml"]
    said = tiltwise(*words, cwd=files).stderr
    assert "Reused 3 prices, 3 trades' Greeks and 3 scenario prices" in said and "no record of its versions" in said
    rows, summary = read_results(files / "finished")
    assert [{name: row[name] for name in old[0]} for row in rows[:3]] == old[:3]  # a release may add columns
    assert tables == {file: file.read_text().splitlines()[:4] for file in tables} != {}
    theirs, ours = summary["priced_by"]
    assert theirs["versions"] is None
    assert theirs["figures"]["prices"] == theirs["figures"]["greeks"] == SIMULATED
    assert (ours["versions"], ours["prices"]) == (summary["versions"], 3)  # the certain ones

    done = tiltwise(*words, "--reprice", "--scheduler", client.scheduler.address, cwd=files)
    assert done.returncode == 0 and "eused" not in done.stderr, done.stderr
    summary = read_results(files / "finished")[1]
    assert summary["reused"] == {"prices": 0, "greeks": 0, "scenarios": 0}
    assert summary["priced_by"] == [{"versions": software.versions(), "prices": 6, "greeks": 5, "scenarios": 5}]
    again = rerun(files).summary
    assert again["reused"] == {"prices": 3, "greeks": 3, "scenarios": 3}
    assert (again["priced_by"], again["warnings"]) == (summary["priced_by"], summary["warnings"])


def test_after_a_librarys_upgrade_a_figure_names_the_old_one(files, client, monkeypatch):
    options = {"greeks": False, "scenarios": None}
    before = rerun(files, client, reprice=True, **options).summary["versions"]
    monkeypatch.setitem(software.versions(), "numpy", "99.0")
    summary = rerun(files, **options).summary
    assert [(group["versions"]["numpy"], group["prices"]) for group in summary["priced_by"]] == [
        (before["numpy"], 3),
        ("99.0", 3),
    ]
    assert f"numpy {before['numpy']}" in summary["warnings"][-1]


def test_an_attribution_is_never_lent_to_another_figure(tmp_path):
    with Journal(tmp_path / "log") as journal:
        recall.keep(journal, "greeks", "kept", [1.0])
        recall.keep(journal, "greeks", "replaced", [1.0])
        journal.put("greeks", "replaced", [2.0])
    with Journal(tmp_path / "log") as journal:
        assert [recall.priced_by(journal, "greeks", key) for key in ("kept", "replaced")] == [software.versions(), None]


def test_a_repricing_that_was_cut_short_resumes_and_a_finished_one_begins_again(tmp_path):
    def work_found(reprice, *, finish=False):
        with RunFolder(tmp_path, identity={}, reprice=reprice) as run:
            found = bool(run.journal.get("some", "work"))
            run.journal.put("some", "work", 1)
            if finish:
                run.publish({"summary.json": b"{}"})
        return found

    old, new = {"source": "old"}, {"source": "new"}
    found = [work_found(None), work_found(old), work_found(old), work_found(new), work_found(new, finish=True)]
    assert [*found, work_found(None), work_found(new)] == [False, False, True, False, True, True, False]


def rewrite(checkpoint, change):
    """Put each record through `change`, which gives another or None."""
    records = [json.loads(line[9:]) for line in checkpoint.read_text().split("\n") if line]
    checkpoint.unlink()
    with Journal(checkpoint) as journal:
        for record in filter(None, (change(*record) for record in records)):
            journal.put(*record)
    return {kind for kind, _, _ in records}


def test_partial_sums_of_the_first_release_are_drawn_again(files, client, monkeypatch):
    def as_released(kind, key, value):
        """Unfinished work under the first release's names, and meaningless to this one."""
        name = {"recipe": "recipe.1", "accumulator": "tally.1", "changes": "changes"}.get(kind.split(".")[0])
        return name and (name, key, "of another method")

    monkeypatch.setattr(bundles, "_MOST_BUNDLE", 0.0)
    monkeypatch.setattr(bundles, "_SECONDS_PER_THREAD", 0.0)
    monkeypatch.setattr(reduction, "_WORTH_KEEPING", 0.0)
    monkeypatch.setattr(basis, "_SHARD_SECONDS", 0.02)
    trade = Trade(id="mean", product="asian", option="call", underlyings="ACME", strike=90, expiry="1y", observations=4)
    options = {"out": files / "run", "client": client, "paths": 2**16, "greeks": True, "quiet": True}
    inputs = trade.model_copy(update={"model": "jumps"}), files / "market.toml"
    calm = price(*inputs, **options)
    kinds = rewrite(files / "run" / "checkpoint.log", as_released)
    assert kinds >= set(map(partial_kind, ("recipe", "accumulator", "changes")))
    resumed = price(*inputs, **options)
    assert (resumed.to_records(), resumed.to_records("greeks")) == (calm.to_records(), calm.to_records("greeks"))


def test_a_new_scenario_on_an_earlier_methods_price_keeps_its_small_error_and_its_sign(files, client):
    """The old price is off the new paths' by its own noise, which is far more than a small change's error."""

    def off_by_noise(kind, key, value):
        return kind, key, (value | {"price": value["price"] - 3 * value["std_error"]} if kind == "estimate" else value)

    rewrite(files / "finished" / "checkpoint.log", off_by_noise)
    options = {"greeks": False, "scenarios": {"nudge": {"spot": {"scale": 1.001}}, "ruin": {"spot": {"scale": 0.3}}}}
    results = rerun(files, client, **options)
    mixed = results.to_dataframe("scenarios").set_index("id").loc[SIMULATED]
    fresh = rerun(files, client, reprice=True, **options).to_dataframe("scenarios").set_index("id").loc[SIMULATED]
    assert (abs(mixed.change - fresh.change) <= 1.01 * mixed.std_error).all()
    assert (mixed.price >= 0).all()
    nudged, noise = mixed[mixed.scenario == "nudge"].std_error, results.to_dataframe().set_index("id").std_error
    assert all(nudged[name] < noise[name] / 10 for name in ("jumpy", "asian"))


def test_risk_is_drawn_again_with_a_price_that_was_lost(files, client):
    rewrite(files / "finished" / "checkpoint.log", lambda *record: None if record[0] == "estimate" else record)
    assert rerun(files, client).summary["reused"] == {"prices": 0, "greeks": 0, "scenarios": 0}
