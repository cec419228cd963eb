"""Programs for the readers that know no lists, orders or dense blocks."""

import dataclasses

import numpy as np

from opff._core.arrays import Floats, Ints, gather_segments, owners_of, starts_of
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._core.program import Products, Program
from opff._core.restating.editor import EDITING, Editor


def plain_size(program: Program) -> int:
    """Return about the size of `plain(program)`, which can be the square of the program's."""
    lengths = np.diff(program.lists.start)[program.nodes.right[program.nodes.op >= Op.LEAST]]
    return program.size + 8 * int(lengths.sum()) + sum(2 * len(o) ** 2 for o in program.orders)


def plain(program: Program) -> Program:
    """Return the program with nodes of two arguments for its lists, and last rows for its orders.

    The variables stay as they are, and so does LOOKUP.
    """
    op = program.nodes.op
    if not program.orders and not (op >= Op.LEAST).any():
        return program
    afford(EDITING * plain_size(program))
    editor = Editor(program)
    least, tally = np.flatnonzero(op == Op.LEAST), np.flatnonzero(op == Op.TALLY)
    worth = _worths(editor)
    sums = np.append(_minima(editor, least, worth), _totals(editor, tally, worth))
    editor.substitute(~np.append(least, tally), editor.sums_of(editor.aliases(sums)))
    for order in program.orders:
        values = editor.sums_of(order)
        i, j = np.triu_indices(len(order), 1)
        editor.rows(editor.sums_of(editor.nodes(Op.EQUAL, values[i], values[j])), 0, 0)
    editor.orders = ()
    return editor.finish()


def _worths(editor: Editor) -> Ints:
    """Return a sum for the worth of each item."""
    _, _, term, weight = editor.program.lists
    is_finite = np.isfinite(weight)
    worth = editor.sums(np.where((term < 0) & is_finite, weight, 0))
    scaled = np.flatnonzero((term >= 0) & (weight != 1))
    worth[term >= 0] = term[term >= 0]
    worth[scaled] = editor.sums_of(
        editor.nodes(Op.MULTIPLY, editor.sums(weight[scaled]), term[scaled])
    )
    worth[~is_finite] = _infinities(editor, weight[~is_finite])
    return worth


def _infinities(editor: Editor, values: Floats) -> Ints:
    """Return sums for values that are not finite: 1 / 0, -1 / 0 and 0 / 0."""
    signs = editor.sums(np.nan_to_num(np.sign(values)))
    return editor.sums_of(editor.nodes(Op.DIVIDE, signs, editor.sums(0.0)))


def _minima(editor: Editor, nodes: Ints, worth: Ints) -> Ints:
    """Return a sum for each LEAST node: a balanced tree over its items."""
    lists = editor.program.lists
    start, items = gather_segments(lists.start, editor.program.nodes.right[nodes])
    infinity, key, leaves = _infinities(editor, np.full(1, np.inf)), lists.key[items], worth[items]
    keyed = np.flatnonzero(key >= 0)
    keys, inverse = np.unique(key[keyed], return_inverse=True)
    is_off = editor.sums_of(editor.nodes(Op.EQUAL, keys, editor.sums(0.0)))
    missing = editor.nodes(Op.GATE, is_off, infinity)
    leaves[keyed] = editor.sums_of(editor.nodes(Op.GATE, key[keyed], leaves[keyed]))
    editor.add(leaves[keyed], missing[inverse], 1.0)
    lengths = np.diff(start)
    leaves = np.insert(leaves, start[:-1][lengths == 0], infinity)
    start = starts_of(np.maximum(lengths, 1))
    while len(leaves) >= len(start):
        halved = starts_of((np.diff(start) + 1) // 2)
        owner = owners_of(halved)
        left = start[owner] + 2 * (np.arange(len(owner)) - halved[owner])
        paired = left + 1 < start[owner + 1]
        smaller = editor.nodes(Op.MINIMUM, leaves[left[paired]], leaves[left[paired] + 1])
        leaves, start = leaves[left], halved
        leaves[paired] = editor.sums_of(smaller)
    return leaves


def _totals(editor: Editor, nodes: Ints, worth: Ints) -> Ints:
    """Return a sum for each TALLY node: every item, where its key equals the label."""
    lists, (_, left, right) = editor.program.lists, editor.program.nodes
    start, items = gather_segments(lists.start, right[nodes])
    owner, key = owners_of(start), lists.key[items]
    matches = editor.nodes(Op.EQUAL, np.where(key < 0, editor.sums(1.0), key), left[nodes][owner])
    weight = lists.weight[items]
    gated = np.flatnonzero((lists.term[items] >= 0) | ~np.isfinite(weight))
    matches[gated] = editor.nodes(Op.GATE, editor.sums_of(matches[gated]), worth[items[gated]])
    weight[gated] = 1.0
    totals = editor.sums(np.zeros(len(nodes)))
    editor.add(totals[owner], matches, weight)
    return totals


def without_blocks(program: Program) -> Program:
    """Return the same program with its dense blocks written out as products."""
    if not program.blocks:
        return program
    old = program.products
    owners, coefficients, factors = [owners_of(old.start)], [old.coefficient], [old.factor]
    for owner, variables, matrix in program.blocks:
        i, j = np.nonzero(np.triu(matrix))
        owners.append(np.full(len(i), owner, np.int32))
        coefficients.append(matrix[i, j])
        factors.append(2 * np.column_stack([variables[i], variables[j]]).ravel())
    owner_of = np.concatenate(owners)
    lengths = np.full(len(owner_of), 2)
    lengths[: len(old.coefficient)] = np.diff(old.factor_start)
    coefficient, factor = np.concatenate(coefficients), np.concatenate(factors)
    factor_start = starts_of(lengths)
    if (owner_of[1:] < owner_of[:-1]).any():
        order = np.argsort(owner_of, kind="stable")
        factor_start, entries = gather_segments(factor_start, order)
        coefficient, factor = coefficient[order], factor[entries]
    start = starts_of(np.bincount(owner_of, minlength=program.sums))
    products = Products(start, coefficient, factor_start, factor)
    return dataclasses.replace(program, products=products, blocks=())
