"""Every kind of model in each of its forms, for the assets A, B and C. A new model adds its lines here."""

VOLS = {"A": 0.2, "B": 0.3, "C": 0.15}
LOADINGS = {"A": 0.8, "B": -0.5, "C": 1.2}

MERTON = {"jump_intensity": 0.8, "jump_mean": -0.1, "jump_std": 0.15}
KOU = {"jump_intensity": 3.0, "p_up": 0.3, "eta_up": 20.0, "eta_down": 9.0}
CLOCK_FORM = {"sigma": 0.2, "nu": 0.3, "theta": -0.15}
TAIL_FORM = {"alpha": 15.0, "beta": -5.0, "delta": 0.5}
MEIXNER = {"a": 0.3, "b": -1.0, "d": 0.8}
VARIANCE_JUMPS = {"kappa": 1.5, "jump_intensity": 1.2, "beta": 25.0}
SQUARE_ROOT = {"v0": 0.05, "kappa": 1.2, "theta": 0.04, "xi": 0.8, "rho": -0.7}
"""Far from Feller's condition, as every fit to real quotes is."""
GAMMA_CLOCK = {"kind": "gamma", "shape": 3.0, "scale": 0.4}
CGMY_ACTIVITY = {-0.5: 8.0, 0.0: 3.0, 0.5: 0.8, 1.0: 0.2, 1.5: 0.04, 1.9: 0.003}
"""For each Y, a C that gives a volatility near 25%."""


def cgmy(index):
    return {"C": CGMY_ACTIVITY[index], "G": 8.0, "M": 14.0, "Y": index}


def _model(kind, parameters, correlation=0.0, **more):
    return {"kind": kind, **parameters, "correlation": correlation, **more}


def _common(parameters):
    return {**parameters, "loading": LOADINGS}


_UNEVEN_CLOCK = {"sigma": VOLS, "nu": 0.3, "theta": {"A": -0.15, "B": 0.05, "C": -0.25}}
_OWN_CLOCKS = {**_UNEVEN_CLOCK, "nu": {"A": 0.3, "B": 0.1, "C": 0.6}}

LEVY = {
    "black-scholes": _model("black_scholes", {"vol": VOLS}, 0.4),
    "merton": _model("merton", {"vol": VOLS, **MERTON}, -0.3),
    "merton-common": _model("merton", {"vol": VOLS, **MERTON}, 0.4, common=_common(MERTON)),
    "merton-no-diffusion": _model("merton", {"vol": 0.0, **MERTON}),
    "kou": _model("kou", {"vol": VOLS, **KOU}, 0.4),
    "kou-common": _model("kou", {"vol": VOLS, **KOU, "p_up": {"A": 0.3, "B": 0.0, "C": 1.0}}, common=_common(KOU)),
    "vg-own": _model("variance_gamma", _OWN_CLOCKS),
    "vg-shared": _model("variance_gamma", _UNEVEN_CLOCK, 0.5, clock="shared"),
    "vg-common": _model("variance_gamma", _OWN_CLOCKS, common=_common(CLOCK_FORM)),
    "nig-tails": _model("nig", TAIL_FORM),
    "nig-own": _model("nig", _OWN_CLOCKS),
    "nig-shared": _model("nig", _UNEVEN_CLOCK, -0.3, clock="shared"),
    "nig-common": _model("nig", CLOCK_FORM, 0.3, clock="shared", common=_common(TAIL_FORM)),
    "meixner": _model("meixner", MEIXNER),
    "meixner-common": _model("meixner", {**MEIXNER, "b": {"A": -1.0, "B": 0.3, "C": -2.0}}, common=_common(MEIXNER)),
    **{f"cgmy-Y{index:g}": _model("cgmy", cgmy(index)) for index in CGMY_ACTIVITY},
    **{f"cgmy-jumps-Y{index:g}": _model("cgmy", cgmy(index), sampler="jumps") for index in (0.5, 1.0, 1.5, 1.9)},
    "cgmy-common": _model("cgmy", cgmy(1.5), common=_common(cgmy(1.0))),
    "cgmy-jumps-common": _model("cgmy", cgmy(0.0), sampler="jumps", common=_common(cgmy(0.5))),
    "cgmy-clock": _model("cgmy", cgmy(1.5), time_change=GAMMA_CLOCK),
    "cgmy-clock-common": _model("cgmy", cgmy(0.5), time_change=GAMMA_CLOCK, common=_common(cgmy(1.5))),
}
BNS = {
    "bns": _model("bns", {"v0": 0.03, **VARIANCE_JUMPS}),
    "bns-leverage": _model(
        "bns", {"v0": 0.03, **VARIANCE_JUMPS, "kappa": {"A": 1.5, "B": 0.6, "C": 1.0}, "leverage": -2.0}, 0.6
    ),
    "bns-common": _model(
        "bns", {"v0": 0.02, **VARIANCE_JUMPS, "leverage": 1.0}, -0.3, common={**VARIANCE_JUMPS, "leverage": -3.0}
    ),
}
_UNEVEN_ROOTS = {**SQUARE_ROOT, "xi": {"A": 0.8, "B": 0.0, "C": 1.3}, "rho": {"A": -0.7, "B": -0.9, "C": 0.2}}
HESTON = {
    "heston": _model("heston", _UNEVEN_ROOTS, 0.6),
    "bates-common": _model("bates", {**SQUARE_ROOT, **MERTON}, common=_common(MERTON)),
}
SMILE = {"times": [0.0, 1.0], "spots": [60.0, 100.0, 140.0], "vols": [[0.4, 0.2, 0.25], [0.3, 0.22, 0.15]]}
WITH_FOURIER = LEVY | BNS | HESTON
_TERMS = {"times": [0.2, 0.6], "vols": {"A": [0.3, 0.2], "B": [0.1, 0.3], "C": [0.2, 0.2]}}
_BASS = {"times": [0.2, 0.6], "moneyness": [[1.0], [0.8, 1.1]], "vols": [[0.3, 0.2], [0.4, 0.2, 0.15]]}
MODELS = WITH_FOURIER | {
    "local-vol": _model("local_vol", SMILE, 0.5, steps_per_year=12),
    "local-vol-bass": _model("local_vol", _BASS, 0.5, interpolation="bass"),
    "term-structure": _model("black_scholes", _TERMS, 0.5),
}
