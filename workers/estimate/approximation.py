"""Su and Fu's projected stochastic approximation: each gradient is estimated on fresh paths under the current tilt."""

import numpy as np

from ...finance.arrays import Floats
from ..random.draws import Draws, stream_key
from .design import Design
from .mixture import Mixture
from .sampler import Sampler

ITERATIONS = 150
"""By then a step is a fortieth of the first."""
_LONGEST_STEP = 0.5
"""In standard deviations of the statistics."""
_GAIN, _DECAY = 0.5, 0.75
"""Robbins and Monro's steps converge for any decay above 1/2 and up to 1."""
_RIDGE = 1e-3
"""Statistics may be collinear, and a noisy gradient must not be amplified along their difference."""


def approximate(design: Design, start: Floats, stream: int, paths: int) -> Floats:
    """Descend the logarithm of the second moment, by steps a₀ n^−0.75. a₀ is half the inverse of ψ's curvature,
    which makes the first step Newton's where the payoff leaves the statistics' spread as it is."""
    family, tilt, free = design.family, start, design.family.free
    for iteration in range(1, ITERATIONS + 1):
        sampler = Sampler(design, Mixture.of(family, [tilt]), 0, statistics=True)
        block = sampler.draw(Draws(stream_key(stream, iteration), range(1), range(paths)))
        sizes = np.abs(block.outcome.value) * np.exp(block.log_weights - block.log_weights.max())
        if block.statistics is None or not sizes.any():
            continue
        terms = (sizes / sizes.max()) ** 2
        _, mean, covariance = family.cumulant(tilt)
        gradient = (mean - block.statistics @ terms / terms.sum())[free]
        curvature = covariance[np.ix_(free, free)]
        step = np.zeros(len(tilt))
        step[free] = (
            -_GAIN * iteration**-_DECAY * np.linalg.solve(curvature * (1 + _RIDGE * np.eye(len(curvature))), gradient)
        )
        step *= min(1.0, _LONGEST_STEP / float(np.sqrt(step @ covariance @ step + 1e-300)))
        tilt = tilt + family.inside(tilt, step)
    return tilt
