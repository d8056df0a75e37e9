"""The table of models."""

import difflib
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..digest import Spelling, digest, digest_with_rows
from ..errors import InputError
from . import bns, cgmy, diffusions, heston, local_vol, meixner, subordinated, unknowns
from .base import Law, Model
from .correlation import Correlation, factorised, from_loadings, stated_matrix
from .spec import Loadings, ModelSpec, Parameters
from .unknowns import Given, Unknowns


class Kind(NamedTuple):
    build: Callable[[Parameters, Correlation], Law]
    keys: tuple[str, ...]
    unknowns: Callable[[Given, float], Unknowns] | None = None
    """What a calibration may fit, if its law has `log_moments`."""


KINDS = {
    "black_scholes": Kind(diffusions.black_scholes, ("vol", "times", "vols")),
    "local_vol": Kind(local_vol.local_vol, local_vol.KEYS),
    "merton": Kind(diffusions.merton, ("vol", *diffusions.MERTON_JUMPS, "common"), unknowns.merton),
    "kou": Kind(diffusions.kou, ("vol", *diffusions.KOU_JUMPS, "common"), unknowns.kou),
    "bns": Kind(bns.bns, ("v0", *bns.JUMP_KEYS, "common"), unknowns.bns),
    "variance_gamma": Kind(
        subordinated.variance_gamma, (*subordinated.CLOCK_FORM, "clock", "common"), unknowns.variance_gamma
    ),
    "nig": Kind(subordinated.nig, (*subordinated.TAIL_FORM, *subordinated.CLOCK_FORM, "clock", "common"), unknowns.nig),
    "cgmy": Kind(cgmy.cgmy, (*cgmy.KEYS, "time_change", "sampler", "common"), unknowns.cgmy),
    "meixner": Kind(meixner.meixner, (*meixner.KEYS, "common"), unknowns.meixner),
    "heston": Kind(heston.heston, heston.KEYS, unknowns.heston),
    "bates": Kind(heston.bates, (*heston.KEYS, *diffusions.MERTON_JUMPS, "common"), unknowns.bates),
}


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        close = difflib.get_close_matches(name, KINDS, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the kinds are {', '.join(KINDS)}"
        raise InputError(f"unknown kind {name!r}; {hint}")
    return KINDS[name]


def build_model(spec: ModelSpec, assets: tuple[str, ...]) -> Model:
    """Bind a model to a trade's assets. An InputError names the parameter and its limit, but no file."""
    kind = kind_named(spec.kind)
    table = Parameters(spec.parameters, assets, (*kind.keys, "kind", "correlation", "cash_dividends", "implied_vols"))
    is_buehler = table.choice("cash_dividends", ("drop", "buehler")) == "buehler"
    del table.read["cash_dividends"]  # it reaches the key of a contract that has any
    stated, size = spec.correlation, len(assets)
    is_basket = size == len(set(assets)) > 1
    if is_basket and isinstance(stated, (int, float)):
        law = kind.build(table, _uniform(size, stated))
        key = digest_with_rows(_read(spec, table), (size, size), _uniform_rows(size, stated))
    elif is_basket and isinstance(stated, Loadings):
        law = kind.build(table, from_loadings(loadings := stated.of(assets)))
        key = digest((_read(spec, table), Spelling.of("Loadings", values=loadings)))
    else:
        law = kind.build(table, factorised(matrix := correlation_matrix(spec, assets)))
        key = digest((_read(spec, table), matrix))
    if is_buehler and law.reads_prices:
        raise InputError("cash_dividends = 'buehler' needs a surface by moneyness, and not by spots")
    return Model(spec.kind, key, law, is_buehler)


def correlation_matrix(spec: ModelSpec, assets: tuple[str, ...]) -> Floats:
    """Dense, however it is stated."""
    if not isinstance(spec.correlation, Loadings):
        return stated_matrix(spec.correlation, assets)
    matrix = stated_matrix(0.0, assets)
    if len(assets) > 1:
        for column in spec.correlation.of(assets).T:  # not by BLAS, whose last bits would reach a scenario's key
            held = np.flatnonzero(column)
            matrix[np.ix_(held, held)] += np.outer(column[held], column[held])
        np.fill_diagonal(matrix, 1.0)
    return np.clip(matrix, -1.0, 1.0, out=matrix)


def _read(spec: ModelSpec, table: Parameters) -> object:
    return spec.fit_keys or tuple(sorted(table.read.items()))


@lru_cache(maxsize=64)
def _uniform(size: int, correlation: float) -> Correlation:
    return factorised(stated_matrix(correlation, [str(at) for at in range(size)]))


def _uniform_rows(size: int, correlation: float) -> Iterator[Floats]:
    """Each row of the matrix is a window on one vector."""
    vector = np.full(2 * size - 1, float(correlation))
    vector[size - 1] = 1.0
    return (vector[size - 1 - row : 2 * size - 1 - row] for row in range(size))
