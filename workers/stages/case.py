"""One contract on its way through the stages."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from ...finance.market.state import Market
from ...storage.book import Places
from ...storage.journal import Records
from ..estimate.design import Design
from ..estimate.problem import Problem
from ..estimate.settings import Settings
from ..method import partial_kind

RECIPES, POLICIES = partial_kind("recipe"), partial_kind("policy")


Stage = Literal["pilot", "newton", "trial", "price"]


class Observer(Protocol):
    """Is told how far each contract is."""

    def stage(self, key: str, stage: Stage) -> None: ...

    def newton(self, key: str, step: int, decrement: float) -> None: ...

    def priced(self, key: str, *, paths: int, price: float, std_error: float, fraction: float) -> None: ...


class Unobserved:
    def stage(self, key: str, stage: Stage) -> None:
        pass

    def newton(self, key: str, step: int, decrement: float) -> None:
        pass

    def priced(self, key: str, *, paths: int, price: float, std_error: float, fraction: float) -> None:
        pass


class SampleIndex(Protocol):
    """Is told where each shard of a pilot lies."""

    def record(self, key: str, level: int, offset: int, paths: int, columns: tuple[str, ...], *, part: int) -> None: ...


@dataclass(frozen=True, eq=False)
class Case(Problem):
    """With the places where its samples, checkpoints and progress go."""

    samples: SampleIndex
    journal: Records
    progress: Observer


class Run(NamedTuple):
    """All that a trade's work needs besides the trade. The driver has one, and a bundle makes one on its worker."""

    settings: Settings
    market: Market
    places: Places
    samples: SampleIndex
    journal: Records
    progress: Observer = Unobserved()
    shared: Any = None
    """Whatever else its errands have in common, and is too large to send with each."""

    def case(self, design: Design) -> Case:
        """One whose progress is not shown among the prices'."""
        return Case(design, self.settings, self.samples, self.journal, Unobserved())
