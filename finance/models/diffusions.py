"""Black-Scholes, and the jump diffusions of Merton and Kou."""

from collections.abc import Callable

import numpy as np

from .correlation import Correlation
from .levy import Layer, Levy, loading_of
from .processes import ExponentialJumps, NormalJumps
from .spec import Parameters
from .term_vol import TermVol, term_vol

MERTON_JUMPS = ("jump_intensity", "jump_mean", "jump_std")
KOU_JUMPS = ("jump_intensity", "p_up", "eta_up", "eta_down")
MOST_JUMPS = 10_000.0
"""A year. Jumps are drawn one by one."""


def black_scholes(table: Parameters, correlation: Correlation) -> Levy | TermVol:
    if "times" in table or "vols" in table:
        return term_vol(table, correlation)
    return Levy(table.volatility("vol"), correlation)


def merton(table: Parameters, correlation: Correlation) -> Levy:
    return Levy(table.volatility("vol"), correlation, with_common(table, MERTON_JUMPS, normal_jumps))


def kou(table: Parameters, correlation: Correlation) -> Levy:
    return Levy(table.volatility("vol"), correlation, with_common(table, KOU_JUMPS, _double_exponential_jumps))


def common_table(table: Parameters, keys: tuple[str, ...]) -> Parameters | None:
    return table.nested("common", (*keys, "loading"))


def with_common(
    table: Parameters, keys: tuple[str, ...], layers: Callable[[Parameters], tuple[Layer, ...]]
) -> tuple[Layer, ...]:
    """The assets' own layers, and those of the common factor if there is one."""
    common = common_table(table, keys)
    return layers(table) + (layers(common) if common else ())


def normal_jumps(table: Parameters) -> tuple[Layer, ...]:
    jumps = NormalJumps(
        table.values("jump_intensity", least=0.0, most=MOST_JUMPS),
        table.values("jump_mean", above=-20.0, below=5.0),
        table.values("jump_std", least=0.0, below=5.0),
    )
    return (Layer(f"{table.prefix}jump", jumps, loading_of(table)),)


def _double_exponential_jumps(table: Parameters) -> tuple[Layer, ...]:
    intensity = table.values("jump_intensity", least=0.0, most=MOST_JUMPS)
    p_up = table.values("p_up", least=0.0, most=1.0)
    layers = []
    for side, share, sign in (("up", p_up, 1.0), ("down", 1 - p_up, -1.0)):
        rate, loading = table.values(f"eta_{side}", above=0.0), sign * loading_of(table)
        holds = (rate > loading) | (intensity * share == 0)
        limit = loading[np.argmin(holds)]
        table.require(holds, f"eta_{side}", rate, f"must be above {limit:g}, or the asset has no finite mean")
        # A source that never jumps keeps no limit on its tilt.
        jumps = ExponentialJumps(intensity * share, np.where(intensity * share == 0, 1e6, rate))
        layers.append(Layer(f"{table.prefix}{side}", jumps, loading))
    return tuple(layers)
