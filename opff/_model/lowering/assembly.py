"""Keeps the nodes that the objective and the rows reach, and lays all out as a program."""

from collections import Counter

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, Mask, starts_of
from opff._core.program import Block, Linear, Nodes, Products, Program
from opff._model.lowering.columns import BLOCK, NODE, Columns
from opff._model.lowering.products import expand
from opff._model.lowering.sums import Sums, joined, merged
from opff._model.memory import require


def assemble(sums: Sums, columns: Columns, row_lb: Floats, row_ub: Floats) -> Program:
    """Return the program whose objective and rows are these sums."""
    rows = slice(1, sums.size)
    sums, nodes, node_columns = _with_nodes(columns.guarded(sums), columns)
    if columns.has_negations:
        sums = _without_short_negations(sums, columns)
    _require_finite(sums.coefficient, sums.constant)
    constant = sums.constant + 0.0
    row_lb, row_ub = row_lb - constant[rows], row_ub - constant[rows]
    constant[rows] = 0.0

    flags = columns.flags[sums.column]
    is_linear = (sums.column < columns.literals) | (flags & NODE != 0)
    start, column, coefficient = _part(sums, is_linear)
    atom = column >> 1
    if len(node_columns):
        later = np.flatnonzero(column >= columns.literals)
        atom[later] = len(columns.lb) + node_columns.searchsorted(column[later])
    linear = Linear(start, atom, coefficient)
    is_block = flags == BLOCK
    blocks = _blocks(sums, np.flatnonzero(is_block), columns) if columns.blocks else ()
    start, column, coefficient = _part(sums, ~(is_linear | is_block))
    del sums  # The factors are the peak of memory.
    products = Products(start, coefficient, *columns.factors(column))
    bounds = columns.lb, columns.ub, row_lb, row_ub
    return Program(*bounds, constant, linear, products, blocks, nodes)


def _part(sums: Sums, chosen: Mask) -> tuple[Ints, Indices, Floats]:
    if chosen.all():
        return sums.start, sums.column, sums.coefficient
    if 2 * np.count_nonzero(chosen) > len(chosen):  # Positions are large: list the fewer.
        start = sums.start - np.flatnonzero(~chosen).searchsorted(sums.start)
    else:
        start = np.flatnonzero(chosen).searchsorted(sums.start)
    return start, sums.column[chosen], sums.coefficient[chosen]


def _with_nodes(root: Sums, columns: Columns) -> tuple[Sums, Nodes, Indices]:
    """Return the root's sums and then the live nodes' arguments; the nodes; and their columns."""
    if not columns.batches:
        return root, Nodes.none(), np.zeros(0, np.int32)
    live = np.zeros(columns.count, bool)
    live[root.column] = True
    parts, count = [root], root.size
    placed: dict[int, int] = {}  # Where sums that are used in full start, by their id.
    found = []
    for op, first, arguments in reversed(columns.batches):
        kept = np.flatnonzero(live[first : first + arguments[0].size])
        if len(kept) == 0:
            continue
        numbers = []
        for argument in arguments:
            sums, index = argument.sums, argument.pick(kept).source
            assert index is not None
            used = np.zeros(sums.size, bool)
            used[index] = True
            if (offset := placed.get(id(sums))) is None:
                offset = count
                if used.all():
                    placed[id(sums)] = offset
                else:
                    sums, index = sums.take(np.flatnonzero(used)), starts_of(used)[index]
                live[sums.column] = True
                parts.append(sums)
                count += sums.size
            numbers.append(offset + index)
        found.append((np.full(len(kept), op), numbers[0], numbers[-1], first + kept))
    if not found:
        return root, Nodes.none(), np.zeros(0, np.int32)
    ops, left, right, node_columns = map(np.concatenate, zip(*found[::-1], strict=True))
    nodes = Nodes(ops.astype(np.uint8), left.astype(np.int32), right.astype(np.int32))
    return joined(parts), nodes, node_columns


def _without_short_negations(sums: Sums, columns: Columns) -> Sums:
    """Multiply out 1 - x in terms of one or two literals, so that a quadratic is a plain one."""
    column = sums.column
    pairs = np.flatnonzero(columns.degrees(column) == 2)
    literals = columns.factors(column[pairs])[1].reshape(-1, 2)
    negative = (literals & 1).any(axis=1)
    pairs, literals = pairs[negative], literals[negative]
    singles = np.flatnonzero((column < columns.literals) & (column & 1 == 1))
    if len(pairs) == len(singles) == 0:
        return sums
    others = np.ones(len(column), bool)
    others[pairs] = others[singles] = False
    pieces = [
        (np.flatnonzero(others), Sums.of_columns(column[others])),
        (singles, _plain(column[singles])),
        (pairs, expand(columns, _plain(literals[:, 0]), _plain(literals[:, 1]))),
    ]
    entries = merged(len(column), pieces)
    result = entries.combined(sums.start, np.arange(len(column)), sums.coefficient)
    return columns.tidy(result.shifted(sums.constant))


def _plain(literals: Indices) -> Sums:
    negative = (literals & 1).astype(np.float64)
    return Sums.of_columns(literals & ~1)._replace(coefficient=1 - 2 * negative, constant=negative)


def _blocks(sums: Sums, entries: Ints, columns: Columns) -> tuple[Block, ...]:
    """Scale each block, and add up those of one sum that are over the same variables."""
    owners = sums.start.searchsorted(entries, side="right") - 1
    uses = Counter(sums.column[entries].tolist())
    require(sum(columns.blocks[c][1].size * k for c, k in uses.items()), 8, "entries of matrices")
    blocks: dict[tuple[int, bytes], Block] = {}
    for owner, column, scale in zip(
        owners.tolist(), sums.column[entries].tolist(), sums.coefficient[entries], strict=True
    ):
        variables, matrix = columns.blocks[column]
        uses[column] -= 1
        if uses[column]:
            matrix = matrix * scale
        elif scale != 1:
            matrix *= scale
        block = blocks.setdefault((owner, variables.tobytes()), Block(owner, variables, matrix))
        if block.matrix is not matrix:
            np.add(block.matrix, matrix, out=block.matrix)
    _require_finite(*(block.matrix for block in blocks.values()))
    return tuple(blocks.values())


def _require_finite(*arrays: Floats) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise ValueError("a coefficient of the model overflows a float64; scale the data down")
