"""The contracts that a thread has resolved for their outlines. It need not write them again if it also prices them."""

import pickle
import threading

from ..finance.contract import Contract
from ..finance.market.state import Market
from ..storage.inputs.trades import Entry

_MOST_SIZE = 200_000
"""Instructions, dates and assets in all, which take some 60 MB."""
_LEAST_SIZE = 32
"""A smaller contract is as quick to write again."""


class _Outlined(threading.local):
    def __init__(self) -> None:
        self._market: Market | None = None
        self._contracts: dict[bytes, Contract] = {}
        self._size = 0

    def keep(self, entry: Entry, market: Market, contract: Contract) -> None:
        if market is not self._market:
            self._market, self._contracts, self._size = market, {}, 0
        size = len(contract.program.ops) + len(contract.times) + len(contract.spots)
        if len(contract.program.ops) >= _LEAST_SIZE and self._size + size <= _MOST_SIZE and not entry.has_function:
            self._contracts[pickle.dumps(entry.terms)] = contract
            self._size += size

    def take(self, entry: Entry, market: Market) -> Contract | None:
        """Only for the very same terms and market."""
        if market is not self._market or not self._contracts or entry.has_function:
            return None
        contract = self._contracts.pop(pickle.dumps(entry.terms), None)
        self._size *= bool(self._contracts)
        return contract


outlined = _Outlined()
