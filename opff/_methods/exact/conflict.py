"""Finds rows that do not hold together, by asking about subsets of them."""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from opff._core.arrays import Ints, Mask, gather_segments, owners_of
from opff._core.deadline import afford, is_late
from opff._core.program import Program
from opff._core.restating import Editor
from opff._core.restating.editor import collect
from opff._core.structure import in_orders, in_products
from opff._core.task import Point, Task
from opff._methods.exact.prover import Prover
from opff._methods.highs import LinearProblem, Lp, Rows

GLANCE = 50_000_000  # The prover's work on a subset, before heuristics join in.
FIRST_SECONDS = 0.5
ENDLESS_SECONDS = 10  # After a search this long, a subset of unbounded variables is given up.


class Subset:
    """The task of meeting some of another's rows."""

    callbacks = gradient = None
    sign = 1.0

    def __init__(self, task: Task, rows: Ints, broken: list[Mask]) -> None:
        """`broken` gains, for each point that meets the rows, which of the others it breaks."""
        self._task, self._rows, self._broken, self.nfev = task, rows, broken, 0
        editor = Editor(task.program)
        editor.keep_rows(np.isin(np.arange(task.program.m), rows))
        self.program = _without_idle_variables(editor.finish(int(editor.sums(0.0)[0])))

    def assess(self, x: Ints) -> Point:
        self.nfev += 1
        point = self._task.assess(x)
        if not point.broken[self._rows].any():
            self._broken.append(point.broken)
        return Point(point.x, 0.0, point.excess[self._rows], point.broken[self._rows])

    def constraint_name(self, index: int) -> str:
        return self._task.constraint_name(int(self._rows[index]))


def least_conflict(
    task: Task, search: Callable[[Subset, float], bool | None]
) -> Iterator[tuple[Ints, bool]]:
    """Yield ever fewer rows that cannot hold together, and whether each of them is needed.

    A feasible task gets no rows, and nothing is yielded if neither can be shown. `search` spends
    some seconds on whether a subset can hold, and returns None if that stays open.
    """
    broken: list[Mask] = []
    seconds = FIRST_SECONDS
    is_endless = False  # Whether a question came up that no amount of time would settle.

    def can_hold(rows: Ints) -> bool | None:
        nonlocal is_endless
        afford()
        if any(not each[rows].any() for each in broken):
            return True
        prover = Prover((subset := Subset(task, rows, broken)).program)
        while not prover.done and prover.work < GLANCE:
            x = prover.advance(GLANCE / 10, math.inf)
            if x is not None and subset.assess(x).feasible:
                return True
        if prover.bound == math.inf and task.program.error < math.inf:
            return False
        verdict = None if prover.done else search(subset, seconds)
        if verdict is None:
            is_endless |= prover.done or (not prover.bounded and seconds > ENDLESS_SECONDS)
        return verdict

    core = np.arange(task.program.m)
    suspects = _suspects(Subset(task, core, broken).program)
    if 0 < len(suspects) < len(core) and can_hold(suspects) is False:
        core = suspects
    else:
        while (verdict := can_hold(core)) is None and not is_endless:
            seconds *= 4
        if verdict is not False:
            yield from [(core[:0], True)] if verdict else []
            return
    yield core, False
    size, is_endless = len(core), False
    while not is_endless:  # Drop runs of rows, shorter each time.
        size, first, is_sure = (min(size, len(core)) + 1) // 2, 0, True
        while first < len(core):
            rest = np.delete(core, slice(first, first + size))
            if (verdict := can_hold(rest)) is False:
                yield (core := rest), False
            else:
                first, is_sure = first + size, is_sure and verdict is True
        if size <= 1 and is_sure:
            yield core, True
            return
        seconds *= 4 if size <= 1 else 1
        is_endless &= size <= 1


def _without_idle_variables(program: Program) -> Program:
    """Fix the variables that nothing reads."""
    is_read = in_products(program) | in_orders(program)
    is_read[program.linear.atom] = True
    lb, ub = (
        np.where(is_read[: program.n], end, program.origin) for end in (program.lb, program.ub)
    )
    return dataclasses.replace(program, lb=lb, ub=ub, floor=0.0)


def _suspects(program: Program) -> Ints:
    """Return the rows that have a price when the relaxation's largest violation is least."""
    # Imported late, like the searches in prover.py.
    from opff._methods.exact.linear.statement import state, work_to_state

    none = np.zeros(0, np.int64)
    if (work := work_to_state(program)) > 10 * GLANCE:
        return none
    afford(2e-9 * work)
    if (statement := state(program, program.lb, program.ub)) is None:
        return none
    problem, n = statement.problem, len(statement.problem.cost)
    row, side = np.isfinite([problem.row_ub, problem.row_lb]).T.nonzero()
    sign, (start, entries) = 1.0 - 2 * side, gather_segments(problem.rows.indptr, row)
    owner, own = owners_of(start), np.flatnonzero(row < program.m)
    terms = owner, problem.rows.indices[entries], problem.rows.data[entries] * sign[owner]
    excess = own, np.full(len(own), n), -problem.row_sizes()[1][row[own]]
    elastic = LinearProblem(
        np.append(np.zeros(n), 1),
        Rows(*collect(len(row), n + 1, [terms, excess])),
        np.full(len(row), -np.inf),
        np.where(side, -problem.row_lb[row], problem.row_ub[row]),
        np.append(problem.lb, 0),
        np.append(problem.ub, np.inf),
    )
    status, x, prices, _ = Lp(elastic).solve(40 * GLANCE, stop=is_late)
    if status != "optimal" or x[-1] < 1e-7:
        return none
    return np.unique(row[own][np.abs(prices[own] * excess[2]) > 1e-9])
