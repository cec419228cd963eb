"""The nonlinear operations on arrays of sums: functions, choices and folds."""

import numpy as np

from opff._core.arrays import Ints, owners_of, starts_of
from opff._core.ops import Op
from opff._model.lowering.columns import BIT, MONOMIAL, Columns, Operand, by_case
from opff._model.lowering.precision import summed
from opff._model.lowering.products import MANY_TERMS, multiply, square
from opff._model.lowering.sums import Sums, added, merged
from opff._model.lowering.tables import function


def apply(columns: Columns, op: Op, *arguments: Operand) -> Sums:
    """Return op of the arguments, entry by entry."""
    if op is Op.MULTIPLY:
        return multiply(columns, *arguments)
    if op is Op.SQUARE:
        return square(columns, *arguments)
    return function(columns, op, *arguments)


def negated(sums: Sums) -> Sums:
    """Return 1 - sums."""
    return sums.scaled(-1.0).shifted(1.0)


def broadcast(columns: Columns, operand: Operand) -> Sums:
    """Copy sums to their entries. Long ones that are read very often are shared as nodes."""
    sums, index = operand
    length = len(sums.column) / max(sums.size, 1)
    if length > 16 and operand.size > 16 * sums.size and length * operand.size > MANY_TERMS:
        return columns.shared(sums).take(index)
    return operand.copied()


def running(columns: Columns, op: Op | None, sums: Sums, length: int) -> Sums:
    """Return a chain of running extremes along each row of this length; of totals without an op."""
    later = np.flatnonzero(np.arange(sums.size) % length)
    first = np.arange(0, sums.size, length)
    nodes = columns.reserved(len(later), columns.is_risky(sums))
    result = merged(sums.size, [(first, sums.take(first)), (later, nodes)])
    if op is None:
        columns.equate(nodes, columns.tidy(added([result.take(later - 1), sums.take(later)])))
    else:
        before, own = Operand(result, later - 1), Operand(sums, later)
        columns.define(nodes, op, columns.stored(before), columns.stored(own))
    return result


def choose(columns: Columns, test: Operand, a: Operand, b: Operand) -> Sums:
    """Return a where the 0-1 test holds, and b elsewhere. The other branch may be undefined."""
    fixed = not len(a.sums.column) and not len(b.sums.column)
    polynomial = fixed or all(columns.all_are(MONOMIAL, each.sums) for each in (test, a, b))
    parts = [Sums.of_constants(np.zeros(test.size))]
    for gate, branch in ((test, a), (Operand(negated(test.sums), test.source), b)):
        if len(branch.sums.column) or branch.sums.constant.any():
            parts.append(apply(columns, Op.MULTIPLY if polynomial else Op.GATE, gate, branch))
    return summed(columns, parts)


def reduce(columns: Columns, op: Op, sums: Sums, start: Ints) -> Sums:
    """Fold each segment with MULTIPLY, MINIMUM or MAXIMUM, in a balanced tree."""
    if op is not Op.MULTIPLY and are_literals(columns, sums):
        if op is Op.MAXIMUM:
            return negated(reduce(columns, Op.MULTIPLY, negated(sums), start))
        op = Op.MULTIPLY
    while sums.size >= len(start):
        halved = starts_of((np.diff(start) + 1) // 2)
        owner = owners_of(halved)
        left = start[owner] + 2 * (np.arange(len(owner)) - halved[owner])
        sums = by_case(
            left + 1 < start[owner + 1],
            (Operand(sums, left), Operand(sums, left + 1)),
            lambda a, b: apply(columns, op, Operand(a.copied()), Operand(b.copied())),
            lambda a, _: a.copied(),
        )
        start = halved
    return sums


def are_literals(columns: Columns, sums: Sums) -> bool:
    if not sums.is_single or not columns.all_are(BIT, sums):
        return False
    plain = (sums.coefficient == 1) & (sums.constant == 0)
    negative = (sums.coefficient == -1) & (sums.constant == 1)
    return bool(((plain | negative) & (sums.column < columns.literals)).all())
