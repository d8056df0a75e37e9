"""What a pilot cannot see: whether the variance is finite. The model's cumulant function says so."""

from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Payoff
from ...workers.design import Design
from ...workers.payoffs.shape import unbounded_in

_WILD = 16.0
"""A variance of the log price at which each date's mean comes from paths of its own, which no one tilt draws."""
_LOOK_AT = 256
"""At most this many assets get a component of their own."""


class Tails(NamedTuple):
    taming: list[Floats]
    """One tilt for each heavy-tailed asset. It draws paths in proportion to that asset's price, so that in a mixture
    the payoff's growth meets a weight that falls as fast."""
    doubt: str = ""
    """Why no error bar can be trusted."""


def heavy_assets(design: Design, power: float) -> list[int]:
    """Those that lift the payoff, and whose price lacks this moment."""
    finite = design.model.has_moment(power, design.contract.expiry)
    return [] if finite.all() else np.flatnonzero(unbounded_in(design.contract) & ~finite).tolist()


def tails_of(design: Design, *, tilted: bool) -> Tails:
    """Without a fourth moment the estimate of the variance is itself unsteady, so taming starts there."""
    contract = design.contract
    at_expiry = isinstance(contract.payoff, Payoff) and contract.payoff.product == "european"
    wild = unbounded_in(contract) & (design.model.volatility**2 * contract.expiry > _WILD)
    if wild.any() and not design.grid.direction and not (at_expiry and tilted):
        return Tails([], "the price rests on paths too rare to draw, since volatility × √expiry is above 4")
    heavy = heavy_assets(design, 4.0)
    if not heavy:
        return Tails([])
    tilts = {asset: _share_tilt(design, asset) for asset in heavy[:_LOOK_AT] if tilted}
    taming = {asset: tilt for asset, tilt in tilts.items() if tilt is not None}
    infinite = heavy_assets(design, 2.0)
    # An earlier price over the last one needs the lower tail to be light as well.
    tamed = at_expiry | design.model.has_moment(-1.0, contract.expiry)
    if all(asset in taming and tamed[asset] for asset in infinite):
        return Tails(list(taming.values()))
    remedy = (
        "" if tilted and design.choices.drift and design.choices.jumps else "; --method auto --tilt all may cure it"
    )
    return Tails(
        list(taming.values()),
        f"the payoff has infinite variance, since the upper tail of underlying {infinite[0] + 1} is too heavy under "
        f"this model, so the error bar cannot be trusted{remedy}",
    )


def _share_tilt(design: Design, asset: int) -> Floats | None:
    family, tilt = design.family, design.routes[:, asset].sum(axis=0)
    if design.shifts is not None:  # normals have every moment already
        tilt[family.slices[0]] = 0.0
    return tilt if tilt.any() and family.allows(tilt) and not tilt[~family.free].any() else None
