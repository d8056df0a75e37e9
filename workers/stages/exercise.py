"""A contract's exercise policy: fitted on a pilot, judged on other paths, and fitted on more while its loss matters."""

import math
from dataclasses import replace

from ..estimate.design import design_for
from ..estimate.effort import power_of_two_above, power_of_two_below
from ..estimate.mixture import Mixture
from ..evaluate.policy import Policy
from ..exercise.dual import Gaps, sum_gaps
from ..exercise.fit import LEAST_PAYING, fit_policy, untilted
from ..jobs import Job
from ..work import Request, Work
from .case import POLICIES, Case
from .reduction import reduce_shards

_PILOT, _OUTER, _INNER = 2**13, 2**8, 2**7
"""At an effort of 1: the paths of the fit, and the bound's outer and most inner ones. The bound falls as 1 / effort."""
_LEAST_EFFORT, _MOST_EFFORT = 0.25, 64
_FIRST_EFFORTS = {8e-3: _LEAST_EFFORT, 3e-3: 0.5, 7e-4: 1.0, 0.0: 2.0}
"""By the least relative target that each usually meets. A first attempt that falls short is wasted."""
_MOST_PILOT, _MOST_VALUES = 2**18, 2**25
"""A fit holds its pilot in one worker's memory: at most 256 MB."""
_PATHS_PER_EFFORT = 2**15
"""Of a run that fixes its paths, and not its error."""
_SHARE, _SPARE = 0.6, 1.2
"""Of the target, for the policy's part of the error. Further effort allows for the bound's own noise."""
_BOUND_SHARE, _BOUND_GROWTH = 1 / 16, 1.5
"""Of --max-paths, for a bound's inner paths, which grow as at most this power of the effort."""
_DEAR_PATH = 1.6e-5
"""Modelled seconds. A longer inner path counts as several, which holds a bound to about two minutes by default."""
_PROGRESS = 0.7
"""Once the pilot can grow no more, a bound that does not fall to this share is the policy's real loss."""
_USUAL_PAYING, _MOST_DILUTION = 0.25, 32
"""Where a smaller share of the paths pays, more are drawn in proportion, up to this factor."""
_FEW_STAGES = 16
"""With more, each outer path tests the policy so often that half as many will do."""
_SHARD_SECONDS = 0.25
_FIT_COST, _INNER_SHARE = 4.0, 2.0
"""Modelled: of a pilot's path against a priced one, and the inner paths of a stage, against the root of the most."""


def with_policy(case: Case) -> Work[Case]:
    """From the checkpoint, if an earlier run got this far."""
    if not case.design.contract.rights or case.design.choices.policy:
        return case
    if stored := case.journal.get(POLICIES, case.key):
        return _under(case, Policy.from_json(stored))
    case.progress.stage(case.key, "pilot")
    paths = case.settings.paths
    effort = min(power_of_two_below(paths / _PATHS_PER_EFFORT), _MOST_EFFORT) if paths else _first_effort(case)
    policy, drawn = yield from _attempt(case, effort, (yield from _fit(case, int(_PILOT * effort))))
    while not paths and policy.error > (allowed := _allowed(case, policy)):
        wanted = power_of_two_above(min(_SPARE * policy.error / (allowed or 1e-300), _MOST_EFFORT))
        affordable = (_most_inner(case) / max(drawn, 1)) ** (1 / _BOUND_GROWTH)
        if (factor := min(wanted, power_of_two_below(affordable), int(_MOST_EFFORT / effort))) == 1:
            break
        before, (policy, drawn) = policy, (yield from _attempt(case, effort := effort * factor, policy))
        if policy.paths == before.paths and policy.error > _PROGRESS * before.error:
            break
    case.journal.put(POLICIES, case.key, policy.to_json())
    return _under(case, policy)


