"""The table of products. Each writes a trade's program, and nothing else knows it by name."""

from ..script.shipped import SHIPPED
from ..trades.terms import OPTIONS
from ..trades.trade import Trade
from .base import Product
from .function import function
from .note import note
from .note_words import NOTE_WORDS
from .option import option
from .scripted import scripted
from .words import FUNCTION_WORDS, OPTION_WORDS, SCRIPT_WORDS, Wording

PRODUCTS: dict[str, Product] = dict.fromkeys(OPTIONS, option) | dict.fromkeys(SHIPPED, scripted) | {"note": note}
_WORDINGS: dict[Product, Wording] = {
    option: OPTION_WORDS,
    scripted: SCRIPT_WORDS,
    note: NOTE_WORDS,
    function: FUNCTION_WORDS,
}


def product_of(trade: Trade) -> Product:
    return function if trade.payoff is not None else scripted if trade.script else PRODUCTS[trade.product]


def wording_of(trade: Trade) -> Wording:
    return _WORDINGS[product_of(trade)]
