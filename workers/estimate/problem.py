"""One contract, as designed, and what is asked of its price. It holds nothing that lives only on the driver."""

from dataclasses import dataclass, replace

from ...finance.contract import Contract
from ..jobs import JobError
from ..random.draws import stream_key
from .accumulator import REPLICATES, Shard
from .design import Choices, Design, design_for
from .settings import Settings
from .tails import KURTOSIS, heavy_assets

_SHARD_SECONDS = 0.12
"""Modelled. Long against a task's overhead, and short enough to share a trade among workers."""
_PILOT_SECONDS, _PILOT_SHARES = 0.025, 4
"""Of a pilot's paths, which take twice that with their statistics; and the most shards that haste makes of them."""
_SOBOL_ERROR, _RANDOM_ERROR = 0.05, 0.3
"""Guesses at the error of one path, in natural scales, for a run that fixes its paths and not its error."""
_BIAS_SHARE = 0.1
"""Of the expected error. A bias so small adds half a percent to it."""
_FINEST, _COARSEST = 1e-7, 1e-3
"""Limits on a model's relative bias: a finer one takes too many small jumps, and a coarser one saves little."""


@dataclass(frozen=True, eq=False)
class Problem:
    design: Design
    settings: Settings

    @property
    def key(self) -> str:
        return self.design.contract.key

    def stream(self, *purpose: object) -> int:
        """Random numbers that depend on the seed, the contract and their purpose, and on nothing else."""
        return stream_key(self.settings.seed, self.key, self.design.choices.refinement, *purpose)

    def target(self, price: float) -> float:
        return self.settings.target(price, self.design.contract.scale)

    def pilot_shards(self, iteration: int, points: int, most: float) -> list[Shard]:
        """All else waits for a pilot, so a dear one is shared among a few workers even if one task could hold it."""
        paths = max(_PILOT_SECONDS / self.design.cost, REPLICATES * points / _PILOT_SHARES)
        return self.shards(self.stream("pilot", iteration), range(points), min(most, paths))

    def shards(self, stream: int, points: range, most: float = float("inf")) -> list[Shard]:
        """Cut some points of every replicate into shards of a task's length, and of at most `most` paths."""
        paths = max(min(_SHARD_SECONDS / self.design.cost, most), 1.0)
        together, length = REPLICATES, len(points)
        while together > 1 and together * length > paths:
            together //= 2
        if length > paths:
            length = 1 << int(paths).bit_length() - 1
        return [
            Shard(stream, range(first, first + together), points[start : start + length])
            for start in range(0, len(points), length)
            for first in range(0, REPLICATES, together)
        ]


def design_of(contract: Contract, settings: Settings, refinement: int = 1) -> Design:
    method = settings.method
    per_path = _SOBOL_ERROR if method == "auto" else _RANDOM_ERROR
    accuracy = (
        per_path / settings.paths**0.5 if settings.paths else settings.target(contract.scale, 0.0) / contract.scale
    )
    choices = Choices(
        sobol=method == "auto",
        integrate=method == "auto",
        drift=settings.tilt not in ("jumps", "none"),
        jumps=settings.tilt not in ("drift", "none"),
        per_step=settings.tilt == "per-step" and method != "plain",
        tolerance=min(max(_BIAS_SHARE * accuracy, _FINEST), _COARSEST),
        refinement=refinement,
    )
    design = design_for(contract, choices)
    on_clock = design.model.tilts_drift_on_clock
    if (on_clock or design.common) and method != "plain" and heavy_assets(design, KURTOSIS):
        # A share measure needs the whole tilt of its asset.
        design = design_for(contract, replace(choices, integrate=choices.integrate and not on_clock, common=False))
    if method == "saa-reuse" and not design.is_gaussian:
        raise JobError(f"--method saa-reuse suits only Gaussian models, not {contract.model.kind}; use saa or auto")
    return design
