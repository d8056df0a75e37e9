"""Parameters with no martingale, or outside a model's domain, fail their trade and name the parameter and its limit."""

import pytest
from catalogue import CLOCK_FORM, KOU, MODELS, TAIL_FORM, cgmy
from harness import contract_of
from tiltwise.finance.book import Failure

CASES = [
    ("black-scholes", {"vol": -0.1}, ["vol", "at least 0"]),
    ("black-scholes", {"vol": 20}, ["vol", "0.2"]),
    ("black-scholes", {"correlation": -0.6}, ["smallest eigenvalue", "-0.2"]),
    ("merton", {"jump_intensity": -1}, ["jump_intensity", "at least 0"]),
    ("merton", {"jump_std": -0.1}, ["jump_std", "at least 0"]),
    ("kou", {"eta_up": 1.0}, ["eta_up", "above 1"]),
    ("kou", {"p_up": 1.5}, ["p_up", "at most 1"]),
    ("kou", {"common": {**KOU, "eta_up": 2.0, "loading": 2.5}}, ["common.eta_up", "above 2.5"]),
    ("kou", {"common": {**KOU, "eta_down": 2.0, "loading": -3}}, ["common.eta_down", "above 3"]),
    ("vg-own", {"sigma": 1.0, "theta": 0.5, "nu": 1.0}, ["nu", "below 1"]),
    ("vg-own", {"nu": 0}, ["nu", "at least"]),
    ("vg-own", {"correlation": 0.3}, ["correlation", "shared"]),
    ("vg-own", {"clock": "shared"}, ["one nu"]),
    ("vg-own", {"common": {**CLOCK_FORM, "nu": 1.0, "loading": -5}}, ["common.nu", "below 0.8"]),
    ("nig-tails", {"alpha": 4.0}, ["alpha", "beta"]),
    ("nig-tails", {"alpha": 4.0, "beta": 3.5}, ["alpha", "at least 4.5"]),
    ("nig-tails", {"sigma": 0.2}, ["alpha", "sigma"]),
    ("nig-own", {"sigma": 1.0, "theta": 0.5, "nu": 0.6}, ["nu", "below 0.5"]),
    ("nig-own", {"common": {**TAIL_FORM, "loading": -11}}, ["common.alpha", "at least 16"]),
    ("cgmy-Y0.5", {"Y": 2.0}, ["Y", "below 2"]),
    ("cgmy-Y0.5", {"M": 0.9}, ["M", "above 1"]),
    ("cgmy-Y0", {"M": 1.0}, ["M", "above 1"]),
    ("cgmy-Y0.5", {"correlation": 0.2}, ["correlation", "common"]),
    ("cgmy-Y0.5", {"common": {**cgmy(0.5), "loading": -9}}, ["common.G", "above 9"]),
    ("cgmy-clock", {"time_change": {"kind": "gamma", "shape": 0, "scale": 1}}, ["time_change.shape", "above 0"]),
    ("meixner", {"b": 3.2}, ["b", "below 3.14"]),
    ("meixner", {"a": 2.0, "b": 1.5}, ["a is 2", "π"]),
    ("bns", {"v0": -0.01}, ["v0", "at least 0"]),
    ("bns", {"leverage": 25.0}, ["leverage", "below beta (25)"]),
    ("heston", {"rho": -70}, ["rho", "at least -1"]),
    ("heston", {"xi": 90}, ["xi", "at most 25"]),
    ("heston", {"theta": -0.04}, ["theta", "at least 0"]),
    ("bates-common", {"jump_std": -0.1}, ["jump_std", "at least 0"]),
    ("local-vol", {"spots": [100, 60, 140]}, ["spots", "rising"]),
    ("local-vol", {"vols": [[0.2] * 3]}, ["vols", "2 rows of 3"]),
]


@pytest.mark.parametrize(("name", "changes", "words"), CASES)
def test_a_parameter_outside_its_domain_fails_the_trade(name, changes, words):
    outcome = contract_of(MODELS[name] | changes, underlyings=["A", "B", "C"], option="call", strike=100)
    assert isinstance(outcome, Failure)
    assert all(word in outcome.message for word in words), outcome.message
