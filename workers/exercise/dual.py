"""Andersen and Broadie's dual bound on what a policy loses, by nested simulation.

Along an outer path, inner ones estimate what each side gains by waiting, under the policy. The most that a side could
have gained by ending at another stage than its policy did has a mean above the policy's loss. Noise only raises it.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ...finance.arrays import Flags, Floats, Ints
from ..additive import Additive
from ..estimate.design import Design
from ..estimate.mixture import Mixture
from ..estimate.sampler import Sampler, blocks
from ..evaluate.policy import Policy, candidates, ends, play
from ..evaluate.regressors import Block, Reader
from ..random.draws import stream_key
from ..schemes.base import Paths
from .inner import Branches, plain_design

_FIRST_INNER, _GROWTH = 8, 4
_CLEAR = 3.0
"""Standard errors by which an estimate must favour the policy's choice, for it to get no more inner paths."""
_PLAYED = 2**12
"""Inner paths that meet the policy at once. It works one date at a time, so each has its own calls to repay."""
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Gaps(Additive):
    paths: float
    sums: Floats
    """Of the weighted gaps and of their squares, for the holder and for the issuer."""
    inner: int

    def losses(self) -> tuple[float, float]:
        """The mean gaps, each a standard error higher."""
        means, squares = self.sums / self.paths
        holder, issuer = (means + np.sqrt(np.maximum(squares - means**2, 0.0) / self.paths)).tolist()
        return holder, issuer


def sum_gaps(design: Design, mixture: Mixture, stream: int, points: range, most_inner: int) -> Gaps:
    """Over some points of the outer paths, which may be tilted. The design has the policy."""
    nested = _Nested(design, stream, most_inner)
    sums = np.zeros((2, 2))
    for component, span in enumerate(zip(mixture.counts(points.start), mixture.counts(points.stop), strict=True)):
        sampler = Sampler(design, mixture, component)
        for draws in blocks(stream, component, range(1), range(*span), design.block):
            paths, log_weights, _ = sampler.walk(draws)
            gaps = nested.gaps(paths, (component, draws.points.start)) * np.exp(log_weights)
            sums += gaps.sum(axis=1), (gaps * gaps).sum(axis=1)
    return Gaps(len(points), sums, nested.drawn)


class _Nested:
    def __init__(self, design: Design, stream: int, most_inner: int) -> None:
        assert design.choices.policy
        self._policy: Policy = design.choices.policy
        self._inner = plain_design(design)
        self._branches = lru_cache(maxsize=1)(partial(Branches, self._inner))
        self._reader = Reader(design.contract, design.model, design.grid.times)
        self._stream, self._most, self.drawn = stream, most_inner, 0

    def gaps(self, outer: Paths, name: object) -> Floats:
        """Of shape (2, paths): the holder's and the issuer's. `passed` is what each would have gained so far by
        waiting wherever its policy ends the trade."""
        reader, block = self._reader, self._reader.block(outer)
        count = block.columns.shape[1]
        gaps, passed = np.zeros((2, 2, count))
        is_open = np.ones((2, count), dtype=np.bool_)
        for number, (stage, rule) in enumerate(zip(reader.rights.stages, self._policy.rules[1:], strict=True), 1):
            side = int(stage.decision.side < 0)
            ending = ends(stage, rule, rule.basis.terms(reader.features(number, block, _ALL).values), block, _ALL, 1)[0]
            among = np.flatnonzero(candidates(stage, block, _ALL) & is_open[side])
            is_open[1 - side] &= ~ending
            if stage.is_last:
                waiting = stage.decision.side * (
                    reader.flows(number, block, among) - block.columns[stage.amount, among]
                )
            else:
                behind = (gaps - passed)[side, among]
                amounts = block.columns[stage.amount, among]
                waiting = self._waiting(outer, number, among, amounts, ending[among], behind, name)
            now = passed[side, among] - np.where(ending[among], 0.0, waiting)
            gaps[side, among] = np.maximum(gaps[side, among], now)
            passed[side, among] += np.where(ending[among], waiting, 0.0)
        return np.maximum(gaps, passed)

    def _waiting(
        self, outer: Paths, number: int, among: Ints, amounts: Floats, ending: Flags, behind: Floats, name: object
    ) -> Floats:
        """An estimate gets more inner paths while it might bring the path level with its gap so far."""
        side = self._reader.rights.stages[number - 1].decision.side
        sums, squares, counts = np.zeros((3, len(among)))
        unsure, wanted, typical = np.arange(len(among)), _FIRST_INNER, None
        while len(unsure) and counts[unsure[0]] < self._most:
            more = wanted - int(counts[unsure[0]])
            gains = side * (self._continued(outer, number, among[unsure], more, (name, wanted)) - amounts[unsure, None])
            sums[unsure] += gains.sum(axis=1)
            squares[unsure] += (gains * gains).sum(axis=1)
            counts[unsure] = wanted
            means = sums[unsure] / wanted
            variances = np.maximum(squares[unsure] / wanted - means**2, 0.0) * wanted / (wanted - 1)
            typical = float(variances.mean()) * _FIRST_INNER if typical is None else typical
            errors = np.sqrt((variances + typical / wanted) / wanted)  # a few paths may agree by luck
            unsure = unsure[np.where(ending[unsure], means, -means) + _CLEAR * errors > behind[unsure]]
            wanted = min(wanted * _GROWTH, self._most)
        return np.asarray(sums / np.maximum(counts, 1))

    def _continued(self, outer: Paths, number: int, among: Ints, each: int, name: object) -> Floats:
        """Of shape (outer paths, inner paths): what they pay from this stage on, less the hedge."""
        key, branches = stream_key(self._stream, "inner", number, name), self._branches(self._reader.rows[number] + 1)
        origins, values = among.repeat(each), []
        for first in range(0, len(origins), _PLAYED):
            points = range(first, min(first + _PLAYED, len(origins)))
            drawn = [
                self._reader.block(branches.draw(outer, origins[draws.points.start : draws.points.stop], draws))
                for draws in blocks(key, 0, range(1), points, self._inner.block)
            ]
            played = play(self._reader, self._policy, Block.joined(drawn), 1, number)
            values.append(played.paid[0] - played.hedge[0])
        self.drawn += len(origins)
        return np.concatenate(values).reshape(-1, each)
