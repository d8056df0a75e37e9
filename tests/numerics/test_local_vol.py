"""Local volatility in the limit of small steps, against models with closed forms.

At a rate of 0, a volatility of VOL (S + SHIFT) / S makes S + SHIFT a Black-Scholes asset.
"""

import math

import numpy as np
import pytest
from closed_forms import touching
from harness import BOUND, assert_none, contract_of, disagreement, market, priced, trade
from scipy.special import ndtr
from tiltwise.pipeline import price

VOL, SHIFT = 0.1, 150.0
SPOTS = np.geomspace(10, 400, 250)  # so close that interpolation errs by 4e-5
DISPLACED = {"kind": "local_vol", "times": [0.0], "spots": SPOTS.tolist(), "correlation": 0.0}
DISPLACED["vols"] = [(VOL * (SPOTS + SHIFT) / SPOTS).tolist()]


def flat_market(model):
    return market({"only": model}, rate=0.0, assets={name: {"spot": 100.0} for name in "AB"})


def call(spot, strike, spread):
    score = math.log(spot / strike) / spread - spread / 2
    return spot * ndtr(score + spread) - strike * ndtr(score)


def put(strike, spot=100.0, time=1.0):
    return call(spot + SHIFT, strike + SHIFT, VOL * math.sqrt(time)) + strike - spot


def above(strike, time=1.0):
    spread = VOL * math.sqrt(time)
    return ndtr(math.log((100 + SHIFT) / (strike + SHIFT)) / spread - spread / 2)


def staying(barrier, time=1.0):
    return 1 - touching((barrier + SHIFT) / (100 + SHIFT), vol=VOL, growth=0.0, time=time)


def check(client, model, cases, **options):
    rows = priced(client, {name: terms for name, (terms, _) in cases.items()}, flat_market(model), **options)
    assert_none(
        {name: disagreement(rows[name], wanted) or rows[name]["message"] for name, (_, wanted) in cases.items()}
    )
    return rows


def test_a_skew_is_priced_as_its_diffusion_to_the_error_asked_for(client):
    cases = {
        "put": ({"option": "put", "strike": 75}, put(75)),
        "digital": ({"option": "digital_call", "strike": 100, "expiry": 0.25}, above(100, 0.25)),
    }
    rows = check(client, DISPLACED, cases, rel_error=1e-3)
    assert all(row["std_error"] <= 1e-3 * row["price"] for row in rows.values())


@pytest.mark.parametrize("method", ["auto", "plain", "saa"])
def test_every_kind_of_payoff_is_extrapolated(client, method):
    survival = {"option": "digital_call", "strike": 0, "barrier_type": "down_out", "observations": "continuous"}
    worst = {"underlyings": ["A", "B"], "basket": "worst", "option": "digital_call", "strike": 90}
    cases = {
        "function": ({"payoff": lambda prices: (80 - prices[:, 0, 0]).clip(0), "observations": 2}, put(80, time=0.5)),
        "barrier": (survival | {"barrier": [85]}, staying(85)),
        "worst-of": (worst, above(90) ** 2),
    }
    rows = check(client, DISPLACED, cases, paths=2**13, method=method)
    assert all(row["recipe"].endswith("extrapolate") for row in rows.values())


@pytest.mark.parametrize(
    ("times", "vols", "variance"),
    [
        ([0, 1], [0.15, 0.3], (0.15**2 + 0.15 * 0.3 + 0.3**2) / 3),
        ([0.4, 0.401, 0.402], [0.1, 3, 0.1], 0.998 * 0.1**2 + 0.002 * (0.1**2 + 0.1 * 3 + 3**2) / 3),
    ],
    ids=["a slope", "a spike shorter than any step"],
)
def test_a_term_structure_is_black_scholes_at_its_whole_variance(client, times, vols, variance):
    model = {"kind": "local_vol", "times": times, "spots": [100], "vols": [[vol] for vol in vols]}
    check(client, model, {"call": ({"option": "call", "strike": 100}, call(100, 100, variance**0.5))}, paths=2**14)


def test_a_barrier_is_watched_closely_through_a_short_spell_of_high_volatility(client):
    """The surface is capped only below the barrier."""
    scales, row = [0.1, 15, 0.1], np.array(DISPLACED["vols"][0])
    model = DISPLACED | {
        "times": [0.4, 0.403, 0.406],
        "vols": [(scale * row).clip(max=4.9).tolist() for scale in scales],
    }
    years = 0.994 * 0.1**2 + 0.006 * (0.1**2 + 0.1 * 15 + 15**2) / 3
    terms = {"option": "digital_call", "strike": 0, "barrier": [90], "barrier_type": "down_out"}
    check(client, model, {"barrier": (terms | {"observations": "continuous"}, staying(90, years))}, paths=2**14)


def test_greeks_and_scenarios_are_those_of_the_diffusion(client):
    """Those of one asset in a basket, whose paths are put among the others' at every step size."""
    book = [trade(underlyings=["A", "B"], weights=[1, 0], option="put", strike=75)]
    shock = {"crash": {"spot": {"scale": 0.9}}}
    run = price(book, flat_market(DISPLACED), client=client, quiet=True, paths=2**13, greeks=True, scenarios=shock)
    found = {(row["greek"], row["factor"]): (row["value"], row["std_error"]) for row in run.to_records("greeks")}
    found |= {row["scenario"]: (row["change"], row["std_error"]) for row in run.to_records("scenarios")}
    wanted = {
        ("delta", "A"): (put(75, 100.01) - put(75, 99.99)) / 0.02,
        ("gamma", "A"): (put(75, 100.1) + put(75, 99.9) - 2 * put(75)) / 0.01,
        ("theta", ""): (put(75, time=0.999) - put(75, time=1.001)) / 0.002,
        "crash": put(75, 90.0) - put(75),
    }
    for name, exact in wanted.items():
        value, error = found[name]
        assert abs(value - exact) < BOUND * error < 0.3 * abs(exact), name


def test_stated_steps_keep_their_key_and_say_what_the_error_bar_leaves_out(client):
    model = {"kind": "local_vol", "times": [0, 1], "spots": [100], "vols": [[0.15], [0.3]], "steps_per_year": 2}
    terms = {"option": "call", "strike": 100}
    assert contract_of(model, **terms).key == "77ca90d2a326e0dd0d54e330eb09124d"  # as release 6627e1a gives it
    row = priced(client, {0: terms}, flat_market(model), paths=2**14)[0]
    assert not disagreement(row, call(100, 100, math.sqrt((0.15**2 + 0.225**2) / 2)))
    assert "leaves out the bias of 2 time steps a year" in row["message"]
