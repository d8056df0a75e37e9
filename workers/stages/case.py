"""One contract on its way through the stages."""

from dataclasses import dataclass
from typing import Literal, Protocol

from ...storage.journal import Journal
from ...storage.samples import SampleStore
from ..estimate.problem import Problem
from ..method import partial_kind

RECIPES = partial_kind("recipe")


Stage = Literal["pilot", "newton", "trial", "price"]


class Observer(Protocol):
    """Is told how far each contract is."""

    def stage(self, key: str, stage: Stage) -> None: ...

    def newton(self, key: str, step: int, decrement: float) -> None: ...

    def priced(self, key: str, *, paths: int, price: float, std_error: float, fraction: float) -> None: ...


@dataclass(frozen=True, eq=False)
class Case(Problem):
    """With the places where its samples, checkpoints and progress go."""

    samples: SampleStore
    journal: Journal
    progress: Observer
