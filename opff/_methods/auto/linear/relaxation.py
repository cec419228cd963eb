"""A linear program as HiGHS takes it, and the part of it that is left when variables are fixed."""

import numpy as np

from opff._core.arrays import Floats, Ints, Mask, owners_of, starts_of
from opff._core.program import Program
from opff._core.structure import linear_cost
from opff._methods.auto.linear.pseudo_boolean import Sums
from opff._methods.auto.survey import Survey
from opff._methods.highs.problem import LinearProblem, Rows


def is_dense(survey: Survey) -> bool:
    """Whether the rows hold half of the variables each, or more."""
    entries = int(np.diff(survey.program.linear.start)[survey.rows + 1].sum())
    return 2 * entries >= len(survey.rows) * survey.program.n


def linear_problem(program: Program, rows: Ints) -> LinearProblem:
    """Return these linear rows under the linear part of the objective, without its constant."""
    sums, cost = Sums.of(program, rows + 1), linear_cost(program)[: program.n]
    slack = program.tolerance[rows]
    low = program.row_lb[rows] - sums.constant
    high = program.row_ub[rows] - sums.constant
    is_whole = sums.total(sums.coefficient % 1 != 0) == 0
    slack = np.where(is_whole | (slack > 1e-5), slack, 0)  # HiGHS has a tolerance of its own.
    low = np.where(is_whole, np.ceil(low - slack), low - slack)
    high = np.where(is_whole, np.floor(high + slack), high + slack)
    return LinearProblem(cost, Rows(*sums[:3]), low, high, program.lb, program.ub)


def step_lengths(problem: LinearProblem) -> tuple[Floats, float]:
    """Return steps at which a primal-dual method converges, and a first weight for its sides."""
    row, largest = owners_of(problem.rows.indptr), problem.row_sizes()[1]
    sizes = np.abs(problem.rows.data) / largest[row]
    primal = 0.99 / np.maximum(np.bincount(problem.rows.indices, sizes, len(problem.cost)), 0.01)
    dual = 0.99 / np.maximum(np.bincount(row, sizes, len(largest)), 1) / largest**2
    ends = np.nan_to_num(np.abs([problem.row_lb, problem.row_ub]), posinf=0).max(axis=0)
    weight = np.sqrt((problem.cost**2 @ primal or 1) / (ends.clip(max=1e100) ** 2 @ dual or 1))
    return np.append(primal, dual), float(weight)


def movable(problem: LinearProblem, x: Floats, free: Mask) -> Mask:
    """Return the free variables that no row pins to their value in x, while the others stay."""
    start, column, a = problem.rows
    row, m = owners_of(start), len(problem.row_lb)
    loads = np.bincount(row, a * x[column], m)
    for _ in range(2):
        at = np.flatnonzero(free[column])
        i, j, size = row[at], column[at], a[at]
        up, down = size * (problem.ub - x)[j], size * (problem.lb - x)[j]
        room_above = problem.row_ub - loads - np.bincount(i, np.minimum(up, down), m)
        room_below = loads + np.bincount(i, np.maximum(up, down), m) - problem.row_lb
        room = np.where(up == 0, -size, size * (down == 0))  # The one way that it can step.
        is_pinned = (room > room_above[i] + 1e-6) | (-room > room_below[i] + 1e-6)
        free = free & (np.bincount(j, is_pinned, len(x)) == 0)
    return free


def restrict(problem: LinearProblem, x: Floats, free: Mask) -> tuple[LinearProblem, Mask]:
    """Return the problem in the free variables, with the others as in x, and the rows it has."""
    start, column, a = problem.rows
    row, m, is_free = owners_of(start), len(problem.row_lb), free[column]
    loads = np.bincount(row, a * x[column] * ~is_free, m)
    lengths = np.bincount(row[is_free], minlength=m)
    low, high = problem.row_lb - loads, problem.row_ub - loads
    kept = (lengths > 0) | (low > 1e-6) | (high < -1e-6)
    renumbered = (np.cumsum(free) - 1).astype(np.int32)
    rows = Rows(starts_of(lengths[kept]), renumbered[column[is_free]], a[is_free])
    cost, lb, ub = problem.cost[free], problem.lb[free], problem.ub[free]
    return LinearProblem(cost, rows, low[kept], high[kept], lb, ub), kept
