"""The vocabulary of trades and markets, and its mathematics. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import InputError, RunError

if TYPE_CHECKING:
    from .market import Market
    from .trade import Trade

__all__ = ["InputError", "Market", "RunError", "Trade"]


def __getattr__(name: str) -> object:
    # Workers see contracts alone, and start sooner for not importing pydantic.
    if name in ("Market", "Trade"):
        return getattr(import_module(f".{name.lower()}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