def with_tilted_bound(case: Case, mixture: Mixture) -> Work[Case]:
    """Where hardly any plain path pays, only paths under the price's own tilt can show what the policy loses."""
    policy = case.design.choices.policy
    if not policy or policy.paying >= LEAST_PAYING or not mixture.is_tilted:
        return case
    outer = mixture.cycle * math.ceil(4 * _OUTER / mixture.cycle)
    gaps = yield from _gaps(case, mixture, outer, 4 * _INNER, "tilted")
    return _under(case, replace(policy, losses=gaps.losses()))


def _first_effort(case: Case) -> float:
    """As the target asks, unless the bound of so many dates could not afford it."""
    scale = case.design.contract.scale
    effort = next(effort for target, effort in _FIRST_EFFORTS.items() if case.target(scale) >= target * scale)
    while effort > _LEAST_EFFORT and _OUTER * _inner_paths(case, _INNER * effort) > _most_inner(case):
        effort /= 2
    return effort


def _most_inner(case: Case) -> float:
    return _BOUND_SHARE * case.settings.max_paths / max(case.design.cost / _DEAR_PATH, 1.0)


def _inner_paths(case: Case, most: float) -> float:
    """Modelled, of one outer path."""
    assert case.design.contract.rights
    return len(case.design.contract.rights.stages) * _INNER_SHARE * math.sqrt(most)


def _allowed(case: Case, policy: Policy) -> float:
    """A better policy is of no use where the spacing of an American's dates is the larger error."""
    return _SHARE * max(case.target(policy.value), policy.residual)


def _under(case: Case, policy: Policy) -> Case:
    return replace(case, design=design_for(case.design.contract, replace(case.design.choices, policy=policy)))


def _attempt(case: Case, effort: float, policy: Policy) -> Work[tuple[Policy, int]]:
    """With the inner paths that its bound took. The policy so far is kept if no larger pilot is called for."""
    share = policy.paying / policy.paths
    dilution = power_of_two_below(min(_USUAL_PAYING / (share or 1e-300), _MOST_DILUTION))
    if _affordable(case, wanted := int(_PILOT * effort) * dilution) > policy.paths:
        policy = yield from _fit(case, wanted)
    is_doubled = effort >= 1 and len(policy.rules) <= _FEW_STAGES
    outer = _OUTER * dilution * power_of_two_below(math.sqrt(effort)) * (1 + is_doubled)
    fitted = _under(case, policy)
    gaps = yield from _gaps(fitted, untilted(fitted.design), outer, int(_INNER * effort), effort)
    return replace(policy, losses=gaps.losses()), gaps.inner


def _affordable(case: Case, paths: int) -> int:
    contract = case.design.contract
    assert contract.rights
    values = len(contract.rights.columns.payments) + 3 * len(contract.spots) * (len(contract.rights.stages) + 1)
    return min(paths, _MOST_PILOT, max(power_of_two_below(_MOST_VALUES / values), _PILOT // 4))


def _fit(case: Case, wanted: int) -> Work[Policy]:
    design, paths = case.design, _affordable(case, wanted)
    job = Job(fit_policy, (design, case.stream("policy", paths), paths), _FIT_COST * paths * design.cost)
    (policy,) = yield Request("newton", [job])
    assert isinstance(policy, Policy)
    return policy


def _gaps(case: Case, mixture: Mixture, outer: int, inner: int, name: object) -> Work[Gaps]:
    design, stream = case.design, case.stream("bound", name)
    cost = design.cost * _inner_paths(case, inner)
    each = mixture.cycle * power_of_two_below(min(max(_SHARD_SECONDS / cost, _OUTER), outer) / mixture.cycle)
    shards = [range(first, min(first + each, outer)) for first in range(0, outer, each)]
    jobs = {
        f"{case.key} {stream} {points}": Job(sum_gaps, (design, mixture, stream, points, inner), cost * len(points))
        for points in shards
    }
    return (yield from reduce_shards(case.journal, Gaps, jobs))
