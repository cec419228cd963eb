"""Decides what the walk does next, and when to stop."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from opff._core.arrays import Ints
from opff._core.run import Run
from opff._methods.blackbox.boxes import BlackBoxes
from opff._methods.blackbox.kernel import Kernel
from opff._methods.blackbox.points import all_points, candidates, count_points, ramp, random_point
from opff._methods.blackbox.rounds import Rounds

HEATS = (0.012, 0.12)  # The range of the share of uphill moves that pass as an annealing begins.
SLICE = 0.02  # Seconds between two looks at the limits.
DENSITIES = (0.5, 0.1, 0.9, 0.3, 0.7, 0.02, 0.98, 0.0, 1.0)  # Of starts, until one is feasible.
TINY = 2**14  # A space of so many points is listed unasked.
LISTABLE = 2**20  # And one of so many, if a limit leaves room for that.
LARGEST_PROVEN = 100_000  # The size of a program up to which its rows are searched exactly.


class Control:
    """Effort is counted in calls, with a fraction of one for each move that needs none."""

    def __init__(self, run: Run) -> None:
        boxes, program = run.task.callbacks, run.task.program
        assert isinstance(boxes, BlackBoxes)
        self._run, self._boxes, self._program = run, boxes, program
        self._starts = [random_point(program, run.rng, density) for density in DENSITIES[:3]]
        self._kernel = Kernel(run, boxes)
        self._batch, self._walk = self._kernel.batch, self._kernel.walk
        self._rounds = Rounds(run, self._kernel)
        self._points = count_points(program)
        self._bits = float(np.log2(np.minimum(program.ub - program.lb, 2.0**30) + 1).sum())
        self._next_listing = 0.0

    def search(self) -> None:
        run = self._run
        try:
            if self._points == 1:
                self._list()
            elif not run.should_stop():
                self._start()
                self._improve()
        finally:
            self._rounds.offer_best()
        oracle = self._boxes.oracle
        if oracle is not None and oracle.known == self._points and self._rounds.confirmed:
            run.prove(run.pool[0].f)  # The last call allowed was the last one needed.

    def _start(self) -> None:
        run = self._run
        self._walk.go_to(self._starts[0] if run.x0 is None else run.x0)
        for k in range(1, len(DENSITIES)):
            self._rounds.serve()
            if self._batch.best_f < math.inf or run.should_stop():
                break
            known = k < len(self._starts)
            x = self._starts[k] if known else random_point(self._program, run.rng, DENSITIES[k])
            self._visit([x[None]])
        if run.x0 is None or self._batch.best_f < math.inf:
            self._walk.go_to(self._batch.best)

    def _improve(self) -> None:
        """Search around the best point, and anneal from it, in turn and for ever longer."""
        run, walk, batch = self._run, self._walk, self._batch
        short = min(4 * self._bits + 20, self._points)
        patience, length = 2 * short, 15 * self._bits
        self._descend(short)
        if batch.best_f == math.inf:  # A constraint that only says False gives no lead.
            low, high = (random_point(self._program, run.rng, density) for density in (0, 1))
            path = ramp(low, high, run.rng)
            self._visit(itertools.takewhile(lambda _: batch.best_f == math.inf, path))
        while not run.should_stop():
            before = batch.best_f
            walk.go_to(batch.best)
            self._descend(patience)
            patience = 2 * patience if batch.best_f < before else max(0.8 * patience, short)
            if self._is_dry():
                self._list()
                self._stop_if_idle()
            if run.should_stop():
                return
            self._restart()
            heat = math.exp(run.rng.uniform(*np.log(HEATS)))
            walk.anneal(self._fitted(length, short), heat)
            self._follow()
            self._descend(short / 2)
            length *= 1.4

    def _descend(self, patience: float) -> None:
        self._walk.descend(min(patience, self._points))
        self._follow()

    def _restart(self) -> None:
        """Go back to the best point; or anywhere, if no move has led from there to another."""
        run = self._run
        if (self._walk.isolated or not self._walk.feasible) and run.rng.random() < 0.5:
            self._walk.go_to(random_point(self._program, run.rng, run.rng.random()))
        else:
            self._walk.go_to(self._batch.best)

    def _fitted(self, length: float, reserve: float) -> float:
        """Stretch or shorten the last annealing, so that it is cold before the calls run out."""
        oracle = self._boxes.oracle
        left = math.inf if oracle is None else oracle.limit - oracle.calls - reserve
        return max(left, 1.0) if left < 2 * length else length

    def _follow(self) -> None:
        """Walk to the end of the stage."""
        run = self._run
        if run.should_stop():
            return
        while not self._walk.finished and not run.should_stop():
            self._walk.advance(min(SLICE, run.time_left))
            self._rounds.serve()
            self._kernel.mend_slopes()
        self._rounds.close()

    def _is_dry(self) -> bool:
        gain = self._rounds.last_gain
        return self._walk.effort - gain > min(max(50 * self._bits + 500, gain), self._points / 2)

    def _stop_if_idle(self) -> None:
        """Stop a dry run, unless it is headed for a limit or has not tried long for its target."""
        run, settings, effort = self._run, self._run.settings, self._walk.effort
        if settings.time_limit is not None:
            return
        if settings.max_evals is not None and self._boxes.oracle is not None:
            if effort < 100 * run.task.nfev + 200 * self._bits:
                return
        elif (
            settings.target is not None and effort < 10 * self._rounds.last_gain + 2000 * self._bits
        ):
            return
        run.stop("progress dried up")

    def _list(self) -> None:
        """Evaluate all that is left of a small space, which proves the answer."""
        run, program = self._run, self._program
        if run.should_stop():
            return
        if self._points <= self._most_listed():
            complete = self._visit(all_points(program))
        elif (
            (program.m or self._boxes.oracle is None)
            and program.size <= LARGEST_PROVEN
            and self._walk.effort >= self._next_listing
        ):
            self._next_listing = 2 * self._walk.effort
            cutoff = run.cutoff if self._boxes.oracle is None else math.inf
            most = int(min(self._walk.effort, TINY))
            points, complete = candidates(run, cutoff, most)
            if complete or not run.pool:
                complete &= self._visit([points if complete else points[:10]])
        else:
            return
        if complete:
            self._conclude()

    def _most_listed(self) -> float:
        """Return how many points the limits leave room for."""
        run, room = self._run, []
        if run.settings.time_limit is not None:
            room.append(run.time_left / run.elapsed * self._walk.effort / 2)
        if run.settings.max_evals is not None and self._boxes.oracle is not None:
            room.append(run.settings.max_evals)
            if not self._program.m and not self._boxes.rows and room[-1] < TINY:
                return room[-1]  # Every point costs a call, so a longer list would be cut off.
        return min(max(min(room, default=0), TINY), LISTABLE)

    def _visit(self, chunks: Iterable[Ints]) -> bool:
        """Evaluate points, and return whether the limits allowed all of them."""
        run = self._run
        for points in chunks:
            while len(points):
                if run.should_stop():
                    return False
                points = points[self._walk.visit(points, min(SLICE, run.time_left)) :]
                self._rounds.serve()
        return True

    def _conclude(self) -> None:
        run = self._run
        self._rounds.close()
        if self._rounds.confirmed:
            run.prove(run.pool[0].f)
        elif self._batch.best_excess > 0:  # Rather than an objective that is nowhere defined.
            run.prove(math.inf)
        run.stop("every point is accounted for")
