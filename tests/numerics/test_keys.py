"""A contract's key finds its price in a stored run, so it must never change."""

import pytest
from harness import BLACK_SCHOLES, contract_of

RELEASED = [
    ({"option": "call", "strike": 100}, "00eeb9df4132f40ae58375be5d222ef5"),
    (
        {
            "product": "asian",
            "option": "put",
            "strike": "floating",
            "observations": 12,
            "underlyings": ["A", "B"],
            "weights": [1, 2],
        },
        "c8664d7d2e47a1e3fb3f6286e4e158c2",
    ),
    (
        {"product": "lookback", "option": "call", "strike": 110, "observations": "continuous"},
        "ebfe64d618dcaf32f3a15745bebdcfc0",
    ),
    (
        {"product": "range", "option": "digital_put", "strike": 30, "observations": [0.25, 0.5], "start": "2027-04-30"},
        "456a909674d8c75708f06e0e4aa215e7",
    ),
    (
        {
            "option": "put",
            "strike": 1,
            "basket": "worst",
            "underlyings": ["A", "C"],
            "initial": [90, 120],
            "barrier": [0.6, 0.7],
            "barrier_type": "down_in",
            "observations": 4,
        },
        "e4843baab12928fbb53c6bfe7afa07a7",
    ),
]
"""As the release of run-folder format 1 gave them."""


@pytest.mark.parametrize(("terms", "key"), RELEASED)
def test_options_keep_their_released_keys(terms, key):
    assert contract_of(BLACK_SCHOLES | {"correlation": 0.5}, **terms).key == key


def test_every_later_term_makes_another_key():
    barrier = {"barrier": 80, "barrier_type": "down_out", "observations": 4}
    rebates = [barrier | {"rebate": size, "rebate_at": when} for size in (1, 2) for when in ("hit", "expiry")]
    doubles = [barrier | {"barrier_type": "double_out", "upper_barrier": upper} for upper in (130, 140)]
    later = [
        {},
        {"cap": 9},
        {"cap": 10},
        {"payment_lag": 1},
        {"payment_date": "2029-01-01"},
        barrier,
        *rebates,
        *doubles,
    ]
    assert len({contract_of(BLACK_SCHOLES, option="call", strike=100, **terms).key for terms in later}) == len(later)


def test_a_model_is_in_the_key_by_its_parameters_alone():
    """Also as released."""
    cgmy = {"kind": "cgmy", "C": 0.6, "G": 5, "M": 10, "Y": 0.7}
    assert contract_of(cgmy, option="call", strike=100).key == "3d17c695eaee88e3b2f4ee5eb837bc74"
