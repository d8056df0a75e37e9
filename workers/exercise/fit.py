"""Longstaff and Schwartz's backward regression, on hedged cash flows, and weighted toward the exercise boundary."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...finance.arrays import Floats
from ...finance.errors import PayoffError
from ..estimate.design import Design
from ..estimate.mixture import Mixture
from ..estimate.sampler import Sampler, blocks
from ..estimate.tails import KURTOSIS
from ..evaluate.policy import Policy, Rule, at_any_instant, candidates, ends
from ..evaluate.regressors import FEW_OPEN, SAMPLE, Basis, Block, Reader

LEAST_PAYING = 100
"""A hedge that is fitted on fewer paths in the money adds more variance than it takes away."""
_ALL = slice(None)
_PATHS_PER_TERM = 12
"""With fewer, the later terms of a basis are left out."""
_RIDGE, _HEDGE_RIDGE = 0.03, 0.5
"""In paths. They keep the value of waiting, and a hedge ratio, from running wild where the pilot has few paths."""
_NEAR = 0.2
"""The share of the paths that count as near the boundary. Beyond them, a path's weight falls as its distance. If it
fell faster, the fit would change sign in far corners, where a wrong choice costs the most."""
_PROOF = 3.0
"""Standard errors by which a residual must stand out on the pilot."""
_CHUNK = 1024
"""Paths whose terms stay in the cache."""


def untilted(design: Design) -> Mixture:
    return Mixture.of(design.family, [np.zeros(len(design.family))])


def fit_policy(design: Design, stream: int, paths: int) -> Policy:
    reader = Reader(design.contract, design.model, design.grid.times)
    pilot = _pilot(design, reader, stream, paths)
    spacings = 3 if reader.rights.is_american else 1
    hedges = bool(design.model.has_moment(KURTOSIS, design.contract.expiry).all())  # heavy tails would add to the error
    values, plain, rules = np.zeros((spacings, paths)), np.zeros(paths), list[Rule]()
    for number in reversed(range(len(reader.rights.stages) + 1)):
        features, flows = reader.features(number, pilot, _ALL), reader.flows(number, pilot, _ALL)
        values, plain = values + flows, plain + flows
        if not np.isfinite(values.sum() + features.values.sum()):
            raise PayoffError("on some paths a payment has no value; look for a division by 0 or a negative logarithm")
        stage = reader.stage(number)
        open_to = candidates(stage, pilot, _ALL) if stage else np.ones(paths, dtype=np.bool_)
        basis = Basis.of(features, open_to)
        terms = basis.terms(features.values)
        hedge = _hedge(terms[: basis.simple], features.gains, values[0]) * hedges
        rule = Rule(basis, np.zeros((spacings, len(terms))), hedge)
        values -= rule.hedged(terms, features.gains)
        if stage:
            amounts = pilot.columns[stage.amount]
            open_terms = terms if open_to.all() else terms.compress(open_to, axis=1)
            for spacing in range(0 if stage.is_last else min(stage.decision.halvings + 1, spacings)):
                gains = stage.decision.side * (values[spacing] - amounts)
                rule.waiting[spacing] = waiting = _waiting(open_terms, gains[open_to])
                if spacings > 1 and open_to.any() and open_to.mean() < FEW_OPEN:
                    rule.waiting[spacing] += _doubt(open_terms, gains[open_to] - waiting @ open_terms)
            ending = ends(stage, rule, terms, pilot, _ALL, spacings)
            values, plain = np.where(ending, amounts, values), np.where(ending[0], amounts, plain)
        rules.append(rule)
    if (paying := float(np.abs(plain).sum() ** 2 / (plain @ plain or 1.0))) < LEAST_PAYING:
        rules = [rule._replace(hedge=0 * rule.hedge) for rule in rules]
    residuals = at_any_instant(reader.rights, list(values))[1] if spacings > 1 else np.zeros(1)
    proven = max(abs(residuals.mean()) - _PROOF * residuals.std() / paths**0.5, 0.0)
    return Policy(tuple(reversed(rules)), paths, paying, float(values[0].mean()), float(proven))


def _pilot(design: Design, reader: Reader, stream: int, paths: int) -> Block:
    sampler = Sampler(design, untilted(design), 0)
    drawn = [reader.block(sampler.walk(draws)[0]) for draws in blocks(stream, 0, range(1), range(paths), design.block)]
    return Block.joined(drawn)


def _chunks(*tables: Floats) -> Iterator[list[Floats]]:
    """At least one."""
    starts = range(0, tables[0].shape[-1] or 1, _CHUNK)
    return ([table[..., first : first + _CHUNK] for table in tables] for first in starts)


def _regressed(chunks: Iterable[Sequence[Floats]], ridge: float = _RIDGE) -> Floats:
    """Least squares, from the terms and the values of some paths at a time."""
    gram, moments, paths = np.zeros((1, 1)), np.zeros(1), 0
    for terms, values in chunks:
        gram, moments, paths = gram + terms @ terms.T, moments + terms @ values, paths + len(values)
    count, coefficients = min(len(gram), paths // _PATHS_PER_TERM), np.zeros(len(gram))
    sizes = np.sqrt(gram.diagonal()[:count]) + 1e-150
    scaled = gram[:count, :count] / np.outer(sizes, sizes) + ridge / max(paths, 1) * np.eye(count)
    coefficients[:count] = np.linalg.solve(scaled, moments[:count] / sizes) / sizes
    return coefficients


def _hedge(terms: Floats, gains: Floats, values: Floats) -> Floats:
    """The ratios that leave the least variance in what the terms do not explain."""
    surprises = values - _regressed(_chunks(terms, values)) @ terms
    products = (
        ((some_terms[:, None] * some_gains).reshape(-1, len(some)), some)
        for some_terms, some_gains, some in _chunks(terms, gains, surprises)
    )
    return np.ascontiguousarray(_regressed(products, _HEDGE_RIDGE).reshape(len(terms), -1).T)


def _waiting(terms: Floats, gains: Floats) -> Floats:
    """With too few paths to fit anything, the trade is never ended. A rough fit tells which are near the boundary."""
    rough = _regressed(_chunks(terms[:, :SAMPLE], gains[:SAMPLE]))
    if len(gains) < _PATHS_PER_TERM * len(terms) / _NEAR:
        return rough
    distances = np.abs(rough @ terms)
    roots = (1 + (distances / (np.quantile(distances[:SAMPLE], _NEAR) + 1e-150)) ** 2) ** -0.25
    return _regressed((some * root, values * root) for some, values, root in _chunks(terms, gains, roots))


def _doubt(terms: Floats, residuals: Floats) -> Floats:
    """The standard error of a fit, as a sum of its terms. An American waits unless ending is better by so much:
    waiting in error costs one short step's carry, and ending in error costs all of the time value."""
    used = terms[: max(terms.shape[1] // _PATHS_PER_TERM, 1), :SAMPLE]
    leverages = (used * (np.linalg.pinv(used @ used.T, hermitian=True) @ used)).sum(axis=0) * used.shape[1]
    errors = np.sqrt(np.maximum(leverages, 0.0) * (residuals @ residuals)) / len(residuals)
    return _regressed(_chunks(terms[:, :SAMPLE], errors))
