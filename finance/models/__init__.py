"""The table of models."""

import difflib
from collections.abc import Callable
from typing import NamedTuple

from ..digest import digest
from ..errors import InputError
from . import bns, cgmy, diffusions, local_vol, meixner, subordinated
from .base import Law, Model
from .correlation import Correlation, factorised, stated_matrix
from .spec import ModelSpec, Parameters


class Kind(NamedTuple):
    build: Callable[[Parameters, Correlation], Law]
    keys: tuple[str, ...]


KINDS = {
    "black_scholes": Kind(diffusions.black_scholes, ("vol",)),
    "local_vol": Kind(local_vol.local_vol, local_vol.KEYS),
    "merton": Kind(diffusions.merton, ("vol", *diffusions.MERTON_JUMPS, "common")),
    "kou": Kind(diffusions.kou, ("vol", *diffusions.KOU_JUMPS, "common")),
    "bns": Kind(bns.bns, ("v0", *bns.JUMP_KEYS, "common")),
    "variance_gamma": Kind(subordinated.variance_gamma, (*subordinated.CLOCK_FORM, "clock", "common")),
    "nig": Kind(subordinated.nig, (*subordinated.TAIL_FORM, *subordinated.CLOCK_FORM, "clock", "common")),
    "cgmy": Kind(cgmy.cgmy, (*cgmy.KEYS, "time_change", "sampler", "common")),
    "meixner": Kind(meixner.meixner, (*meixner.KEYS, "common")),
}


def build_model(spec: ModelSpec, assets: tuple[str, ...]) -> Model:
    """Bind a model to a trade's assets. An InputError names the parameter and its limit, but no file."""
    if spec.kind not in KINDS:
        close = difflib.get_close_matches(spec.kind, KINDS, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the kinds are {', '.join(KINDS)}"
        raise InputError(f"unknown kind {spec.kind!r}; {hint}")
    kind = KINDS[spec.kind]
    table = Parameters(spec.parameters, assets, (*kind.keys, "kind", "correlation"))
    matrix = stated_matrix(spec.correlation, assets)
    law = kind.build(table, factorised(matrix))
    return Model(spec.kind, digest((tuple(sorted(table.read.items())), matrix)), law)
