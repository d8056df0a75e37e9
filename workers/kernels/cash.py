"""Cash dividends that are a certain part of the price."""

from .elementary import exp, log
from .jit import Cube, Row, Table, kernel


@kernel
def add_cash(logs: Cube, cash: Table) -> None:
    """Add an amount for each time and asset to the prices, in their logarithms."""
    for t in range(logs.shape[0]):
        for i in range(logs.shape[1]):
            here, amount = logs[t, i], cash[t, i]
            if amount > 0:
                for p in range(len(here)):
                    here[p] = log(exp(here[p]) + amount) if here[p] < 700 else here[p]


@kernel
def scale_beside_cash(moved: Cube, logs: Cube, ratios: Row, cash: Table) -> None:
    """The log prices, with all of each price but the cash times its asset's ratio."""
    for t in range(len(logs)):
        for i in range(logs.shape[1]):
            out, x, ratio, kept = moved[t, i], logs[t, i], ratios[i], cash[t, i] * (1 - ratios[i])
            for p in range(len(x)):
                out[p] = log(max(ratio * exp(x[p]) + kept, 1e-300))
