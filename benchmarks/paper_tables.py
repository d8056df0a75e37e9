"""The experiments of the five papers, with the figures that they print. A gain is plain variance over tilted."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Row(NamedTuple):
    label: str
    terms: dict[str, Any]
    price: float | None = None
    gains: tuple[float, ...] = ()
    """One for each of the table's methods."""
    variance: float | None = None
    """The tilted variance of one path, where the paper gives no plain one to divide by it."""
    model: dict[str, Any] | None = None
    """Changes to the table's model."""


@dataclass(frozen=True)
class Table:
    spots: list[float]
    model: dict[str, Any]
    methods: list[tuple[str, str]]
    """Our method and tilt for each of the paper's."""
    rows: list[Row]
    terms: dict[str, Any] = field(default_factory=dict)
    rate: float = 0.05
    paths: int = 2**17


def _by_strike(*lines: tuple[float, ...]) -> list[Row]:
    """Each line is a strike, a price, the plain variance and the tilted ones."""
    return [
        Row(f"K = {strike:g}", {"strike": strike}, price, tuple(plain / variance for variance in tilted))
        for strike, price, plain, *tilted in lines
    ]


def _unprinted(*strikes: float) -> list[Row]:
    return [Row(f"K = {strike:g}", {"strike": strike}) for strike in strikes]


def _lognormal(correlation: float = 0.0, vol: float = 0.2) -> dict[str, Any]:
    return {"kind": "black_scholes", "vol": vol, "correlation": correlation}


def _merton(vol: float, intensity: float, mean: float, std: float, *, basket: bool = False) -> dict[str, Any]:
    jumps = {"jump_intensity": intensity, "jump_mean": mean, "jump_std": std}
    return {"kind": "merton", "vol": vol, **jumps, **({"correlation": 0.3, "common": jumps} if basket else {})}


def _smile() -> dict[str, Any]:
    """Jourdain and Lelong's formula (3.1), on a grid."""
    times, spots = np.linspace(0, 1, 21)[:, None] ** 2, np.linspace(0, 150, 121)
    vols = 0.6 * (1.2 - np.exp(-0.1 * times - 0.001 * (spots * np.exp(0.05 * times) - 50) ** 2))
    grid = {"times": times[:, 0], "spots": spots, "vols": vols * np.exp(-0.05 * np.sqrt(times))}
    return {"kind": "local_vol", **grid, "steps_per_year": 100, "correlation": 0.5}


_REUSE = [("saa-reuse", "all")]
_REUSE_BOTH = [*_REUSE, ("saa-reuse", "per-step")]
_THREE_TILTS = [("saa", "drift"), ("saa", "jumps"), ("saa", "all")]
_DOWN_OUT = {"expiry": 2.0, "observations": 24, "barrier_type": "down_out"}
_ASIAN = {"product": "asian", "observations": 12}
_LONG_SHORT = {"weights": [0.1] * 5 + [-0.1] * 5}
_RANGE = {"product": "range", "observations": "continuous"}
_VARIANCE_JUMPS = {"kappa": 0.54, "jump_intensity": 1.0, "beta": 18.6}

JOURDAIN_LELONG = {
    "jl-1": Table(
        [50] * 40,
        _lognormal(),
        _REUSE,
        [
            Row(f"ρ = {rho}, K = {strike}", {"strike": strike}, price, (plain / tilted,), model={"correlation": rho})
            for rho, strike, price, plain, tilted in [
                (0.1, 45, 7.210, 12.12, 1.04),
                (0.1, 55, 0.561, 1.90, 0.14),
                (0.2, 50, 3.298, 13.56, 1.74),
                (0.5, 45, 7.662, 42.2, 5.06),
                (0.5, 55, 1.906, 14.46, 1.25),
                (0.9, 45, 8.215, 69.47, 7.89),
                (0.9, 55, 2.823, 30.08, 2.58),
            ]
        ],
    ),
    "jl-digital": Table(
        [100], _lognormal(), _REUSE, [Row("K = 140", {"strike": 140}, 0.05968)], {"option": "digital_call"}
    ),
    "jl-3": Table(
        [100],
        _lognormal(),
        _REUSE_BOTH,
        [
            Row(f"barrier {barrier}", {"barrier": [barrier]}, price, (plain / reduced, plain / full))
            for barrier, price, plain, reduced, full in [
                (70, 11.445, 401.51, 34.33, 34.10),
                (80, 11.244, 401.04, 36.11, 35.68),
                (90, 9.689, 383.93, 45.37, 42.54),
                (95, 7.564, 342.05, 49.84, 42.01),
            ]
        ],
        _DOWN_OUT | {"strike": 110},
    ),
    "jl-4": Table(
        [50, 40, 60, 30, 20],
        _lognormal(0.3),
        _REUSE_BOTH,
        _by_strike((45, 2.371, 22.46, 2.62, 2.58), (50, 1.175, 10.97, 0.79, 0.78), (55, 0.515, 4.72, 0.19, 0.19)),
        _DOWN_OUT | {"barrier": [40, 30, 45, 20, 10]},
        paths=2**16,
    ),
    "jl-5": Table(
        [50] * 12,
        _smile(),
        _REUSE,
        _by_strike((70, 3.260, 137, 24.50), (80, 1.901, 94.23, 14.09), (90, 1.220, 67.70, 9.41)),
        {"basket": "best"},
        paths=2**15,
    ),
}

