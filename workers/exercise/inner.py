"""The inner paths of the dual bound: each goes on from an outer path's past, which is not drawn again."""

from dataclasses import replace

import numpy as np

from ...finance.arrays import Floats, Ints
from ..estimate.design import Design, design_for
from ..estimate.motions import Motions
from ..random.draws import Draws, Layout
from ..schemes.base import BROWNIAN, Paths
from ..schemes.prices import generator_of


def plain_design(design: Design) -> Design:
    """For pseudo-random paths of the same law, with no tilt."""
    choices = replace(design.choices, sobol=False, integrate=False, surrogate_paths=0, per_step=False, periods=1)
    return design_for(design.contract, choices)


class Branches:
    """From the first `known` times of a plain design. If its scheme steps from each time to the next, one step stands
    for all of those. A price that drops by its cash dividends needs its whole past."""

    def __init__(self, design: Design, known: int) -> None:
        contract, grid, family, layout = design.contract, design.grid, design.family, Layout(False)
        needs_past = contract.forwards.drops or len(grid.steps) > len(grid.times)
        self._skipped, self._known = 0 if needs_past else max(known - 1, 0), known
        steps = grid.steps[self._skipped :]
        grid = replace(grid, times=grid.times[self._skipped :], steps=steps, cuts=np.array([0, len(steps)]))
        self._motions = Motions.of(replace(design, grid=grid, shifts=None), layout, None, None)
        self._generator = generator_of(contract, design.model, grid, layout, timed=False)
        parts = list(zip(family.parts, family.split(np.zeros(len(family))), strict=True))
        self._tilts: list[Floats] = [part.by_source(tilt) for part, tilt in parts[design.shifts is not None :]]
        layout.deal()

    def draw(self, outer: Paths, origins: Ints, draws: Draws) -> Paths:
        """One from each of these outer paths. Their history may lack the first times."""
        if self._known:
            rows, names = slice(self._skipped, self._known), outer.history.keys() - {BROWNIAN}
            draws = replace(draws, past={name: outer.history[name][rows].take(origins, axis=2) for name in names})
        paths = self._generator.draw(draws, self._motions.draw(draws)[0], self._tilts)
        if not self._skipped:
            return paths
        logs = np.empty((len(outer.logs), *paths.logs.shape[1:]))
        outer.logs[: self._skipped].take(origins, axis=2, out=logs[: self._skipped], mode="clip")
        logs[self._skipped :] = paths.logs
        return paths._replace(logs=logs)
