"""Exponential families of path measures. Under tilt λ, a path with statistics s has weight exp(ψ(λ) − λ·s).

A family is a list of independent parts.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ..arrays import Flags, Floats
from .parts import Part, Shift, joined
from .processes import Cumulant

_MARGIN = 0.96
"""A tilt goes at most this far toward the edge of ψ's domain, where the tilted tails have no end."""
_MOST_DIVERGENCE = 750.0
"""The relative entropy of a tilt toward an event of probability 1e-325, which no float64 holds."""


class Family:
    """All of a path's statistics. `drift` and `jumps` say which kinds may be tilted."""

    def __init__(self, parts: Sequence[Part], *, drift: bool = True, jumps: bool = True) -> None:
        self.parts = tuple(parts)
        names = [part.names() for part in parts]
        self.names = tuple(name for part_names in names for name in part_names)
        self.slices = [slice(*ends) for ends in pairwise(accumulate(map(len, names), initial=0))]
        self._drift, self._jumps = drift, jumps
        self._values: dict[bytes, float] = {}

    def __len__(self) -> int:
        return len(self.names)

    def __getstate__(self) -> dict[str, object]:
        kept = {name: value for name, value in vars(self).items() if name != "untilted"}  # large, and easily redone
        return kept | {"_values": {}}

    def split(self, tilt: Floats) -> list[Floats]:
        return [tilt[span] for span in self.slices]

    def cumulant(self, tilt: Floats) -> Cumulant:
        with np.errstate(all="ignore"):
            return joined(
                [part.cumulant(part_tilt) for part, part_tilt in zip(self.parts, self.split(tilt), strict=True)]
            )

    def value(self, tilt: Floats) -> float:
        """ψ alone. A trade's mixtures share most of their tilts, so it is remembered."""
        if (key := tilt.tobytes()) not in self._values:
            self._values[key] = float(self.cumulant(tilt).value) if tilt.any() else 0.0
        return self._values[key]

    @cached_property
    def untilted(self) -> Cumulant:
        return self.cumulant(np.zeros(len(self)))

    @cached_property
    def free(self) -> Flags:
        """The statistics that may be tilted and that vary at all."""
        wanted = [self._drift if name.startswith("drift") else self._jumps for name in self.names]
        return np.array(wanted, dtype=np.bool_) & self.varies

    @cached_property
    def varies(self) -> Flags:
        return np.asarray(self.untilted.hessian.diagonal() > 1e-14)

    @property
    def is_held(self) -> bool:
        """Whether something that varies may not be tilted."""
        return bool((self.varies & ~self.free).any())

    @property
    def has_jumps(self) -> bool:
        """Whether any of its sources is a compound Poisson process."""
        return any(part.has_jumps for part in self.parts)

    @property
    def only_drifts(self) -> bool:
        """Whether all of its statistics are those of Brownian motions, a variance's among them."""
        return all(name.startswith("drift") for name in self.names)

    @property
    def gaussian(self) -> bool:
        """Whether only normals are shifted, in which case the weights have every moment."""
        return all(
            isinstance(part, Shift) or not self.free[span].any()
            for part, span in zip(self.parts, self.slices, strict=True)
        )

    def allows(self, tilt: Floats) -> bool:
        """Whether a tilt is well inside the domain of ψ."""
        if tilt @ tilt < _MOST_DIVERGENCE and all(isinstance(part, Shift) for part in self.parts):
            return True
        value, gradient, hessian = self.cumulant(tilt / _MARGIN)
        with np.errstate(all="ignore"):
            return bool(np.isfinite(hessian).all() and tilt @ gradient / _MARGIN - value <= _MOST_DIVERGENCE)

    def inside(self, tilt: Floats, step: Floats) -> Floats:
        """The step, shortened until it ends on an allowed tilt."""
        for _ in range(30):
            if self.allows(tilt + step):
                return step
            step = 0.6 * step
        return np.zeros(len(step))

    @cached_property
    def defensive_tilt(self) -> Floats:
        """Of a mixture's defensive component. It is not fitted, so it moves statistics that are not free as well."""
        return np.asarray(np.concatenate([np.zeros(0), *(part.defensive_tilt() for part in self.parts)]) * self.varies)
