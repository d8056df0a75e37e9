"""Fits of local volatility and of a term structure, and paths that are exact under both."""

import math
from dataclasses import replace

import numpy as np
import pytest
from closed_forms import touching
from harness import assert_none, contract_of, disagreement, market, priced
from scipy.optimize import nnls
from scipy.special import ndtr
from tiltwise.finance.calibration import black
from tiltwise.finance.calibration.period import TODAY, Period
from tiltwise.finance.calibration.problem import Calibration
from tiltwise.finance.calibration.smiles import Smiles
from tiltwise.finance.calibration.surface import fit_surface
from tiltwise.finance.calibration.term_structure import fit_term_structure
from tiltwise.finance.models.price_map import PriceMap
from tiltwise.workers.estimate.design import Choices, design_for
from tiltwise.workers.estimate.mixture import Mixture
from tiltwise.workers.estimate.sampler import Sampler
from tiltwise.workers.random.draws import Draws

SCORES = np.linspace(-4, 2.5, 14)
TERM = {"kind": "black_scholes", "times": [0.25, 1.0], "vols": {"A": [0.4, 0.22], "B": [0.1, 0.3]}, "correlation": 0.8}
FORWARD_VOLS = {"A": (0.4, math.sqrt((0.22**2 - 0.04) / 0.75)), "B": (0.1, math.sqrt((0.09 - 0.0025) / 0.75))}
FLAT_MAPS = {"kind": "local_vol", "interpolation": "bass", "times": [0.25, 1.0], "moneyness": [[1.0], [0.9, 1.2]]}
FLAT_MAPS |= {"vols": {name: [[a] * 2, [b] * 3] for name, (a, b) in FORWARD_VOLS.items()}, "correlation": 0.8}


def ssvi(years, logs):
    """Gatheral and Jacquier (2014), "Arbitrage-free SVI volatility surfaces", at 20% at the money."""
    x = 0.9 * logs / np.sqrt(0.04 * years * (1 + 0.04 * years))
    return 0.2 * np.sqrt((1 - 0.6 * x + np.hypot(x - 0.6, 0.8)) / 2)


def quoted(times, scores=SCORES, vols=ssvi):
    years, scores = (axis.ravel() for axis in np.meshgrid(np.array(times, float), scores, indexing="ij"))
    logs = 0.2 * scores * np.sqrt(years)
    return Smiles(years, np.exp(logs), vols(years, logs) + 0 * years, 0 * years)


def noisy(smiles, size=0.003):
    return replace(smiles, vols=smiles.vols + size * np.random.default_rng(1).normal(size=len(smiles.vols)))


def flat_market(model):
    return market({"only": model}, rate=0.0, assets={name: {"spot": 1.0} for name in "AB"})


def check(client, model, cases, error=0.0, **options):
    rows = priced(client, {name: terms for name, (terms, _) in cases.items()}, flat_market(model), **options)
    assert_none({name: disagreement(rows[name], wanted, error) for name, (_, wanted) in cases.items()})


def out_of_the_money(strike, time):
    return {"option": "put" if strike < 1 else "call", "strike": float(strike), "expiry": float(time)}


def ragged():
    """The near expiry's wing is steep, and stops far short of the next one's."""
    times, logs = np.repeat([0.02, 0.025], [4, 8]), np.r_[-0.06, -0.05, 0.0, 0.03, np.linspace(-0.25, 0.03, 8)]
    return Smiles(times, np.exp(logs), ssvi(times, logs) + 0.01 * (logs == -0.06), 0 * times)


CLEAN = {
    "one quote": quoted([0.1], [-2.0]),
    "one strike": quoted([0.1, 0.2], [0.0]),
    "an hour": quoted([1e-4, 0.003, 0.05]),
    "far wings": quoted([0.01, 0.05], np.linspace(-25, 10, 30)),
    "a day apart": quoted([0.1, 0.103]),
    "an announcement": quoted([0.008, 0.011, 0.03], vols=lambda t, _: np.sqrt(0.09 + (t > 0.01) * 0.01 / t)),
    "ragged": ragged(),
}


