"""What every model owes, whatever its kind: under any tilt, weighted paths have the model's own law."""

import fourier
import numpy as np
import pytest
from catalogue import LEVY, MODELS, WITH_FOURIER
from harness import BOUND, SPOTS, contract_of, forward
from tiltwise.finance.models import KINDS
from tiltwise.workers.estimate.design import Choices, design_for
from tiltwise.workers.estimate.mixture import Mixture
from tiltwise.workers.estimate.sampler import Sampler
from tiltwise.workers.random.draws import Draws

PATHS = 2**14
UNEVEN = [0.05, 0.4, 0.75]
FORMS = {
    "one-step": ([0.75], Choices(tolerance=1e-3)),
    "several-steps": (UNEVEN, Choices(tolerance=1e-3, sobol=True)),
    "integrated": (UNEVEN, Choices(tolerance=1e-3, sobol=True, integrate=True)),
    "per-step": (UNEVEN, Choices(tolerance=1e-3, per_step=True)),
}
every_model = pytest.mark.parametrize("name", MODELS)


def design_of(name, form):
    times, choices = FORMS[form]
    terms = {"product": "asian", "option": "call", "strike": 100, "expiry": times[-1], "observations": times}
    return design_for(contract_of(MODELS[name], underlyings=list(SPOTS), **terms), choices)


def some_tilt(family):
    """In a random direction, and so long that the log weights have a standard deviation near 0.6."""
    spreads = np.sqrt(family.untilted.hessian.diagonal())
    direction = family.free * np.random.default_rng(1).normal(size=len(family)) / np.where(family.free, spreads, 1)
    tilt = 0.6 * direction / np.sqrt(direction @ family.untilted.hessian @ direction)
    while not (family.allows(4 * tilt) and family.allows(-4 * tilt)):  # the weights keep four moments
        tilt *= 0.8
    return tilt


