"""Cancels a driver's batch jobs if the driver is killed. A job still in the queue could not notice that itself.

Run as a script, with a folder of the cluster's keys as its argument. Each line of standard input is the JSON list of
the commands that would cancel the jobs now alive. When the input closes it runs the last list, and deletes the folder.
"""

import json
import shutil
import signal
import subprocess
import sys
from contextlib import suppress


def main(keys: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a service manager sends it to the driver and us alike
    commands: list[list[str]] = []
    for line in sys.stdin:
        with suppress(ValueError):  # the driver died in mid-line
            commands = json.loads(line)
    for command in commands:
        with suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run(command, capture_output=True, timeout=60, check=False)
    shutil.rmtree(keys, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1])