@pytest.mark.parametrize("name", CLEAN)
def test_quotes_without_arbitrage_are_met(name):
    assert fit_surface(CLEAN[name]).vols == pytest.approx(CLEAN[name].vols, abs=2e-4)


def test_noise_is_fitted_within_three_hundredths_of_a_point_of_any_prices_without_arbitrage():
    """Those of one expiry are the options on some masses at its strikes, and least squares finds the nearest."""
    smiles = noisy(quoted([0.1], np.linspace(-5, 2.5, 60)))
    strikes, vegas = smiles.moneyness, black.vegas(smiles.moneyness, 0.1, smiles.vols)
    places = np.r_[0.0, strikes, 100.0]
    payoffs = np.maximum(np.where(strikes < 1, 1, -1)[:, None] * (strikes[:, None] - places), 0)
    rows = np.vstack([payoffs / vegas[:, None], 1e4 * np.ones(len(places)), 1e4 * places])
    least = nnls(rows, np.r_[black.prices(strikes, 0.1, smiles.vols) / vegas, 1e4, 1e4], maxiter=10_000)[1] / 60**0.5
    assert least > 0.001
    assert np.sqrt(np.mean((fit_surface(smiles).vols - smiles.vols) ** 2)) == pytest.approx(least, abs=3e-4)


def test_a_slip_of_the_finger_moves_few_other_quotes():
    smiles = quoted([0.05, 0.1])
    slipped = replace(smiles, vols=np.where(np.arange(28) == 6, 2 * smiles.vols, smiles.vols))
    assert np.abs(fit_surface(slipped).vols - smiles.vols).max() < 0.03


def implied_vols(parameters, expiry, logs):
    period, start = None, 0.0
    for time, moneyness, vols in zip(*(parameters[key] for key in ("times", "moneyness", "vols")), strict=True):
        end = PriceMap(np.log(moneyness), np.array(vols))
        following = Period(period.law(end.edges) if period else TODAY, time - start, end)
        period, start = following.after(period) if period else following, time
        if time == expiry:
            cut = period.cut_at(logs)
            return cut.implied_vols(time)[cut.end.edges.searchsorted(logs)]
    raise AssertionError("no period ends then")


def test_slopes_are_those_of_fits_afresh_even_far_beyond_the_quotes():
    smiles, logs = quoted([0.05, 0.15], np.linspace(-1.5, 1, 7)), 0.2 * 0.15**0.5 * np.array([-5, -3, 0, 2, 3])
    fit, directions = fit_surface(smiles), np.array([smiles.times > 0, smiles.times < 0.1, smiles.times > 0.1], float)
    calibration = Calibration("", "local_vol", {}, smiles, fit, directions)
    for slopes, direction in zip(calibration.solve().slopes, directions, strict=True):
        afresh = [fit_surface(replace(smiles, vols=smiles.vols + by * direction)).parameters for by in (1e-4, -1e-4)]
        along = [calibration.moved(fit, by * slopes) for by in (1e-4, -1e-4)]
        up, down, ahead, behind = (implied_vols(each, 0.15, logs) for each in (*afresh, *along))
        assert (ahead - behind) / 2e-4 == pytest.approx((up - down) / 2e-4, abs=0.01)


def test_paths_reprice_a_rough_fit(client):
    smiles = noisy(quoted([0.05, 0.3], np.linspace(-3, 2, 25)))
    fit = fit_surface(smiles)
    assert max(np.max(row) / np.min(row) for row in fit.parameters["vols"]) > 20
    prices = black.prices(smiles.moneyness, smiles.times, fit.vols)
    cases = {at: (out_of_the_money(smiles.moneyness[at], smiles.times[at]), prices[at]) for at in (3, 15, 26, 40, 47)}
    cases |= {time: ({"option": "call", "strike": 0, "expiry": time}, 1.0) for time in (0.001, 0.299, 0.7)}
    check(client, {"kind": "local_vol", **fit.parameters}, cases, paths=2**17)


