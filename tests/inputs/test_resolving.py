"""Aged trades against a plain reading of their terms, path by path."""

import copy
import math
import pickle
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tiltwise.finance import InputError, Market, Trade
from tiltwise.finance.book import Certain
from tiltwise.finance.cautions import cautions
from tiltwise.finance.contract import Contract
from tiltwise.finance.resolve import resolve
from tiltwise.workers.evaluate.tape import Tape
from tiltwise.workers.kernels.jit import ready

TODAY = date(2026, 12, 21)
SPOTS, YIELDS = {"A": 100.0, "B": 50.0}, {"A": 0.02, "B": 0.3}
HISTORY = {-21: (78.0, 55.0), -14: (120.0, 40.0), -7: (90.0, 61.0), -3: (95.0, 52.0)}


def on(days):
    return TODAY + timedelta(days=days)


MARKET = Market(
    valuation_date=TODAY,
    rate=0.05,
    assets={name: {"spot": SPOTS[name], "dividend_yield": YIELDS[name]} for name in SPOTS},
    fixings={name: {on(day): prices[at] for day, prices in HISTORY.items()} for at, name in enumerate(SPOTS)},
    models={
        name: {"kind": "black_scholes", "vol": vol, "correlation": 0}
        for name, vol in {"live": 0.3, "still": 0, "half": {"A": 0.3, "B": 0}}.items()
    },
)


def resolved(market=MARKET, **terms):
    usual = {"id": "t", "option": "call", "underlyings": "A", "strike": 100, "expiry": on(365), "model": "live"}
    return resolve(Trade(**usual | terms), market)


def forward(name, days):
    return SPOTS[name] * math.exp((0.05 - YIELDS[name]) * days / 365)


