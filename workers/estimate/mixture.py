"""A mixture of tilts. Each component draws a fixed share of the paths, and every path is weighted against the whole
mixture, so a component with no tilt bounds all weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...finance.arrays import Floats, Ints
from ...finance.models.family import Family


@dataclass(frozen=True, eq=False)
class Mixture:
    tilts: Floats
    """Shape (components, statistics)."""
    slots: Ints
    """Each component's paths in a cycle. Powers of two, so that whole cycles give each a balanced Sobol' set."""
    offsets: Floats
    """log(share) − ψ(tilt)."""

    @classmethod
    def of(cls, family: Family, tilts: Sequence[Floats], slots: Sequence[int] = (1,)) -> "Mixture":
        counts = np.array(slots, dtype=np.int64) // min(slots)
        cumulants = [family.value(tilt) for tilt in tilts]
        return cls(np.array(tilts), counts, np.log(counts / counts.sum()) - cumulants)

    @property
    def cycle(self) -> int:
        return int(self.slots.sum())

    @property
    def shares(self) -> Floats:
        return self.slots / self.cycle

    @property
    def is_tilted(self) -> bool:
        return bool(self.tilts.any())

    def mild_share(self, family: Family) -> float:
        """Of the paths that keep near no tilt; or one path in a cycle, if there are none."""
        mild = ~self.tilts.any(axis=1) | (self.tilts == family.defensive_tilt).all(axis=1)
        return max(float(self.shares[mild].sum()), 1 / self.cycle)

    def counts(self, points: int) -> Ints:
        """How many of a replicate's first points each component draws."""
        cycles, rest = divmod(points, self.cycle)
        return np.asarray(cycles * self.slots + np.clip(rest - (np.cumsum(self.slots) - self.slots), 0, self.slots))

    def log_weights(self, scores: Floats) -> Floats:
        """From tilt · statistics, of shape (components, paths)."""
        if len(scores) == 1:
            return np.asarray(-self.offsets[0] - scores[0])
        logs = scores + self.offsets[:, None]
        top = logs.max(axis=0)
        logs -= top
        return np.asarray(-top - np.log(np.exp(logs, out=logs).sum(axis=0)))
