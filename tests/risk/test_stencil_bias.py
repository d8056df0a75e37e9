"""The bias of a finite difference is counted even where one measure of it passes through zero."""

import math

import numpy as np
import pytest
from risk_market import RATE, YIELDS, assert_agree, differences, greeks, market
from scipy import optimize
from scipy.special import ndtr
from tiltwise.workers.greeks.stencils import CENTRAL, DOWN, UP, weights

BARRIER, VOL, EXPIRY = 96.0, 0.3, 0.1


def down_and_out(strike, delta_A=0.0, vega_A=0.0, rho=0.0, theta=0.0):
    """A digital call struck above its barrier, by reflection, in a bumped market."""
    spot, vol, rate, time = 100 + delta_A, VOL + vega_A, RATE + rho, EXPIRY - theta
    drift = rate - YIELDS["A"] - vol**2 / 2
    direct, mirrored = (
        ndtr((np.log(start / strike) + drift * time) / (vol * math.sqrt(time))) for start in (spot, BARRIER**2 / spot)
    )
    return math.exp(-rate * time) * (direct - (BARRIER / spot) ** (2 * drift / vol**2) * mirrored)


def bumped(strike, bump, stencil, step):
    return np.array([down_and_out(strike, **{bump: count * step}) - down_and_out(strike) for count in stencil])


def blind_spots(bump, stencil, order, step):
    """The strikes at which the best difference and the cruder one agree."""

    def distance(strike):
        return weights(stencil, order, 0.0).doubts[0] @ bumped(strike, bump, stencil, step)

    strikes = np.linspace(97, 135, 200)
    changes = np.flatnonzero(np.diff(np.sign(distance(strikes))))
    return [optimize.brentq(distance, strikes[at], strikes[at + 1]) for at in changes]


@pytest.mark.parametrize(("stencil", "share"), [(CENTRAL, 0.2), (UP, 0.1), (DOWN, 0.1)])
@pytest.mark.parametrize(
    ("bump", "order", "scale"), [("theta", 1, EXPIRY), ("vega_A", 1, VOL), ("delta_A", 1, 9.5), ("delta_A", 2, 9.5)]
)
def test_the_bound_holds_where_the_two_differences_agree(bump, order, scale, stencil, share):
    step, strikes = share * scale, blind_spots(bump, stencil, order, share * scale)
    best, doubts = weights(stencil, order, share)
    assert strikes
    for strike in strikes:
        exact = weights(CENTRAL, order, 0.0).best @ bumped(strike, bump, CENTRAL, step / 20) * 20**order
        changes = bumped(strike, bump, stencil, step)
        assert abs(best @ changes - exact) < 2 * np.linalg.norm(doubts @ changes)


def test_the_greeks_of_a_continuous_digital_barrier_hold_at_those_strikes(client):
    terms = {"option": "digital_call", "barrier": [BARRIER], "barrier_type": "down_out", "observations": "continuous"}
    strikes = blind_spots("theta", CENTRAL, 1, 0.2 * EXPIRY * 4**-0.15)  # the first step on 2^17 paths
    book = {str(strike): terms | {"strike": strike, "expiry": EXPIRY} for strike in strikes}
    found = greeks(client, book, market({"black_scholes": {"kind": "black_scholes", "vol": VOL}}), paths=2**17)
    steps = {"delta_A": 0.05, "vega_A": 1e-3, "rho": 1e-3, "theta": 1e-4}
    assert strikes
    for strike in strikes:
        assert_agree(found[str(strike)], differences(lambda at=strike, **bumps: down_and_out(at, **bumps), steps))
