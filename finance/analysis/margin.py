"""A path's distance from paying, as a program of its own. It guides the search for a rare payoff."""

import math
from dataclasses import replace
from functools import reduce

from ..arrays import Floats
from ..program.graph import Graph, Value
from ..program.observables import Extreme, Opaque, Touch, TouchValue
from ..program.operations import ANYTHING, Op
from ..program.program import Payment, Program, finished, rebuilt
from .terms import summands, terms_of

FAR = 1e3
"""The margin of what always pays, and minus that of what never does."""


def margin_of(program: Program, spots: Floats, grid: Floats) -> Program:
    """Pays a number that rises as a path comes closer to paying, and is positive where it does. What is watched
    continuously is read at the times of the grid."""
    margins = _Margins(program, spots, grid)
    amounts = [payment.amount for payment in program.payments]
    wanted = set(amounts)
    for number in reversed(range(len(program.ops))):
        if number in wanted:
            wanted.update(program.operands[number] * (program.ops[number] is not Op.ABOVE))
    for number in sorted(wanted):
        margins.found[number] = margins.of(number)
    return finished([Payment(reduce(margins.graph.maximum, map(margins.found.__getitem__, amounts)), 0.0, 0.0)])


def values_on_grid(program: Program, spots: Floats, grid: Floats) -> tuple[Graph, list[Value]]:
    """Each instruction in a new graph, with what is watched continuously read at the times of the grid."""
    margins = _Margins(program, spots, grid)
    return margins.graph, margins.values


class _Margins:
    def __init__(self, program: Program, spots: Floats, grid: Floats) -> None:
        self._program, self._spots, self._grid = program, spots, grid
        self.graph, self.found = Graph(), dict[int, Value]()
        self.values = rebuilt(program, self.graph, self._observe)

    def of(self, number: int) -> Value:
        """Positive where the instruction is not 0."""
        program, graph = self._program, self.graph
        op, operands = program.ops[number], program.operands[number]
        if op is Op.CONSTANT:
            return FAR if program.constant(number) else -FAR
        if op is Op.ABOVE:
            return self._distance(*operands)
        if isinstance(touch := program.observables.get(number), Touch | TouchValue):
            return self._toward(touch.touch if isinstance(touch, TouchValue) else touch)
        parts = [self.found[operand] for operand in operands]
        if op is Op.NOT:
            return -parts[0]
        if op in (Op.AND, Op.MULTIPLY):
            return graph.minimum(*parts)
        if op is Op.WHERE:
            return graph.maximum(graph.minimum(parts[0], parts[1]), graph.minimum(-parts[0], parts[2]))
        if op in (Op.MAXIMUM, Op.MINIMUM):
            for kept, other in (operands, operands[::-1]):
                if program.constant(other) == 0:
                    return self._distance(*((kept, other) if op is Op.MAXIMUM else (other, kept)))
                if op is Op.MINIMUM and program.bounds[other][0] > 0:
                    return self.found[kept]
        if summands(program, number) or op in (Op.MAXIMUM, Op.MINIMUM):
            return reduce(graph.maximum, [self.found[part] for part, _ in summands(program, number) or []] or parts)
        return parts[0] if op in (Op.DIVIDE, Op.SQRT, Op.POWER) else FAR

    def _distance(self, larger: int, smaller: int) -> Value:
        """In logarithms where it can be, which still tell apart levels that are all but 0."""
        program = self._program
        coefficients, constant = terms_of(program, larger, smaller)
        if all(size * constant < 0 < program.bounds[term][0] for term, size in coefficients.items()):
            share = sum(self.values[term] * (-size / constant) for term, size in coefficients.items())
            return self._log(share) * -math.copysign(1.0, constant)
        read = map(program.observables.get, coefficients)
        sizes = [item.basket.size(self._spots) for item in read if item and not isinstance(item, Opaque)]
        return (self.values[larger] - self.values[smaller]) / (max(sizes, default=abs(constant)) or 1.0)

    def _log(self, value: Value) -> Value:
        return self.graph.apply(Op.LOG, self.graph.maximum(value, 1e-300))

    def _toward(self, touch: Touch) -> Value:
        distances = []
        for side, barrier in ((-1.0, touch.lower), (1.0, touch.upper)):
            if math.isfinite(barrier):
                extreme = self._on_grid(Extreme(touch.basket, touch.times, side), ANYTHING)
                positive = barrier > 0 and touch.basket.weights.min() > 0
                gap = self._log(extreme / barrier) if positive else (extreme - barrier) / touch.basket.size(self._spots)
                distances.append(gap * side)
        return reduce(self.graph.maximum, distances)

    def _on_grid(self, extreme: Extreme, known: tuple[float, float]) -> Value:
        times = self._grid[(self._grid >= extreme.times[0]) & (self._grid <= extreme.times[-1])]
        return self.graph.observe(extreme, replace(extreme, times=times, continuous=False), known, 0.0)

    def _observe(self, number: int) -> Value:
        observable, known = self._program.observables[number], self._program.bounds[number]
        if isinstance(observable, Touch | TouchValue):
            return self.graph.above(
                self._toward(observable if isinstance(observable, Touch) else observable.touch), 0.0
            )
        if isinstance(observable, Extreme) and observable.continuous:
            return self._on_grid(observable, known)
        return self.graph.observe(number, observable, known, 0.0)
