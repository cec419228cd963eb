"""The least violating point of a program, for a result that has no feasible one."""

import dataclasses

import numpy as np

from opff._core.ops import Op
from opff._core.program import Linear, Nodes, Program
from opff._core.reference import evaluate_sums
from opff._core.restating import plain_size
from opff._core.run import Run
from opff._methods.exact.branching import BoxSearch
from opff._methods.exact.prepare import without_objective_products
from opff._methods.exact.prover import Prover

WORK = 30_000_000


def offer_least_violating(run: Run) -> None:
    """Spend a little work on minimising the rows' total excess."""
    if not run.task.program.m or plain_size(run.task.program) > WORK // 300:
        return
    program = _total_excess(without_objective_products(run.task.program))
    prover, least = Prover(program, searches=[BoxSearch]), np.inf
    while not prover.done and prover.work < WORK and not run.should_stop():
        if (x := prover.advance(WORK // 10, least)) is not None:
            least = np.fmin(least, evaluate_sums(program, x)[0])
            run.offer(run.task.assess(x))


def _total_excess(program: Program) -> Program:
    """Return a program without rows that minimises max(row, ub) - ub + lb - min(row, lb)."""
    bounds = np.concatenate([program.row_ub, program.row_lb])
    sides = np.flatnonzero(np.isfinite(bounds))
    upper, count = sides < program.m, len(sides)
    sign = np.where(upper, 1.0, -1.0)
    (start, atom, coefficient), (op, left, right) = program.linear, program.nodes
    dropped = start[1]
    return dataclasses.replace(
        program,
        row_lb=np.zeros(0),
        row_ub=np.zeros(0),
        tolerance=np.zeros(0),
        floor=0.0,
        constant=np.concatenate([[-sign @ bounds[sides]], program.constant[1:], bounds[sides]]),
        linear=Linear(
            np.append(0, np.pad(start[1:] - dropped + count, (0, count), "edge")),
            np.append(program.n + len(op) + np.arange(count), atom[dropped:]).astype(np.int32),
            np.append(sign, coefficient[dropped:]),
        ),
        products=program.products._replace(
            start=np.pad(program.products.start, (0, count), "edge")
        ),
        nodes=Nodes(
            np.append(op, np.where(upper, Op.MAXIMUM, Op.MINIMUM)).astype(np.uint8),
            np.append(left, sides % program.m + 1).astype(np.int32),
            np.append(right, program.sums + np.arange(count)).astype(np.int32),
        ),
    )
