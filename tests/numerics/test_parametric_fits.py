"""Fits of every parametric model, to smiles that the independent Fourier pricer makes."""

from dataclasses import replace

import fourier
import numpy as np
import pytest
from catalogue import CLOCK_FORM, KOU, MEIXNER, MERTON, SQUARE_ROOT, TAIL_FORM, VARIANCE_JUMPS, WITH_FOURIER, cgmy
from tiltwise.finance.calibration import black
from tiltwise.finance.calibration.parametric import fit_parameters
from tiltwise.finance.calibration.problem import Calibration
from tiltwise.finance.calibration.smiles import Smiles
from tiltwise.finance.errors import InputError
from tiltwise.finance.models import KINDS

TRUE = {
    "merton": {"vol": 0.15, **MERTON},
    "kou": {"vol": 0.15, **KOU},
    "bns": {"v0": 0.03, **VARIANCE_JUMPS, "leverage": -2.0},
    "variance_gamma": CLOCK_FORM,
    "nig": CLOCK_FORM,
    "cgmy": cgmy(1.0),
    "meixner": MEIXNER,
    "heston": SQUARE_ROOT,
    "bates": SQUARE_ROOT | MERTON,
}


def smiles_of(model, expiries=(0.1, 0.5, 2.0), distances=(-0.5, -0.2, 0.0, 0.15, 0.3)):
    """At log strikes of these distances times the root of the expiry."""
    times = np.repeat(expiries, len(distances))
    strikes = np.exp(np.tile(distances, len(expiries)) * np.sqrt(times))
    prices = [
        fourier.price(model, "put" if strike < 1 else "call", spot=1, strike=strike, expiry=time)
        for strike, time in zip(strikes, times, strict=True)
    ]
    return Smiles(times, strikes, black.implied_vols(strikes, times, prices), 0 * times)


@pytest.fixture(scope="module")
def heston():
    return smiles_of({"kind": "heston", **SQUARE_ROOT})


def test_every_kind_that_can_be_fitted_is_tried():
    assert set(TRUE) == {name for name, kind in KINDS.items() if kind.unknowns}


@pytest.mark.parametrize("kind", TRUE)
def test_a_fit_finds_the_parameters_that_made_the_quotes(kind):
    fit = fit_parameters(kind, {}, smiles_of({"kind": kind, **TRUE[kind]}))
    assert fit.parameters == pytest.approx(TRUE[kind], rel=1e-3)
    assert not fit.warnings


@pytest.mark.parametrize("name", [name for name in WITH_FOURIER if name.endswith(("common", "clock", "heston"))])
def test_a_complete_model_gives_its_own_volatilities_far_from_the_money(name):
    model = fourier.of_asset(WITH_FOURIER[name], "A")
    given = {key: value for key, value in model.items() if key not in ("kind", "correlation")}
    smiles = smiles_of(model, (0.02, 5.0), (-2.0, 0.0, 2.0))
    fit = fit_parameters(model["kind"], given, smiles)
    assert not fit.parameters
    assert fit.vols == pytest.approx(smiles.vols, abs=2e-6)


def test_what_is_given_stays_and_chooses_the_form():
    fit = fit_parameters("nig", {"beta": TAIL_FORM["beta"]}, smiles_of({"kind": "nig", **TAIL_FORM}))
    assert fit.parameters == pytest.approx({"alpha": TAIL_FORM["alpha"], "delta": TAIL_FORM["delta"]})


def test_the_slopes_of_a_noisy_fit_are_those_of_fits_afresh(heston):
    noisy = replace(heston, vols=heston.vols + np.random.default_rng(1).normal(0, 0.01, len(heston.vols)))
    fit, directions = fit_parameters("heston", {}, noisy), np.array([noisy.times > 0, noisy.times == noisy.times[0]])
    calibration = Calibration("", "heston", {}, noisy, fit, directions.astype(float))
    for slopes, move in zip(calibration.solve().slopes, 2e-4 * directions, strict=True):
        up, down = (
            fit_parameters("heston", {}, replace(noisy, vols=noisy.vols + by)).parameters for by in (move, -move)
        )
        ahead, behind = (calibration.moved(fit, by * slopes) for by in (2e-4, -2e-4))
        wanted = {name: up[name] - down[name] for name in up}
        assert {name: ahead[name] - behind[name] for name in up} == pytest.approx(wanted, rel=2e-3)


def test_a_fit_warns_of_a_bound_and_of_loose_parameters():
    skewed = smiles_of({"kind": "heston", **SQUARE_ROOT, "xi": 0.2, "rho": -1.0}, distances=(-0.4, -0.2, 0.0, 0.1))
    assert fit_parameters("heston", {}, skewed).warnings == ("rho ended on its lower bound, -0.999",)
    chain = smiles_of({"kind": "heston", **SQUARE_ROOT}, (0.1,), np.linspace(-0.3, 0.2, 7))
    assert "hardly determine" in fit_parameters("heston", {}, chain).warnings[0]


@pytest.mark.parametrize(
    ("kind", "given", "words"),
    [
        ("variance_gamma", {"clock": "shared"}, "give nu"),
        ("nig", {"clock": "shared", "alpha": 9.0}, "give nu"),
        ("heston", {"rho": -70}, "rho is -70"),
        ("heston", {"kapa": 1.0}, "did you mean kappa"),
        ("merton", {"common": {"jump_mean": -0.1}}, "common.jump_intensity is missing"),
    ],
)
def test_what_cannot_be_fitted_is_refused(heston, kind, given, words):
    with pytest.raises(InputError, match=words):
        fit_parameters(kind, given, heston)


def test_too_few_quotes_are_refused():
    with pytest.raises(InputError, match="3 quotes are too few"):
        fit_parameters("heston", {}, smiles_of({"kind": "heston", **SQUARE_ROOT}, distances=(0.0,)))
