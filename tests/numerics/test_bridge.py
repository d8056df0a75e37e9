"""A bridge is a linear map of its normals, so the identity as input shows its whole law, with no sampling error."""

import numpy as np
import pytest
from tiltwise.workers.kernels.bridge import slopes_on_clock
from tiltwise.workers.kernels.jit import ready
from tiltwise.workers.schemes.base import Grid, Preintegration
from tiltwise.workers.schemes.bridge import Bridge

PROFILES = {
    "none": None,
    "steady": np.ones,
    "falling": lambda steps: np.linspace(1.0, 0.1, steps),
    "falling to nothing": lambda steps: np.linspace(1.0, 0.0, steps),
    "rising from nothing": lambda steps: np.linspace(0.0, 1.0, steps),
}


@pytest.fixture(params=[(steps, profile) for steps in (2, 3, 8, 13) for profile in PROFILES], ids=str)
def grid(request):
    ready()
    steps, profile = request.param[0], PROFILES[request.param[1]]
    times = np.cumsum(np.random.default_rng(steps).uniform(0.01, 0.3, steps))
    return Grid(
        times,
        times,
        np.array([0, steps]),
        False,
        profile and Preintegration(profile(steps), np.ones(1), np.ones(1)),
        True,
    )


def identity(steps, assets):
    return np.eye(steps)[:, None].repeat(assets, axis=1)


def test_in_calendar_time_it_rotates_the_normals_and_the_first_lies_along_the_direction(grid):
    bridge, steps = Bridge(grid), len(grid.steps)
    rotation = bridge.moves(identity(steps, 1), np.array([0.3]))[:, 0] / (0.3 * np.sqrt(grid.years)[:, None])
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(steps), atol=1e-13)
    np.testing.assert_allclose(rotation[:, 0], grid.along, atol=1e-13)
    np.testing.assert_allclose(bridge.coordinates(np.eye(steps)), rotation, atol=1e-13)


@pytest.mark.parametrize("clocks", [1, 2])
def test_on_a_clock_the_moves_are_independent_with_the_elapsed_variance(grid, clocks):
    steps = len(grid.steps)
    lengths = np.random.default_rng(1).gamma(0.3, size=(steps, clocks))
    lengths[0, 0] = 0.0  # a gamma clock's short steps underflow
    elapsed = lengths[:, :, None].repeat(steps, axis=2)
    moves = Bridge(grid).moves(identity(steps, 2), np.ones(2), elapsed)
    for asset in range(2):
        np.testing.assert_allclose(moves[:, asset] @ moves[:, asset].T, np.diag(lengths[:, asset % clocks]), atol=1e-13)
    if grid.preintegration:
        slopes_on_clock(slopes := np.empty_like(moves), grid.preintegration.profile, elapsed, np.array([1.0, -2.0]))
        np.testing.assert_allclose(slopes[:, :, 0], moves[:, :, 0].cumsum(axis=0) * [1.0, -2.0], atol=1e-13)


def test_steps_far_shorter_than_the_last_keep_their_own_variance(grid):
    steps = len(grid.steps)
    lengths = np.append(np.geomspace(1e-60, 1e-40, steps - 1), 1.0)
    moves = Bridge(grid).moves(identity(steps, 1), np.ones(1), lengths[:, None, None].repeat(steps, axis=2))
    normals = moves[:, 0] / np.sqrt(lengths)[:, None]
    np.testing.assert_allclose(normals @ normals.T, np.eye(steps), atol=1e-12)
