"""A trade's Greeks by expiry, curve point, dividend, currency and pair. Each is one more `Factor`."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations, zip_longest

import numpy as np

from ...finance.arrays import Floats
from ...finance.book import Certain
from ...finance.contract import Contract
from ...finance.errors import InputError
from ...finance.exposures import Exposure
from ...finance.situation import Situation
from .factors import CORRELATION_SCALE, LEAST_ROOM, Factor, Label, factors_of
from .stencils import Greek

MOST_PAIRED, MOST_APART = 12, 64
"""Assets. Up to the first number each pair has a bucket, which makes 66. Up to the second, each asset has one for all
its pairs. Beyond, even those would each need a root of a large matrix, or a valuation of a large basket."""
ALL, OTHERS = "all", "others"


class Buckets:
    """Chooses one trade's factors, the parallel ones among them, and then completes the Greeks that they gave."""

    def __init__(self) -> None:
        self._parts: defaultdict[Label, list[Label]] = defaultdict(list)
        """The buckets of each parallel Greek that has any."""
        self._labels: list[Label] = []

    def __call__(self, situation: Situation, spreads: Floats, vols: Floats) -> list[Factor]:
        parallel, chosen = factors_of(situation, spreads, vols), list[Factor]()
        for whole in parallel:
            parts = _SPLITS[whole.greeks[0]](situation, whole) if whole.greeks[0] in _SPLITS else []
            for part in parts:
                self._labels += part.all_labels
                for column, asset in enumerate(whole.assets):
                    self._parts[whole.greeks[0], asset, ""] += [label for _, label in part.labels(column)]
            chosen += parts if len(parts) > 1 else []  # a lone bucket is its parallel Greek
        others = [*_dividends(situation, spreads), *_exchange(situation, spreads), *_crossed(situation, spreads)]
        self._labels += [label for factor in others for label in factor.all_labels]
        return [*parallel, *chosen, *others]

    def completed(self, greeks: Sequence[Greek]) -> list[Greek]:
        """The parallel Greeks as they are, and then the buckets, each factor's together."""
        found = {(greek.name, greek.asset, greek.bucket): greek for greek in greeks}
        for whole, labels in self._parts.items():
            if len(labels) == 1:
                found[labels[0]] = Greek.of(labels[0], found[whole].value, found[whole].std_error)
            else:
                found.update(zip(labels, _adding_up([found[label] for label in labels], found[whole]), strict=True))
        groups: defaultdict[tuple[str, str], list[Greek]] = defaultdict(list)
        for label in self._labels:
            groups[label[:2]].append(found[label])
        return [
            *(greek for greek in greeks if not greek.bucket),
            *(each for group in groups.values() for each in group),
        ]


def _adding_up(parts: list[Greek], whole: Greek) -> list[Greek]:
    """Finite steps leave a gap between the buckets' sum and their parallel Greek. Each bucket takes its share of that
    by its variance, and counts it as error."""
    known = [(part.value, part.std_error or 0.0) for part in parts if part.value is not None]
    if whole.value is None or len(known) < len(parts) or not (noise := math.hypot(*(error for _, error in known))):
        return parts
    gap = whole.value - math.fsum(value for value, _ in known)
    shifts = (gap * (error / noise) ** 2 for _, error in known)
    return [
        part._replace(value=value + shift, std_error=math.hypot(error, shift))
        for part, (value, error), shift in zip(parts, known, shifts, strict=True)
    ]


def caution(situation: Situation) -> str:
    """Says where a trade has fewer buckets than pairs."""
    if (count := len(situation.assets)) > MOST_APART:
        return f"on over {MOST_APART} assets, correlation is one bucket and there are no cross gammas"
    if count > MOST_PAIRED:
        return f"on over {MOST_PAIRED} assets, correlations and cross gammas are by asset, against all the others"
    if count > 2 and _is_singular(situation):
        return "with a singular correlation matrix no pair can move alone, so correlation is one bucket"
    return ""


def _is_singular(situation: Situation) -> bool:
    return bool(np.linalg.eigvalsh(situation.correlations)[0] <= LEAST_ROOM)


def _by_expiry(situation: Situation, whole: Factor) -> list[Factor]:
    """The first quoted expiry of each of the factor's assets, then the second, and so on."""
    try:
        expiries = [situation.quoted_expiries(asset) for asset in whole.assets]
    except InputError:
        expiries = []
    places = np.array([situation.assets.index(asset) for asset in whole.assets])

    def move(own_rows: list[int], moves: Floats) -> Contract | Certain:
        adds, rows = np.zeros(len(situation.assets)), np.zeros(len(situation.assets), dtype=np.int64)
        adds[places], rows[places] = np.where(np.array(own_rows) < 0, 0.0, moves), own_rows
        return situation.with_vols_bumped(adds, rows.tolist())

    return [
        whole._replace(
            scales=whole.scales * [expiry.room if expiry else 1.0 for expiry in nth],
            move=partial(move, [expiry.row if expiry else -1 for expiry in nth]),
            buckets=tuple(expiry.label if expiry else None for expiry in nth),
        )
        for nth in zip_longest(*expiries)
    ] or [whole._replace(buckets=(ALL,) * len(places))]


