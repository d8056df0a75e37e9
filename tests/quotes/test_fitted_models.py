"""From quotes to prices, Greeks and scenarios, against Black's formula."""

import csv
import math
import pickle

import pytest
from playwright.sync_api import expect
from quoted_market import MARKET, VOLS, black, skew, surface
from tiltwise.finance.calibration.problem import Calibration
from tiltwise.finance.errors import InputError
from tiltwise.finance.market.fit_remarks import fit_doubts
from tiltwise.finance.market.lookup import Lookup
from tiltwise.finance.market.quoted_model import Move
from tiltwise.pipeline import price
from tiltwise.pipeline.calibrated_market import calibrate_market
from tiltwise.storage.book import read_book
from tiltwise.storage.inputs.market import read_market
from tiltwise.storage.journal import Journal

SMILE = MARKET.replace("black_scholes", "local_vol")
PUT = "id,option,underlyings,strike,expiry\nput,put,ACME,180,1y\n"
FORWARD = 200 * math.exp(0.02)


def near(row, wanted, allowance, name="price"):
    return abs(row[name] - wanted) <= 4 * row["std_error"] + allowance


def test_a_quoted_option_has_blacks_price_vega_and_shock(write, client):
    shocks = {"up": {"vol": {"add": 0.05}}, "down": {"vol": {"scale": 0.8}}, "fall": {"spot": {"scale": 0.9}}}
    files = write(surface(), PUT, SMILE)
    results = price(*files, client=client, rel_error=2e-3, greeks=True, scenarios=shocks, quiet=True)
    value, vega = black("put", FORWARD, 180, 1, vol := skew(1, 180))
    misfit = 2e-4 * vega
    assert near(results.to_records()[0], value, misfit)
    [greek] = (row for row in results.to_records("greeks") if row["greek"] == "vega")
    assert near(greek, vega, 2e-3 * vega, "value") and greek["std_error"] < 0.01 * vega
    up, down, fall = results.to_records("scenarios")
    assert near(up, black("put", FORWARD, 180, 1, vol + 0.05)[0] - value, misfit, "change")
    assert near(down, black("put", FORWARD, 180, 1, vol * 0.8)[0] - value, misfit, "change")
    assert near(fall, black("put", 0.9 * FORWARD, 180, 1, skew(1, 200))[0] - value, misfit, "change")


def test_quotes_are_repriced_across_cash_dividends(write, client):
    """The second dividend comes after expiry, and is still part of the fitted price."""
    market = SMILE.replace("rate = 0.03", 'rate = 0.03\ndividends = "paid.csv"')
    files = write(surface(), PUT, market, paid_csv="asset,date,amount\nACME,0.1y,4\nACME,2.5y,30\n")
    value, vega = black("put", FORWARD - 4 * math.exp(0.02 * 0.9), 180, 1, skew(1, 180))
    assert near(price(*files, client=client, rel_error=1e-3, quiet=True).to_records()[0], value, 2e-4 * vega)
    assert Lookup.of(read_book(*files).market).misfit("quoted", "ACME").worst < 1e-3


def test_a_key_comes_from_the_quotes_and_a_fit_travels_with_its_market(read):
    book = read(VOLS, PUT)
    copy = Lookup.of(pickle.loads(pickle.dumps(book.market)))
    [fit] = copy.fits.values()  # no trade uses BOLT
    fit.parameters["vols"][-1] += 0.01
    ours, theirs = book.positions[0].outcome.model, copy.model("quoted", ("ACME",))
    assert ours.digest == theirs.digest
    assert ours.law.volatility != theirs.law.volatility


def test_the_quotes_that_hold_an_arbitrage_are_named(read):
    spike = surface(lambda years, strike: skew(years, strike) + 0.04 * ((years, strike) == (1, 200)))
    book = read(spike, PUT + "long,put,ACME,180,3y\n", SMILE)
    [doubt] = fit_doubts(book.market)
    assert "0.1 points from a lone mid: vols.csv line 12 (" in doubt.text
    put, long = (" ".join(position.warnings) for position in book.positions)
    assert "quotes were moved" in put and "past the last quote" not in put
    assert "well past the last quote of ACME (2y)" in long
    clean = read(surface(), PUT, SMILE)
    assert not list(fit_doubts(clean.market)) and not clean.positions[0].warnings


def test_quotes_that_break_a_fit_fail_only_their_trades(read):
    acme, bolt = read(surface() + "BOLT,100y,50,4.9\n", market=SMILE).positions
    assert acme.outcome.key and "'BOLT'" in bolt.outcome.message


def test_parameters_beside_quotes_are_not_dropped(read):
    assert "has no use for vol" in read(VOLS, market=MARKET + "vol = 0.2\n").positions[0].outcome.message


