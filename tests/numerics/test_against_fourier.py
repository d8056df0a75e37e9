"""Whole runs under every model that has a characteristic function, against Fourier prices."""

import fourier
import numpy as np
import pytest
from catalogue import CLOCK_FORM, KOU, MERTON, SQUARE_ROOT, VARIANCE_JUMPS, WITH_FOURIER, cgmy
from harness import RATE, SPOTS, YIELDS, assert_none, disagreement, market, priced
from scipy import stats

OPTIONS = [
    ("call", 115, 1.0),
    ("put", 75, 1.0),
    ("digital_call", 100, 3.0),
    ("call", 100, 0.02),
    ("digital_put", 94, 0.02),
    ("put", 99, 1 / 365),
]
EDGES = {
    "merton-many-jumps": {"kind": "merton", "vol": 0.1, "jump_intensity": 900, "jump_mean": -0.001, "jump_std": 0.006},
    "merton-one-size": {"kind": "merton", "vol": 0.1, **MERTON, "jump_std": 0.0},
    "merton-faint-diffusion": {"kind": "merton", "vol": 0.002, **MERTON},
    "merton-ruin": {"kind": "merton", "vol": 0.2, "jump_intensity": 0.03, "jump_mean": -10.0, "jump_std": 0.1},
    "kou-heavy": {"kind": "kou", "vol": 0.15, **KOU, "eta_up": 2.5, "eta_down": 1.5},
    "kou-many-jumps": {"kind": "kou", "vol": 0.05, "jump_intensity": 200, "p_up": 0.5, "eta_up": 90, "eta_down": 70},
    "vg-nearly-normal": {"kind": "variance_gamma", **CLOCK_FORM, "nu": 1e-4},
    "vg-slow-clock": {"kind": "variance_gamma", **CLOCK_FORM, "nu": 4.0},
    "vg-no-sigma": {"kind": "variance_gamma", **CLOCK_FORM, "sigma": 0.0, "theta": -0.3},
    "nig-skewed": {"kind": "nig", "alpha": 6.0, "beta": -5.5, "delta": 0.1},
    "nig-heavy": {"kind": "nig", "alpha": 3.0, "beta": 0.5, "delta": 0.1},
    "meixner-peaked": {"kind": "meixner", "a": 0.6, "b": -2.5, "d": 0.05},
    "cgmy-few-jumps": {"kind": "cgmy", "C": 60.0, "G": 8.0, "M": 14.0, "Y": -2.0},
    "cgmy-heavy-left": {"kind": "cgmy", "C": 0.02, "G": 0.08, "M": 7.5, "Y": 1.3},
    "cgmy-nearly-one": {"kind": "cgmy", **cgmy(1.0), "Y": 1.0001},
    "bns-from-zero": {"kind": "bns", "v0": 0.0, **VARIANCE_JUMPS, "leverage": -4.0},
    "bns-fast": {"kind": "bns", "v0": 0.04, **VARIANCE_JUMPS, "kappa": 30.0},
    "heston-from-zero": {"kind": "heston", **SQUARE_ROOT, "v0": 0.0, "kappa": 3.0},
    "heston-wild": {"kind": "heston", "v0": 0.19, "kappa": 15.0, "theta": 0.075, "xi": 3.3, "rho": -0.5},
    "heston-one-motion": {"kind": "heston", **SQUARE_ROOT, "kappa": 0.0, "xi": 0.3, "rho": -1.0},
}
EVERY = WITH_FOURIER | EDGES


def reference(name, option, strike, expiry):
    terms = {"spot": SPOTS["A"], "rate": RATE, "dividend_yield": YIELDS["A"], "asset": "A"}
    return fourier.price(EVERY[name], option, strike=strike, expiry=expiry, **terms)


def test_the_fourier_pricer_reproduces_known_prices():
    normal = {"kind": "black_scholes", "vol": 0.2}
    assert fourier.price(normal, "call", spot=100, strike=100, expiry=1, rate=0.05) == pytest.approx(10.450583572)
    far = stats.norm.cdf((np.log(0.2) + 0.02) / 0.2)
    assert fourier.price(normal, "digital_put", spot=1, strike=0.2, expiry=1) == pytest.approx(far, rel=1e-9, abs=0)
    # Fang and Oosterlee (2008), "A novel pricing method for European options", sections 5.3 and 5.4.
    for index, wanted in ((0.5, 19.812948843), (1.5, 49.790905469)):
        model = {"kind": "cgmy", "C": 1, "G": 5, "M": 5, "Y": index}
        assert fourier.price(model, "call", spot=100, strike=100, expiry=1, rate=0.1) == pytest.approx(wanted)
    gamma = {"kind": "variance_gamma", "sigma": 0.12, "nu": 0.2, "theta": -0.14}
    assert fourier.price(gamma, "call", spot=100, strike=90, expiry=0.1, rate=0.1) == pytest.approx(10.993703187)
    heston = {"kind": "heston", "v0": 0.0175, "kappa": 1.5768, "theta": 0.0398, "xi": 0.5751, "rho": -0.5711}
    for expiry, wanted in ((1, 5.785155435), (10, 22.318945791)):  # their section 5.2
        assert fourier.price(heston, "call", spot=100, strike=100, expiry=expiry) == pytest.approx(wanted)


@pytest.fixture(scope="module")
def rows(client):
    book = {
        (name, option, strike, expiry): {"model": name, "option": option, "strike": strike, "expiry": expiry}
        for name in EVERY
        for option, strike, expiry in OPTIONS
    }
    return priced(client, book, market(EVERY), rel_error=2e-3, abs_error=4e-4)


@pytest.mark.parametrize("name", EVERY)
def test_prices_agree_with_fourier(rows, name):
    assert_none({terms: disagreement(rows[name, *terms], reference(name, *terms)) for terms in OPTIONS})
