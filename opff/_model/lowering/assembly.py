"""Lays out the objective, the rows and all that they reach as a program."""

import dataclasses
from collections import Counter

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, Mask, owners_of
from opff._core.deadline import afford
from opff._core.program import Block, Linear, Products, Program
from opff._model.lowering.columns import BLOCK, NODE, Columns
from opff._model.lowering.nodes import with_nodes
from opff._model.lowering.precision import SMALL
from opff._model.lowering.products import expand
from opff._model.lowering.sums import Sums, joined, merged
from opff._model.memory import require


def assemble(
    parts: list[Sums], columns: Columns, row_lb: Floats, row_ub: Floats, orders: tuple[Indices, ...]
) -> Program:
    """Return the program whose objective and rows are these sums. The list is emptied."""
    sums = joined(parts)
    parts.clear()
    rows = slice(1, sums.size)
    sums, nodes, lists, node_of = with_nodes(columns.guarded(sums), columns)
    if columns.has_negations:
        sums = _without_short_negations(sums, columns)
    _require_finite(sums.coefficient, sums.constant)
    constant = sums.constant + 0.0
    moved = constant[rows].copy()
    row_lb, row_ub = _less_constant(row_lb, moved, -1.0), _less_constant(row_ub, moved, 1.0)
    constant[rows] = 0.0

    afford(len(sums.column) * 4e-8)
    flags = columns.flags[sums.column]
    is_linear = (sums.column < columns.literals) | (flags & NODE != 0)
    start, column, coefficient = _part(sums, is_linear)
    atom = column >> 1
    if len(node_of):
        later = np.flatnonzero(column >= columns.literals)
        atom[later] = len(columns.lb) + node_of[column[later]]
    linear = Linear(start, atom, coefficient)
    is_block = flags == BLOCK
    blocks = _blocks(sums, np.flatnonzero(is_block), columns) if columns.blocks else ()
    start, column, coefficient = _part(sums, ~(is_linear | is_block))
    del sums  # The factors are the peak of memory.
    products = Products(start, coefficient, *columns.factors(column))
    bounds = columns.lb, columns.ub, row_lb, row_ub
    tables = columns.pool.tables
    table = tables[0] if len(tables) == 1 else np.concatenate([np.zeros(0), *tables])
    program = Program(*bounds, constant, linear, products, blocks, nodes, lists, table, orders)
    if columns.error or _blurs_a_row(program, moved):
        return dataclasses.replace(program, error=np.inf)
    return program


def _less_constant(bound: Floats, constant: Floats, outward: float) -> Floats:
    """Return each row's bound less its constant. `outward` is -1 for lower bounds, 1 for upper.

    The difference inherits the constant's rounding error, which matters where it is far smaller.
    """
    rest, size = bound - constant, np.abs(constant)
    if not size.any():
        return rest
    # Nothing but that error is left, as of 0.3 - (0.1 + 0.2): the bound is zero.
    rest[np.abs(rest) <= np.minimum(1e-15 * size, 1e-9)] = 0
    # Three digits or more are lost: the bound gives way by the error, so that no proof cuts off a
    # point at the edge of the tolerance. Whole results and short binary fractions are exact.
    is_exact = (rest == np.round(rest)) | (constant % 2**-10 == 0)
    is_blurred = (1e3 * np.abs(rest) < size) & ~is_exact
    rest[is_blurred] += outward * 2 * np.spacing(size[is_blurred])
    return rest


def _blurs_a_row(program: Program, moved: Floats) -> bool:
    """Whether a row had a constant so large that it rounded away more than the tolerance.

    Beside coefficients of about its size, that is only the rounding of the row's own sum.
    """
    if not moved.any():
        return False
    large = np.abs(moved) > np.maximum(program.tolerance * 2.0**50, program.row_scale * SMALL)
    if not large.any():
        return False
    start, _, coefficient = program.linear
    rounded = (np.abs(moved) >= 2.0**52) | (moved % 1 != 0)
    fractions = np.bincount(owners_of(start), coefficient % 1 != 0, program.sums)
    rounded |= (~program.is_linear | (fractions > 0))[1 : 1 + program.m]
    return bool((large & rounded).any())


def _part(sums: Sums, chosen: Mask) -> tuple[Ints, Indices, Floats]:
    if chosen.all():
        return sums.start, sums.column, sums.coefficient
    if 2 * np.count_nonzero(chosen) > len(chosen):  # Positions are large: list the fewer.
        start = sums.start - np.flatnonzero(~chosen).searchsorted(sums.start)
    else:
        start = np.flatnonzero(chosen).searchsorted(sums.start)
    return start, sums.column[chosen], sums.coefficient[chosen]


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
        (singles, Sums.of_literals(column[singles])),
        (
            pairs,
            expand(columns, Sums.of_literals(literals[:, 0]), Sums.of_literals(literals[:, 1])),
        ),
    ]
    entries = merged(len(column), pieces)
    result = entries.combined(sums.start, np.arange(len(column)), sums.coefficient)
    return columns.tidy(result.shifted(sums.constant))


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
