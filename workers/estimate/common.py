"""The few factors that decide a wide basket. Given those, hundreds of names add up to something nearly certain.

Only they are tilted, ordered and integrated, so a pilot, its store and Newton's method do not grow with the assets.
Every name is still drawn in full, so they can cost variance but never bias a price.
"""

from typing import NamedTuple

import numpy as np

from ...finance.analysis.option import exposures
from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ...finance.models.base import Dynamics
from ...finance.models.correlation import DENSE_ASSETS
from ...finance.models.parts import Part, Run
from ...finance.models.processes import Jumps
from ..schemes.base import Preintegration

_JUMPING_ASSETS = 24
"""With more, a tilt of each name's own jumps or clock is mostly noise."""
_HEAVY, _MOST_HEAVY = 0.05, 8
"""A name with this share of the names' own risk is a factor itself, up to so many of them."""
_SELDOM = 0.02
"""Expected jumps of one name, under which they are lost among the others' and a pilot may show none of them."""
_NEW = 0.02
"""The part of a unit vector that the axes before it must leave, for it to add one."""


class CommonFactors(NamedTuple):
    axes: Floats
    """Orthonormal columns over the independent Brownian motions. The first is the one that may be integrated."""
    importance: Floats
    """Roughly, the variance that each axis gives the payoff."""
    heavy: Ints
    """The names that can matter alone. Their jumps and clocks are tilted apart from the others'."""
    shares: Floats
    """How each name's own moves enter the basket, with a mean square of 1."""

    @property
    def is_everything(self) -> bool:
        """Whether there are no other motions, as in a surrogate."""
        return bool(len(self.axes) == self.axes.shape[1])

    def pool(self, parts: list[Part]) -> list[Part]:
        return [part.pooled(self.heavy, self.shares) for part in parts]


def is_wide(contract: Contract, model: Dynamics, *, sobol: bool) -> bool:
    """Not where each asset is a mode that the pilot follows. The papers' methods keep a tilt for each asset for as long
    as a dense correlation is cheap."""
    assets, parts = len(contract.spots), model.parts(np.ones(1), False) if len(contract.spots) > _JUMPING_ASSETS else []
    if contract.modes.by_asset or not all(part.can_pool for part in parts):
        return False
    return assets > DENSE_ASSETS or (sobol and any(part.sources > 1 for part in parts))


def common_factors(contract: Contract, model: Dynamics, preintegration: Preintegration | None) -> CommonFactors:
    correlation, holdings = model.correlation, contract.modes.holdings
    holdings = exposures(contract.program, contract.spots) if holdings is None else holdings
    risks = _own_risks(contract, model, holdings)
    claims = risks / (_HEAVY * risks.sum() or 1.0)
    if contract.modes.goals is None:
        claims = np.fmax(claims, _rare_shocks(contract, model, holdings))
    heavy = np.sort(np.argsort(-claims, kind="stable")[: min(np.count_nonzero(claims > 1), _MOST_HEAVY)])
    portfolios = np.zeros((len(holdings), 1 + len(heavy)))
    portfolios[:, 0], portfolios[heavy, 1 + np.arange(len(heavy))] = holdings * model.volatility, 1.0
    wanted = [preintegration.motions] if preintegration else []
    wanted += [
        *correlation.exposures(portfolios).T,
        *(() if correlation.principal is None else correlation.principal.T),
    ]
    axes = _orthonormal([*wanted, np.ones(len(holdings))][: len(wanted) + (not portfolios.any())])
    importance = np.abs(holdings) * model.volatility**2 @ correlation.mix(axes) ** 2
    light = np.delete(holdings, heavy)
    return CommonFactors(axes, importance, heavy, holdings / (np.sqrt(np.mean(light**2)) or 1.0))


def _own_risks(contract: Contract, model: Dynamics, holdings: Floats) -> Floats:
    """Each name's part in the variance of a sum or, in a race, its chance of reaching its goal alone."""
    spreads = model.deviations * contract.expiry**0.5
    if (goals := contract.modes.goals) is None:
        return np.asarray((holdings * spreads) ** 2)
    distances = contract.modes.directions[0] * np.log(np.maximum(goals, 1e-300) / contract.spots)
    scores = 0.5 * (np.maximum(distances, 0.0) / np.maximum(spreads, 1e-9)) ** 2
    return np.asarray(np.exp(scores.min() - scores))


def _rare_shocks(contract: Contract, model: Dynamics, holdings: Floats) -> Floats:
    """How far one of each name's rare jumps moves the basket, in standard deviations of the basket. Such a jump can
    make the payoff pay alone, though it adds next to nothing to the variance."""
    variance = float(np.sum(model.correlation.exposures(holdings * model.volatility) ** 2))
    squares = np.zeros(len(holdings))
    for part in model.parts(np.ones(1), False):
        if not (isinstance(part, Run) and isinstance(bank := part.process, Jumps) and part.loading is not None):
            continue
        spread = part.loading * holdings
        yearly = bank.cumulant(np.zeros((bank.sources, 2))).hessian[:, 1, 1]
        variance += float(yearly @ spread**2 if bank.sources > 1 else yearly[0] * spread.sum() ** 2)
        if bank.sources > 1:
            rare = (bank.intensity > 0) & (bank.intensity * contract.expiry < _SELDOM)
            returns = np.nan_to_num(bank.exponent(2 * part.loading) - 2 * bank.exponent(part.loading), nan=np.inf)
            squares = np.fmax(squares, np.divide(returns, bank.intensity, out=np.zeros(len(rare)), where=rare))
    sizes = np.abs(holdings) * np.sqrt(np.minimum(squares, 1e100))
    return np.asarray(sizes / (np.sqrt(variance * contract.expiry) or 1.0))


def _orthonormal(vectors: list[Floats]) -> Floats:
    axes = np.zeros((len(vectors[0]), 0))
    for vector in vectors:
        rest = vector - axes @ (axes.T @ vector)
        if rest @ rest > _NEW**2 * (vector @ vector):
            rest -= axes @ (axes.T @ rest)  # once more, for what rounding left
            axes = np.column_stack([axes, rest / np.linalg.norm(rest)])
    return axes
