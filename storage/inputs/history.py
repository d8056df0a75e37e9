"""The file of daily closes."""

import os
from typing import TYPE_CHECKING, TypeAlias

from ...finance.errors import InputError
from ...finance.history import History
from ...finance.market.state import Market

if TYPE_CHECKING:
    import pandas as pd

HistorySource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


def read_history(source: HistorySource, market: Market, *, strict: bool = False) -> History:
    raise InputError("--history is not available yet.")
