"""Greeks against formulas and Fourier differences."""

import math

import fourier
import pytest
from risk_market import MODELS, RATE, VOLS, YIELDS, assert_agree, differences, greeks, market
from scipy.stats import norm

STEPS = {"delta_A": 0.02, "vega_A": 1e-3, "rho": 1e-3, "theta": 1e-3}


def black_scholes(option, strike, expiry):
    """The textbook Greeks."""
    spot, vol, q, root = 100.0, VOLS["A"], YIELDS["A"], math.sqrt(expiry)
    d1 = (math.log(spot / strike) + (RATE - q + vol**2 / 2) * expiry) / (vol * root)
    d2, discount, carried = d1 - vol * root, math.exp(-RATE * expiry), math.exp(-q * expiry)
    if option == "call":
        price = spot * carried * norm.cdf(d1) - strike * discount * norm.cdf(d2)
        delta, gamma = carried * norm.cdf(d1), carried * norm.pdf(d1) / (spot * vol * root)
    else:
        price, delta = discount * norm.cdf(d2), discount * norm.pdf(d2) / (spot * vol * root)
        gamma = -delta * d1 / (spot * vol * root)
    return {
        ("delta", "A"): delta,
        ("gamma", "A"): gamma,
        ("vega", "A"): vol * expiry * spot**2 * gamma,
        ("rho", ""): expiry * (spot * delta - price),
        ("theta", ""): RATE * price - (RATE - q) * spot * delta - 0.5 * (vol * spot) ** 2 * gamma,
    }


def relative_error(found, name):
    value, error = found[name]
    return error / abs(value)


@pytest.mark.parametrize("options", [{}, {"method": "saa", "paths": 4096}, {"method": "plain", "paths": 4096}], ids=str)
def test_calls_and_digitals_have_the_black_scholes_greeks(client, options):
    cases = [
        (option, *terms) for option in ("call", "digital_call") for terms in ((105, 1.0), (100.2, 1e-4), (70, 5.0))
    ]
    cases += [("call", 450, 1.0)] * (not options)
    book = {str(case): dict(zip(("option", "strike", "expiry"), case, strict=True)) for case in cases}
    for case, found in zip(cases, greeks(client, book, **options).values(), strict=True):
        assert_agree(found, black_scholes(*case))
        assert max(relative_error(found, name) for name in found) < 1e-3


def knock_out(barrier, digital, delta_A=0.0, vega_A=0.0, rho=0.0, theta=0.0):
    """A call at 100 for a year, by the method of images."""
    spot, vol, rate, time = 100 + delta_A, VOLS["A"] + vega_A, RATE + rho, 1 - theta
    drift, spread = rate - YIELDS["A"] - vol**2 / 2, vol * math.sqrt(time)

    def beyond(start, level):
        d2 = (math.log(start / level) + drift * time) / spread
        forward = start * math.exp((rate - YIELDS["A"]) * time)
        return norm.cdf(d2) if digital else forward * norm.cdf(d2 + spread) - 100 * norm.cdf(d2)

    def inside(start):
        return beyond(start, 100) - (beyond(start, barrier) if barrier > 100 else 0)

    image = (barrier / spot) ** (2 * drift / vol**2) * inside(barrier**2 / spot)
    return math.exp(-rate * time) * (inside(spot) - image)


@pytest.mark.parametrize("barrier", [85, 99.99, 135])
@pytest.mark.parametrize("option", ["call", "digital_call"])
def test_continuous_barriers_have_the_black_scholes_greeks(client, barrier, option):
    side = "up" if barrier > 100 else "down"
    terms = {"option": option, "barrier": barrier, "observations": "continuous"}
    found = greeks(client, {fate: terms | {"barrier_type": f"{side}_{fate}"} for fate in ("out", "in")})
    out = differences(lambda **bumps: knock_out(barrier, option != "call", **bumps), STEPS)
    assert_agree(found["out"], out)
    assert_agree(found["in"], {name: value - out[name] for name, value in black_scholes(option, 100, 1.0).items()})
    assert relative_error(found["out"], ("delta", "A")) < 0.02


