"""Takes over the sums, nodes and lists of a ready program, such as one read from a file."""

import numpy as np

from opff._core.arrays import starts_of
from opff._core.ops import Op
from opff._core.program import Program
from opff._model.lowering import algebra
from opff._model.lowering.columns import Columns, Operand
from opff._model.lowering.quadratic import half_form
from opff._model.lowering.sums import Sums, added, joined


def adopted(columns: Columns, program: Program, x: Sums) -> Sums:
    """Return its objective and its rows, with x for its variables."""
    columns.error = max(columns.error, program.error)
    (op, left, right), lists = program.nodes, program.lists
    nodes = columns.reserved(len(op), risky=True)
    parts = [joined([x, nodes]).combined(*program.linear).shifted(program.constant)]
    start, coefficient, factor_start, factor = program.products
    if len(coefficient):
        literals = joined([x, algebra.negated(x)]).take((factor >> 1) + (factor & 1) * x.size)
        products = algebra.reduce(columns, Op.MULTIPLY, literals, factor_start)
        parts.append(products.combined(start, np.arange(len(coefficient)), coefficient))
    if program.blocks:
        owners = np.array([block.owner for block in program.blocks])
        blocks = joined([half_form(columns, b.matrix, x.take(b.variables)) for b in program.blocks])
        start = starts_of(np.bincount(owners, minlength=program.sums))
        parts.append(blocks.combined(start, np.argsort(owners), None))
    sums = columns.tidy(added(parts))
    if len(op):
        number = np.append(columns.stored(Operand(sums)), np.int32(-1))
        items = number[lists.key], number[lists.term], lists.weight
        listed, looks_up = op >= Op.LEAST, op == Op.LOOKUP
        new_left, new_right = number[left], number[np.where(listed, -1, right)]
        new_right[listed] = columns.pool.add_lists(np.diff(lists.start), *items)[right[listed]]
        if looks_up.any():
            moved = sums.take(left[looks_up]).shifted(columns.pool.add_table(program.table))
            new_left[looks_up] = new_right[looks_up] = columns.stored(Operand(moved))
        columns.define(nodes, op, new_left, new_right)
    return sums.take(np.arange(1 + program.m))
