"""A 0-1 program in the form that the weighting search takes."""

import math
from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, Mask, owners_of, starts_of
from opff._methods.auto.linear.hard_rows import linear_demands
from opff._methods.auto.linear.pseudo_boolean import Demands, Sums, clauses, join
from opff._methods.auto.linear.soft_rows import SoftRows
from opff._methods.auto.survey import Survey


class Budget(NamedTuple):
    """The moves keep price @ x from least to most, or else below the record, as the objective."""

    price: Floats  # All zero if there is no budget.
    least: float = -math.inf
    most: float = math.inf
    is_objective: bool = False


class System(NamedTuple):
    demands: Demands  # The hard ones first.
    base: Floats  # The first weight of each.
    offset: float  # The objective's constant.
    budget: Budget
    group_start: Ints  # A partition of the bits. A group of several has exactly one at 1.
    member: Indices
    is_tangled: Mask  # Whether some demand holds two bits of the group.


def to_system(
    survey: Survey, objective: SoftRows, nonlinear: list[Demands], trades: bool
) -> System:
    """`nonlinear` stands for the rows that are not linear.

    With `trades`, the objective or the longest row may become the budget, and soft rows that look
    like penalties become hard.
    """
    program, n = survey.program, survey.program.n
    offset, linear, soft = objective
    start, member, one_hot = _groups(survey)
    rows, budget = np.setdiff1d(survey.rows, one_hot), Budget(np.zeros(n))
    if trades and not len(one_hot):
        if _are_penalties(soft, linear):
            soft = [part.hardened() for part in soft]
            budget, linear = Budget(linear, is_objective=True), np.zeros(n)
        elif (row := _budget_row(survey)) is not None:
            sums, rows = Sums.of(program, np.array([row + 1])), rows[rows != row]
            price, slack = np.zeros(n), program.tolerance[row]
            price[sums.variable] = sums.coefficient
            ends = np.array([program.row_lb[row] - 0.9 * slack, program.row_ub[row] + 0.9 * slack])
            sign = 1 if ends[1] < math.inf else -1
            budget = Budget(sign * price, *np.sort(sign * (ends - sums.constant)))
    hard = [*nonlinear, *linear_demands(program, rows[program.is_linear[rows + 1]])]

    group = np.empty(n, np.int64)
    group[member] = owners_of(start)
    cheapest = np.minimum.reduceat(linear[member], start[:-1]) * (np.diff(start) > 1)
    linear = linear - cheapest[group]
    offset += cheapest.sum() + np.minimum(linear, 0).sum()
    paid = np.flatnonzero(linear).astype(np.int32)
    units = clauses(np.arange(len(paid) + 1), 2 * paid + (linear[paid] < 0), np.abs(linear[paid]))
    demands = join([*hard, *soft, units])
    cost = demands.fine + demands.rate
    if not (lengths := np.diff(demands.start)).all():
        offset += (demands.fine + demands.rate * demands.need)[lengths == 0].sum()
        demands, cost = demands.take(np.flatnonzero(lengths)), cost[lengths > 0]
    base = np.where(cost > 0, cost / (cost[cost > 0].mean() if cost.any() else 1), 1)

    is_tangled = np.zeros(len(start) - 1, bool)
    if len(one_hot):
        keys = np.sort(owners_of(demands.start).astype(np.int64) * n + group[demands.literal >> 1])
        is_tangled[keys[1:][keys[1:] == keys[:-1]] % n] = True
    return System(demands, base, offset, budget, start, member, is_tangled)


def _are_penalties(soft: list[Demands], linear: Floats) -> bool:
    """Whether each soft row costs more than any bit, and so is most likely meant to hold."""
    dearest = np.abs(linear).max()
    return all(((part.fine + part.rate >= dearest) & (dearest > 0)).all() for part in soft)


def _groups(survey: Survey) -> tuple[Ints, Indices, Ints]:
    """Return the one-hot groups with each other bit on its own, and the rows that they express."""
    n, groups = survey.program.n, survey.groups
    if groups is None:
        return np.arange(n + 1), np.arange(n, dtype=np.int32), survey.rows[:0]
    count = np.count_nonzero(groups.option[groups.start[:-1]] >= 0)  # These come first.
    member = groups.option[groups.option >= 0]
    sizes = np.append(np.diff(groups.start[: count + 1]), np.ones(n - groups.start[count], int))
    return starts_of(sizes), member, groups.rows[:count]


def _budget_row(survey: Survey) -> int | None:
    """Return the longest linear row, if it holds most of the bits."""
    program = survey.program
    lengths = (np.diff(program.linear.start) * program.is_linear)[survey.rows + 1]
    return int(survey.rows[lengths.argmax()]) if 2 * lengths.max(initial=0) > program.n else None
