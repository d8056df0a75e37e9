"""Adjoints against differences: path by path through the program, and then as Greeks against bumps and closed forms."""

import numpy as np
import pandas as pd
import pytest
from distributed import Client
from risk_market import MODELS, RATE, SPOTS, VOLS, YIELDS, assert_agree, differences, greeks, market, trades
from scipy.special import ndtr
from tiltwise.pipeline import Market, Trade, price
from tiltwise.storage.book import read_book
from tiltwise.workers.adjoint.integrated import IntegratedReverse
from tiltwise.workers.adjoint.smoothed import SmoothedReverse
from tiltwise.workers.estimate.design import Choices, design_for
from tiltwise.workers.estimate.mixture import Mixture
from tiltwise.workers.estimate.sampler import Sampler
from tiltwise.workers.evaluate.integrated import integrand_of
from tiltwise.workers.random.draws import Draws
from tiltwise.workers.risk import adjoints
from tiltwise.workers.risk import greeks as by_bumps

ALL = {"underlyings": list(SPOTS)}
WORST = ALL | {"basket": "worst", "initial": [104.0, 78.0, 120.0]}
NOTE = WORST | {"product": "note", "option": None, "strike": None, "expiry": 2.0}
NOTE |= {"coupon_dates": 8, "coupon": 0.02, "coupon_barrier": 0.7, "memory": True, "call_dates": 8, "call_level": 1}
NOTE |= {"barrier": 0.6, "barrier_type": "down_in", "observations": 8}
DOWN_AND_OUT = {"barrier": 85, "barrier_type": "down_out", "observations": 4}
INTEGRATED = {
    "digital": {"option": "digital_put"},
    "spread": ALL | {"weights": [1, -0.6, -0.4], "strike": 5},
    "asian": ALL | {"product": "asian", "observations": 5},
    "barrier on a sum": ALL | DOWN_AND_OUT,
    "corridor": {"barrier": 80, "upper_barrier": 130, "barrier_type": "double_out", "observations": 4},
    "best-of": ALL | {"basket": "best", "strike": 125},
    "worst-of's average, which needs a leader": WORST | {"product": "asian", "strike": 0.9, "observations": 4},
    "note": NOTE,
    "forward start": NOTE | {"initial": None, "start": "2027-06-15"},
}
SMOOTH_SCRIPT = """
squares = 0
before = 100
for t in dates:
    squares += log(level(t) / before) ** 2
    before = level(t)
    pay(min(exp(-level(t) / 100), 0.4) * max(prices(t)) ** 1.5, t)
pay(max(sqrt(squares) - 0.1, 0) - min(prices(expiry)) / level(expiry), expiry)
"""
DRAWS = Draws(1, range(2), range(200))


def drawn(terms, integrate):
    (position,) = read_book(trades({"only": terms}), market()).positions
    design = design_for(position.outcome, Choices(sobol=True, integrate=integrate))
    sampler = Sampler(design, Mixture.of(design.family, [np.zeros(len(design.family))]), 0)
    return design, sampler.evaluator, sampler.walk(DRAWS)[0]


def assert_are_the_derivatives(reverse, design, evaluator, paths):
    """In a random direction for each path. A step may pass a kink on a path or two."""
    random = np.random.default_rng(0)
    weights = random.uniform(0.5, 2, len(DRAWS))
    (found,), values = reverse.adjoints(paths, weights), evaluator.evaluate(paths, DRAWS, False).value
    np.testing.assert_allclose(design.contract.discounts() @ found.discounts, weights * values, atol=1e-10)
    for name in ("logs", "slopes")[: 1 + (paths.slopes is not None)]:
        step = 1e-5 * random.normal(size=paths.logs.shape)
        if name == "slopes":  # where one asset leads for every value of the normal, all must keep one slope
            step[:] = step[:, :1]
        up, down = (paths._replace(**{name: getattr(paths, name) + move}) for move in (step, -step))
        wanted = weights * (evaluator.evaluate(up, DRAWS, False).value - evaluator.evaluate(down, DRAWS, False).value)
        misses = np.abs(2 * (getattr(found, name) * step).sum(axis=(0, 1)) - wanted)
        assert np.abs(wanted).mean() > 1e-8
        assert np.sort(misses)[-4] < 1e-3 * np.abs(wanted).mean(), name


@pytest.mark.parametrize("name", INTEGRATED)
def test_an_integrated_programs_adjoints_are_its_derivatives_on_every_path(name):
    design, evaluator, paths = drawn(INTEGRATED[name], True)
    reverse = IntegratedReverse(integrand_of(design.contract, design.model, design.grid))
    assert_are_the_derivatives(reverse, design, evaluator, paths)


