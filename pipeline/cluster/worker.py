"""A worker of the embedded cluster. It reads the scheduler's address on standard input, and exits when that closes."""

import asyncio
import gc
import os
import queue
import sys
import threading
from typing import NoReturn

from ...workers.lifeline import take_standard_input
from .embedded import LOOPBACK, SLOW_CLOCKS
from .quiet import quiet_dask

_CONFIG = {
    **SLOW_CLOCKS,
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,  # it takes the GIL a hundred times a second
}


def main(name: str) -> NoReturn:
    gc.set_threshold(50_000)  # as in the command
    addresses: queue.SimpleQueue[str] = queue.SimpleQueue()
    driver = take_standard_input()

    def leave() -> NoReturn:
        os._exit(0)  # a running task cannot be interrupted, and is not worth waiting for

    def follow_driver() -> None:
        for line in driver:
            addresses.put(line.decode().strip())
        leave()

    async def serve() -> None:
        import dask.config
        from distributed import Worker

        dask.config.set(_CONFIG)
        worker = Worker(
            addresses.get(),
            name=name,
            nthreads=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            memory_limit=0,
        )
        async with worker:
            await worker.finished()
        leave()

    threading.Thread(target=follow_driver, daemon=True).start()
    with quiet_dask():
        try:
            asyncio.run(serve())
        except Exception as error:
            print(f"worker {name} stopped: {error.__cause__ or error}", file=sys.stderr)
    leave()


if __name__ == "__main__":
    main(sys.argv[1])
