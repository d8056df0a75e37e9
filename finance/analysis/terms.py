"""Takes an instruction apart: into the terms of a sum, and into the conditions under which it is not 0."""

import heapq
from typing import NamedTuple

from ..program.observables import Touch
from ..program.operations import Op, add
from ..program.program import Program


class Terms(NamedTuple):
    """constant + Σ coefficient × instruction. No instruction among them is a constant or a sum."""

    coefficients: dict[int, float]
    constant: float


class Literal(NamedTuple):
    flag: int
    """Never a negation."""
    holds: bool


def summands(program: Program, number: int) -> list[tuple[int, float]] | None:
    """If the instruction is linear in its operands: those, with their coefficients."""
    op, operands = program.ops[number], program.operands[number]
    if op is Op.ADD or op is Op.SUBTRACT:
        return [(operands[0], 1.0), (operands[1], 1.0 if op is Op.ADD else -1.0)]
    if op is Op.MULTIPLY or op is Op.DIVIDE:
        if factor := program.constant(operands[1]):
            return [(operands[0], factor if op is Op.MULTIPLY else 1 / factor)]
        if op is Op.MULTIPLY and (factor := program.constant(operands[0])):
            return [(operands[1], factor)]
    return None


def terms_of(program: Program, first: int, less: int | None = None) -> Terms:
    """Of one instruction, or of the difference of two."""
    waiting = {first: 1.0} if less is None else {first: 1.0, less: -1.0}
    order = sorted(-number for number in waiting)
    found, constant = {}, 0.0
    while order:
        size = waiting.pop(number := -heapq.heappop(order))
        if (value := program.constant(number)) is not None:
            constant = add(constant, size * value)
        elif (parts := summands(program, number)) is None:
            found[number] = size
        else:
            for part, factor in parts:
                if part not in waiting:
                    heapq.heappush(order, -part)
                waiting[part] = add(waiting.get(part, 0.0), size * factor)
    return Terms({number: size for number, size in found.items() if size}, constant)


def gates(program: Program, number: int) -> tuple[list[Literal], int | None]:
    """Conditions that must all hold for the instruction not to be 0, and then its value but for a constant factor.
    None is 1."""
    literals: list[Literal] = []
    while True:
        op, operands = program.ops[number], program.operands[number]
        if op in (Op.ABOVE, Op.NOT, Op.AND) or isinstance(program.observables.get(number), Touch):
            return literals + _conjuncts(program, number, True), None
        if op is Op.WHERE and 0.0 in (branches := [program.constant(operand) for operand in operands[1:]]):
            literals += _conjuncts(program, operands[0], branches[1] == 0)
            number = operands[1 if branches[1] == 0 else 2]
        elif (parts := summands(program, number)) and len(parts) == 1:
            number = parts[0][0]
        else:
            return literals, None if op is Op.CONSTANT else number


def _conjuncts(program: Program, flag: int, holds: bool) -> list[Literal]:
    waiting, found = [Literal(flag, holds)], dict[Literal, None]()
    seen = set(waiting)
    while waiting:
        flag, holds = literal = waiting.pop()
        op = program.ops[flag]
        if op is Op.NOT or (op is Op.AND and holds):
            parts = [Literal(operand, holds == (op is Op.AND)) for operand in reversed(program.operands[flag])]
            waiting += [part for part in parts if part not in seen]
            seen.update(parts)
        else:
            found[literal] = None
    return list(found)
