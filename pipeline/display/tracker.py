"""How far a run is: what the engine has told of each contract, summed up on demand."""

import heapq
import math
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ...workers.estimate.result import Estimate
from .terminal import amount, error_bar

Stage = Literal["pilot", "newton", "trial", "price"]
Snapshot = dict[str, Any]
"""Plain JSON, read by the progress bar, `tiltwise status` and the dashboard."""

STAGES = ("waiting", "bundle", "pilot", "newton", "trial", "price", "ok", "imprecise", "failed")

_WORK_BEFORE = {"pilot": 0.0, "newton": 0.1, "trial": 0.15, "price": 0.2}
_SHOWN = 8
_CURVES = 24
_HISTORY = 240
_RATE_SECONDS = 10.0


@dataclass(slots=True)
class _Active:
    began: float
    stage: Stage = "pilot"
    fraction: float = 0.0
    paths: int = 0
    price: float | None = None
    std_error: float = 0.0
    newton: list[float] = field(default_factory=list)


class Tracker:
    """Finished contracts are folded into sums, so a snapshot costs only as much as those in flight."""

    def __init__(self) -> None:
        self.risk: float | None = None
        """The share of the trades whose Greeks and scenarios, or cash flows, are done, once those have begun."""
        self.unresolved = 0
        """The book's rows, until its contracts are known."""
        self.bundled = 0
        """Contracts that are running whole on workers, which tell nothing of them until they are done."""
        self._weights: Mapping[str, float] = {}
        self._names: Mapping[str, str] = {}
        self._total = 0
        self._began = time.monotonic()
        self._active: dict[str, _Active] = {}
        self._finished = {"ok": 0, "imprecise": 0, "failed": 0}
        self._value, self._variance = 0.0, 0.0
        self._paths = 0
        self._effortless = 0
        self._slowest: list[tuple[float, str, str, int, int, float]] = []
        self._problems: list[dict[str, str]] = []
        self._curves: dict[str, list[float]] = {}
        self._recent: deque[tuple[float, int]] = deque([(0.0, 0)])
        self._history: list[list[float | None]] = []
        self._history_gap = 0.0

    def expect(self, weights: Mapping[str, float], names: Mapping[str, str], certain_value: float) -> None:
        """`weights` gives each contract's summed size, `names` a trade id to call it by, and `certain_value` the value
        of the trades that need no simulation."""
        self._weights, self._names, self.unresolved = weights, names, 0
        self._total += len(weights)
        self._value += certain_value

    def stage(self, key: str, stage: Stage) -> None:
        trade = self._trade(key)
        trade.stage = stage
        trade.fraction = max(trade.fraction, _WORK_BEFORE[stage])

    def newton(self, key: str, step: int, decrement: float) -> None:
        trade = self._trade(key)
        if step == 1:  # a new fit
            trade.newton = []
        if 0 < decrement < math.inf:
            trade.newton.append(float(decrement))
        self._draw(key, trade.newton)

    def _draw(self, key: str, decrements: list[float]) -> None:
        if len(decrements) < 2:  # not yet a curve
            return
        self._curves.pop(key, None)
        self._curves[key] = decrements
        if len(self._curves) > _CURVES:
            del self._curves[next(iter(self._curves))]

    def priced(self, key: str, *, paths: int, price: float, std_error: float, fraction: float) -> None:
        trade = self._trade(key)
        self._paths += max(int(paths) - trade.paths, 0)
        trade.stage, trade.paths = "price", int(paths)
        if math.isfinite(price) and math.isfinite(std_error):
            trade.price, trade.std_error = price, std_error
        if math.isfinite(fraction):
            trade.fraction = min(max(fraction, 0.0), 1.0)

    def finish(self, key: str, estimate: Estimate, *, reused: bool = False) -> None:
        """An estimate that is `reused` from the checkpoint says nothing of our speed."""
        trade = self._active.pop(key, None)
        self._count(self._name(key), estimate.status, estimate.message)
        if reused:
            self._effortless += 1
        else:
            self._paths += max(int(estimate.paths) - (trade.paths if trade else 0), 0)
        if not (reused or key in self._curves) and len(self._curves) < _CURVES:  # it must not displace a large trade's
            self._draw(key, [float(decrement) for decrement in estimate.newton if 0 < decrement < math.inf])
        if estimate.price is not None:
            weight = self._weights.get(key, 0.0)
            error = weight * (estimate.std_error or 0.0)
            self._value += weight * estimate.price
            self._variance += error * error
        fit = len(estimate.newton), _finite(estimate.tilt_gain or 0.0) or 0.0
        entry = (float(estimate.seconds), key, estimate.recipe or estimate.status, int(estimate.paths), *fit)
        (heapq.heappush if len(self._slowest) < _SHOWN else heapq.heappushpop)(self._slowest, entry)

    def refused(self, name: str, message: str) -> None:
        """A trade that failed as it was read, and so has no contract."""
        self._total += 1
        self._effortless += 1
        self._count(name[:200], "failed", message)

    def snapshot(self) -> Snapshot:
        now = time.monotonic()
        elapsed = now - self._began
        total, done = self._total + self.unresolved, sum(self._finished.values())
        waiting = max(total - done - len(self._active) - self.bundled, 0)
        stages = {**dict.fromkeys(STAGES, 0), **self._finished, "waiting": waiting, "bundle": self.bundled}
        value, variance, work, counted = self._value, self._variance, float(done), done - self._finished["failed"]
        for key, trade in self._active.items():
            stages[trade.stage] += 1
            work += trade.fraction
            if trade.price is not None:
                weight = self._weights.get(key, 0.0)
                value += weight * trade.price
                variance += (weight * trade.std_error) * (weight * trade.std_error)
                counted += 1
        work_done_here = work - self._effortless
        figures = {
            "value": _finite(value),
            "std_error": _finite(math.sqrt(variance)),
            "paths_per_second": self._rate(elapsed),
        }
        self._remember(elapsed, list(figures.values()))
        return {
            **figures,
            "elapsed": elapsed,
            "total": total,
            "done": done,
            "counted": counted,
            "risk": self.risk,
            "stages": stages,
            "fraction": float(work / total) if total else 0.0,
            "seconds_left": float(elapsed * (total - work) / work_done_here)
            if work_done_here > 0 and self._paths
            else None,
            "paths": self._paths,
            "history": list(self._history),
            "newton": [{"name": self._name(key), "decrements": list(curve)} for key, curve in self._curves.items()],
            "slowest": [
                {"name": self._name(key), "seconds": seconds, "recipe": recipe, "paths": paths}
                | {"newton_steps": steps, "tilt_gain": gain or None}
                for seconds, key, recipe, paths, steps, gain in sorted(self._slowest, reverse=True)
            ],
            "oldest": [
                {"name": self._name(key), "seconds": now - trade.began, "stage": trade.stage, "paths": trade.paths}
                | {"newton_steps": len(trade.newton)}
                for (key, trade), _ in zip(self._active.items(), range(_SHOWN), strict=False)
            ],
            "problems": sorted(self._problems, key=lambda problem: problem["status"]),
        }

    def _count(self, name: str, status: str, message: str) -> None:
        self._finished[status] += 1
        if status != "ok" and self._finished[status] <= _SHOWN:
            self._problems.append({"name": name, "status": status, "message": message[:500]})

    def _trade(self, key: str) -> _Active:
        trade = self._active.get(key)
        if trade is None:
            trade = self._active[key] = _Active(time.monotonic())
        return trade

    def _name(self, key: str) -> str:
        return self._names.get(key, key)[:200]

    def _rate(self, elapsed: float) -> float:
        self._recent.append((elapsed, self._paths))
        while len(self._recent) > 2 and self._recent[1][0] < elapsed - _RATE_SECONDS:
            self._recent.popleft()
        then, paths = self._recent[0]
        return (self._paths - paths) / max(elapsed - then, 1e-3)

    def _remember(self, elapsed: float, figures: list[float | None]) -> None:
        """Keep a bounded history, by thinning it whenever it fills."""
        if self._history and elapsed - (self._history[-1][0] or 0.0) < self._history_gap:
            return
        self._history.append([elapsed, *figures])
        if len(self._history) > _HISTORY:
            self._history = self._history[::2]
            self._history_gap = 2 * elapsed / _HISTORY


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def describe(snapshot: Snapshot) -> str:
    """One line, for a log or `tiltwise status`."""
    stages = snapshot["stages"]
    parts = [f"{snapshot['fraction']:.0%}", f"{snapshot['done']:,} of {snapshot['total']:,} contracts"]
    if snapshot["seconds_left"] is not None and snapshot["done"] < snapshot["total"]:
        parts.append(f"about {duration(snapshot['seconds_left'])} left")
    parts += [f"{stages[status]:,} {status}" for status in ("imprecise", "failed") if stages[status]]
    if snapshot["counted"] and None not in (snapshot["value"], snapshot["std_error"]):
        parts.append(f"value so far {amount(snapshot['value'])} +/- {error_bar(snapshot['std_error'])}")
    if snapshot.get("risk") is not None:
        return ", ".join([f"risk {snapshot['risk']:.0%}", *parts[1 if snapshot["total"] else 2 :]])
    return ", ".join(parts)


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
