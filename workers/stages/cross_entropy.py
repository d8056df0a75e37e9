"""Draws a pilot for each iteration of the cross-entropy search, and surveys it on the workers."""

from typing import NamedTuple

from ...finance.arrays import Floats
from ..estimate.carry import carried, carried_mixture
from ..estimate.cross_entropy import Mode, Search, first_draw
from ..estimate.design import Design
from ..estimate.mixture import Mixture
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
    searched: Design
    """The one in whose statistics the modes' tilts are."""


def first_pilot(case: Case, iteration: int = 0) -> Work[Pilot]:
    return Pilot.draw(case, iteration, *first_draw(case))


def explore(pilot: Pilot) -> Work[Found]:
    case, paths = pilot.case, pilot.paths
    search = Search(case, pilot.mixture, pilot.accumulator, pilot.iteration)
    while search.is_needed:
        seen = yield from pilot.total(survey, case.design.modes)
        if not (draw := search.advance(seen, pilot.iteration, pilot.mixture, pilot.accumulator)):
            break
        pilot = yield from Pilot.draw(case, pilot.iteration + 1, *draw)
        paths += pilot.paths
    return Found(pilot, search.modes, search.centre, paths, case.design)


def redraw(found: Found, case: Case, mixture: Mixture, points: int) -> Work[Found]:
    """With a new pilot, of another design of the contract. The mixture is in the statistics of the last."""
    old, new = found.pilot.case.design, case.design
    pilot = yield from Pilot.draw(case, found.pilot.iteration + 1, carried_mixture(mixture, old, new), points)
    centre = carried(found.centre, old, new)
    return found._replace(pilot=pilot, centre=centre, pilot_paths=found.pilot_paths + pilot.paths)
