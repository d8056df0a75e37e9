"""What a run says of its fits: in full for the summary, and briefly on each row that uses one."""

from collections.abc import Iterator

from ..errors import InputError
from ..problems import Problem, listed, shown
from .lookup import Lookup
from .state import Market

_WELL_PAST, _LEAST_OVERRUN = 1.25, 1 / 12
"""A trade runs well past the quotes if it is this many times as long as they are, and at least a month longer."""
_MOST_ON_A_ROW = 3


def fit_doubts(market: Market) -> Iterator[Problem]:
    """Of the assets that have been fitted so far. This fits no other."""
    lookup = Lookup.of(market)
    for name in market.models:
        try:
            quoted = lookup.quoted(name)
        except InputError:
            continue
        for asset in filter(quoted.is_fitted, quoted.quotes) if quoted else ():
            for remark in lookup.misfit(name, asset).remarks:
                yield Problem("", f"model {shown(name)}, asset {shown(asset)}: {remark.text}")


def fit_cautions(lookup: Lookup, name: str, assets: tuple[str, ...], expiry: float) -> Iterator[Problem]:
    """For a trade on these assets, whose model has quotes."""
    misfits = {asset: lookup.misfit(name, asset) for asset in assets}
    briefs = [f"{asset}: {brief}" for asset, misfit in misfits.items() for _, brief in misfit.remarks if brief]
    if briefs:
        yield Problem("model", listed(briefs, _MOST_ON_A_ROW))
    ends = {asset: float(misfit.chain.times[misfit.chain.in_sight][-1]) for asset, misfit in misfits.items()}
    if short := [asset for asset, end in ends.items() if expiry > max(_WELL_PAST * end, end + _LEAST_OVERRUN)]:
        each = listed((f"{asset} ({ends[asset]:.3g}y)" for asset in short), _MOST_ON_A_ROW)
        yield Problem("expiry", f"at {expiry:.3g}y it is well past the last quote of {each}; the model extrapolates")
