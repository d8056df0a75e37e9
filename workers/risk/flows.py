"""One trade's cash flows and chances: on its price's own paths, or on a recipe planned beside them."""

import math
from dataclasses import replace

from ...finance.contract import Contract
from ...finance.ledger import Ledger
from ..estimate.accumulator import REPLICATES
from ..estimate.design import design_for
from ..estimate.effort import job_cost
from ..estimate.problem import design_of
from ..estimate.result import Estimate
from ..flows.figures import Figure, Figures, Means, figures_of
from ..flows.sums import Flows, draws_ledger, sum_flows
from ..jobs import Job, JobError
from ..stages.case import Run
from ..stages.reduction import reduce_shards
from ..work import Work
from .basis import Basis, basis_of_price, beside, planned

_LEAST_PATHS = 2**14
"""Beside a price that was integrated, and so may have needed very few. They give any chance to within 0.4%."""
_COLUMN_SECONDS = 6e-9
"""Modelled time to sum one column on one path."""


def price_of(estimate: Estimate) -> Figure:
    return Figure(estimate.price or 0.0, estimate.std_error or 0.0)


def flows_of(ledger: Ledger, priced: Contract | None, estimate: Estimate, run: Run) -> Work[Figures]:
    """`priced` is None if the price was certain, as it can be though an event is not."""
    assert ledger.contract
    basis, paths = None, estimate.paths
    if priced:
        basis = yield from basis_of_price(priced, run)
    if basis is None or basis.case.design.grid.preintegration or not draws_ledger(basis.case.design, ledger.contract):
        basis, paths = (yield from _afresh(ledger.contract, basis, run)), run.settings.paths or max(paths, _LEAST_PATHS)
    case, recipe = basis
    mixture = recipe.mixture
    points = mixture.cycle * math.ceil(paths / REPLICATES / mixture.cycle)
    jobs = {
        f"{case.key} {ledger.contract.key} {shard.stream} {shard.replicates} {shard.points}": Job(
            sum_flows,
            (case.design, mixture, shard, recipe.unit, ledger.contract),
            job_cost(case, mixture, len(shard)) + _COLUMN_SECONDS * len(ledger.sizes) * len(shard),
        )
        for shard in case.shards(case.stream("price"), range(points))
    }
    sums = yield from reduce_shards(case.journal, Flows, jobs)
    figures = figures_of(ledger, Means(case, recipe, ledger, sums, points * REPLICATES), price_of(estimate))
    if not math.isfinite(sum(abs(number or 0.0) for row in (*figures.flows, *figures.measures) for number in row)):
        raise JobError("a payment or its error is not a finite number")
    return figures


def _afresh(ledger: Contract, priced: Basis | None, run: Run) -> Work[Basis]:
    """An integral has no payments to tell apart, and a price may not read all that an event depends on."""
    if priced and draws_ledger(priced.case.design, ledger):
        usual = design_of(priced.case.design.contract, run.settings, priced.case.design.choices.refinement)
    else:
        usual = design_of(ledger, run.settings)
    design = design_for(usual.contract, replace(usual.choices, integrate=False))
    return planned(beside(run.case(usual), "flows", design))
