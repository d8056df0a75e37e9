"""Prices far too small for plain paths to see, with no hint of where they come from."""

import math

import fourier
import numpy as np
import pytest
from catalogue import MERTON, WITH_FOURIER
from closed_forms import beyond, knocked, range_call, touching
from harness import BLACK_SCHOLES, RATE, SPOTS, YIELDS, assert_none, disagreement, forward, market, priced
from scipy import integrate, stats

DISCOUNT = math.exp(-RATE)
LAW = {"vol": 0.2, "growth": RATE - YIELDS["A"], "time": 1.0}
VOLS = {"A": 0.2, "B": 0.45, "C": 0.1}
MODELS = WITH_FOURIER | {
    "apart": {"kind": "black_scholes", "vol": VOLS, "correlation": 0.0},
    "one": BLACK_SCHOLES,
    "rare jumps": {"kind": "merton", "vol": 0.1, "jump_intensity": 1e-7, "jump_mean": -0.8, "jump_std": 0.1},
    "now and then": {"kind": "merton", "vol": 0.15, "jump_intensity": 0.03, "jump_mean": -0.15, "jump_std": 0.02},
    "mostly down": {"kind": "merton", "vol": 0.2, **MERTON, "jump_mean": -0.3, "jump_std": 0.12},
    "rare jumps up": {"kind": "kou", "vol": 0.15, "jump_intensity": 2.0, "p_up": 1e-6, "eta_up": 6.0, "eta_down": 10.0},
    "two ways": {
        "kind": "merton",
        **{"vol": 0.1, "jump_intensity": 1.0, "jump_mean": -0.05, "jump_std": 0.02, "correlation": 0.0},
        "common": {"jump_intensity": 1e-8, "jump_mean": -1.5, "jump_std": 0.1},
    },
}
ALL = {"underlyings": list(SPOTS), "model": "apart"}


def exact(name, option, strike, asset="A", expiry=1.0):
    terms = {"spot": SPOTS[asset], "rate": RATE, "dividend_yield": YIELDS[asset], "asset": asset}
    return fourier.price(MODELS[name], option, strike=strike, expiry=expiry, **terms)


def law_of(asset):
    return stats.lognorm(VOLS[asset], scale=forward(asset, 1.0) * math.exp(-(VOLS[asset] ** 2) / 2))


def one_asset():
    for name, option, strike in [
        ("one", "digital_call", 400),
        ("one", "put", 8),
        ("merton", "put", 6),
        ("merton", "call", 700),
        ("merton-common", "digital_put", 4),
        ("kou", "put", 3),
        ("kou-common", "call", 700),
        ("vg-own", "put", 6),
        ("vg-common", "digital_call", 700),
        ("nig-tails", "call", 500),
        ("nig-common", "put", 5),
        ("meixner", "digital_put", 4),
        ("cgmy-Y0.5", "put", 6),
        ("cgmy-Y1.5", "call", 600),
        ("cgmy-clock", "digital_put", 4),
        ("bns", "call", 3000),
        ("bns-leverage", "put", 2),
        ("rare jumps", "put", 60),
        ("rare jumps", "digital_put", 55),
        ("now and then", "put", 35),
        ("mostly down", "digital_call", 450),
        ("rare jumps up", "call", 280),
        ("two ways", "digital_put", 40),
    ]:
        yield {"model": name, "option": option, "strike": strike}, exact(name, option, strike)


def short_expiries():
    """Here one large jump does it, and it may come from either of two sources."""
    for name, strike, expiry in [
        ("merton", 60, 0.004),
        ("kou", 60, 0.004),
        ("two ways", 61.8, 0.25),
        ("vg-common", 19.7, 0.05),
    ]:
        terms = {"option": "digital_put", "strike": strike, "expiry": expiry}
        yield terms | {"model": name}, exact(name, **terms)


def several_modes():
    """Any of three unlike assets can make these pay, with chances that differ tenfold."""
    chances = dict(zip(SPOTS, (1e-10, 3e-11, 1e-11), strict=True))
    for option, basket, quantile in (("digital_call", "best", "isf"), ("digital_put", "worst", "ppf")):
        initial = [float(getattr(law_of(asset), quantile)(chance)) for asset, chance in chances.items()]
        terms = {"option": option, "basket": basket, "initial": initial, "strike": 1}
        yield ALL | terms, DISCOUNT * sum(chances.values())
    for name, initial in (("vg-own", (450, 900, 350)), ("meixner", (450, 900, 400))):
        terms = {"model": name, "option": "digital_call", "basket": "best", "initial": initial, "strike": 1}
        yield ALL | terms, sum(map(exact, [name] * 3, ["digital_call"] * 3, initial, SPOTS))
    barriers = [28.0, 4.0, 66.0]
    laws = [{"vol": VOLS[asset], "growth": RATE - YIELDS[asset], "time": 1.0} for asset in SPOTS]
    mean = sum(touching(low / spot, **law) for low, spot, law in zip(barriers, SPOTS.values(), laws, strict=True))
    terms = {"option": "digital_call", "strike": 0, "barrier": barriers, "barrier_type": "down_in"}
    yield ALL | terms | {"observations": "continuous"}, DISCOUNT * mean


