"""Any program in the limit of small time steps, from its values on the paths of a scheme at several step sizes."""

from ..random.draws import Draws
from ..schemes.base import Paths
from ..schemes.extrapolation import FIRST_ORDER, extrapolate
from .base import Evaluator, Outcome


class Extrapolated(Evaluator):
    """The control and the plain square are those of the finest paths. So is the value, given only one coarser
    grid, whose distance from it then measures the bias."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self.control, self.control_mean = evaluator, evaluator.control, evaluator.control_mean

    def evaluate(self, paths: Paths, draws: Draws, squares: bool) -> Outcome:
        finest = self._evaluator.evaluate(paths, draws, squares)
        coarser = [self._evaluator.evaluate(each, draws, False).value for each in paths.coarser]
        value, residual = extrapolate([finest.value, *coarser], FIRST_ORDER[: len(coarser) - 1])
        if finest.residual is not None:  # two biases must not cancel, so odd replicates measure their difference
            residual = finest.residual + residual * (1 - 2 * (draws.counters[1] % 2))
        return finest._replace(value=value, residual=residual)