def fourier_greeks(model, option, strike, expiry):
    def value(delta_A=0.0, vega_A=0.0, rho=0.0, theta=0.0):
        moved = {name: model[name] + vega_A for name in ("vol", "sigma") if name in model}
        moved |= {"v0": (model["v0"] ** 0.5 + vega_A) ** 2} if "v0" in model else {}
        terms = {"spot": 100 + delta_A, "expiry": expiry - theta, "rate": RATE + rho, "dividend_yield": YIELDS["A"]}
        return fourier.price(model | moved, option, strike=strike, **terms)

    has_vega = model["kind"] not in ("cgmy", "meixner")
    return differences(value, {bump: step for bump, step in STEPS.items() if has_vega or bump != "vega_A"})


@pytest.mark.parametrize("kind", sorted(set(MODELS) - {"black_scholes"}))
def test_jump_and_levy_models_have_the_greeks_of_their_fourier_prices(client, kind):
    cases = {"call": (105, 0.75), "digital_put": (92, 0.75), "put": (55, 0.3)}
    book = {option: {"option": option, "strike": k, "expiry": t, "model": kind} for option, (k, t) in cases.items()}
    for option, found in greeks(client, book, rel_error=3e-3).items():
        assert_agree(found, fourier_greeks(MODELS[kind], option, *cases[option]))
        assert relative_error(found, ("delta", "A")) < 0.01


def test_cgmy_on_a_clock_has_the_greeks_of_its_fourier_price(client):
    model = MODELS["cgmy"] | {"Y": 0.3, "time_change": {"kind": "gamma", "shape": 4, "scale": 0.25}}
    found = greeks(client, {"call": {"model": "m"}}, market({"m": model}), paths=2**15)
    assert_agree(found["call"], fourier_greeks(model, "call", 100, 1.0))


def test_vega_of_nig_moves_sigma_however_the_model_is_written(client):
    sigma, nu, theta = (MODELS["nig"][name] for name in ("sigma", "nu", "theta"))
    beta, delta = theta / sigma**2, sigma / math.sqrt(nu)
    model = {"kind": "nig", "alpha": math.hypot(beta, delta / sigma**2), "beta": beta, "delta": delta}
    found = greeks(client, {"call": {"model": "m"}}, market({"m": model}))
    assert_agree(found["call"], fourier_greeks(MODELS["nig"], "call", 100, 1.0))


def test_a_flat_local_volatility_and_a_users_payoff_have_the_black_scholes_greeks(client):
    flat = {"kind": "local_vol", "times": [0, 1], "spots": [50, 150], "vols": [[0.25] * 2] * 2, "steps_per_year": 6}
    book = {
        "local call": {"model": "flat"},
        "local digital_call": {"model": "flat", "option": "digital_call"},
        "own call": {"payoff": lambda prices: (prices[:, -1, 0] - 100).clip(0)},
        "own digital_call": {"payoff": lambda prices: 1.0 * (prices[:, -1, 0] > 100)},
    }
    for name, found in greeks(client, book, market(MODELS | {"flat": flat})).items():
        assert_agree(found, black_scholes(name.split()[1], 100, 1.0))
        assert relative_error(found, ("delta", "A")) < 0.02


def test_theta_leaves_forward_rates_and_a_local_volatility_on_their_dates(client):
    vols = [[0.4, 0.4], [0.2, 0.2]]
    model = {"kind": "local_vol", "times": [0, 1], "spots": [50, 150], "vols": vols, "steps_per_year": 4}
    today = market({"m": model}, rate={"0.5y": 0.08, "1y": 0.05})

    def value(theta=0.0):
        time = 1 - theta
        vol = math.sqrt(sum((0.4 - 0.2 * (theta + time * step / 4)) ** 2 for step in range(4)) / 4)
        rate = (0.05 - 0.08 * theta) / time
        terms = {"spot": 100, "strike": 100, "expiry": time, "rate": rate, "dividend_yield": YIELDS["A"]}
        return fourier.price({"kind": "black_scholes", "vol": vol}, "call", **terms)

    found = greeks(client, {"call": {"model": "m"}}, today)["call"]
    assert_agree({("theta", ""): found["theta", ""]}, differences(value, {"theta": 1e-3}))