def test_paths_keep_a_smooth_surface_between_its_quotes_and_in_digitals(client):
    """To 0.05 volatility points between expiries, and to 3e-4 in the chance that a digital pays."""
    model = {"kind": "local_vol", **fit_surface(quoted([0.5, 1.0], np.linspace(-5, 3, 33))).parameters}

    def option(strike, time):
        return float(black.prices(strike, time, ssvi(time, math.log(strike))))

    cases = {
        (strike, time): (out_of_the_money(strike, time), option(strike, time))
        for strike in (0.8, 1.0, 1.15)
        for time in (0.61, 0.75)
    }
    check(client, model, cases, error=2e-5, paths=2**15)
    slopes = {strike: (option(strike + 1e-5, 1.0) - option(strike - 1e-5, 1.0)) / 2e-5 for strike in (0.7, 0.83, 0.97)}
    cases = {strike: ({"option": "digital_put", "strike": strike}, slope) for strike, slope in slopes.items()}
    check(client, model, cases, error=5e-5, paths=2**17)


def test_a_barrier_under_a_displaced_diffusion(client):
    """The price plus 1.5 is lognormal, which is of Bass's form."""
    edges = np.geomspace(0.2, 3, 400)
    centres = np.r_[edges[0], np.sqrt(edges[:-1] * edges[1:]), edges[-1]]
    model = {"kind": "local_vol", "interpolation": "bass", "times": [0.37, 1.0], "moneyness": [edges.tolist()] * 2}
    model["vols"] = [(0.1 * (centres + 1.5) / centres).tolist()] * 2
    terms = {"option": "digital_call", "strike": 0, "barrier_type": "down_out", "observations": "continuous"}
    staying = 1 - touching(2.35 / 2.5, vol=0.1, growth=0.0, time=1.0)
    check(client, model, {"barrier": (terms | {"barrier": [0.85]}, staying)}, paths=2**15)


@pytest.mark.parametrize("model", [TERM, FLAT_MAPS], ids=["term structure", "flat maps"])
@pytest.mark.parametrize("method", ["auto", "plain"])
def test_unequal_term_structures_are_exact_at_any_dates(client, model, method):
    (a1, a2), (b1, b2) = FORWARD_VOLS.values()

    def at_the_money(variance):
        return 2 * ndtr(math.sqrt(variance) / 2) - 1

    exchange = 0.25 * (a1**2 + b1**2 - 1.6 * a1 * b1) + 0.45 * (a2**2 + b2**2 - 1.6 * a2 * b2)
    spread = {"underlyings": ["A", "B"], "weights": [1, -1], "option": "call", "strike": 0, "expiry": 0.7}
    late = {"product": "asian", "option": "call", "strike": "floating", "observations": [0.1], "expiry": 0.6}
    survival = {"option": "digital_call", "strike": 0, "barrier_type": "down_out", "observations": "continuous"}
    cases = {
        "call": ({"option": "call", "strike": 1, "expiry": 0.5}, at_the_money(0.25 * (a1**2 + a2**2))),
        "exchange": (spread, at_the_money(exchange)),
        "forward start": (late, at_the_money(0.15 * a1**2 + 0.35 * a2**2)),
        "barrier": (survival | {"barrier": [0.8]}, 1 - touching(0.8, vol=0.22, growth=0.0, time=1.0)),
    }
    check(client, model, cases, paths=2**14, method=method)


BY_MONEYNESS = {"kind": "local_vol", "times": [0.0], "moneyness": [1.0], "vols": [[0.3]], "correlation": 0.5}


