"""Evaluates all that is left of a small space, which proves the answer."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from opff._core.arrays import Ints
from opff._core.program import Program
from opff._core.run import Run
from opff._methods.blackbox.boxes import BlackBoxes
from opff._methods.blackbox.rounds import Rounds

TINY = 2**14  # A space of so many points is listed unasked.
LISTABLE = 2**20  # And one of so many, if a limit leaves room for that.
LARGEST_PROVEN = 100_000  # The size of a program up to which its rows are searched exactly.
CHUNK = 1024
MOST_ENTRIES = 2**22  # Of an array of points.


class Listing:
    def __init__(self, run: Run, boxes: BlackBoxes, rounds: Rounds) -> None:
        self._run, self._boxes, self._rounds = run, boxes, rounds
        self.points = count_points(run.task.program)
        self._next = 0.0  # The effort at which the prover may be asked again.

    def attempt(self, effort: float) -> None:
        """List the points if they are few, or if the program's rows leave few."""
        run, rounds, program = self._run, self._rounds, self._run.task.program
        if run.should_stop():
            return
        if self.points <= self._most_listed(effort):
            complete = rounds.visit(all_points(program))
        elif (program.m or self._boxes.oracle is None) and effort >= self._next:
            self._next = 2 * effort
            cutoff = run.cutoff if self._boxes.oracle is None else math.inf
            points, complete = _candidates(run, cutoff, int(min(effort, TINY)))
            if complete or not run.pool:
                complete &= rounds.visit([points if complete else points[:10]])
        else:
            return
        if complete:
            rounds.conclude()

    def _most_listed(self, effort: float) -> float:
        """Return how many points the limits leave room for."""
        run, room = self._run, []
        if run.settings.time_limit is not None:
            room.append(run.time_left / run.elapsed * effort / 2)
        if run.settings.max_evals is not None and self._boxes.oracle is not None:
            room.append(run.settings.max_evals)
            if not run.task.program.m and not self._boxes.rows and room[-1] < TINY:
                return room[-1]  # Every point costs a call, so a longer list would be cut off.
        return min(max(min(room, default=0), TINY), LISTABLE)


def count_points(program: Program) -> float:
    """Return the number of points; infinite if that is past all use."""
    counts = (program.ub - program.lb + 1)[program.lb < program.ub]
    if len(counts) >= 64:
        return math.inf
    return math.factorial(program.n) if program.orders else math.prod(counts.tolist())


def all_points(program: Program) -> Iterator[Ints]:
    """Yield every point, in the rows of arrays."""
    chunk = max(1, min(CHUNK, MOST_ENTRIES // max(program.n, 1)))
    if program.orders:
        orders = itertools.permutations(program.origin.tolist())
        while some := list(itertools.islice(orders, chunk)):
            yield np.array(some, np.int64)
        return
    counts = (program.ub - program.lb + 1).astype(np.int64)
    place, total = np.cumprod(counts) // counts, int(counts.prod())
    for first in range(0, total, chunk):
        numbers = np.arange(first, min(first + chunk, total))
        yield (program.lb + numbers[:, None] // place % counts).astype(np.int64)


def _candidates(run: Run, cutoff: float, most: int) -> tuple[Ints, bool]:
    """List points that meet the program's rows and lie below the cutoff; tell if that is all."""
    from opff._methods.exact.prover import Prover  # Slow to load, and seldom needed.

    program = run.task.program
    if program.size > LARGEST_PROVEN:
        return np.zeros((0, program.n), np.int64), False
    prover = Prover.for_run(run, program)
    points: list[Ints] = []
    end = prover.work + 2000 * most
    most = min(most, MOST_ENTRIES // program.n)
    while len(points) <= most and not run.should_stop():
        if (x := prover.advance(end - prover.work, cutoff)) is None:
            break
        points.append(x)
    complete = prover.done and prover.bound >= cutoff
    return np.array(points, np.int64).reshape(len(points), program.n), complete
