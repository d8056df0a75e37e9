"""What every model owes."""

from abc import ABC, abstractmethod

from ..arrays import Flags


class Model(ABC):
    """A model bound to one trade's assets."""

    @property
    @abstractmethod
    def still(self) -> Flags:
        """Which assets have no randomness, and so follow their forwards."""
