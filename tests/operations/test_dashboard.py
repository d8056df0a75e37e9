import json
import math
import sys
import time

import pytest
from playwright.sync_api import expect
from tiltwise.pipeline import Market, price
from tiltwise.pipeline import progress as progress_module
from tiltwise.pipeline.cluster import connect
from tiltwise.pipeline.display.tracker import Tracker
from tiltwise.pipeline.progress import Progress
from tiltwise.workers.estimate.result import Estimate

MARKUP = "<img src=x onerror=alert(1)>[red]\x1b[2J"
WEIGHTS = {"a": 2.0, "b": -3.0, "c": 1.0}
NAMES = {"a": "first", "b": "second", "c": MARKUP}

expect.set_options(timeout=60_000)


def expecting(tracker, weights=WEIGHTS, names=NAMES, certain_value=100.0):
    tracker.expect(weights, names, certain_value)
    return tracker


def test_the_running_total_and_its_error():
    tracker = expecting(Tracker())
    tracker.priced("a", paths=10, price=9.0, std_error=9.0, fraction=0.1)
    tracker.finish("a", Estimate(status="ok", price=5.0, std_error=1.5, paths=30))
    tracker.priced("b", paths=5, price=1.0, std_error=4 / 3, fraction=0.5)
    snapshot = tracker.snapshot()
    assert (snapshot["value"], snapshot["std_error"], snapshot["paths"]) == (107.0, 5.0, 35)
    assert (snapshot["done"], snapshot["counted"], snapshot["fraction"]) == (1, 2, 0.5)
    assert {stage: count for stage, count in snapshot["stages"].items() if count} == {"waiting": 1, "price": 1, "ok": 1}
    tracker.refused("typo", "line 5: no such asset")
    snapshot = tracker.snapshot()
    assert (snapshot["value"], snapshot["total"], snapshot["stages"]["failed"]) == (107.0, 4, 1)
    assert snapshot["problems"] == [{"name": "typo", "status": "failed", "message": "line 5: no such asset"}]


def test_a_row_that_cannot_be_read_counts_as_failed(client, tmp_path):
    (tmp_path / "t.csv").write_text("id,option,underlyings,strike,expiry\na,call,A,1,1y\ntypo,cal,A,1,1y\n")
    models = {"bs": {"kind": "black_scholes", "vol": 0.2}}
    market = Market(valuation_date="2027-03-15", rate=0, assets={"A": 1}, models=models)
    price(tmp_path / "t.csv", market, out=tmp_path / "run", client=client, quiet=True)
    shown = json.loads((tmp_path / "run" / "progress.json").read_text())
    assert (shown["stages"]["ok"], shown["stages"]["failed"], shown["fraction"]) == (1, 1, 1.0)
    assert [problem["name"] for problem in shown["problems"]] == ["typo"]


def test_a_snapshot_is_strict_json_of_bounded_size():
    tracker = expecting(Tracker(), {str(key): 1e300 for key in range(2000)}, {}, 0.0)
    for key in map(str, range(2000)):
        tracker.newton(key, 0, math.nan)
        tracker.priced(key, paths=1, price=math.nan, std_error=math.inf, fraction=math.nan)
        tracker.finish(key, Estimate(status="imprecise", price=1e300, std_error=1e300))
        snapshot = tracker.snapshot()
    assert len(json.dumps(snapshot, allow_nan=False)) < 30_000


@pytest.mark.parametrize("terminal", [False, True])
def test_notices_reach_standard_error_as_text(client, capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with (progress := Progress(folder=None)).shown(client):
        progress.say(MARKUP)
    out, err = capsys.readouterr()
    assert not out
    assert "[red]\\x1b[2J" in err
    assert "\x1b[2J" not in err
    assert "/tiltwise\n" in err
    assert all(line.startswith(time.strftime("%Y-")) for line in err.splitlines()) != terminal


def test_the_page_follows_a_run_on_a_remote_scheduler(remote, chromium, until, monkeypatch):
    monkeypatch.setattr(progress_module, "_REFRESH_SECONDS", 0.0)
    cluster, page, requests, errors = remote(), chromium.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    with connect(scheduler=cluster.address) as client:
        with (progress := expecting(Progress(folder=None, quiet=True))).shown(client):
            until(lambda: client.get_events("tiltwise"))
            page.goto(f"http://{cluster.dashboard}/status")
            page.get_by_role("link", name="Tiltwise").click()
            expect(page.locator("#legend")).to_contain_text("Waiting3")

            progress.stage("b", "newton")
            for step, decrement in enumerate([2.0, 1e-2, 1e-6], start=1):
                progress.newton("b", step, decrement)
            fit = {"newton": (1.0, 0.01), "tilt_gain": 42.0}
            progress.finish("a", Estimate(status="ok", price=5.0, std_error=0.125, paths=1000, seconds=3.0, **fit))
            progress.finish("c", Estimate(status="failed", message=MARKUP))
            progress.tick()
            expect(page.locator("#value")).to_have_text("110")
            expect(page.locator("#error")).to_have_text("± 0.25")
            expect(page.locator("#legend")).to_contain_text("Newton1")
            expect(page.locator("#oldest")).to_contain_text("second")
            expect(page.locator("#slowest td").first).to_contain_text("first")
            assert page.locator("#slowest td").all_text_contents()[2:4] == ["2", "42×"]
            assert page.locator("#oldest td").all_text_contents()[1:3] == ["Newton", "3"]
            curves = page.locator("#newton-chart polyline").all()
            assert [len(curve.get_attribute("points").split()) for curve in curves] == [3, 2]
            assert page.locator("#problems").text_content() == 2 * MARKUP
            assert page.locator("main img").count() == 0
        expect(page.locator("#state")).to_have_text("finished")

        with pytest.raises(KeyboardInterrupt), Progress(folder=None, quiet=True).shown(client):
            raise KeyboardInterrupt
        expect(page.locator("#state")).to_have_text("interrupted")
        page.locator("#runs").select_option(index=0)
        expect(page.locator("#state")).to_have_text("finished")
    assert not errors
    assert all(url.startswith((f"http://{cluster.dashboard}/", "data:")) for url in requests)
