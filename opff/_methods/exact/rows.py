"""The range that each row allows its terms, rounded outward so that no feasible point is lost."""

import numpy as np

from opff._core.arrays import Floats, Mask, owners_of
from opff._core.program import LARGEST_INTEGER, Program
from opff._core.structure import is_binding, is_linear_row, terms_of
from opff._methods.exact.cutoff import EPSILON
from opff._methods.highs import Rows


def row_ranges(program: Program, constant: Floats, size: Floats, is_whole: Mask) -> Floats:
    """Return the least and the most that the terms of each row can add up to, while it holds.

    `size` bounds the sum of the terms' absolute values. The terms of a row that `is_whole` are
    whole numbers, so they add up exactly.
    """
    ends = np.array([-program.row_lb, program.row_ub])
    count = np.diff(program.linear.start + program.products.start)[1 : program.m + 1] + 4
    size = count * size * ~(is_whole & (size < 2**53) & (constant % 1 == 0)) + np.abs(constant)
    ends += 4 * EPSILON * (size + np.abs(np.nan_to_num(ends)))
    ends += program.tolerance + np.array([constant, -constant])
    return np.where(is_whole, np.floor(ends), ends) * [[-1], [1]]


def linear_rows(program: Program, lb: Floats, ub: Floats) -> tuple[Rows, Floats, Floats]:
    """Return the linear rows that can be broken, and the ends of their ranges."""
    m, rows = program.m, np.flatnonzero(is_linear_row(program) & is_binding(program))
    start, atom, coefficient = terms_of(program, rows + 1)
    row = rows[owners_of(start)]
    reach = np.minimum(np.maximum(-lb, ub), LARGEST_INTEGER)[atom]
    size = np.bincount(row, np.abs(coefficient) * reach, m).astype(float)
    is_whole = np.bincount(row, coefficient != np.rint(coefficient), m) == 0
    lo, hi = row_ranges(program, program.constant[1 : m + 1], size, is_whole)[:, rows]
    return Rows(start, atom, coefficient), lo, hi