SU_FU = {
    "sf-2": Table(
        [50],
        _lognormal(vol=0.2**0.5),
        [("sa", "all")],
        [  # The half-widths are of 95% intervals on 10,000 paths.
            Row(f"K = {strike}", {"strike": strike}, price, variance=1e4 * (half_width / 1.96) ** 2)
            for strike, price, half_width in [
                (30, 20.407, 0.134),
                (45, 8.320, 0.114),
                (50, 5.675, 0.096),
                (55, 3.713, 0.076),
                (75, 0.575, 0.022),
            ]
        ],
        {"product": "asian", "observations": 365},
        paths=2**16,
    )
}

BADOURALY_KASSIM_LELONG_LOUMRHARI = {
    "bll-1": Table(
        [100],
        _merton(0.25, 1.0, 0.5, 0.2),
        _THREE_TILTS,
        _by_strike(
            (90, 17.88, 2639, 2640, 839, 752), (100, 14.37, 2750, 2624, 552, 470), (110, 12.11, 2327, 2301, 676, 585)
        ),
        _ASIAN,
    ),
    "bll-2": Table(
        [100],
        {"kind": "bns", "v0": 0.01, **_VARIANCE_JUMPS, "kappa": 0.5474},
        _THREE_TILTS,
        _by_strike((90, 11.85, 63, 28.7, 52.7, 22.1), (100, 3.96, 47, 22, 33, 14.7), (110, 0.92, 19, 10, 11.1, 5.56)),
        _ASIAN,
    ),
    "bll-3": Table(
        [100],
        _merton(0.2, 0.1, 0.0, 0.1),
        _THREE_TILTS,
        _unprinted(90, 100, 110),
        {"observations": 12, "barrier": [140], "barrier_type": "up_out"},
    ),
    "bll-4": Table(
        [100] * 10,
        _merton(0.2, 0.1, 0.3, 0.2, basket=True),
        _THREE_TILTS,
        _by_strike((-10, 10.61, 112, 85, 66, 48), (0, 3.66, 85, 66, 33, 25), (10, 1.17, 111, 52, 12, 10)),
        _LONG_SHORT,
    ),
    "bll-5": Table(
        [100] * 10,
        _merton(0.2, 1.0, 0.1, 0.01, basket=True),
        _THREE_TILTS,
        _by_strike((-10, 10.21, 60, 41, 48, 29), (0, 3.35, 30, 21, 22, 13), (10, 0.68, 8.3, 5.9, 5.2, 2.8)),
        _LONG_SHORT,
    ),
    "bll-6": Table(
        [100] * 10,
        _merton(0.2, 1.0, 0.1, 0.01, basket=True),
        _THREE_TILTS,
        _by_strike(
            (-10, 1.64, 24.26, 16.77, 18.96, 11.68), (-5, 1.06, 13.33, 8.56, 9.81, 5.42), (0, 0.59, 7, 3.51, 4.36, 2.05)
        ),
        _LONG_SHORT | {"observations": 12, "barrier": [80] * 10, "barrier_type": "down_out"},
        paths=2**16,
    ),
    "bll-7": Table(
        [100] * 5,
        {"kind": "bns", "v0": 0.01, **_VARIANCE_JUMPS, "correlation": 0.2, "common": _VARIANCE_JUMPS},
        _THREE_TILTS,
        _by_strike((90, 12.52, 36, 36, 14.3, 14.3), (100, 2.97, 36, 36.2, 16, 16), (110, 0.80, 12.1, 12, 5.3, 5.4)),
        {"observations": 12, "barrier": [70] * 5, "barrier_type": "down_out"},
        paths=2**16,
    ),
}


def _kawai(ratios: dict[float, float]) -> list[Row]:
    return [Row(f"K = {strike:g}", {"strike": strike}, gains=(1 / ratio,)) for strike, ratio in ratios.items()]


KAWAI = {
    "kawai-3.1": Table(
        [1], {"kind": "meixner", "a": 0.1, "b": -1.0, "d": 0.1}, [("saa", "all")], _unprinted(1.02), rate=0
    ),
    "kawai-4.1": Table(
        [1],
        {"kind": "cgmy", "C": 0.03, "G": 4.0, "M": 4.0, "Y": 1.5, "sampler": "jumps"},
        [("saa-normalized", "all")],
        _kawai({0: 2.1902, 0.1: 1.3055, 0.2: 0.79732, 0.3: 0.51505, 0.4: 0.53705, 0.5: 0.38410}),
        _RANGE,
        rate=0,
        paths=2**14,
    ),
    "kawai-4.2": Table(
        [1],
        {
            "kind": "cgmy",
            "C": 0.02,
            "G": 1.0,
            "M": 1.0,
            "Y": 1.8,
            "time_change": {"kind": "gamma", "shape": 1, "scale": 1},
        },
        [("saa", "all")],
        _kawai({0: 0.58296, 0.5: 0.69830, 1: 0.68483, 1.5: 0.89271, 2: 0.41816, 2.5: 0.30966}),  # the better tilt
        _RANGE,
        rate=0,
        paths=2**14,
    ),
}

JIANG_FU_XU = {
    "jfx-vg": Table(
        [100],
        {"kind": "variance_gamma", "sigma": 0.2, "nu": 0.3, "theta": -0.15},
        [("saa", "all")],
        _unprinted(100, 130),
        _ASIAN,
    ),
    "jfx-nig": Table(
        [100], {"kind": "nig", "alpha": 15, "beta": -5, "delta": 0.5}, [("saa", "all")], _unprinted(100, 130), _ASIAN
    ),
}

TABLES = JOURDAIN_LELONG | SU_FU | BADOURALY_KASSIM_LELONG_LOUMRHARI | KAWAI | JIANG_FU_XU
