"""Makes theta less noisy where the first step is short.

Time that passes shortens the first step alone, which moves the whole path by that step's normal over the root of its
length. Turning that normal with the next few leaves their law as it is, and takes the move back within those steps.
"""

import numpy as np

from ...finance.arrays import Floats


def turn_of(years: Floats) -> Floats:
    """From the steps' lengths: the angle for each year that passes, between the first normal and each of the next.
    Their stretch balances the noise of the move that is left within it against that of the move after it."""
    ends = np.cumsum(years)
    count = min(int(ends.searchsorted(np.cbrt(years[0] * ends[-1] ** 2))), len(years) - 1)
    return np.asarray(np.sqrt(years[1 : count + 1] / years[0]) / (2 * ends[count]))


def turn(normals: Floats, angles: Floats) -> None:
    """In place, by angles so small that their squares do not count."""
    later = normals[1 : len(angles) + 1]
    first = np.tensordot(angles, later, 1)
    later += angles[:, None, None] * normals[0]
    normals[0] -= first