def sums():
    """A sum of two assets gets far out through either one alone."""
    first, second = law_of("A"), law_of("B")
    for weight, strike in ((0.2, 420), (0.3, 440), (-1.0, 350)):

        def density(score, weight=weight, strike=strike):
            other = weight * second.median() * np.exp(VOLS["B"] * score)
            return first.sf(strike - other) * stats.norm.pdf(score)

        scores = np.linspace(-12, 12, 24001)
        terms = {"underlyings": ["A", "B"], "weights": [1, weight], "option": "digital_call", "strike": strike}
        yield ALL | terms, DISCOUNT * integrate.simpson(density(scores), x=scores)
    for name in ("kou", "nig-tails"):  # an idle partner must not draw the tilt away
        terms = {"underlyings": ["A", "B"], "weights": [1, 0], "model": name, "option": "call", "strike": 500}
        yield terms, exact(name, "call", 500)


def paths():
    watched = {"model": "one", "observations": "continuous"}
    yield (
        watched | {"product": "lookback", "option": "call", "strike": 380},
        100 * DISCOUNT * beyond(3.8, up=True, **LAW),
    )
    yield watched | {"product": "range", "option": "call", "strike": 90}, 100 * DISCOUNT * range_call(0.9, **LAW)
    for strike, barrier, kind in ((130, 60, "down_in"), (330, 99, "down_out")):  # down first, and then far up
        mean = knocked(
            lambda level, strike=strike: max(100 * level - strike, 0.0),
            barrier / 100,
            knock_in=kind == "down_in",
            kink=strike / 100,
            **LAW,
        )
        yield (
            watched | {"option": "call", "strike": strike, "barrier": [barrier], "barrier_type": kind},
            DISCOUNT * mean,
        )


every_kind = pytest.mark.parametrize("cases", [one_asset, short_expiries, several_modes, sums, paths])


def check(client, cases, statuses, **options):
    cases = {str(terms): (terms, wanted) for terms, wanted in cases()}
    book = {key: terms for key, (terms, _) in cases.items()}
    rows = priced(client, book, market(MODELS), abs_error=0, **options)
    assert_none({key: disagreement(row, cases[key][1], statuses=statuses) for key, row in rows.items()})
    return rows


@every_kind
def test_rare_prices_reach_one_percent(client, cases):
    check(client, cases, ("ok",), rel_error=0.01, max_paths=2**22)


@every_kind
def test_saa_on_few_paths_is_right_and_mostly_precise(client, cases):
    """A row that runs out of paths must still have a true error bar, and a useful one."""
    rows = check(client, cases, ("ok", "imprecise"), method="saa", rel_error=0.02, max_paths=2**17)
    assert_none({key: row["std_error"] > 0.2 * row["price"] and row["message"] for key, row in rows.items()})
    assert sum(row["status"] == "ok" for row in rows.values()) >= 2 / 3 * len(rows)


@pytest.mark.parametrize("method", ["auto", "saa"])
def test_a_rare_jump_is_not_dropped_from_an_ordinary_price(client, method):
    """Here the pilot has enough in-the-money paths without it, but it carries a good share of the price."""
    models = {
        "crash": {"kind": "merton", "vol": 0.02, "jump_intensity": 1e-4, "jump_mean": -2.0, "jump_std": 0.1},
        "boom": {"kind": "merton", "vol": 0.2, "jump_intensity": 1e-5, "jump_mean": 4.9, "jump_std": 0.1},
    }
    book = {
        name: {"model": name, "option": option, "strike": strike}
        for name, option, strike in (("crash", "put", 100), ("boom", "call", 150))
    }
    rows = priced(client, book, market(models), method=method, rel_error=2e-3)
    terms = {"spot": 100, "expiry": 1, "rate": RATE, "dividend_yield": YIELDS["A"]}
    wanted = {
        name: fourier.price(models[name], row["option"], strike=row["strike"], **terms) for name, row in book.items()
    }
    assert_none({name: disagreement(rows[name], wanted[name]) for name in book})


