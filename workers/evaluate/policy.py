"""An exercise policy, and how it plays out on a block of paths.

Each stage also holds a hedge until the next. Its gain has mean 0, so taking it off the payments is a control variate.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...finance.analysis.rights import Rights, Stage
from ...finance.arrays import Flags, Floats, Ints
from ..schemes.extrapolation import FIRST_ORDER, extrapolate
from .regressors import Basis, Block, Reader

_WORTH_DROPPING = 0.75
"""Once no more than this share of the paths go on, the others are left out of the work."""
_ROOT_LIFT = 1 / (math.sqrt(2) - 1)
"""A bias that goes as the root of the spacing, over what halving the dates adds to it."""


class Rule(NamedTuple):
    """Of one stage."""

    basis: Basis
    waiting: Floats
    """Of shape (spacings, terms): what its side gains by waiting. An American has a policy for each spacing of its
    dates, the closest first."""
    hedge: Floats
    """Of shape (holdings, simple terms)."""

    def hedged(self, terms: Floats, gains: Floats) -> Floats:
        """A bump to or from a volatility of 0 changes what there is to hold."""
        ratios = self.hedge[: len(gains)] @ terms[: self.hedge.shape[1]]
        return np.asarray(np.einsum("hp,hp->p", ratios, gains[: len(ratios)]))


@dataclass(frozen=True, eq=False)
class Policy:
    rules: tuple[Rule, ...]
    paths: int
    """That it was fitted on."""
    paying: float
    """How many paths of equal value those were worth."""
    value: float
    """On those paths, and so a little too good."""
    residual: float
    """What those paths prove that the error bar will count for an American's spacing, whatever the policy."""
    losses: tuple[float, float] = (0.0, 0.0)
    """Bounds on what the holder's and the issuer's best policies would gain on it."""

    @property
    def spacings(self) -> int:
        return len(self.rules[0].waiting)

    @property
    def error(self) -> float:
        """What an error bar counts for the losses, so that its interval covers them. Extrapolation doubles them."""
        return max(self.losses) * (1.0 if self.spacings > 1 else 0.5)

    def to_json(self) -> list[Any]:
        rules = [
            [basis.kept.tolist(), basis.flags, *(item.tolist() for item in (*basis[2:], *coefficients))]
            for basis, *coefficients in self.rules
        ]
        return [rules, self.paths, self.paying, self.value, self.residual, list(self.losses)]

    @classmethod
    def from_json(cls, stored: list[Any]) -> "Policy":
        rules = (
            Rule(Basis(np.array(kept, dtype=np.int64), flags, *map(np.array, arrays[:2])), *map(np.array, arrays[2:]))
            for kept, flags, *arrays in stored[0]
        )
        return cls(tuple(rules), stored[1], stored[2], stored[3], stored[4], tuple(stored[5]))


def at_any_instant(rights: Rights, values: list[Floats]) -> tuple[Floats, Floats]:
    """An American's value and residual, from its values on each spacing. A ridge is exercised at a touch, which dates
    miss by the root of their spacing. Its value lies between the extrapolations of that order and of the first."""
    value, residual = extrapolate(values, FIRST_ORDER)
    if not rights.has_ridge:
        return value, residual
    doubt = (values[0] - values[1]) * (_ROOT_LIFT - 1) / 2
    return value + doubt, doubt


def candidates(stage: Stage, block: Block, among: Ints | slice) -> Flags:
    """The paths on which ending the trade is allowed, and is not plainly worse than waiting."""
    allowed: Flags = block.columns[stage.available][among] == 1
    return allowed & (stage.decision.side * block.columns[stage.amount][among] > 0) if stage.can_wait else allowed


def ends(stage: Stage, rule: Rule, terms: Floats, block: Block, among: Ints | slice, spacings: int) -> Flags:
    """Of shape (spacings, paths)."""
    if stage.is_last:
        rest = block.columns[stage.flows.start : stage.flows.stop, among].sum(axis=0)
        waiting = np.tile(stage.decision.side * (rest - block.columns[stage.amount, among]), (spacings, 1))
    else:
        waiting = rule.waiting[:spacings] @ terms
    chosen = (waiting < 0) & candidates(stage, block, among)
    chosen[stage.decision.halvings + 1 :] = False
    return np.asarray(chosen)


class Played(NamedTuple):
    """Each of shape (spacings, paths)."""

    paid: Floats
    hedge: Floats
    ended: Ints
    """The stage at which, or 0."""


def play(reader: Reader, policy: Policy, block: Block, spacings: int, first: int = 0) -> Played:
    """Given that the trade goes on past the `first` stage."""
    count = block.columns.shape[1]
    totals = np.zeros((3, spacings, count))
    live, alive, running = np.arange(count), np.ones((spacings, count), dtype=np.bool_), totals.copy()
    among: Ints | slice = slice(None)
    for number, rule in enumerate(policy.rules[first:], first):
        features, (paid, hedge, passed) = reader.features(number, block, among), running
        terms = rule.basis.terms(features.values)
        if number > first and (stage := reader.stage(number)):
            alive &= ~ends(stage, rule, terms, block, among, spacings)
        paid += (going := alive.astype(np.float64)) * reader.flows(number, block, among)
        hedge += going * rule.hedged(terms, features.gains)
        passed += going
        if len(kept := np.flatnonzero(alive.any(axis=0))) < _WORTH_DROPPING * len(live):
            totals[:, :, live] = running
            live, alive, running = live[kept], alive.take(kept, axis=1), running.take(kept, axis=2)
            if not len(among := live):
                break
    totals[:, :, live] = running
    ended = (first + totals[2].astype(np.int64)) % len(policy.rules)
    amounts = block.columns.take(reader.amounts[ended] * count + np.arange(count))
    return Played(totals[0] + np.where(ended > 0, amounts, 0.0), totals[1], ended)
