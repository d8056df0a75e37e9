"""Continuous barriers a hair from the spot, where an even grid and one bridge for the level both go wrong."""

import math

import pytest
from catalogue import KOU
from closed_forms import kou_touching, touching
from harness import RATE, assert_none, disagreement, market, priced, trade
from scipy import integrate
from tiltwise.pipeline import price
from wedges import staying

DISCOUNT, GROWTH, VOL = math.exp(-RATE), RATE - 0.01, 0.25
ALIKE = {name: {"spot": 100.0, "dividend_yield": 0.01} for name in "ABC"}
SURVIVAL = {"underlyings": ["A", "B"], "option": "digital_call", "strike": 0, "observations": "continuous"}


def alone(level):
    return 1 - touching(level, vol=VOL, growth=GROWTH, time=1.0)


def together(levels, correlation, **keys):
    return staying(levels, vols=[VOL, VOL], growth=GROWTH, correlation=correlation, time=1.0, **keys)


def barrier(basket, kind, *levels):
    return SURVIVAL | {"basket": basket, "barrier": list(levels), "barrier_type": kind}


def black_scholes(correlation):
    return market({"only": {"kind": "black_scholes", "vol": VOL, "correlation": correlation}}, assets=ALIKE)


def check(client, today, cases, relative_error, paths=2**13):
    """Each case is some terms and their undiscounted value."""
    rows = priced(client, dict(enumerate(terms for terms, _ in cases)), today, paths=paths).values()
    assert_none(
        {str(terms): disagreement(row, DISCOUNT * mean) for row, (terms, mean) in zip(rows, cases, strict=True)}
    )
    assert max(row["std_error"] / row["price"] for row in rows) < relative_error


def test_the_wedge_of_independent_assets_is_a_product_of_reflections():
    assert together([0.99, 0.9], 0.0) == pytest.approx(alone(0.99) * alone(0.9), rel=1e-8)


def test_independent_assets_survive_one_by_one(client):
    lowest = integrate.quad(lambda level: 1 - alone(level) ** 2, 0.05, 1)[0]
    cases = [
        (barrier("worst", "down_out", 99.9), alone(0.999) ** 2),
        (barrier("worst", "down_out", 99.7) | {"underlyings": ["A", "B", "C"]}, alone(0.997) ** 3),
        (barrier("worst", "down_out", 99.7) | {"weights": [1, 1.01]}, alone(0.997) * alone(0.997 / 1.01)),
        (barrier("worst", "down_in", 97), 1 - alone(0.97) ** 2),
        (barrier("best", "up_out", 100.2), alone(1.002) ** 2),
        (barrier("sum", "down_out", 99.9, 99), alone(0.999) * alone(0.99)),
        (SURVIVAL | {"basket": "worst", "product": "lookback", "option": "put", "strike": 100}, 100 * lowest),
    ]
    check(client, black_scholes(0.0), cases, 0.02)


@pytest.mark.parametrize("correlation", [0.5, 0.95])
def test_correlated_assets_survive_as_in_a_wedge(client, correlation):
    cases = [
        (barrier("worst", "down_out", 99.7), together([0.997] * 2, correlation)),
        (barrier("best", "up_in", 101), 1 - together([1.01] * 2, correlation)),
        (barrier("sum", "down_out", 99.5, 99), together([0.995, 0.99], correlation)),
        (barrier("worst", "up_out", 100.3), together([1.003] * 2, correlation, outside=True)),
    ]
    check(client, black_scholes(correlation), cases, 0.2)


def test_a_jump_in_the_first_step_does_not_carry_a_path_over_a_near_barrier(client):
    model = {"kind": "kou", "vol": 0.2, **KOU, "correlation": 0.0}
    stays = 1 - kou_touching(0.998, model, growth=GROWTH, time=1.0)
    terms = barrier("sum", "down_out", 99.8) | {"weights": [1, 0]}
    check(client, market({"only": model}, assets=ALIKE), [(terms, stays)], 0.15)


def test_a_correlation_moved_from_0_is_watched_on_a_grid(client):
    """The price needs no grid, so its own steps serve neither the Greek nor the scenario."""
    book, shock = [trade(**barrier("worst", "down_out", 95))], {"tied": {"correlation": {"add": 0.6}}}
    run = price(book, black_scholes(0.0), client=client, quiet=True, paths=2**13, greeks=True, scenarios=shock)
    (shocked,) = run.to_records("scenarios")
    assert abs(shocked["price"] - DISCOUNT * together([0.95] * 2, 0.6)) < 5 * shocked["std_error"] < 0.01
    (greek,) = (row for row in run.to_records("greeks") if row["greek"] == "correlation")
    slope = DISCOUNT * (together([0.95] * 2, 0.001) - together([0.95] * 2, -0.001)) / 0.002
    assert abs(greek["value"] - slope) < 5 * greek["std_error"] < slope
