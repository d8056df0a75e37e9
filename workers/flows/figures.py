"""From a ledger's sums to its cash flows and chances, each with an error that counts unseen paths and a grid's bias."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.ledger import Flow, Ledger
from ..estimate.accumulator import REPLICATES
from ..estimate.errors import LEAST_ESS, UNSEEN_PATHS, grid_bias, is_reliable, residual_of
from ..estimate.problem import Problem
from ..estimate.rare_jumps import rare_jumps_of
from ..estimate.recipe import Recipe
from .sums import Flows

_SURE = 1e-12
"""A chance this near 1 is 1 but for rounding."""


class Figure(NamedTuple):
    value: float
    error: float


class Paid(NamedTuple):
    probability: float
    amount: float | None
    """The mean, given that it is paid. None if it was on no path."""
    present_value: float
    std_error: float


class Figures(NamedTuple):
    flows: list[Paid]
    measures: list[Figure]
    """Both in the ledger's order."""
    months: dict[str, Figure]
    """The mean of all that is paid in each, undiscounted."""


class Means:
    """Of any combination of the rows of `Flows`."""

    def __init__(self, problem: Problem, recipe: Recipe, ledger: Ledger, flows: Flows, paths: int) -> None:
        design, self._unit, self.columns = problem.design, recipe.unit, len(ledger.sizes)
        self._design = design
        means, self._residuals = flows.sums * (REPLICATES / paths)
        self._replicates = _controlled(means, flows.weights * (REPLICATES / paths) - 1)
        totals, squares = flows.sizes
        typical = self._unit * np.divide(squares, totals, out=np.zeros_like(totals), where=totals > 0)
        # What hardly any path paid may be as large as its bound or, with none, as the trade; and is not aimed at.
        largest = max(design.contract.scale, float(typical[: self.columns].max()))
        sizes = np.array([size if size < math.inf else largest for size in ledger.sizes] + [1.0] * self.columns)
        stakes = np.where(totals**2 > LEAST_ESS * squares, 0.0, sizes / recipe.mixture.mild_share(design.family))
        jumps = rare_jumps_of(problem).error(paths) * np.minimum(sizes / design.contract.scale, 1.0)
        self._unseen = np.hypot(UNSEEN_PATHS * np.maximum(typical, stakes) / paths, jumps)

    def of(self, coefficients: Mapping[int, float]) -> Figure:
        rows, factors = list(coefficients), np.array(list(coefficients.values()))
        value, noise = self._summed(factors @ self._replicates[rows])
        bias = self._unit * grid_bias(*residual_of(self._design, factors @ self._residuals[rows]))
        return Figure(value, math.hypot(noise, bias, float(np.abs(factors * self._unseen[rows]).max())))

    def _summed(self, replicates: Floats) -> tuple[float, float]:
        mean = float(replicates.sum()) / REPLICATES
        spread = math.hypot(*(replicates - mean).tolist())
        return self._unit * mean, self._unit * spread / math.sqrt(REPLICATES * (REPLICATES - 1))

    def amount_is_steadier(self, column: int) -> bool:
        """Whether the mean of what is paid is known more closely than the chance that it is, each for its size."""
        amounts, chances = (self._replicates[row] for row in (column, column + self.columns))
        amounts, chances = amounts / amounts.mean(), chances / chances.mean()
        return bool((amounts - chances).std() < chances.std())


def _controlled(means: Floats, weights: Floats) -> Floats:
    """With the weights, whose mean is known, as a control, so that chances that must add up to 1 do. Each replicate's
    coefficient is fitted on the others, which keeps it unbiased."""
    if not is_reliable(weights):
        return means
    others = 1 - np.eye(REPLICATES)
    centred = others * (weights - (others @ weights / (REPLICATES - 1))[:, None])
    squares = (centred**2).sum(axis=1)
    return np.asarray(means - means @ centred.T * (weights / squares)) if squares.all() else means


def figures_of(ledger: Ledger, means: Means | None, price: Figure) -> Figures:
    """`means` is None for a ledger with nothing to simulate."""

    def combined(known: float, coefficients: Mapping[int, float]) -> Figure:
        value, error = means.of(coefficients) if means and coefficients else (0.0, 0.0)
        return Figure(known + value, error)

    by_month: dict[str, list[Flow]] = defaultdict(list)
    for flow in ledger.flows:
        by_month[flow.date.isoformat()[:7]].append(flow)
    months = {
        month: combined(sum(flow.known or 0.0 for flow in flows), {f.column: 1.0 for f in flows if f.known is None})
        for month, flows in by_month.items()
    }
    paid = [_paid(flow, means) for flow in ledger.flows]
    unknown = [place for place, flow in enumerate(ledger.flows) if flow.known is None]
    if means and len(unknown) == 1 and (flow := ledger.flows[unknown[0]]).column == flow.valued:
        # The price less the known payments is the best estimate of the only other one.
        rest = price.value - math.fsum(row.present_value for row in paid if row is not paid[unknown[0]])
        paid[unknown[0]] = _priced(paid[unknown[0]], flow, means, Figure(rest, price.error))
        month = flow.date.isoformat()[:7]
        known = sum(other.known or 0.0 for other in by_month[month])
        months[month] = Figure(known + rest / flow.discount, price.error / flow.discount)
    measures = [combined(measure.known, measure.coefficients) for measure in ledger.measures]
    pairs = zip(measures, ledger.measures, strict=True)
    return Figures(paid, [Figure(_within(value, measure.most), error) for (value, error), measure in pairs], months)


def _within(value: float, most: float = 1.0) -> float:
    """Weights and extrapolation may take an estimate past what is possible."""
    return most if value > most * (1 - _SURE) else max(value, 0.0)


def _paid(flow: Flow, means: Means | None) -> Paid:
    if flow.known is not None:
        return Paid(1.0, flow.known, flow.known * flow.discount, 0.0)
    assert means
    mean, chance = means.of({flow.column: 1.0}), _within(means.of({flow.column + means.columns: 1.0}).value)
    value, error = mean if flow.valued == flow.column else means.of({flow.valued: 1.0})
    return Paid(chance, mean.value / chance if chance else None, value * flow.discount, error * flow.discount)


def _priced(paid: Paid, flow: Flow, means: Means, value: Figure) -> Paid:
    """Of the chance and the amount, the steadier is kept, and the other follows from the value."""
    mean, chance = value.value / flow.discount, paid.probability
    if paid.amount and 0 < mean / paid.amount <= 1 and means.amount_is_steadier(flow.column):
        return Paid(mean / paid.amount, paid.amount, *value)
    return Paid(chance, mean / chance if chance else None, *value)
