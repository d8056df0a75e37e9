"""Paths watched at every instant, against exact values."""

import math

import pytest
from catalogue import BNS, KOU, LEVY, SMILE
from closed_forms import beyond, knocked, kou_touching, mean_extreme, range_call, touching
from harness import BLACK_SCHOLES, RATE, assert_none, disagreement, market, priced

DISCOUNT, GROWTH = math.exp(-RATE), RATE - 0.01
LAW = {"vol": 0.2, "growth": GROWTH, "time": 1.0}
TWINS = {name: {"spot": 100.0, "dividend_yield": 0.01} for name in "ABC"}
PAYOFFS = {
    "call": lambda level, strike: max(level - strike, 0.0),
    "put": lambda level, strike: max(strike - level, 0.0),
    "digital_call": lambda level, strike: float(level > strike),
}
BARRIERS = [
    ("call", 100, 90, "down_out"),
    ("call", 100, 130, "up_out"),
    ("call", 90, 99.5, "down_out"),
    ("put", 100, 80, "down_in"),
    ("put", 105, 112, "up_in"),
    ("digital_call", 95, 85, "down_out"),
]


def black_scholes_cases():
    """Terms on one asset, and their undiscounted values."""
    for option, strike, barrier, kind in BARRIERS:
        mean = knocked(
            lambda level, option=option, strike=strike: PAYOFFS[option](100 * level, strike),
            barrier / 100,
            knock_in=kind.endswith("in"),
            kink=strike / 100,
            **LAW,
        )
        yield {"option": option, "strike": strike, "barrier": [barrier], "barrier_type": kind}, mean
    lookback = {"product": "lookback"}
    yield lookback | {"option": "call", "strike": 115}, 100 * beyond(1.15, up=True, **LAW)
    yield lookback | {"option": "call", "strike": "floating"}, 100 * (math.expm1(GROWTH) + beyond(1, up=False, **LAW))
    yield lookback | {"option": "digital_put", "strike": 80}, touching(0.8, **LAW)
    capped = beyond(1.05, up=True, **LAW) - beyond(1.3, up=True, **LAW) - 0.25 * touching(1.3, **LAW)
    yield lookback | {"option": "call", "strike": 105, "barrier": [130], "barrier_type": "up_out"}, 100 * capped
    yield {"product": "range", "option": "call", "strike": 30}, 100 * range_call(0.3, **LAW)


PAIR = {"underlyings": ["A", "B"]}
DISGUISES = {
    "itself": (BLACK_SCHOLES, {}),
    "an idle second asset": (BLACK_SCHOLES | {"correlation": -0.5}, PAIR | {"weights": [1, 0]}),
    "the sum of twins": (BLACK_SCHOLES | {"correlation": 1.0}, PAIR | {"weights": [1.5, -0.5]}),
    "the worst of twins": (BLACK_SCHOLES | {"correlation": 1.0}, PAIR | {"basket": "worst"}),
    "flat local vol": ({"kind": "local_vol", **SMILE, "vols": [[0.2] * 3] * 2, "steps_per_year": 4}, {}),
    "bns with no jumps": (BNS["bns"] | {"v0": 0.04, "kappa": 1e-9, "jump_intensity": 0.0}, {}),
    "jumps of size 0": ({"kind": "merton", "vol": 0.2, "jump_intensity": 4, "jump_mean": 0, "jump_std": 0}, {}),
}


def check(client, cases, models, paths=2**14):
    """Each case is the terms of a continuously watched trade, and its undiscounted value."""
    book = {number: {"observations": "continuous", **terms} for number, (terms, _) in enumerate(cases)}
    rows = priced(client, book, market(models, assets=TWINS), paths=paths)
    assert_none(
        {
            str(terms): disagreement(row, DISCOUNT * mean)
            for row, (terms, mean) in zip(rows.values(), cases, strict=True)
        }
    )


@pytest.mark.parametrize("disguise", DISGUISES)
def test_black_scholes_formulas_hold_for_whatever_is_one_lognormal_asset(client, disguise):
    model, basket = DISGUISES[disguise]
    check(client, [(terms | basket, mean) for terms, mean in black_scholes_cases()], {"only": model})