def test_lesser_modes_of_two_assets_are_not_lost(client):
    """One asset carries most of each price, and integrating it exactly makes the error look tiny without the other."""
    scores, cases, models, book = np.linspace(-12, 12, 240_001), {}, {}, {}
    for basket, option, vols, rho, weight, strike in [
        *(("best", "digital_call", (0.09, 0.39), 0.0, 0.335, strike) for strike in range(130, 146, 2)),
        *(("worst", "digital_put", (0.37, 0.1), 0.4, 0.261, strike / 10) for strike in range(138, 154, 2)),
        *(("sum", "digital_call", (0.2, 0.29), -0.8, 0.743, strike) for strike in range(320, 400, 10)),
    ]:
        side = 1 if option == "digital_call" else -1
        second = weight * forward("B", 1.0) * np.exp(vols[1] * scores - vols[1] ** 2 / 2)
        left = np.maximum(strike - second * (basket == "sum"), 1e-300)
        gap = np.log(forward("A", 1.0) / left) - vols[0] ** 2 / 2 + vols[0] * rho * scores
        chances = stats.norm.cdf(side * gap / (vols[0] * math.sqrt(1 - rho**2)))
        chances[side * (second - strike) > 0] = 1.0
        cases[basket, strike] = DISCOUNT * integrate.trapezoid(chances * stats.norm.pdf(scores), scores)
        models[basket] = {"kind": "black_scholes", "vol": dict(zip("AB", vols, strict=True)), "correlation": rho}
        terms = {"underlyings": ["A", "B"], "weights": [1, weight], "option": option, "strike": strike}
        book[basket, strike] = terms | {"basket": basket, "model": basket}
    rows = priced(client, book, market(models), rel_error=3e-3, abs_error=0)
    assert_none({key: disagreement(rows[key], wanted, error=1e-5 * wanted) for key, wanted in cases.items()})


def test_integration_does_not_take_the_place_of_the_tilt_toward_an_upward_jump(client):
    """Untilted paths agree closely on the price without that jump, which is a percent too low."""
    model = {"kind": "merton", "vol": 0.2, "jump_intensity": 0.5, "jump_mean": -0.2, "jump_std": 0.08}
    book = {strike: {"underlyings": ["A"], "option": "digital_call", "strike": strike} for strike in range(380, 410)}
    rows = priced(client, book, market({"only": model}), rel_error=0.003, abs_error=0)
    terms = {"spot": SPOTS["A"], "rate": RATE, "dividend_yield": YIELDS["A"], "expiry": 1.0}
    misses = [
        (row["price"] - fourier.price(model, "digital_call", strike=strike, **terms)) / row["std_error"]
        for strike, row in rows.items()
    ]
    assert all("mixture" in row["recipe"] for row in rows.values())
    assert abs(np.mean(misses)) < 4 / math.sqrt(len(misses))


def test_a_rare_jump_that_the_search_never_saw_pay_is_still_drawn(client):
    """A percent of the price comes from paths with a jump down as well as the one up."""
    model = {"kind": "kou", "vol": 0.125, "jump_intensity": 0.014, "p_up": 0.01, "eta_up": 10.0, "eta_down": 20.0}
    book = {strike: {"underlyings": ["A"], "option": "digital_call", "strike": strike} for strike in range(350, 354)}
    rows = priced(client, book, market({"only": model}), rel_error=0.003, abs_error=0)
    terms = {"spot": SPOTS["A"], "rate": RATE, "dividend_yield": YIELDS["A"], "expiry": 1.0}
    assert_none({at: disagreement(rows[at], fourier.price(model, "digital_call", strike=at, **terms)) for at in book})


def test_a_rare_payoff_on_a_clock_is_integrated_again(client):
    cases = [("vg-common", "call", 300), ("vg-own", "put", 25), ("nig-tails", "digital_call", 400)]
    book = {case: dict(zip(("model", "option", "strike"), case, strict=True)) for case in cases}
    rows = priced(client, book, market(MODELS), abs_error=0, rel_error=3e-3)
    assert_none({case: disagreement(row, exact(*case)) for case, row in rows.items()})
    assert all("mixture" in row["recipe"] and "integrate" in row["recipe"] for row in rows.values())


def test_a_route_that_has_paid_on_few_pilot_paths_keeps_its_tilt(client):
    """At so loose an error the search ends with some 25 paying paths for each of the ten assets."""
    names, strikes = [f"N{number}" for number in range(10)], range(296, 304)
    today = market({"only": BLACK_SCHOLES | {"correlation": 0.0}}, assets={name: {"spot": 100.0} for name in names})
    book = {at: {"underlyings": names, "basket": "best", "option": "digital_call", "strike": at} for at in strikes}
    rows = priced(client, book, today, abs_error=0, rel_error=0.02, max_paths=2**17)
    law = stats.lognorm(0.2, scale=100 * math.exp(RATE - 0.02))
    assert_none({at: disagreement(rows[at], DISCOUNT * 10 * law.sf(at)) for at in strikes})


@pytest.mark.parametrize(("model", "option", "strike"), [("merton", "put", 35), ("one", "digital_call", 220)])
def test_with_no_tilt_a_rare_payoff_is_still_drawn_until_it_pays(client, model, option, strike):
    """The knock-out is never met, but it keeps the payoff from being integrated."""
    terms = {"model": model, "option": option, "strike": strike}
    far = {"barrier": [1e-3], "barrier_type": "down_out", "observations": "continuous"}
    book = {"integrated": terms, "not": terms | far}
    rows = priced(client, book, market(MODELS), tilt="none", abs_error=0, rel_error=0.1, max_paths=2**22)
    assert_none({key: disagreement(row, exact(model, option, strike)) for key, row in rows.items()})
