"""The table of products. Each writes a trade's program, and nothing else knows it by name."""

from ..trade import Trade
from .base import Product
from .function import function
from .option import option

PRODUCTS: dict[str, Product] = dict.fromkeys(("european", "asian", "geometric_asian", "lookback", "range"), option)


def product_of(trade: Trade) -> Product:
    return function if trade.payoff is not None else PRODUCTS[trade.product]
