"""What makes a worker fit for a run: it has the driver's software, and sees its store."""

import asyncio
from dataclasses import dataclass
from typing import Any

from ...finance.errors import InputError, RunError
from ...storage.samples import Samples
from ...workers.kernels.cache import is_compiled
from ..software import software


@dataclass(frozen=True)
class Terms:
    """What the driver asks of a worker."""

    software: tuple[tuple[str, str], ...]
    samples: Samples
    birth: str | None

    @classmethod
    def of(cls, samples: Samples) -> "Terms":
        return cls(tuple(software().items()), samples, samples.birth())


async def examine(terms: Terms) -> dict[str, Any]:
    """A worker's `problem`, if it has one, and whether its kernels are `compiled`. Runs on its event loop."""
    if difference := differences(software(), dict(terms.software), restart="it"):
        return {"problem": difference}
    try:
        await asyncio.to_thread(terms.samples.probe, terms.birth)  # a slow store must not block the loop
    except (RunError, InputError) as error:
        reason = str(error).removeprefix("a worker ").partition(" Gave up after")[0]  # it will be asked again
        return {"problem": reason if reason.startswith("cannot") else f"cannot use the store: {reason}"}
    return {"problem": "", "compiled": is_compiled()}


def differences(theirs: dict[str, str], driver: dict[str, str], *, restart: str) -> str:
    """What to tell the user of another machine's software, or nothing if it is the driver's."""
    found = [
        f"{name} {theirs.get(name, 'missing')} (the driver has {ours})"
        for name, ours in driver.items()
        if theirs.get(name) != ours
    ]
    return f"has {', '.join(found)}. Install the same versions everywhere, and restart {restart}." if found else ""
