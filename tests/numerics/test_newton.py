"""The sharded Newton loop, fed from zarr, against SciPy on the whole sample."""

import numpy as np
import pytest
import xarray
from harness import market, trade
from scipy import optimize, special
from tiltwise.pipeline import price
from tiltwise.workers.stages import planner

MERTON = {"kind": "merton", "vol": 0.2, "jump_intensity": 0.8, "jump_mean": -0.1, "jump_std": 0.15, "correlation": 0.3}


def last_pilot(store):
    """Its number of shards, and its columns by name."""
    data = xarray.open_zarr(store, consolidated=False).load()
    columns = data.layout_columns[0].item().split("\t")
    last = data.shard_level == data.shard_level.max()
    blocks = [
        data.samples.values[offset : offset + len(columns) * paths].reshape(len(columns), paths)
        for offset, paths in zip(data.shard_offset.values[last], data.shard_paths.values[last], strict=True)
    ]
    return len(blocks), dict(zip(columns, np.hstack(blocks).astype(np.float64), strict=True))


def cumulant(tilt):
    """Of two Merton assets over a year: their two normals, then each one's count and sum of jumps."""
    counts, sizes = tilt[2::2], tilt[3::2]
    jumps = np.expm1(counts + MERTON["jump_mean"] * sizes + 0.5 * (MERTON["jump_std"] * sizes) ** 2)
    return 0.5 * tilt[:2] @ tilt[:2] + MERTON["jump_intensity"] * jumps.sum()


@pytest.mark.parametrize("strike", [70, 25], ids=["one pilot", "a pilot moved by cross-entropy"])
def test_the_sharded_loop_finds_scipys_tilt(client, tmp_path, monkeypatch, strike):
    fits, minimise = [], planner.minimise

    def recorded(*arguments):
        fits.append((yield from minimise(*arguments)))
        return fits[-1]

    monkeypatch.setattr(planner, "minimise", recorded)
    put = trade(underlyings=["A", "B"], option="put", strike=strike)
    options = {"method": "saa", "pilot_paths": 2**19, "paths": 4096, "quiet": True}
    assert price([put], market({"only": MERTON}), out=tmp_path, client=client, **options).ok

    shards, columns = last_pilot(tmp_path / "samples.zarr")
    assert shards > 8
    assert columns["log_weight"].any() == (strike == 25)
    used = (columns["held_out"] == 0) & np.isfinite(columns["log_payoff"])
    statistics = np.array([values[used] for name, values in columns.items() if "[" in name])
    logs = 2 * columns["log_payoff"][used] + columns["log_weight"][used]
    untilted_mean = MERTON["jump_intensity"] * np.array([0, 0, 1, MERTON["jump_mean"], 1, MERTON["jump_mean"]])
    (fit,) = fits

    def objective(tilt):
        penalty = fit.penalty * (cumulant(tilt) - tilt @ untilted_mean)  # see workers/stages/newton.py
        return cumulant(tilt) + special.logsumexp(logs - tilt @ statistics) + penalty

    best = optimize.minimize(objective, np.zeros(6), method="BFGS", jac="3-point")
    assert fit.penalty < 0.01
    assert fit.tilt == pytest.approx(best.x, abs=5e-3)
    assert objective(fit.tilt) == pytest.approx(best.fun, abs=1e-6)
