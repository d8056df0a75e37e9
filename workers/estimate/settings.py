"""The options that decide a price. Runs that agree on these and on their inputs give the same bits."""

from dataclasses import dataclass
from typing import Literal

Method = Literal["auto", "saa", "plain", "saa-reuse", "saa-normalized", "sa"]
Tilt = Literal["drift", "jumps", "all", "per-step", "none"]

_NEGLIGIBLE = 1e-7
"""Of a contract's natural scale. Without it, a price near 0 would never reach its relative error."""
ROUGH_ERROR = 0.05
"""Relative. Under a target for the book it is all that a price must reach for its own sake, as most do at once."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    rel_error: float = 0.001
    abs_error: float | None = None
    """None is 1e-7 of each contract's natural scale."""
    paths: int | None = None
    max_paths: int = 2**27
    pilot_paths: int | None = None
    seed: int = 0
    method: Method = "auto"
    tilt: Tilt = "all"
    book_error: float | None = None
    """The standard error that is wanted of the book's total, in money."""
    note_error: float | None = None
    """The largest standard error of a note's price, which is a share of its notional."""
    allowance: float | None = None
    """The largest standard error that those two leave to one contract's price. The run's own settings have none."""

    def target(self, price: float, scale: float) -> float:
        """The standard error at which a trade stops."""
        own = max(self.rel_error * abs(price), _NEGLIGIBLE * scale if self.abs_error is None else self.abs_error)
        return own if self.allowance is None else min(own, self.allowance)
