"""A worker preload that counts tasks by stage, and waits before the one at which a test wants its fault."""

import os
import time
from pathlib import Path

from distributed import WorkerPlugin


class Gate(WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish != "executing":
            return
        stage = Path(os.environ["GATES"], key.partition("-")[0])
        with stage.with_suffix(".begun").open("ab") as count:
            before = count.tell()
            count.write(b".")
        hold, held = stage.with_suffix(".hold"), stage.with_suffix(f".held-{os.getpid()}")
        try:
            if before >= int(hold.read_text()):
                hold.rename(held)
        except (FileNotFoundError, ValueError):
            return
        while held.exists():
            time.sleep(0.01)


async def dask_setup(worker):
    await worker.plugin_add(Gate(), name="gate")
