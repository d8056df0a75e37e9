"""The mixtures of tilts from which a recipe is chosen."""

import math
from collections.abc import Sequence

import numpy as np

from ...finance.analysis.option import option_shape
from ...finance.arrays import Floats
from ...finance.models.family import Family
from .carry import carried
from .cross_entropy import Mode
from .design import Design
from .effort import power_of_two_below
from .mixture import Mixture
from .newton import matching
from .problem import Problem

_SLOTS = 16
"""The fitted tilts' paths for each defensive one."""
_MORE_DEFENSIVE = 4
"""A factor on the defensive paths where they alone meet rare jumps or other modes, and every replicate needs some."""
_MANY_MODES, _DOUBLINGS = 16, 3
"""The heaviest mode gets up to 2³ times the lightest's paths; among many modes only twice, to keep the cycle short."""
_LEADING = 8
"""A factor on the fitted tilt's paths, which takes them from a quarter of a rare payoff's mixture to three quarters.
Sobol' points gain most on one long run."""
_SHORT_BY, _LEAST_DAMPED = 0.55, 0.75
"""Standard deviations, which cost pseudo-random paths a third more variance; and the least that is kept of a tilt."""
_SILENCED = 0.05
"""Of a rare jump's intensity. A tilt that leaves less has all but switched it off."""
_FLATTENING = 0.7
"""The power of a mode's share of the price that sets its paths. Under 1, since a pilot may underrate a light mode."""


def candidates_of(
    problem: Problem, searched: Design, modes: Sequence[Mode], tilt: Floats, share_tilts: list[Floats]
) -> dict[str, Mixture]:
    """No tilt comes first. Unless the model has only normals and the payoff is in one piece, each candidate has a
    defensive component, which is all but untilted: that bounds its weights, so its variance is finite wherever the
    plain one is. The modes' tilts are in the statistics of the design that was `searched`."""
    design, family = problem.design, problem.design.family
    rare_jumps = bool(family.defensive_tilt.any())
    exposed = not design.is_gaussian or design.contract.modes.multimodal or problem.settings.method == "saa-normalized"

    def mixed(tilts: Sequence[Floats], slots: Sequence[int], defensive: bool) -> Mixture:
        least = power_of_two_below(sum(slots) / _SLOTS)
        factor = power_of_two_below(max(len(share_tilts) / 2, 1))
        more = _MORE_DEFENSIVE if (rare_jumps or design.contract.modes.disjoint) and design.choices.sobol else 1
        counts = [factor * count for count in (*slots, *[more * least] * defensive)] + [least] * len(share_tilts)
        return Mixture.of(family, [*tilts, *[family.defensive_tilt] * defensive, *share_tilts], counts)

    candidates = {"": mixed([np.zeros(len(tilt))], [_SLOTS], rare_jumps)}
    on_extremes = design.choices.sobol and _pays_on_extremes(design)
    if design.choices.rare and modes and (len(modes) > 1 or not family.gaussian):
        routes, slots = _every_route(searched, modes)
        routes, share = [carried(route, searched, design) for route in routes], sum(_slots(modes)) / 2 + 0.5
        candidates["mixture"] = mixed(*_without_idle([tilt, *routes], [power_of_two_below(share), *slots]), True)
        if design.choices.sobol and not design.contract.modes.multimodal and tilt.any():
            lead, count = _damped(family, tilt) if on_extremes else tilt, _LEADING * power_of_two_below(share)
            candidates["tilt+mixture"] = mixed(*_without_idle([lead, *routes], [count, *slots]), True)
        return candidates
    if tilt.any():
        candidates["tilt"] = mixed([_damped(family, tilt) if on_extremes else tilt], [_SLOTS], exposed)
        candidates["half-tilt"] = mixed([0.5 * tilt], [_SLOTS], exposed)
    if len(modes) > 1:
        tilts = [carried(mode.tilt, searched, design) for mode in modes]
        candidates["mixture"] = mixed([_damped(family, t) if on_extremes else t for t in tilts], _slots(modes), True)
    return candidates


def _pays_on_extremes(design: Design) -> bool:
    shape = option_shape(design.contract.program)
    return bool(shape and not (shape.at_expiry or design.grid.preintegration))


def _damped(family: Family, tilt: Floats) -> Floats:
    """A path that pays early and then turns back has a large weight. Sobol' points even out the rest of the variance
    and leave that, so they do best with a tilt that stops short."""
    reach = math.sqrt(max(2 * (float(tilt @ family.cumulant(tilt).gradient) - family.value(tilt)), _SHORT_BY**2))
    return tilt * max(1 - _SHORT_BY / reach, _LEAST_DAMPED)


def has_labelled_modes(design: Design) -> bool:
    """Whether a pilot shows how well each mode is sampled. A preintegrated path pays in several modes at once, so its
    label says nothing of that."""
    modes = design.contract.modes
    return modes.disjoint and modes.by_asset and not (design.choices.rare or design.grid.preintegration)


def _every_route(design: Design, modes: Sequence[Mode]) -> tuple[list[Floats], list[int]]:
    """Tilts and their slots. No check could see what a single tilt misses, so every route keeps its paths."""
    routes = list(zip((mode.tilt for mode in modes), _slots(modes), strict=True))
    twins = [(_esscher_twin(design, tilt), max(count // 2, 1)) for tilt, count in routes]
    every = [*routes, *twins]
    heaviest, most = max(routes, key=lambda route: route[1])
    every.append((_with_silenced_jumps(design, heaviest), max(most // 2, 1)))
    return [tilt for tilt, _ in every], [count for _, count in every]


def _without_idle(tilts: list[Floats], slots: list[int]) -> tuple[list[Floats], list[int]]:
    kept = [number for number, tilt in enumerate(tilts) if tilt.any()] or range(len(tilts))
    return [tilts[number] for number in kept], [slots[number] for number in kept]


def _with_silenced_jumps(design: Design, tilt: Floats) -> Floats:
    """A search switches off a rare jump that none of its paying paths had, though paths with one may pay too. This is
    the same tilt with those jumps as in the defensive component, or 0 if there are none."""
    family = design.family
    faint = family.cumulant(tilt).gradient < _SILENCED * family.untilted.gradient
    counts = np.flatnonzero((family.defensive_tilt > 0) & faint)
    restored = tilt.copy()
    restored[counts], restored[counts + 1] = family.defensive_tilt[counts], 0.0
    return restored * bool(len(counts))


def _esscher_twin(design: Design, tilt: Floats) -> Floats:
    """The Esscher tilt that moves the log prices as far. Of all the ways to get there it takes each in its true
    proportion, even one that no pilot path took. It is 0 where the model has none, or nothing but normals."""
    family, origin = design.family, np.zeros(len(tilt))
    if family.gaussian or not len(design.routes):
        return origin
    within = design.routes.sum(axis=0) * family.free
    if design.common:
        within = np.vstack([design.common.shares @ within, within[design.common.heavy]])
    return matching(family, family.cumulant(tilt).gradient, origin, within)


def _slots(modes: Sequence[Mode]) -> list[int]:
    """In proportion to each mode's share of the price, to the nearest power of two."""
    masses = np.array([mode.log_mass for mode in modes])
    most = _DOUBLINGS if len(modes) <= _MANY_MODES else 1
    return [1 << max(most + round(gap), 0) for gap in (masses - masses.max()) / math.log(2) * _FLATTENING]
