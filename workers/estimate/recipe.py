"""What a pilot decides about the second stage. It is checkpointed, so that a resumed run needs no second pilot."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .mixture import Mixture


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    mixture: Mixture
    name: str
    stream: int
    """Of the second stage."""
    rare: bool = False
    reintegrated: bool = False
    """Whether a rare payoff, which is searched for without preintegration, is priced with it."""
    periods: int = 1
    surrogate_paths: int = 0
    controls: tuple[int, ...] = ()
    unit: float = 1.0
    paths: float = 0.0
    """That the second stage is expected to need."""
    ess_per_path: float = 0.0
    """The effective sample size per path in the least sampled mode of a payoff that splits; 0 if it is unknown."""
    size: float = 0.0
    """The mean absolute payoff, if a pilot has shown it."""
    pilot_paths: int = 0
    newton: tuple[float, ...] = ()
    tilt_gain: float | None = None
    """The variance of one untilted path over that of one under the mixture, on the pilot's held-out paths."""
    doubt: str = ""
    """Why the error bar cannot be trusted."""
    hopeless: bool = False
    """No pilot path paid, so more paths will not help."""
    stake: float = 0.0
    """What one path may bring, in currency, if it takes a side of a choice that no path has been seen to take."""
    untaken: str = ""
    """Where that choice is written."""

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "mixture": [array.tolist() for array in vars(self.mixture).values()]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Recipe":
        mixture = Mixture(*map(np.array, stored["mixture"]))
        return cls(**{**stored, "mixture": mixture, **{name: tuple(stored[name]) for name in ("controls", "newton")}})
