"""What the engine says of one contract."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A price per unit. The errors of different contracts are uncorrelated: each has its own random numbers."""

    status: Literal["ok", "imprecise", "failed"]
    price: float | None = None
    std_error: float | None = None
    half_width: float | None = None
    """Of the 95% interval."""
    paths: int = 0
    pilot_paths: int = 0
    variance_ratio: float | None = None
    tilt_gain: float | None = None
    """The part of that ratio that the tilt brings alone, before Sobol' points and controls."""
    bounds: tuple[float, float] | None = None
    """If it may be ended early: on the price under the best policies, but for the noise of `price`."""
    recipe: str = ""
    """How it was priced, such as `tilt+sobol+integrate`."""
    message: str = ""
    rounds: tuple[tuple[int, float, float], ...] = ()
    """Paths, price and standard error after each pricing round."""
    newton: tuple[float, ...] = ()
    """The Newton decrement at each step of the last fit."""
    seconds: float = 0.0
    """Worker time, all stages together."""