def test_a_short_asset_mirrors_a_long_one(client):
    cases = [
        ({"product": "lookback", "option": "put", "strike": -230}, 200 * beyond(1.15, up=True, **LAW)),
        ({"option": "digital_put", "strike": 0, "barrier": [-170], "barrier_type": "up_in"}, touching(0.85, **LAW)),
    ]
    check(client, [(terms | {"weights": [-2]}, mean) for terms, mean in cases], {"only": BLACK_SCHOLES})


def test_a_barrier_for_each_asset(client):
    """Twins touch together, so they must not be given two chances to touch."""
    terms = PAIR | {"option": "digital_call", "strike": 0, "barrier": [90, 90], "barrier_type": "down_out"}
    stays = 1 - touching(0.9, **LAW)
    check(client, [(terms, stays**2)], {"only": BLACK_SCHOLES | {"correlation": 0.0}})
    check(client, [(terms, stays)], {"only": BLACK_SCHOLES | {"correlation": 1.0}})


def test_a_barrier_on_a_nearly_brownian_clock_is_right_or_admits_its_bias(client):
    """The path is far rougher between the grid's points than a pure jump model's usually is."""
    today = market({"only": {"kind": "variance_gamma", "sigma": 0.2, "theta": 0.0, "nu": 1e-6}})
    terms = {"option": "digital_call", "strike": 0, "barrier": [95], "barrier_type": "down_out"}
    row = priced(client, {0: terms | {"observations": "continuous"}}, today, paths=2**17)[0]
    problem = disagreement(row, DISCOUNT * (1 - touching(0.95, **LAW)), error=2e-4)  # it still overshoots a little
    assert "bias" in row["message"] or not problem, problem


def test_a_forward_start_watches_nothing_before_it(client):
    start, terms = 146 / 365, {"product": "lookback", "option": "put", "strike": "floating", "start": "2027-08-24"}
    cases = []
    for name in ("black-scholes", "kou", "nig-tails"):
        highest = mean_extreme(LEVY[name], up=True, growth=GROWTH, time=1 - start)
        cases.append((terms | {"model": name}, 100 * (math.exp(GROWTH * start) * highest - math.exp(GROWTH))))
    check(client, cases, LEVY, paths=2**13)


def test_spitzers_identity_agrees_with_the_black_scholes_formula():
    highest = mean_extreme(BLACK_SCHOLES, up=True, growth=GROWTH, time=1.0)
    assert highest - 1 == pytest.approx(beyond(1, up=True, **LAW), rel=2e-5)


NEARLY_BROWNIAN = {"vg-fast-clock": {"kind": "variance_gamma", "sigma": 0.2, "theta": -0.1, "nu": 0.002}}
SPITZER = [
    *("merton-common", "merton-no-diffusion", "kou-common", "vg-common", "nig-tails", "meixner"),
    *("cgmy-Y-0.5", "cgmy-Y1", "cgmy-Y1.5", "cgmy-Y1.9", "cgmy-jumps-Y1.5", "cgmy-clock", *NEARLY_BROWNIAN),
]


@pytest.mark.parametrize("dates", [None, 12])
def test_levy_lookbacks_agree_with_spitzers_identity(client, dates):
    models, cases = LEVY | NEARLY_BROWNIAN, []
    for name in SPITZER:
        high, low = (mean_extreme(models[name], up=up, growth=GROWTH, time=1.0, dates=dates) for up in (True, False))
        terms = {"model": name, "observations": dates or "continuous"}
        cases.append((terms | {"product": "lookback", "option": "put", "strike": 100}, 100 * (1 - low)))
        cases.append((terms | {"product": "range", "option": "call", "strike": 0}, 100 * (high - low)))
    check(client, cases, models, paths=2**14 if dates else 2**13)


@pytest.mark.parametrize("basket", [{}, PAIR | {"weights": [1, 0]}], ids=["alone", "on a grid"])
def test_kou_barriers_agree_with_the_first_passage_law(client, basket):
    model, cases = {"kind": "kou", "vol": 0.2, **KOU, "correlation": 0.0}, []
    for barrier, kind in ((70, "down_in"), (95, "down_in"), (125, "up_in")):
        terms = {"option": "digital_call", "strike": 0, "barrier": [barrier], "barrier_type": kind}
        cases.append((terms | basket, kou_touching(barrier / 100, model, growth=GROWTH, time=1.0)))
    check(client, cases, {"only": model}, paths=2**15 if basket else 2**17)
