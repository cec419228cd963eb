"""Rows on one variable alone, such as `(x == 0) | (x >= 20)`. No move need ever break one."""

from typing import NamedTuple

import numpy as np

from _opff.engine.graph import Tabulator
from opff._core.arrays import Ints, Mask, owners_of, starts_of
from opff._core.program import Program
from opff._core.task import excess_of

WIDEST, MOST_CELLS = 100_000, 2_000_000


class Holes(NamedTuple):
    """If first[j] >= 0, is_hole[first[j] + x[j] - lb[j]] says that a row forbids this value."""

    first: Ints
    is_hole: Mask


def find_holes(program: Program) -> Holes:
    span = program.ub - program.lb + 1
    width = np.where((span <= WIDEST) & ~program.binary, span, 0).astype(np.int64)
    holes = Holes(np.full(program.n, -1), np.zeros(0, bool))
    if not width.any() or program.is_linear[1 : program.m + 1].all():
        return holes
    tabulator = Tabulator(program, width)
    one, other = tabulator.of_sums[1 : program.m + 1].T
    rows = np.flatnonzero((one >= 0) & (other < 0))
    is_needed = np.zeros(program.n + 2, bool)  # The last two are for many variables, and none.
    is_needed[one[rows]] = is_needed[-1] = True
    u, v = tabulator.of_nodes.T
    cells = starts_of(np.append(width, [0, 1])[u] * (is_needed[u] & (v < 0)))
    start = starts_of(width[one[rows]])
    if not len(rows) or cells[-1] + start[-1] > MOST_CELLS:
        return holes
    tabulator.tabulate(cells)
    owner = owners_of(start)
    row, step = rows[owner], np.arange(len(owner)) - start[owner]
    values = tabulator.totals(row.astype(np.int32) + 1, step)
    is_broken = excess_of(values, program.row_lb[row], program.row_ub[row]) > program.tolerance[row]
    first = starts_of(width * is_needed[:-2])
    is_hole = np.zeros(first[-1], bool)
    is_hole[(first[one[row]] + step)[is_broken]] = True
    return Holes(np.where(is_needed[:-2], first[:-1], -1), is_hole)