def _by_point(situation: Situation, whole: Factor) -> list[Factor]:
    return [_of_trade("rho", point, whole.scales[0]) for point in situation.exposures.curve_points()]


def _by_pair(situation: Situation, whole: Factor) -> list[Factor]:
    assets, matrix = situation.assets, situation.correlations
    count = len(assets)
    if count > MOST_APART or (count > 2 and _is_singular(situation)):
        return [whole._replace(buckets=(ALL,))]

    def move(first: int, others: list[int], share: float, add: float) -> Contract | Certain:
        moved = matrix.copy()
        moved[others, first] = moved[first, others] = matrix[first, others] + share * add
        return situation.moved(correlations=moved)

    share = 1.0 if count <= MOST_PAIRED else 0.5  # each pair is then in the buckets of both its assets
    return [
        _of_trade("correlation", Exposure(assets[at], name, partial(move, at, others, share)), whole.scales[0])
        for at, others, name in _pairs(assets)
    ]


def _pairs(assets: tuple[str, ...]) -> list[tuple[int, list[int], str]]:
    """An asset's place, those that it is paired with, and their name. The order is that of the names, so that all
    trades call a pair the same."""
    places = sorted(range(len(assets)), key=assets.__getitem__)
    if len(assets) <= MOST_PAIRED:
        return [(first, [second], assets[second]) for first, second in combinations(places, 2)]
    return [(at, [other for other in range(len(assets)) if other != at], OTHERS) for at in places]


_SPLITS = {"vega": _by_expiry, "rho": _by_point, "correlation": _by_pair}


def _of_trade(greek: str, exposure: Exposure, scale: float) -> Factor:
    factor, bucket, move, _ = exposure
    return Factor((greek,), (factor,), np.array([scale]), lambda moves: move(float(moves[0])), buckets=(bucket,))


def _dividends(situation: Situation, spreads: Floats) -> Iterator[Factor]:
    exposures, count = situation.exposures, len(situation.assets)
    by_asset = partial(_by_asset, situation)
    yield from by_asset(spreads / (situation.expiry or 1.0), exposures.with_yields, ("yield",) * count)
    for nth in zip_longest(*map(exposures.payouts, range(count))):
        scales = spreads * np.where([bool(item and item.part == "amount") for item in nth], situation.spots, 1.0)
        buckets = tuple(item.bucket if item else None for item in nth)
        yield from by_asset(scales, partial(exposures.with_payouts, nth), buckets)


def _by_asset(
    situation: Situation, scales: Floats, move: Callable[[Floats], Contract | Certain], buckets: tuple[str | None, ...]
) -> list[Factor]:
    """One factor for all assets, unless the forwards reach the payoff by another way than the paths."""
    assets = situation.assets
    if not situation.reads_forwards:
        return [Factor(("dividend",), assets, scales, move, buckets=buckets)]

    def alone(at: int, add: float) -> Contract | Certain:
        return move(add * (np.arange(len(assets)) == at))

    return [
        _of_trade("dividend", Exposure(assets[at], bucket, partial(alone, at)), scales[at])
        for at, bucket in enumerate(buckets)
        if bucket
    ]


def _exchange(situation: Situation, spreads: Floats) -> Iterator[Factor]:
    exposures = situation.exposures
    for rate in exposures.exchange_rates():
        yield _of_trade("fx", rate, rate.level * float(spreads.min()))._replace(moves_spots=True)
    yield from (_of_trade("fx", vol, vol.level) for vol in exposures.exchange_vols())
    for tie in exposures.exchange_correlations(by_asset=len(situation.assets) <= MOST_PAIRED):
        factor = _of_trade("fx", tie, CORRELATION_SCALE)
        if any(_has_same_dates(situation, factor.moved(np.array([add]))) for add in (LEAST_ROOM, -LEAST_ROOM)):
            yield factor


def _has_same_dates(situation: Situation, moved: Contract | Certain | None) -> bool:
    """A composite that is correlated with nothing has no steps where a volatility changes, as it then would need."""
    if isinstance(moved, Contract) and isinstance(unmoved := situation.moved(), Contract):
        return len(moved.dates) == len(unmoved.dates)
    return moved is not None


def _crossed(situation: Situation, spreads: Floats) -> Iterator[Factor]:
    assets, spots = situation.assets, situation.spots
    if not 1 < len(assets) <= MOST_APART:
        return
    pairs, is_paired = _pairs(assets), len(assets) <= MOST_PAIRED
    common = float(np.median(spreads))
    scales = spots * (spreads if is_paired else common)
    yield Factor(
        ("cross_gamma",),
        tuple(assets[at] for at, _, _ in pairs),
        np.sqrt([2 * scales[at] * (scales[others[0]] if is_paired else common) for at, others, _ in pairs]),
        lambda shares: situation.moved(spots=spots + shares * scales),
        buckets=tuple(name for _, _, name in pairs),
        crossed=tuple(((at,), tuple(others)) for at, others, _ in pairs),
    )