def draw(design, tilt, key):
    sampler = Sampler(design, Mixture.of(design.family, [tilt]), 0, statistics=True)
    return sampler.draw(Draws(key, range(32), range(PATHS // 32)))


def assert_means(samples, wanted, what):
    """The errors are those of independent paths, which bound those of Sobol' points."""
    errors = samples.std(axis=-1) / np.sqrt(samples.shape[-1]) + 1e-12
    scores = (samples.mean(axis=-1) - wanted) / errors
    assert np.abs(scores).max() < BOUND, f"{what}: {scores.round(1)} standard errors off"


def test_the_catalogue_has_every_kind():
    assert {model["kind"] for model in MODELS.values()} == set(KINDS)


@pytest.mark.parametrize("form", FORMS)
@every_model
def test_tilted_paths_keep_the_law(name, form):
    design, times = design_of(name, form), FORMS[form][0]
    tilt = some_tilt(design.family)
    plain, tilted = draw(design, 0 * tilt, key=1), draw(design, tilt, key=2)
    log_forwards = np.log([[forward(asset, time) for asset in SPOTS] for time in times])[:, :, None]
    for block, block_tilt in ((plain, 0 * tilt), (tilted, tilt)):
        weights, returns = np.exp(block.log_weights), block.paths.logs - log_forwards
        if design.grid.preintegration:
            returns += block.paths.slopes * np.random.default_rng(6).normal(size=PATHS)
        assert_means(weights, 1.0, "the mean weight")
        assert_means(weights * np.exp(returns), 1.0, "the forwards")
        assert_means(block.statistics, design.family.cumulant(block_tilt).gradient, "the statistics")
        for frequency in (2.0, 7.0) if name in WITH_FOURIER else ():
            wanted = np.array(
                [[fourier.characteristic_function(MODELS[name], frequency, t, asset) for asset in SPOTS] for t in times]
            )
            assert_means(weights * np.cos(frequency * returns), wanted.real, "the characteristic function")
            assert_means(weights * np.sin(frequency * returns), wanted.imag, "the characteristic function")
    assert_means(np.exp(tilted.log_weights) * tilted.outcome.value - plain.outcome.value, 0.0, "the tilted price")


@pytest.mark.parametrize("form", ["one-step", "per-step"])
@every_model
def test_derivatives_of_the_cumulant_match_differences(name, form):
    family = design_of(name, form).family
    tilt = some_tilt(family)
    here = family.cumulant(tilt)
    assert family.untilted.value == pytest.approx(0, abs=1e-9)
    for step in 1e-4 * tilt * np.random.default_rng(2).normal(size=(3, len(tilt))):
        up, down = family.cumulant(tilt + step), family.cumulant(tilt - step)
        assert (up.value - down.value) / 2 == pytest.approx(here.gradient @ step, rel=1e-5, abs=1e-10)
        assert (up.gradient - down.gradient) / 2 == pytest.approx(here.hessian @ step, rel=1e-5, abs=1e-10)


def _covariance_of_a_and_b(name):
    """Over a year, from the model's definition, as the joint cumulant's mixed derivative."""
    model = MODELS[name]
    total = 0.0
    if model["kind"] in ("black_scholes", "merton", "kou"):
        vols = model["vol"] if isinstance(model["vol"], dict) else dict.fromkeys(SPOTS, model["vol"])
        total = model["correlation"] * vols["A"] * vols["B"]
    elif model.get("clock") == "shared":
        sigma, theta = (
            [model[key][asset] if isinstance(model[key], dict) else model[key] for asset in "AB"]
            for key in ("sigma", "theta")
        )
        total = model["correlation"] * sigma[0] * sigma[1] + model["nu"] * theta[0] * theta[1]
    if common := model.get("common"):
        factor = {key: value for key, value in common.items() if key != "loading"}
        variance = -2e6 * fourier.log_moment({"kind": model["kind"], **factor}, 1e-3j, 1.0).real
        total += common["loading"]["A"] * common["loading"]["B"] * variance
    return total


@pytest.mark.parametrize("name", LEVY)
def test_levy_assets_have_the_stated_covariance_and_independent_increments(name):
    design = design_of(name, "several-steps")
    logs = draw(design, np.zeros(len(design.family)), key=3).paths.logs
    logs = logs - logs.mean(axis=2, keepdims=True)
    assert_means(logs[:, 0] * logs[:, 1], np.array(UNEVEN) * _covariance_of_a_and_b(name), "the covariance")
    early, late = np.tanh(5 * logs[1]), np.tanh(5 * (logs[2] - logs[1]))
    for first, second in ((early, late), (np.abs(early), np.abs(late))):
        centred = (first - first.mean(axis=1, keepdims=True)) * (second - second.mean(axis=1, keepdims=True))
        assert_means(centred, 0.0, "the dependence between steps")


def test_bns_paths_match_a_fine_euler_scheme():
    """With correlation, leverage and unequal kappas, which no Fourier price of one asset sees."""
    kappas, beta, leverage, rho, steps = np.array([[4.0], [0.5]]), 10.0, -1.0, 0.9, 200
    model = {"kind": "bns", "v0": 0.02, "kappa": {"A": 4.0, "B": 0.5}, "jump_intensity": 1.0, "beta": beta}
    model |= {"leverage": leverage, "correlation": rho}
    random, logs, variance = np.random.default_rng(4), np.zeros((2, PATHS)), np.full((2, PATHS), 0.02)
    for _ in range(steps):
        counts = random.poisson(kappas / steps, (2, PATHS))
        jumps = random.gamma(counts, 1 / beta)
        middle = (variance + jumps / 2) * np.exp(-0.5 * kappas / steps)
        normals = np.linalg.cholesky([[1, rho], [rho, 1]]) @ random.normal(size=(2, PATHS))
        logs += np.sqrt(middle / steps) * normals + leverage * jumps
        logs -= (middle / 2 + kappas * leverage / (beta - leverage)) / steps
        variance = variance * np.exp(-kappas / steps) + jumps * np.exp(-0.5 * kappas / steps)
    design = design_for(contract_of(model, underlyings=["A", "B"], option="call", strike=90), Choices())
    ours = draw(design, np.zeros(len(design.family)), key=4).paths.logs[0]
    ours = ours - np.log([[forward("A", 1.0)], [forward("B", 1.0)]])
    assert_means(np.abs(ours[0] - ours[1]) - np.abs(logs[0] - logs[1]), 0.0, "the spread")
    assert_means(np.prod(np.sign(ours), axis=0) - np.prod(np.sign(logs), axis=0), 0.0, "the concordance")


def test_local_vol_paths_match_the_stated_euler_scheme():
    model, random = MODELS["local-vol"], np.random.default_rng(5)
    logs, now = np.full(PATHS, np.log(SPOTS["A"])), 0.0
    for step in [0.05] + [0.35 / 5] * 10:
        early, late = (np.interp(np.exp(logs), model["spots"], row) for row in model["vols"])
        vol = (1 - now) * early + now * late
        logs += (
            np.log(forward("A", step) / SPOTS["A"]) - vol**2 * step / 2 + vol * step**0.5 * random.normal(size=PATHS)
        )
        now += step
    design = design_of("local-vol", "several-steps")
    ours = draw(design, np.zeros(len(design.family)), key=5).paths.logs[-1, 0]
    strikes = np.log([[70], [85], [100], [115], [135]])
    assert_means(np.abs(ours - strikes) - np.abs(logs - strikes), 0.0, "straddles")
