"""Cash dividends that are a certain part of the price."""

from .elementary import exp, log
from .jit import Cube, Table, kernel


@kernel
def add_cash(logs: Cube, cash: Table) -> None:
    """Add an amount for each time and asset to the prices, in their logarithms."""
    for t in range(logs.shape[0]):
        for i in range(logs.shape[1]):
            here, amount = logs[t, i], cash[t, i]
            if amount > 0:
                for p in range(len(here)):
                    here[p] = log(exp(here[p]) + amount) if here[p] < 700 else here[p]