def test_a_tapes_adjoints_are_its_derivatives_on_every_path(tmp_path):
    (script := tmp_path / "smooth.script").write_text(SMOOTH_SCRIPT)
    for terms in (
        ALL | {"script": script, "dates": 3, "option": None, "strike": None},
        ALL | {"product": "lookback", "strike": "floating", "observations": 6},
        WORST | {"product": "asian", "initial": None, "start": "2027-06-15", "strike": 0.9, "observations": 3},
    ):
        design, evaluator, paths = drawn(terms, False)
        assert_are_the_derivatives(SmoothedReverse(design, paths, 0.2), design, evaluator, paths)


@pytest.fixture(scope="module")
def here():
    """Its worker is a thread of this process, which sees what a test has switched off."""
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with Client(n_workers=1, threads_per_worker=1, processes=False, **options) as client:
        yield client


def bumped(monkeypatch):
    """The Greeks that are left to bumps from now on."""
    names, stencil_of = set(), by_bumps.bump_stencil_of

    def noted(factor, *arguments):
        names.add(factor.greeks[-1])
        return stencil_of(factor, *arguments)

    monkeypatch.setattr(by_bumps, "bump_stencil_of", noted)
    return names


SMILE = {"kind": "local_vol", "interpolation": "bass", "times": [0.4, 1.1], "correlation": 0.5}
SMILE |= {"moneyness": [[0.8, 1.0, 1.2]] * 2, "vols": [[0.4, 0.3, 0.22, 0.2]] * 2}
TERM = {"kind": "black_scholes", "times": [0.3, 1.1], "correlation": 0.5}
TERM |= {"vols": {name: [vol, 1.2 * vol] for name, vol in VOLS.items()}}
CASH = pd.DataFrame({"asset": ["A", "B"], "date": [0.3, 0.9], "amount": [2.0, 3.0]})


@pytest.mark.parametrize(
    ("model", "terms", "keys", "left"),
    [
        (MODELS["black_scholes"], NOTE, {}, set()),
        (MODELS["black_scholes"], ALL | {"product": "asian", "observations": 50}, {}, set()),
        (MODELS["black_scholes"], NOTE, {"dividends": CASH}, {"gamma"}),
        (TERM, NOTE, {}, set()),
        (MODELS["merton"] | {"correlation": 0.3}, ALL | DOWN_AND_OUT, {}, {"theta"}),
        (MODELS["bns"] | {"correlation": 0.3}, ALL, {}, {"theta"}),
        (SMILE, NOTE | {"coupon_dates": [0.01, 1.0, 2.0], "call_dates": [0.01, 1.0]}, {}, {"gamma"}),
        (SMILE, ALL | {"product": "asian", "observations": 12}, {"dividends": CASH}, {"gamma"}),
    ],
    ids=["note", "asian", "cash", "term", "jumps", "bns", "smile", "smile and cash"],
)
def test_adjoints_give_the_greeks_that_bumps_give(here, monkeypatch, model, terms, keys, left):
    book, today, names = {"only": terms | {"model": "only"}}, market({"only": model}, **keys), bumped(monkeypatch)
    found = greeks(here, book, today, paths=2**14)["only"]
    assert names == left
    monkeypatch.setattr(adjoints, "_runs_backward", lambda design: False)
    wanted = greeks(here, book, today, paths=2**14, seed=1)["only"]
    assert "vega" in names
    assert_agree(found, *({name: pair[part] for name, pair in wanted.items()} for part in (0, 1)))


def test_a_wide_worst_of_has_the_greeks_of_its_closed_form(here, monkeypatch):
    """On independent assets, the chance that all end above a strike is a product."""
    vols, names = np.linspace(0.15, 0.3, 80), [f"S{number}" for number in range(80)]
    model = {"kind": "black_scholes", "vol": dict(zip(names, vols, strict=True)), "correlation": 0}
    today = Market(valuation_date="2027-03-15", rate=RATE, assets=dict.fromkeys(names, 100), models={"plain": model})
    trade = Trade(id="t", option="digital_call", basket="worst", underlyings=names, strike=55, expiry=1.0)

    def exact(delta_S79=0.0, vega_S79=0.0, rho=0.0, theta=0.0):
        last, years = np.arange(80) == 79, 1 - theta
        spreads = (vols + vega_S79 * last) * years**0.5
        chances = ndtr((np.log((100 + delta_S79 * last) / 55) + (RATE + rho) * years) / spreads - spreads / 2)
        return np.exp(-(RATE + rho) * years) * chances.prod()

    left = bumped(monkeypatch)
    rows = price(trade, today, client=here, greeks=True, paths=2**15, quiet=True).to_records("greeks")
    wanted = differences(exact, {"delta_S79": 0.5, "vega_S79": 0.002, "rho": 0.002, "theta": 0.01})
    found = {(row["greek"], row["factor"]): (row["value"], row["std_error"]) for row in rows}
    assert_agree({name: found[name] for name in wanted}, wanted)
    assert found["vega", "S79"][1] < 0.1 * abs(wanted["vega", "S79"])
    assert left <= {"gamma"}


