"""Carries a tilt from one design of a contract to another, whose statistics differ, as a start for a new fit."""

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.parts import Clocked
from .design import Design
from .mixture import Mixture


def can_carry(old: Design, new: Design) -> bool:
    """The new design may cut the one period of the old into several, and may take the drift off its clock."""
    return old.family.names == new.family.names or len(old.grid.periods) == 1


def carried(tilt: Floats, old: Design, new: Design) -> Floats:
    """One that moves the paths about as far."""
    if old.family.names == new.family.names:
        return tilt
    if np.array_equal(tilt, old.family.defensive_tilt):
        return new.family.defensive_tilt
    pieces, by_step = old.family.split(tilt), None
    if old.shifts is not None:
        by_step = old.shifts.T @ pieces.pop(0).reshape(len(old.shifts), -1)
    elif new.shifts is not None:
        pieces[-1], by_step = _off_the_clock(old, pieces[-1])
    shift = [] if new.shifts is None or by_step is None else [(new.shifts @ by_step).ravel()]
    spans = new.family.slices[new.shifts is not None :]  # a part need not be cut into periods
    repeated = (np.resize(piece, span.stop - span.start) for piece, span in zip(pieces, spans, strict=True))
    return np.concatenate([*shift, *repeated]) * new.family.varies


def carried_mixture(mixture: Mixture, old: Design, new: Design) -> Mixture:
    return Mixture.of(new.family, [carried(tilt, old, new) for tilt in mixture.tilts], mixture.slots.tolist())


def _off_the_clock(old: Design, tilt: Floats) -> tuple[Floats, Floats]:
    """A tilt that leaves the clocks and their jumps the same law; and the shift of each step's independent normals
    that the drift comes to, on the mean clock."""
    part = old.family.parts[-1]
    assert isinstance(part, Clocked)
    clocks, motions, jumps = part.split(tilt)
    pull, pace = part.motions @ motions, part.cumulant(tilt).gradient[: len(clocks)] / old.grid.steps[-1]
    clocks = clocks + (0.5 * motions * pull).reshape(len(clocks), -1).sum(axis=1)
    shift = old.model.correlation.unmix(pull * np.sqrt(pace))
    return np.concatenate([clocks, *(bank.ravel() for bank in jumps)]), np.outer(np.sqrt(old.grid.years), shift)
