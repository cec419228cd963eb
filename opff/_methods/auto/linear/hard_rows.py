"""Reads a 0-1 program's rows as hard demands."""

import itertools

import numpy as np

from opff._core.arrays import Floats, Ints, Mask, gather_segments, owners_of
from opff._core.program import Program
from opff._core.restating import without_blocks
from opff._methods.auto.linear.pseudo_boolean import Demands, Sums, at_least, clauses
from opff._methods.auto.linear.soft_rows import read_soft_rows

MOST_COUNTS = 30  # Rows that count faults are read one by one.


def linear_demands(program: Program, rows: Ints) -> list[Demands]:
    """Return what linear rows demand, from below and from above."""
    parts = []
    for sign, bound in ((1, program.row_lb), (-1, program.row_ub)):
        side = rows[np.isfinite(bound[rows])]
        sums = Sums.of(program, side + 1).take(np.arange(len(side)), sign)
        parts.append(at_least(sums, sign * bound[side] - 0.9 * program.tolerance[side]))
    return parts


def nonlinear_demands(program: Program, rows: Ints) -> list[Demands] | None:
    """Return what other rows demand, or None if one of them has no such form."""
    if not len(rows):
        return []
    for owner, _, matrix in program.blocks:
        if not 0 < owner <= program.m or matrix.min() < 0:
            return None
        if program.constant[owner] + matrix.max() <= program.row_ub[owner - 1]:
            return None
    program = without_blocks(program)
    is_forbidding, forbidden = _forbidding(program, rows)
    is_pair, pairs = _pairs(program, rows := rows[~is_forbidding])
    parts, rows = [forbidden, pairs], rows[~is_pair]
    for row in rows.tolist():
        if len(rows) > MOST_COUNTS or (faults := _faults(program, row)) is None:
            return None
        parts += faults
    return parts


def _holds(program: Program, rows: Ints, values: Floats) -> Mask:
    slack = program.tolerance[rows]
    return (program.row_lb[rows] - slack <= values) & (values <= program.row_ub[rows] + slack)


def _forbidding(program: Program, rows: Ints) -> tuple[Mask, Demands]:
    """Find the rows that hold just when all of their products are zero."""
    products, constant = program.products, program.constant[rows + 1]
    start, terms = gather_segments(products.start, rows + 1)
    owner, weight = owners_of(start), products.coefficient[terms]
    is_harmless = _holds(program, rows[owner], constant[owner] + weight)
    rises = np.bincount(owner, weight > 0, len(rows))
    fits = _holds(program, rows, constant) & (np.diff(program.linear.start)[rows + 1] == 0)
    fits &= (rises == 0) | (rises == np.diff(start))
    fits[owner[is_harmless]] = False
    start, factors = gather_segments(products.factor_start, terms[fits[owner]])
    return fits, clauses(start, products.factor[factors], np.zeros(len(start) - 1))


def _pairs(program: Program, rows: Ints) -> tuple[Mask, Demands]:
    """Find the rows on two bits, and forbid each pair of values that breaks one."""
    products = program.products
    fits = np.diff(products.start)[rows + 1] == 1
    rows = rows[fits]
    term, sums = products.start[rows + 1], Sums.of(program, rows + 1)
    a, b = (products.factor[products.factor_start[term] + k] for k in (0, 1))
    on_a, on_b = (sums.variable == (literal >> 1)[owners_of(sums.start)] for literal in (a, b))
    is_pair = (np.diff(products.factor_start)[term] == 2) & (sums.total(~on_a & ~on_b) == 0)
    slope_a, slope_b = (sums.total(sums.coefficient * on) for on in (on_a, on_b))
    forbidden = []
    for x, y in itertools.product((0, 1), repeat=2):
        value = sums.constant + x * slope_a + y * slope_b
        value += products.coefficient[term] * (x ^ a & 1) * (y ^ b & 1)
        literals = np.column_stack([(a | 1) - x, (b | 1) - y])
        forbidden.append(literals[is_pair & ~_holds(program, rows, value)].ravel())
    fits[fits], count = is_pair, sum(map(len, forbidden)) // 2
    return fits, clauses(2 * np.arange(count + 1), np.concatenate(forbidden), np.zeros(count))


def _faults(program: Program, row: int) -> list[Demands] | None:
    """Return the demands of a row that counts or adds up faults, and allows none."""
    for sign, bound in ((1, program.row_ub[row]), (-1, program.row_lb[row])):
        fines = read_soft_rows(program, row + 1, sign) if np.isfinite(bound) else None
        if fines is None or fines.linear.any():
            continue
        room, slack = sign * bound - fines.offset, program.tolerance[row]
        is_strict = all((room < np.maximum(part.fine - slack, slack)).all() for part in fines.soft)
        if is_strict and _holds(program, np.array([row]), np.array([sign * fines.offset])):
            return [part.hardened() for part in fines.soft]
    return None
