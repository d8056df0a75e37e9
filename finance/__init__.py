"""The vocabulary of trades and markets, and its mathematics. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import InputError, RunError

if TYPE_CHECKING:
    from .market.state import Market
    from .trades.trade import Trade

__all__ = ["InputError", "Market", "RunError", "Trade"]


def __getattr__(name: str) -> object:
    # Workers see contracts alone, and start sooner for not importing pydantic.
    if name in ("Market", "Trade"):
        return getattr(import_module(".market.state" if name == "Market" else ".trades.trade", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
