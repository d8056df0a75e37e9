"""Properties of the error bar itself."""

import fourier
import numpy as np
import pytest
from catalogue import LEVY
from harness import RATE, SPOTS, YIELDS, assert_none, contract_of, disagreement, market, priced
from tiltwise.workers.estimate.accumulator import REPLICATES, Shard, accumulate_paths
from tiltwise.workers.estimate.design import Choices, design_for
from tiltwise.workers.estimate.errors import estimate_from
from tiltwise.workers.estimate.mixture import Mixture

WORST_OF = {"underlyings": ["A", "B", "C"], "basket": "worst", "option": "put", "strike": 70}


@pytest.mark.parametrize("integrate", [False, True])
@pytest.mark.parametrize("basket", ["sum", "worst"])
def test_the_error_does_not_depend_on_the_unit_of_the_accumulator(basket, integrate):
    contract = contract_of(LEVY["merton"], **WORST_OF | {"basket": basket})
    design = design_for(contract, Choices(sobol=True, integrate=integrate))
    mixture, shard = Mixture.of(design.family, [np.zeros(len(design.family))]), Shard(0, range(REPLICATES), range(16))
    errors = [
        unit * estimate_from(design, mixture, accumulate_paths(design, mixture, shard, unit), unit).error
        for unit in (1, 1e-4)
    ]
    assert errors[1] == pytest.approx(errors[0], rel=1e-9)


def test_errors_are_no_smaller_than_the_spread_of_independent_prices(client):
    """Strikes that differ in the ninth digit have the same price and independent random numbers."""
    book = {number: WORST_OF | {"strike": 70 + 1e-8 * number} for number in range(200)}
    rows = priced(client, book, market({"only": LEVY["black-scholes"]})).values()
    prices, errors = (np.array([row[name] for row in rows]) for name in ("price", "std_error"))
    scores = (prices - prices.mean()) / errors
    assert 0.4 < scores.std() < 1.25  # Student's t has 1.03, and 200 of them know it to 0.055


@pytest.mark.parametrize("paths", [2**12, 2**14])
def test_a_short_tilted_run_with_every_mode_sampled_has_the_error_of_its_spread(client, paths):
    """The allowance for an unseen mode would be several times that, and more than a plain run's error."""
    today = market({"only": {"kind": "black_scholes", "vol": 0.25, "correlation": 0.3}})
    best_of = {"underlyings": ["A", "B", "C"], "weights": [1, 1.25, 0.8], "basket": "best", "option": "call"}
    book = {number: best_of | {"strike": 160 + 1e-8 * number} for number in range(100)}
    rows = priced(client, book, today, method="saa", paths=paths).values()
    prices, errors = (np.array([row[name] for row in rows]) for name in ("price", "std_error"))
    assert 0.75 < prices.std(ddof=1) / errors.mean() < 1.25  # 100 prices know it to 0.07


def test_an_infinite_plain_variance_does_not_swell_the_error_under_a_share_measure(client):
    """A sample's plain variance is then anything at all. A call on the best and one on the worst make one on each."""
    jumps = {"jump_intensity": 0.5, "p_up": 0.3, "eta_up": 1.3, "eta_down": 6.0}
    model = {"kind": "kou", "vol": 0.2, "correlation": 0.3, **jumps}
    terms = {"underlyings": ["A", "B"], "option": "call"}
    book = {number: terms | {"basket": "best", "strike": 120 + 1e-8 * number} for number in range(20)}
    rows = priced(
        client, book | {"worst": terms | {"basket": "worst", "strike": 120}}, market({"only": model}), paths=2**14
    )
    worst = rows.pop("worst")
    call = {"strike": 120, "expiry": 1.0, "rate": RATE}
    both = sum(fourier.price(model, "call", spot=SPOTS[asset], dividend_yield=YIELDS[asset], **call) for asset in "AB")
    assert_none({key: disagreement(row, both - worst["price"], worst["std_error"]) for key, row in rows.items()})
    prices, errors = (np.array([row[name] for row in rows.values()]) for name in ("price", "std_error"))
    assert errors.max() < 5 * prices.std()


@pytest.mark.parametrize("method", ["auto", "saa", "plain"])
@pytest.mark.parametrize("limit", [{"paths": 4096}, {"max_paths": 2**20, "rel_error": 0.02}], ids=str)
def test_rare_jumps_are_not_lost_where_their_tilt_is_not_fitted(client, method, limit):
    """A short run might draw none, and its paths would then agree closely on the price without them."""
    cases = {"put": (-1.0, 60), "call": (3.0, 170)}
    jumps = {"kind": "merton", "vol": 0.2, "jump_intensity": 1e-4, "jump_std": 0.3}
    models = {option: jumps | {"jump_mean": mean} for option, (mean, _) in cases.items()}
    terms = {"spot": SPOTS["A"], "expiry": 1.0, "rate": RATE, "dividend_yield": YIELDS["A"]}
    exact = {
        option: fourier.price(models[option], option, strike=strike, **terms) for option, (_, strike) in cases.items()
    }
    book = {
        (option, number): {"model": option, "option": option, "strike": strike + 1e-8 * number}
        for option, (_, strike) in cases.items()
        for number in range(8)
    }
    rows = priced(client, book, market(models), method=method, tilt="drift", **limit)
    statuses = ("imprecise",) if method == "plain" else ("ok",)  # only a plain run cannot make the jumps common
    assert_none({key: disagreement(row, exact[key[0]], statuses=statuses) for key, row in rows.items()})


@pytest.mark.parametrize(
    ("tilt", "jumps", "terms", "least_ok"),
    [
        ("jumps", (0.08, -0.44, 0.14), {"option": "call", "strike": 104.5, "expiry": 0.003}, 28),
        ("all", (2.5, 0.42, 0.15), {"option": "put", "strike": 95, "expiry": 0.022}, 40),
    ],
    ids=["the diffusion is held still", "jumps lead away but for their tail"],
)
def test_a_route_that_few_paths_take_is_allowed_for(client, tilt, jumps, terms, least_ok):
    """With the diffusion held still, about one pilot in eight finds no way to pay, and its row says so."""
    model = {"kind": "merton", "vol": 0.2, **dict(zip(("jump_intensity", "jump_mean", "jump_std"), jumps, strict=True))}
    exact = fourier.price(model, spot=SPOTS["A"], rate=RATE, dividend_yield=YIELDS["A"], **terms)
    book = {number: terms | {"strike": terms["strike"] + 1e-10 * number} for number in range(40)}
    rows = priced(client, book, market({"only": model}), tilt=tilt, paths=8192)
    trusted = {key: row for key, row in rows.items() if row["status"] != "imprecise"}
    assert len(trusted) >= least_ok
    assert_none({key: disagreement(row, exact) for key, row in trusted.items()})
