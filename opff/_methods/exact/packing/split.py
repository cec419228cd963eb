"""Splits a linear program over bits into disjoint knapsacks, and the rows that tie them."""

from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Ints, Mask, gather_segments, owners_of, starts_of
from opff._core.program import Program
from opff._core.structure import linear_cost
from opff._methods.exact.rows import linear_rows
from opff._methods.highs import LinearProblem, Rows

MOST_CELLS = 4_000_000  # Of one knapsack's table.
MOST_KNAPSACKS = 2000


class Split(NamedTuple):
    """Bit i is variable[i], or 1 less that if it is `flipped`. The last knapsack has the rest."""

    problem: LinearProblem  # With all the rows.
    constant: float
    ties: Ints  # The rows that are not knapsacks.
    start: Ints
    weight: Ints
    capacity: Ints
    variable: Ints
    flipped: Mask

    def point(self, bits: Floats) -> Ints:
        x = np.empty(len(bits), np.int64)
        x[self.variable] = bits != self.flipped
        return x


def rows_among(problem: LinearProblem, chosen: Ints) -> LinearProblem:
    start, entries = gather_segments(problem.rows.indptr, chosen)
    rows = Rows(start, problem.rows.indices[entries], problem.rows.data[entries])
    return problem._replace(rows=rows, row_lb=problem.row_lb[chosen], row_ub=problem.row_ub[chosen])


def split(program: Program) -> Split | None:
    """Return None unless two or more knapsacks of small whole weights hold most variables."""
    (start, column, data), lo, hi = linear_rows(program, program.lb, program.ub)
    n, m, row = program.n, len(lo), owners_of(start)
    sign = np.where(np.isfinite(hi), 1, -1)
    room = np.where(sign > 0, hi, -lo) - np.bincount(row, np.minimum(sign[row] * data, 0), m)
    suits = np.bincount(row, np.abs(data) != np.abs(data[start[row]]), m) > 0
    suits &= (np.bincount(row, data % 1 != 0, m) == 0) & np.isinf(hi - lo) & (room >= 0)
    suits &= (room < np.bincount(row, np.abs(data), m)) & (room * np.diff(start) < MOST_CELLS)
    owner, weight, flipped = np.full(n, MOST_KNAPSACKS), np.zeros(n), np.zeros(n, bool)
    kept: list[int] = []
    for r in np.flatnonzero(suits)[:MOST_KNAPSACKS].tolist():
        bits, signed = column[start[r] : start[r + 1]], sign[r] * data[start[r] : start[r + 1]]
        if (owner[bits] == MOST_KNAPSACKS).all():
            owner[bits], flipped[bits] = len(kept), signed < 0
            weight[bits] = np.minimum(np.abs(signed), room[r] + 1)
            kept.append(r)
    if len(kept) < 2 or 2 * np.count_nonzero(weight) < n:
        return None
    variable = np.argsort(owner, kind="stable")
    cost = linear_cost(program)[:n]
    shift = np.bincount(row, data * flipped[column], m)
    pad = 1e-12 * np.bincount(row, np.abs(data) * (data % 1 != 0).any(), m)
    ends = np.where(flipped, [1 - program.ub, 1 - program.lb], [program.lb, program.ub])[
        :, variable
    ]
    problem = LinearProblem(
        np.where(flipped, -cost, cost)[variable],
        Rows(
            start,
            variable.argsort()[column].astype(np.int32),
            np.where(flipped[column], -data, data),
        ),
        lo - shift - pad,
        hi - shift + pad,
        ends[0],
        ends[1],
    )
    return Split(
        problem,
        float(program.constant[0] + cost @ flipped),
        np.delete(np.arange(m), kept),
        starts_of(np.bincount(np.minimum(owner, len(kept)), minlength=len(kept) + 1)),
        weight[variable].astype(np.int64),
        np.append(room[kept], 0).astype(np.int64),
        variable,
        flipped[variable],
    )
