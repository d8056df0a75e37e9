"""The table of products. Each writes a trade's program, and nothing else knows it by name."""

from ..script.shipped import SHIPPED
from ..trades.terms import OPTIONS
from ..trades.trade import Trade
from .base import Product
from .function import function
from .note import note
from .option import option
from .scripted import scripted

PRODUCTS: dict[str, Product] = dict.fromkeys(OPTIONS, option) | dict.fromkeys(SHIPPED, scripted) | {"note": note}


def product_of(trade: Trade) -> Product:
    return function if trade.payoff is not None else scripted if trade.script else PRODUCTS[trade.product]
