"""What a pilot cannot see: whether the variance is finite. The model's cumulant function says so."""

import math
from typing import NamedTuple

import numpy as np

from ...finance import limits
from ...finance.analysis.option import option_shape
from ...finance.arrays import Flags, Floats
from .design import Design

VARIANCE, KURTOSIS = 2.0, 4.0
"""The moments that an error needs, and that a steady estimate of the error needs."""
_WILD = 16.0
"""A variance of the log price at which each date's mean comes from paths of its own, which no one tilt draws."""
_LOOK_AT = 256
"""At most this many assets get a share-measure component, since each one adds to the cost of every weight."""


class Tails(NamedTuple):
    share_tilts: list[Floats]
    """A share-measure component for each heavy-tailed asset. It draws paths in proportion to that asset's price, so
    that in a mixture the payoff's growth meets a weight that falls as fast."""
    doubt: str = ""
    """Why no error bar can be trusted."""


def heavy_assets(design: Design, power: float) -> list[int]:
    """Those whose tails leave the payoff without this moment."""
    return np.flatnonzero(_too_heavy(design, power) | _too_heavy(design, -power)).tolist()


def _too_heavy(design: Design, power: float) -> Flags:
    """In the upper tail for a positive power, and in the lower one for a negative power."""
    model, (assets, degree, inverse_degree) = design.model, design.contract.growth
    degree = degree if power > 0 else inverse_degree
    if not degree:
        return np.zeros_like(assets)
    lacking = ~model.deterministic if math.isinf(degree) else ~model.has_moment(power * degree, design.contract.expiry)
    return lacking & assets if power > 0 else lacking


def tails_of(design: Design, *, tilted: bool) -> Tails:
    """Without a fourth moment the estimate of the variance is itself unsteady, so share measures start there."""
    contract = design.contract
    shape, growth = option_shape(contract.program), contract.growth
    at_expiry = not growth.inverse_degree and (shape.at_expiry if shape else len(contract.times) == 1)
    if math.isinf(growth.degree):
        return Tails([], "the payoff grows faster than any power of the prices, so its mean may be infinite")
    degrees = np.maximum(growth.assets * growth.degree, min(growth.inverse_degree, limits.MAGNITUDE))
    wild = (degrees * design.model.volatility) ** 2 * contract.expiry > _WILD
    # A script's common payments would keep the tilt from the far paths.
    is_aimed_at = tilted and at_expiry and (shape or contract.program.is_opaque)
    if wild.any() and not design.grid.preintegration and not is_aimed_at:
        limit = math.sqrt(_WILD) / degrees.max()
        return Tails([], f"the price rests on paths too rare to draw, since volatility × √expiry is above {limit:g}")
    heavy = heavy_assets(design, KURTOSIS)
    if not heavy:
        return Tails([])
    tilts = {
        asset: _share_tilt(design, asset) for asset in heavy[:_LOOK_AT] if tilted and design.model.has_exact_loadings
    }
    share_tilts = {asset: tilt for asset, tilt in tilts.items() if tilt is not None}
    infinite = heavy_assets(design, VARIANCE)
    if design.grid.preintegration and len(design.grid.times) == 1:
        light = design.model.has_integrated_moment(VARIANCE * growth.degree, contract.expiry)
        infinite = [asset for asset in infinite if growth.inverse_degree or not light[asset]]
    # An earlier price over the last one needs the lower tail to be light as well.
    cured = (at_expiry | design.model.has_moment(-growth.degree, contract.expiry)) & ~_too_heavy(design, -VARIANCE)
    if all(asset in share_tilts and cured[asset] for asset in infinite):
        return Tails(list(share_tilts.values()))
    tail = "lower" if _too_heavy(design, -VARIANCE)[infinite[0]] else "upper"
    remedy = (
        "" if tilted and design.choices.drift and design.choices.jumps else "; --method auto --tilt all may cure it"
    )
    return Tails(
        list(share_tilts.values()),
        f"the payoff has infinite variance, since the {tail} tail of underlying {infinite[0] + 1} is too heavy under "
        f"this model, so the error bar cannot be trusted{remedy}",
    )


def _share_tilt(design: Design, asset: int) -> Floats | None:
    family, tilt = design.family, design.routes[:, asset].sum(axis=0) * design.contract.growth.degree
    if design.shifts is not None:  # normals have every moment already
        tilt[family.slices[0]] = 0.0
    return tilt if tilt.any() and family.allows(tilt) and not tilt[~family.free].any() else None
