import numpy as np
import pytest
from harness import contract_of
from tiltwise.workers.estimate.errors import residual_of
from tiltwise.workers.estimate.problem import design_of
from tiltwise.workers.estimate.settings import Settings
from tiltwise.workers.evaluate.base import Evaluator, Outcome
from tiltwise.workers.evaluate.extrapolated import Extrapolated
from tiltwise.workers.random.draws import Draws
from tiltwise.workers.schemes.base import Paths

HESTON = {"kind": "heston", "v0": 0.04, "kappa": 1.0, "theta": 0.04, "xi": 0.8, "rho": -0.7}
ONE_TOUCH = {"option": "digital_call", "strike": 0, "barrier": 80, "barrier_type": "down_in"}


class _Biased(Evaluator):
    """Its value is the paths' own number, and its grid leaves a bias of 0.25."""

    def evaluate(self, paths, draws, squares):
        return Outcome(paths.logs, residual=np.full(len(draws), 0.25))


@pytest.mark.parametrize("of_steps", [-0.25, 0.5])
def test_the_biases_of_a_grid_and_of_steps_do_not_cancel(of_steps):
    contract = contract_of(HESTON, **ONE_TOUCH, observations="continuous")
    draws, values = Draws(0, range(32), range(1)), np.ones(32)
    paths = Paths(values, [], values, coarser=(Paths(values - of_steps, [], values),))
    residuals = Extrapolated(_Biased(contract)).evaluate(paths, draws, False).residual
    assert residual_of(design_of(contract, Settings()), residuals) == (0.25 + abs(of_steps), 0.0)