@st.composite
def trades(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    names, product = pick(["A"], ["A", "B"]), pick("european", "asian", "lookback", "range")
    start, expiry = pick((-21, 0), (-21, 60), (-7, 60), (0, 60), (30, 60), (60, 60))
    days = draw(st.sets(st.sampled_from([d for d in (-14, -7, 0, 30, 45, 60) if start <= d <= expiry]), min_size=1))
    barrier = pick(None, None, [0], [78], [100], [125], [-30], [90, 45][: len(names)], [125, 60][: len(names)])
    return Trade(
        id="t",
        product=product,
        basket=pick("sum", "best", "worst"),
        option=pick("call", "put", "digital_call", "digital_put"),
        underlyings=names,
        weights=[pick(1, 1, 0.5, 0, -1) for _ in names],
        strike=pick(-200, 0, 20, 78, 100, 130, *["floating"] * 3 * (product in ("asian", "lookback"))),
        start=on(start),
        expiry=on(expiry),
        observations=list(map(on, days)),
        barrier=barrier,
        barrier_type=barrier and pick("down_out", "up_out", "down_in", "up_in"),
        model=pick("live", "live", "still", "half"),
    )


def paid(terms, final, extremes, mean, hit):
    product, call, digital, strike, knock_in = terms
    high, low = extremes
    if strike is None:
        excess = final - (mean if product == "asian" else low if call else high)
    else:
        excess = {"european": final, "asian": mean, "lookback": high if call else low, "range": high - low}[
            product
        ] - strike
    money = excess if call else -excess
    return ((money > 1e-11) if digital else np.maximum(money, 0)) * (1.0 if knock_in is None else hit == knock_in)


def combine(basket, weighted):
    return {"sum": np.sum, "best": np.max, "worst": np.min}[basket](weighted, axis=-1)


def by_the_terms(trade, prices):
    def level(day):
        return combine(trade.basket, prices[(day - TODAY).days] * trade.weights)

    seen = np.array([level(day) for day in trade.observations])
    hit = knock_in = None
    if trade.barrier:
        by_asset = np.array([prices[(day - TODAY).days] for day in trade.observations])
        watched = by_asset if len(trade.barrier) > 1 else seen[..., None]
        hit = (watched >= trade.barrier if "up" in trade.barrier_type else watched <= trade.barrier).any(axis=(0, 2))
        knock_in = trade.barrier_type.endswith("in")
    counted = np.vstack([seen, level(trade.start)])
    strike = None if trade.strike == "floating" else trade.strike
    terms = (trade.product, "call" in trade.option, "digital" in trade.option, strike, knock_in)
    return paid(terms, level(trade.expiry), (counted.max(axis=0), counted.min(axis=0)), seen.mean(axis=0), hit)


def by_the_contract(contract, prices):
    """Undiscounted, on prices by day of shape (paths, assets)."""
    ready()
    logs = np.log([prices[round(time * 365)].T for time in contract.times], order="C")
    tape = Tape(contract.program, contract.times)
    return tape.payments(tape.read(logs)).sum(axis=0)


def wild_paths(trade, count=400):
    """Prices by day that range widely, and whose means over the paths are exactly the forwards."""
    names, random = trade.underlyings, np.random.default_rng(0)
    moves = np.array([trade.model == "live" or (trade.model, name) == ("half", "A") for name in names])
    prices = {day: np.tile(known[: len(names)], (count, 1)) for day, known in (HISTORY | {0: (100.0, 50.0)}).items()}
    for day in (30, 45, 60):
        noise = np.exp(1.5 * random.standard_normal((count, len(names))) * moves)
        prices[day] = noise / noise.mean(axis=0) * [forward(name, day) for name in names]
    return prices


@settings(max_examples=1500)
@given(trades())
def test_what_is_left_of_a_trade_pays_as_its_terms_do(trade):
    outcome, prices = resolve(trade, MARKET), wild_paths(trade)
    expected = by_the_terms(trade, prices)
    if isinstance(outcome, Certain):
        discount = math.exp(-0.05 * (trade.expiry - TODAY).days / 365)
        assert outcome.price == pytest.approx(discount * expected.mean(), abs=1e-9)
    else:
        assert trade.model != "still"
        assert trade.expiry > TODAY
        np.testing.assert_allclose(by_the_contract(outcome, prices), expected, atol=1e-9)


DISCOUNT = math.exp(-0.05)
PAIR = {"underlyings": "A;B"}


@pytest.mark.parametrize(
    ("terms", "price"),
    [
        ({"strike": -10}, DISCOUNT * (forward("A", 365) + 10)),
        ({"option": "put", "strike": 0, **PAIR, "basket": "worst"}, 0),
        ({"option": "put", "strike": 0, "weights": -1}, DISCOUNT * forward("A", 365)),
        ({"option": "digital_call", "strike": 0, **PAIR, "basket": "best"}, DISCOUNT),
        ({"option": "put", **PAIR, "weights": [0, 0]}, DISCOUNT * 100),
        ({"barrier": 100, "barrier_type": "up_out", "observations": 12}, 0),
        ({"strike": 90, "barrier": 90, "barrier_type": "down_in", "observations": 1}, 0),
        ({**PAIR, "barrier": [120, 80], "barrier_type": "up_out", "observations": 12}, 0),
        ({"barrier": 0, "barrier_type": "down_in", "observations": "continuous"}, 0),
        ({"barrier": 0, "barrier_type": "up_out", "observations": 4}, 0),
        ({"barrier": 70, "barrier_type": "down_in", "observations": [on(-7)]}, 0),
        ({"product": "asian", "strike": "floating", "observations": 1}, 0),
        ({"product": "asian", "strike": 60, "observations": [on(-14), on(365)]}, DISCOUNT * forward("A", 365) / 2),
        ({"product": "lookback", "option": "digital_call", "strike": 99, "observations": 12}, DISCOUNT),
        ({"product": "range", "strike": 0, "start": on(-21), "observations": [on(-14)]}, DISCOUNT * 42),
        ({"product": "range", "option": "put", "strike": 0, "observations": 12}, 0),
        ({"product": "asian", "strike": 0, "observations": [on(-1), on(-2)]}, DISCOUNT * 95),
        ({"option": "digital_call", **PAIR, "weights": [0.07, 0.14], "strike": 14, "expiry": 0}, 0),
        (
            {
                "initial": 300,
                "weights": 2.1,
                "barrier": 0.7,
                "barrier_type": "down_out",
                "observations": "0y;1y",
                "strike": 0,
            },
            0,
        ),
    ],
)
def test_a_certain_value_needs_no_simulation(terms, price):
    assert resolved(**terms).price == pytest.approx(price, rel=1e-13, abs=0)


def test_an_expired_trade_needs_nothing_of_the_market():
    assert resolved(expiry=on(-1), underlyings="GONE", model="gone") == Certain(0.0, True, "expired on 2026-12-20")


def test_a_deterministic_path_has_its_extreme_where_the_curve_turns():
    market = MARKET.model_copy(update={"rate": {"0.5y": 0.22, "1y": 0.02}})
    outcome = resolved(market, product="lookback", observations="continuous", model="still")
    assert outcome.price == pytest.approx(math.exp(-0.02) * 100 * (math.exp(0.1) - 1), rel=1e-13)


def test_a_deterministic_best_of_has_its_minimum_where_the_forwards_cross():
    terms = {**PAIR, "basket": "best", "weights": [1, 2.2], "product": "lookback", "option": "put", "strike": 110}
    crossing = 365 * math.log(1.1) / 0.28
    outcome = resolved(**terms, observations="continuous", model="still")
    assert outcome.price == pytest.approx(DISCOUNT * (110 - forward("A", crossing)), rel=1e-10)


@pytest.mark.parametrize(
    "terms",
    [
        {"expiry": "1y", "basket": "worst", "weights": 2, "initial": 2, "quantity": -3},
        {"observations": "monthly", "start": on(-100)},
        {"observations": "continuous", "start": on(30)},
        {"observations": [on(-21), on(30)], "barrier": 78, "barrier_type": "down_in"},
        {"observations": "daily", "start": on(-50), "barrier": 60, "barrier_type": "down_in", "barrier_hit": "yes"},
        {"observations": 12, "barrier": -5, "barrier_type": "down_out"},
    ],
)
def test_the_same_bet_has_the_same_key(terms):
    assert resolved(**terms).key == resolved().key


def test_barriers_by_asset_are_shares_of_the_initial_prices():
    terms = {"initial": [80, 40], "strike": 1, "barrier": [0.5, 0.75], "barrier_type": "down_out"}
    contract = resolved(**PAIR, **terms, observations=[on(30)])
    prices = {30: np.array([[40.01, 30.01], [39.99, 30.01], [40.01, 29.99]]), 365: np.tile([120.0, 80.0], (3, 1))}
    assert by_the_contract(contract, prices) == pytest.approx([0.75, 0, 0])


def test_barrier_hit_stands_in_for_the_past_but_not_for_today():
    terms = {"barrier_type": "down_out", "observations": "continuous", "start": on(-50)}
    with pytest.raises(InputError, match=r"'A' has no fixing on 2026-11-02.*or state barrier_hit"):
        resolved(**terms, barrier=90)
    assert isinstance(resolved(**terms, barrier=90, barrier_hit=False), Contract)
    assert resolved(**terms, barrier=100, barrier_hit=False).price == 0


def test_a_barrier_hit_that_the_fixings_contradict_draws_a_warning():
    terms = {"barrier": 80, "barrier_type": "down_out", "barrier_hit": "no", "observations": [on(-21), 1.0]}
    terms["model"] = "live"
    (caution,) = cautions(Trade(id="t", option="call", underlyings="A", strike=100, expiry=1, **terms), MARKET)
    assert caution.column == "barrier_hit"


def test_continuous_contracts_hold_only_a_forward_start_and_expiry():
    forward_start = resolved(product="range", strike=5, observations="continuous", start=on(73))
    assert (forward_start.times.tolist(), forward_start.program.window) == ([0.2, 1], (0.2, 1))
    seasoned = resolved(product="range", strike=5, observations="continuous", start=on(-2))
    assert (seasoned.times.tolist(), seasoned.program.window) == ([1], (0, 1))


def test_a_bumped_market_moves_the_spot_and_not_the_past():
    terms = {"product": "asian", "strike": 1.2, "initial": 80, "observations": [on(-14), on(365)]}
    before = resolved(**terms)
    after = resolved(MARKET.model_copy(update={"assets": MARKET.assets | {"A": {"spot": 101}}}), **terms)
    assert (before.spots.tolist(), after.spots.tolist()) == ([100], [101])
    for contract in (before, after):
        assert by_the_contract(contract, {365: np.array([[160.0]])}) == pytest.approx([(1.5 + 2) / 2 - 1.2])


def test_a_market_that_has_been_used_can_still_be_copied_and_sent():
    key = resolved().key
    assert resolved(pickle.loads(pickle.dumps(MARKET))).key == resolved(copy.deepcopy(MARKET)).key == key


def test_trades_on_the_same_assets_share_one_model():
    assert resolved(strike=90).model is resolved(strike=110).model


def test_a_users_payoff_sees_the_past_before_the_future():
    user_terms = {"option": None, "strike": None, "payoff": lambda prices: prices[:, -1, 0] - prices[:, 0, 1], **PAIR}
    (function,) = resolved(**user_terms, observations=[on(-7), 0, 0.5]).program.observables.values()
    assert function.past.tolist() == [[90, 61], [100, 50]]
    assert resolved(**user_terms, observations=[on(-7), 0]).price == pytest.approx(DISCOUNT * 39)
    assert resolved(**user_terms, observations=[on(-7), 1], model="still").price == pytest.approx(
        DISCOUNT * (forward("A", 365) - 61)
    )
    with pytest.raises(InputError, match="one finite number"):
        resolved(**user_terms | {"payoff": lambda prices: prices}, model="still")
