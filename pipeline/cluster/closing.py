"""Closes a client that we opened."""

from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client


def close_client(client: "Client") -> None:
    """A lost scheduler must not hold up the exit."""
    with suppress(OSError):
        client.close(timeout=2)
