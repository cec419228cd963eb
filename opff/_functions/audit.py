"""The last calls of the objective: those that confirm a trace, or complete a result."""

import itertools
from collections.abc import Iterator

import numpy as np

from opff._core.arrays import Ints
from opff._core.result import Result, Status
from opff._functions.task import FunctionTask
from opff._functions.variables import Box

AUDITS = 3  # Calls of a traced objective at points other than those that the search offered.


def audited(task: FunctionTask, box: Box, result: Result, deadline: float) -> Result:
    """Return the result with its objective filled in. Raises Distrust."""
    with np.errstate(all="ignore"):
        if task.objective.expression is not None and result.status != Status.UNKNOWN:
            _compare_elsewhere(task, box, result, deadline)
        if not result.violations or not _can_call(task, deadline):
            return result
        try:  # The search spared this call, and the objective need not be defined here.
            values = task.objective.oracle(result.x)
        except Exception:
            return result
    task.objective.verify(result.x, values)
    return result._with(fun=float(values[0]))


def _can_call(task: FunctionTask, deadline: float) -> bool:
    """Whether the limits leave room for one more call of the objective."""
    oracle = task.objective.oracle
    return oracle.calls < oracle.limit and task.objective.has_time(deadline)


def _compare_elsewhere(task: FunctionTask, box: Box, result: Result, deadline: float) -> None:
    _provoke(task, box, deadline)
    enough = task.nfev + AUDITS
    for x in itertools.chain(box.samples(), _relatives(result.x, box)):
        if task.nfev >= enough or not _can_call(task, deadline):
            return
        # A point that beats the answer is left alone: the answer stays the best one ever seen.
        # So is one that has no value, where the function may raise.
        if task.sign * task.objective.traced_at(x)[0] >= task.sign * result.fun:
            task.assess(x)


def _provoke(task: FunctionTask, box: Box, deadline: float) -> None:
    """Call the objective where its trace says that it has a bug, such as an index out of range."""
    errs = task.objective.traced and task.objective.traced.errs
    if errs is not None:
        corners = (np.where(np.isfinite(end), end, box.origin) for end in (box.lb, box.ub))
        for x in itertools.chain(box.samples(), corners):
            if _can_call(task, deadline) and errs._value_at(x):
                task.assess(x.astype(np.int64))


def _relatives(x: Ints, box: Box) -> Iterator[Ints]:
    """Yield points that tend to meet the counts, assignments and budgets that x meets."""
    rng = np.random.default_rng(0)
    thinned = np.where(rng.random(box.n) < 0.5, x, box.origin)
    for relative in (rng.permutation(x), x[::-1], thinned, np.roll(x, 1), rng.permutation(x)):
        yield np.clip(relative, box.lb, box.ub).astype(np.int64)
