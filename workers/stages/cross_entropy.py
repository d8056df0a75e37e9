"""Draws a pilot for each iteration of the cross-entropy search, and surveys it on the workers."""

from typing import NamedTuple

from ...finance.arrays import Floats
from ..estimate.cross_entropy import Mode, Search, first_draw
from ..estimate.sums import survey
from ..work import Work
from .case import Case
from .pilot import Pilot


class Found(NamedTuple):
    pilot: Pilot
    modes: list[Mode]
    """Empty if the first pilot was enough."""
    centre: Floats
    """The one tilt that best matches all in-the-money paths."""
    pilot_paths: int


def first_pilot(case: Case, iteration: int = 0) -> Work[Pilot]:
    return Pilot.draw(case, iteration, *first_draw(case))


def explore(pilot: Pilot) -> Work[Found]:
    case, paths = pilot.case, pilot.paths
    search = Search(case, pilot.mixture, pilot.accumulator, pilot.iteration)
    while search.is_needed:
        seen = yield from pilot.total(survey, case.design.modes)
        if not (draw := search.advance(seen, pilot.iteration, pilot.paths)):
            break
        pilot = yield from Pilot.draw(case, pilot.iteration + 1, *draw)
        paths += pilot.paths
    return Found(pilot, search.modes, search.centre, paths)