def test_calibrate_writes_a_market_that_stands_alone(write, tiltwise, tmp_path, chromium):
    market = (
        'valuation_date = 2027-01-04\nrate = { 0.5y = 0.03 }\nassets = "assets.csv"\n\n'
        '[models."a smile"]\nkind = "local_vol"\n"Implied Vols" = "vols.csv"\n\n'
        '[models.jumps]\nkind = "merton"\nimplied_vols = "vols.csv"\njump_std = 0.1\n'
    )
    assets = "name,spot,dividend_yield,jumps.jump_intensity\nACME,200,0.01,0.5\nBOLT,50,,\n"
    _, source = write(surface() + "BOLT,1y,50,30\n", market=market, assets_csv=assets)
    done = tiltwise("calibrate", "--market", source, "--out", tmp_path / "out")
    assert done.returncode == 3 and "vols.csv line 23: vol: 30 would be" in done.stderr
    assert "model 'jumps', asset 'ACME': the fit is poor" in done.stderr
    rows = list(csv.DictReader((tmp_path / "out/fit.csv").read_text().splitlines()))
    assert list(rows[0])[:6] == ["model", "asset", "expiry", "strike", "quoted_vol", "model_vol"] and len(rows) == 42
    for row in rows[:21]:
        assert float(row["model_vol"]) == pytest.approx(skew(float(row["years"]), float(row["strike"])), abs=1e-3)

    original = Lookup.of(read_market(source)[0])
    with pytest.raises(InputError, match="would be replaced"):
        calibrate_market(source, tmp_path, workers=None, strict=False)
    for name in ("vols.csv", "assets.csv"):
        (tmp_path / name).unlink()
    fitted = Lookup.of(read_market(tmp_path / "out/market.toml")[0])
    for name in ("a smile", "jumps"):
        assert fitted.model(name, ("ACME",)).law.volatility == pytest.approx(
            original.model(name, ("ACME",)).law.volatility
        )
        assert fitted.spec(name).parameters["cash_dividends"] == "buehler"
    assert fitted.spec("jumps").parameters["jump_intensity"] == {"ACME": 0.5}

    page, faults = chromium.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.goto((tmp_path / "out/fit.html").as_uri())
    page.get_by_role("cell", name="merton").click()
    expect(page.locator("#remarks")).to_contain_text("the fit is poor")
    page.wait_for_selector("body[data-drawn]")
    expect(page.locator("#smiles h3")).to_have_text(["0.5y", "1.0y", "2.0y"])
    expect(page.locator("#problems")).to_contain_text("vols.csv line 23")
    assert page.locator("#smiles canvas").count() >= 3 and not faults


def test_a_run_fits_once_on_the_workers_and_a_resumed_one_reuses_it(write, client, tmp_path, monkeypatch):
    monkeypatch.setattr(Calibration, "solve", lambda _: pytest.fail("the driver made a fit"))
    files, out = write(VOLS, PUT + "call,call,acme,220,6M\n"), tmp_path / "run"
    first = price(*files, client=client, out=out, greeks=True, quiet=True)
    assert "implied_vols of quoted" in first.summary["inputs"]
    with Journal(out / "checkpoint.log") as journal:
        keys = journal.keys("fit")
        assert len(keys) == 2  # of ACME alone, and its slopes for vega
        parameters, vols, _ = journal.get("fit", keys[0])
        journal.put("fit", keys[0], [parameters, vols, ["as it was stored"]])
    again = price(*files, client=client, out=out, scenarios={"up": {"vol": {"add": 0.1}}}, quiet=True)
    assert again.summary["reused"]["prices"] == 2
    assert "model 'quoted', asset 'ACME': as it was stored" in again.summary["warnings"]
    assert all("as it was stored" in row["message"] for row in again.to_records())


@pytest.mark.parametrize("kind", ["variance_gamma", "cgmy"])
def test_a_refit_of_every_parameter_reaches_the_risk(write, client, kind):
    """The first asset has all the weight, so the option is worth what the fits' Fourier prices say."""
    twin = surface(lambda years, strike: 1.2 * skew(years, strike)).replace("ACME", "TWIN").partition("\n")[2]
    market = MARKET.replace("black_scholes", kind).replace("BOLT = { spot = 50", "TWIN = { spot = 200")
    trades = "id,option,underlyings,weights,strike,expiry\nput,put,ACME;TWIN,1;1e-9,180,1y\n"
    files = write(surface() + twin, trades, market.replace("0.4", "0"))
    shocks = {"up": {"vol": {"add": 0.01}}}
    results = price(*files, client=client, paths=2**13, greeks=True, scenarios=shocks, quiet=True)
    model = Lookup.of(read_market(files[1])[0]).quoted("quoted")
    down, base, up = (
        black("put", FORWARD, 180, 1, model.fit("ACME", Move(add=add)).vols[9])[0] for add in (-0.01, 0, 0.01)
    )
    [shocked] = results.to_records("scenarios")
    assert near(shocked, up - base, 0, "change") and shocked["std_error"] < 0.05 * (up - base)
    vegas = [row for row in results.to_records("greeks") if row["greek"] == "vega"]
    wanted = [] if kind == "cgmy" else [(up - down) / 0.02, 0]
    assert all(near(row, vega, 0.05, "value") and row["std_error"] < 1 for row, vega in zip(vegas, wanted, strict=True))
