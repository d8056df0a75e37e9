"""Draws blocks of paths under one component of a mixture, and evaluates and weights them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ..evaluate.base import Evaluator, Outcome
from ..evaluate.bisected import Bisected
from ..evaluate.continuous import Continuous
from ..evaluate.dated import Dated
from ..evaluate.exercised import Exercised
from ..evaluate.extrapolated import Extrapolated
from ..evaluate.integrated import Integrated
from ..kernels.jit import ready
from ..random.draws import Draws, Layout, stream_key
from ..schemes.base import Paths
from ..schemes.prices import generator_of
from .design import Design
from .mixture import Mixture
from .motions import Motions


class Block(NamedTuple):
    paths: Paths
    outcome: Outcome
    log_weights: Floats
    statistics: Floats | None


class Motion(NamedTuple):
    """Correlated normals, and what the weights read of them."""

    normals: Floats
    read: Floats

    def copy(self) -> "Motion":
        return Motion(self.normals.copy(), self.read.copy())


class Sampler:
    def __init__(
        self,
        design: Design,
        mixture: Mixture,
        component: int,
        *,
        statistics: bool = False,
        shared: Layout | None = None,
    ) -> None:
        """A surrogate's sampler takes the layout that is `shared` with its basket's, and so the same random numbers."""
        ready()
        contract, grid, layout = design.contract, design.grid, shared or Layout(design.choices.sobol)
        self._mixture, self._keep, self._tilted = mixture, statistics, mixture.is_tilted
        self._tilts = design.family.split(mixture.tilts[component])
        shift = self._tilts.pop(0) if design.shifts is not None else None
        self._parts = design.family.parts[shift is not None :]
        self._tilts = [part.by_source(tilt) for part, tilt in zip(self._parts, self._tilts, strict=True)]
        self._shifted = 0 if shift is None else len(shift)
        readout = None if statistics else mixture.tilts[: len(mixture.tilts) * self._tilted, : self._shifted]
        self._by_part = [mixture.tilts[:, span] for span in design.family.slices[shift is not None :]]
        self._motions = Motions.of(design, layout, shift, readout)
        timed = contract.program.window is not None and not design.on_grid
        self.generator = generator_of(contract, design.model, grid, layout, timed=timed)
        self.evaluator = evaluator_of(design, layout)
        self._surrogate, self._cheap_paths = None, design.choices.surrogate_paths
        if self._cheap_paths and (cheap := design.surrogate):
            common = np.repeat(
                [part.sources == 1 for part in design.family.parts],
                [span.stop - span.start for span in design.family.slices],
            )
            marginal = Mixture.of(cheap.family, list(mixture.tilts[:, common]), mixture.slots.tolist())
            self._surrogate = Sampler(cheap, marginal, component, shared=layout)
        if not shared:
            layout.deal()

    def draw(self, draws: Draws, *, squares: bool = False) -> Block:
        paths, log_weights, statistics = self.walk(draws)
        outcome = self.evaluator.evaluate(paths, draws, squares)
        if self._surrogate:
            times, points = self._cheap_paths, draws.points
            many = Draws(draws.key, draws.replicates, range(points.start * times, points.stop * times))
            control = self._surrogate.weighted(many).reshape(-1, times).mean(axis=1) - self._surrogate.weighted(draws)
            outcome = outcome._replace(value=outcome.value + control * np.exp(-log_weights))
        return Block(paths, outcome, log_weights, statistics)

    def weighted(self, draws: Draws) -> Floats:
        """The paths' values times their weights."""
        block = self.draw(draws)
        return np.asarray(block.outcome.value * np.exp(block.log_weights))

    def motion(self, draws: Draws) -> Motion:
        return Motion(*self._motions.draw(draws))

    def walk(self, draws: Draws, motion: Motion | None = None) -> tuple[Paths, Floats, Floats | None]:
        """The paths, their log weights and, if they are kept, their statistics. A given `motion` is used up."""
        normals, read = motion or self.motion(draws)
        paths = self.generator.draw(draws, normals, self._tilts)
        if not (self._keep or self._tilted):
            return paths, np.zeros(len(draws)), None
        by_part = [part.collected(rows) for part, rows in zip(self._parts, paths.statistics, strict=True)]
        statistics = np.concatenate([read, *by_part]) if self._keep else None
        if not self._tilted:
            return paths, np.zeros(len(draws)), statistics
        if statistics is not None:
            scores = self._mixture.tilts @ statistics
        else:
            scores = read if self._shifted else np.zeros((len(self._mixture.tilts), len(draws)))
            for tilts, part_statistics in zip(self._by_part, by_part, strict=True):
                scores += tilts @ part_statistics
        return paths, self._mixture.log_weights(scores), statistics


def evaluator_of(design: Design, layout: Layout) -> Evaluator:
    evaluator = _evaluator(design, layout)
    return Extrapolated(evaluator) if design.model.extrapolates else evaluator


def _evaluator(design: Design, layout: Layout) -> Evaluator:
    contract, grid = design.contract, design.grid
    if policy := design.choices.policy:
        return Exercised(contract, design.model, grid.times, policy, hedged=design.choices.sobol)
    if contract.program.window:
        return Continuous(contract, design.model, grid.times, layout, exact=not design.on_grid, gaps=grid.in_motions)
    if grid.in_motions:
        return Bisected(contract, grid.times)
    return Integrated(contract, design.model, grid, layout) if grid.preintegration else Dated(contract, grid.times)


def blocks(stream: int, component: int, replicates: range, points: range, size: int) -> Iterator[Draws]:
    """Cover replicates × points with blocks of about `size` paths."""
    if not points:
        return
    key, width = stream_key(stream, component), min(len(points), size)
    together = size // width
    for replicate in range(0, len(replicates), together):
        for point in range(0, len(points), width):
            yield Draws(key, replicates[replicate : replicate + together], points[point : point + width])
