"""The parameter that vega and a scenario's `vol` move, found by its name in a model's table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..processes import InverseGaussian
from .base import Law
from .bns import Bns
from .levy import Levy
from .local_vol import LocalVol
from .spec import ModelSpec
from .subordinated import TAIL_FORM


def has_volatility(spec: ModelSpec) -> bool:
    return any(name in spec.parameters for name in ("vol", "vols", "v0", "sigma", "alpha"))


def with_volatility(spec: ModelSpec, law: Law, assets: tuple[str, ...], scale: Floats, add: Floats) -> ModelSpec:
    """Each asset's volatility times `scale`, plus `add`. `law` is what `spec` gives for these assets."""

    def by_asset(values: Any) -> Mapping[str, Any]:
        return dict(zip(assets, values, strict=True))

    parameters = dict(spec.parameters)
    if isinstance(law, LocalVol):
        parameters["vols"] = by_asset(own.vols * a + b for own, a, b in zip(law.surfaces, scale, add, strict=True))
    elif isinstance(law, Bns):
        vols = np.sqrt(law.v0) * scale + add
        if vols.min() < 0:
            raise InputError(f"√v0 is {vols.min():g} for {assets[vols.argmin()]}, and must be at least 0")
        parameters["v0"] = by_asset(vols**2)
    elif isinstance(law, Levy):
        if "alpha" in parameters and law.clock and isinstance(law.clock.process, InverseGaussian):
            parameters = {name: value for name, value in parameters.items() if name not in TAIL_FORM}
            parameters["nu"] = by_asset(np.broadcast_to(law.clock.process.nu, len(assets)))
            parameters["theta"] = by_asset(law.clock.drift)
        parameters["vol" if "vol" in parameters else "sigma"] = by_asset(law.vol * scale + add)
    return replace(spec, parameters=parameters)