@pytest.mark.parametrize(
    ("model", "means"),
    [
        (TERM, [0.25 * a + 0.75 * b for a, b in FORWARD_VOLS.values()]),
        (FLAT_MAPS, [0.25 * a + 0.75 * b for a, b in FORWARD_VOLS.values()]),
        (BY_MONEYNESS, [0.3, 0.3]),
    ],
    ids=["term structure", "flat maps", "moneyness"],
)
def test_a_drift_of_the_motions_moves_each_path_by_its_mean_volatility(model, means):
    design = design_for(contract_of(model, underlyings=["A", "B"], option="call", strike=90), Choices())
    rates, mixture = np.array([0.1, -0.2]), Mixture.of(design.family, [np.zeros(len(design.family))])
    before, after = (
        Sampler(replace(design, model=law), mixture, 0).draw(Draws(1, range(2), range(8))).paths.logs[-1]
        for law in (design.model, design.model.drifted(rates))
    )
    assert pytest.approx(np.tile(rates * means, (16, 1)), abs=1e-6) == (after - before).T


def test_a_grid_in_moneyness_moves_with_the_forward(client):
    """The price over its forward, plus 1.5, is lognormal."""
    grid = np.geomspace(0.1, 4, 250)
    model = BY_MONEYNESS | {"moneyness": grid.tolist(), "vols": [(0.1 * (grid + 1.5) / grid).tolist()]}
    today = market({"only": model}, rate=0.3, assets={"A": {"spot": 50.0}})
    row = priced(client, {0: {"option": "put", "strike": 0.8 * 50 * math.exp(0.3)}}, today, paths=2**15)[0]
    assert not disagreement(row, 50 * 2.5 * float(black.prices(2.3 / 2.5, 1.0, 0.1)))


def test_a_term_structure_is_that_of_the_forward_and_never_falls():
    fit = fit_term_structure(quoted([0.5, 1.0], SCORES + 0.2))
    assert fit.parameters["vols"] == pytest.approx([0.2, 0.2], abs=5e-4)
    assert not fit.warnings
    closer = fit_term_structure(quoted([0.5, 1.0], np.linspace(-4, 2.5, 53) + 0.06))
    assert closer.parameters["vols"] == pytest.approx([0.2, 0.2], abs=1e-5)
    fit = fit_term_structure(quoted([0.5, 0.6, 2.0], vols=lambda t, _: np.where(t == 0.5, 0.25, 0.2)))
    first, second, third = fit.parameters["vols"]
    assert 0.2 < second < first < 0.25
    assert 0.5 * first**2 < 0.6 * second**2
    assert third == pytest.approx(0.2)
    assert "0.5y" in fit.warnings[0]
    assert "one side" in fit_term_structure(quoted([1.0], [1.0, 2.0])).warnings[0]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (TERM | {"vols": [0.4, 0.1]}, "total variance would fall"),
        (TERM | {"vols": [0.4]}, "a list of 2 numbers"),
        (TERM | {"vols": [20, 22]}, "write 0.2 for 20%"),
        (TERM | {"vol": 0.2}, "not both"),
        (BY_MONEYNESS | {"spots": [100]}, "not both"),
        (FLAT_MAPS | {"interpolation": "cubic"}, "linear or bass"),
        (FLAT_MAPS | {"steps_per_year": 12}, "has no steps"),
        (FLAT_MAPS | {"moneyness": [[1.0]]}, "2 rows"),
        (FLAT_MAPS | {"moneyness": [[1.0], [1.2, 0.9]]}, "row 2 of moneyness must be a list of rising"),
        (FLAT_MAPS | {"moneyness": [[1.0], [1.0]]}, "row 2 of vols has 3 numbers, and must have 2"),
        (FLAT_MAPS | {"vols": [[0.2, 0.0], [0.2] * 3]}, "at least 0.001"),
    ],
)
def test_bad_parameters_are_named(model, message):
    assert message in str(contract_of(model, option="call", strike=100))
