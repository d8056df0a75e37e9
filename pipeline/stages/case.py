"""One contract on its way through the stages."""

from dataclasses import dataclass

from ...storage.journal import Journal
from ...storage.samples import SampleStore
from ...workers.estimate.accumulator import REPLICATES, Shard
from ...workers.estimate.design import Design
from ...workers.random.draws import stream_key
from ..display.tracker import Tracker
from ..settings import Settings
from ..software import partial_kind

RECIPES = partial_kind("recipe")
_SHARD_SECONDS = 0.12


@dataclass(frozen=True, eq=False)
class Case:
    design: Design
    settings: Settings
    samples: SampleStore
    journal: Journal
    progress: Tracker

    @property
    def key(self) -> str:
        return self.design.contract.key

    def stream(self, *purpose: object) -> int:
        """Random numbers that depend on the seed, the contract and their purpose, and on nothing else."""
        return stream_key(self.settings.seed, self.key, self.design.choices.refinement, *purpose)

    def target(self, price: float) -> float:
        return self.settings.target(price, self.design.contract.scale)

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
