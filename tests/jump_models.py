"""One ordinary model of each kind that jumps, for the small markets of several folders of tests."""

JUMP_MODELS = {
    "merton": {"kind": "merton", "vol": 0.2, "jump_intensity": 0.8, "jump_mean": -0.1, "jump_std": 0.15},
    "kou": {"kind": "kou", "vol": 0.16, "jump_intensity": 2, "p_up": 0.35, "eta_up": 12, "eta_down": 8},
    "bns": {"kind": "bns", "v0": 0.04, "kappa": 1.5, "jump_intensity": 1.0, "beta": 25, "leverage": -2},
    "variance_gamma": {"kind": "variance_gamma", "sigma": 0.2, "nu": 0.2, "theta": -0.15},
    "nig": {"kind": "nig", "sigma": 0.2, "nu": 0.3, "theta": -0.1},
    "cgmy": {"kind": "cgmy", "C": 0.5, "G": 6, "M": 10, "Y": 0.8},
    "meixner": {"kind": "meixner", "a": 0.3, "b": -0.5, "d": 1.2},
}
