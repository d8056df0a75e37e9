"""For a move that a scheme has no backward pass for. The scheme runs once more, for all assets at once, and the
program's adjoints tell what the change in the paths is worth."""

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ..estimate.design import Design
from ..estimate.mixture import Mixture
from ..estimate.sampler import Motion, Sampler
from ..greeks.alike import design_like, mixture_like
from ..random.draws import Draws
from ..schemes.base import Paths
from .ageing import turn, turn_of
from .base import Adjoints, dot


class Redraw:
    def __init__(self, base: Design, mixture: Mixture, component: int, moved: Contract) -> None:
        design, grid = design_like(base, moved), base.grid
        self._sampler = Sampler(design, mixture_like(base, mixture, design), component)
        self._same_motion = design.model.correlation.mixes_like(base.model.correlation)
        elapsed = base.contract.expiry - moved.expiry
        self._angles = elapsed * turn_of(grid.years) if elapsed and not (grid.bridged or grid.preintegration) else None

    def changes(
        self, draws: Draws, motion: Motion, paths: Paths, log_weights: Floats, adjoints: list[Adjoints], values: Floats
    ) -> Floats:
        """Of shape (adjoints, assets, replicates). Any change in the weights counts for the first asset."""
        motion = motion.copy() if self._same_motion else self._sampler.motion(draws)
        if self._angles is not None:
            turn(motion.normals, self._angles)
        moved, moved_weights, _ = self._sampler.walk(draws, motion)
        steps = np.subtract(moved.logs, paths.logs, out=moved.logs)
        changes = np.array([dot(each.logs, steps, draws).sum(axis=0) for each in adjoints])
        if adjoints[0].slopes is not None:
            assert moved.slopes is not None and paths.slopes is not None
            changes[0] += dot(adjoints[0].slopes, moved.slopes - paths.slopes, draws).sum(axis=0)
        changes[0, 0] += dot(values, moved_weights - log_weights, draws)
        return changes