def test_intervals_of_smoothed_greeks_hold_against_closed_forms(client):
    """Bass's model with one volatility is Black and Scholes's, but has no normal to integrate."""
    flat = {"kind": "local_vol", "interpolation": "bass", "times": [2.0], "moneyness": [[1.0]], "vols": [[0.25, 0.25]]}
    cases = {f"{score} {years}": (score, years) for score in np.linspace(-3, 3, 13) for years in (0.01, 0.3, 1.7)}
    strikes = {name: 100 * np.exp(0.25 * score * years**0.5) for name, (score, years) in cases.items()}
    book = {
        name: {"model": "flat", "option": "digital_call", "strike": strikes[name], "expiry": years}
        for name, (_, years) in cases.items()
    }
    scores = []
    for name, found in greeks(client, book, market({"flat": flat}), paths=2**13).items():

        def exact(delta_A=0.0, vega_A=0.0, rho=0.0, theta=0.0, name=name):
            years, rate = cases[name][1] - theta, RATE + rho
            spread = (0.25 + vega_A) * years**0.5
            moneyness = np.log((100 + delta_A) / strikes[name]) + (rate - YIELDS["A"]) * years
            return np.exp(-rate * years) * ndtr(moneyness / spread - spread / 2)

        wanted = differences(exact, {"delta_A": 0.02, "vega_A": 1e-3, "rho": 1e-3, "theta": 1e-4})
        assert_agree(found, wanted)
        scores += [(value - wanted[greek]) / error for greek, (value, error) in found.items()]
        if cases[name][0] == 0:
            assert found["delta", "A"][1] < 0.02 * wanted["delta", "A"]
    assert np.mean(np.abs(scores) < 2) >= 0.93


@pytest.mark.parametrize(
    "spread", ["min(max((x - 100) * 1e4, 0), 1)", "(max(x - 100, 0) - max(x - 100.0001, 0)) * 1e4"], ids=["cap", "legs"]
)
def test_a_call_spread_that_no_path_lands_in_has_the_greeks_of_a_digital(client, tmp_path, spread):
    """A square has no normal to integrate."""
    (script := tmp_path / "spread.script").write_text(f"x = level(expiry) ** 2 / 100\npay({spread}, expiry)")

    def exact(delta_A=0.0, vega_A=0.0, rho=0.0, theta=0.0):
        years, rate = 1 - theta, RATE + rho
        deviation = (VOLS["A"] + vega_A) * years**0.5
        moneyness = np.log(1 + delta_A / 100) + (rate - YIELDS["A"]) * years
        return np.exp(-rate * years) * ndtr(moneyness / deviation - deviation / 2)

    found = greeks(client, {"only": {"script": script, "option": None, "strike": None}}, paths=2**13)["only"]
    assert_agree(found, differences(exact, {"delta_A": 0.02, "vega_A": 1e-3, "rho": 1e-3, "theta": 1e-4}))


def test_a_phoenix_has_the_deltas_and_vegas_of_the_reference(client):
    """`phoenix3` of the reference book of notes, with the values and tolerances of its greeks.csv."""
    wanted = {
        "delta": {"AAA": (0.0014742, 8e-5), "BBB": (0.0019865, 7.2e-5), "CCC": (0.0022753, 8.1e-5)},
        "vega": {"AAA": (-0.22222, 0.018), "BBB": (-0.32334, 0.019), "CCC": (-0.39017, 0.019)},
    }
    yields, vols = {"AAA": 0.02, "BBB": 0.01, "CCC": 0.0}, {"AAA": 0.22, "BBB": 0.28, "CCC": 0.33}
    today = Market(
        valuation_date="2027-01-04",
        rate=0.03,
        assets={name: {"spot": 100, "dividend_yield": own} for name, own in yields.items()},
        models={"bs": {"kind": "black_scholes", "vol": vols, "correlation": 0.6}},
    )
    dates = [round(91.25 * quarter + 0.01) / 365 for quarter in range(1, 13)]
    terms = NOTE | {"underlyings": list(vols), "initial": None, "expiry": 3.0, "observations": [3.0]}
    trade = Trade(id="phoenix3", **terms | {"coupon_dates": dates, "call_dates": dates[:-1]})
    rows = price(trade, today, client=client, greeks=True, rel_error=2e-4, quiet=True).to_records("greeks")
    checked = [(row, *wanted[row["greek"]][row["factor"]]) for row in rows if row["greek"] in wanted]
    assert len(checked) == 6
    for row, value, tolerance in checked:
        assert row["value"] == pytest.approx(value, abs=tolerance)
        assert row["std_error"] < 0.02 * abs(value)
