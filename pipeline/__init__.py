"""The driver: plans a book, runs it on Dask and reports on it. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..finance import InputError, Market, RunError, Trade
    from .api import price
    from .explaining.api import explain
    from .results import Results
    from .solving.api import solve

__all__ = ["InputError", "Market", "Results", "RunError", "Trade", "explain", "price", "solve"]

_HOMES = {"price": ".api", "Results": ".results", "solve": ".solving.api", "explain": ".explaining.api"}


def __getattr__(name: str) -> object:
    # Workers and the scheduler import this package too, and need none of these.
    if name in __all__:
        return getattr(import_module(_HOMES.get(name, "..finance"), __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
