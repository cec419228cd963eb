"""A proof for a small problem whose program is not exact: every point, on the problem itself."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from opff._core.arrays import Ints
from opff._core.program import Program
from opff._core.run import Run
from opff._core.structure import in_orders, value_counts

MOST_WORK = 10**9
POINT_WORK = 100_000  # To assess one point, beside the program's size.


def exhaust(run: Run) -> None:
    """Settle the run if no other proof can, and the limits leave ample room."""
    program, settings = run.task.program, run.settings
    if not program.error or run.task.callbacks or settings.method == "opff" or settings.options:
        return
    with np.errstate(over="ignore"):
        count = float(np.prod(value_counts(program)))
    work = count * (POINT_WORK + 100 * program.size)
    calls = run.task.nfev + count + 1
    if work > min(MOST_WORK, 5e8 * run.time_left) or calls > (settings.max_evals or math.inf):
        return
    for x in _points(program):
        if run.should_stop():
            return
        run.offer(run.task.assess(x))
    run.bound = run.pool[0].f if run.pool else math.inf  # The program's error has no part in it.
    run.stop("every point is accounted for")


def _points(program: Program) -> Iterator[Ints]:
    orders = [itertools.permutations(range(len(order))) for order in program.orders]
    widths = np.where(in_orders(program)[: program.n], 1, value_counts(program))
    steps = itertools.product(*map(range, widths.astype(np.int64)))
    for step, *arrangements in itertools.product(steps, *orders):
        x = program.lb.astype(np.int64) + np.array(step, np.int64)
        for order, arrangement in zip(program.orders, arrangements, strict=True):
            x[order] += arrangement
        yield x
