"""A book as it was read: one position for each input row, each a contract, a certain value or a failure."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .contract import Contract
from .problems import Problem

if TYPE_CHECKING:
    from .market.state import Market
    from .trades.trade import Trade


@dataclass(frozen=True)
class Certain:
    """A price per unit that is known exactly, with no simulation."""

    price: float
    expired: bool = False
    reason: str = ""


@dataclass(frozen=True)
class Failure:
    """Why a row has no price. Each problem names its place, its cause and a remedy."""

    problems: tuple[str, ...]

    @property
    def message(self) -> str:
        return " | ".join(self.problems)


@dataclass(frozen=True, kw_only=True)
class Booking:
    """One input row, apart from what it pays."""

    id: str
    """As the user wrote it. Only in a failed row can it be empty or repeated."""
    quantity: float | None
    """None only in a failed row whose quantity could not be read."""
    notional: float = 1.0
    currency: str | None = None
    """Of its price. None if the market names none."""
    fx_rate: float = 1.0
    """Units of the market's currency for one of those."""
    place: str = ""
    """Such as "trades.csv line 7"."""
    tags: Mapping[str, str] = field(default_factory=dict)
    """The pass-through columns, under their names in the results."""
    warnings: tuple[str, ...] = ()
    doubts: tuple[Problem, ...] = ()
    """The warnings that its price may be far out, which the book's own warnings repeat."""

    @property
    def size(self) -> float:
        """What its price is multiplied by, for its value in the market's currency."""
        return (self.quantity or 0.0) * self.notional * self.fx_rate


@dataclass(frozen=True, kw_only=True)
class Position(Booking):
    outcome: Contract | Certain | Failure
    trade: "Trade | None" = None
    """None where the row's own terms are unusable."""


@dataclass(frozen=True, kw_only=True)
class Book:
    positions: tuple[Position, ...]
    market: "Market"
    warnings: tuple[str, ...] = ()
    """About whole files. Those about one row are its position's."""
    problems: tuple[str, ...] = ()
    """Of assets, models and fixings, whether or not a trade uses them."""
    hashes: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each input by its role: `trades`, `market`, `fixings` and so on."""
    tag_columns: tuple[str, ...] = ()
