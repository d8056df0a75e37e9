"""One contract on its way through the stages."""

from dataclasses import dataclass

from ...storage.journal import Journal
from ...storage.samples import SampleStore
from ...workers.estimate.problem import Problem
from ..display.tracker import Tracker
from ..software import partial_kind

RECIPES = partial_kind("recipe")


@dataclass(frozen=True, eq=False)
class Case(Problem):
    """With the places where its samples, checkpoints and progress go."""

    samples: SampleStore
    journal: Journal
    progress: Tracker
