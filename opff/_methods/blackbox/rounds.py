"""Hands the kernel's points to the run, in rounds of the objective penalty method."""

import math
import sys
from collections.abc import Iterable

import numpy as np

from opff._core.arrays import Ints
from opff._core.bracket import Bracket
from opff._core.run import Run
from opff._methods.blackbox.kernel import Kernel

SLICE = 0.02  # Seconds between two looks at the limits.


class Rounds:
    """A round ends when the walk reaches M, or when one of its stages is over.

    Points are offered at those moments, which the clock does not decide: to offer one costs a call
    of each traced function. The walk keeps its state from round to round.
    """

    def __init__(self, run: Run, kernel: Kernel) -> None:
        self._run, self._kernel = run, kernel
        self._batch, self._walk = kernel.batch, kernel.walk
        self._bracket: Bracket | None = None
        self._first = math.nan  # The first feasible value.
        self._offered = (math.inf, math.inf)
        self.confirmed = False  # Whether the real functions find the kernel's best point feasible.
        self.last_gain = 0.0  # The effort by the round that brought that point.
        wants_every_find = run.settings.keep > 1 or run.settings.callback is not None
        self._batch.goal = sys.float_info.max  # The first feasible point ends a round.
        self._batch.cutoff = run.cutoff if wants_every_find else -math.inf

    def follow(self) -> None:
        """Walk to the end of the stage."""
        run = self._run
        if run.should_stop():
            return
        while not self._walk.finished and not run.should_stop():
            self._walk.advance(min(SLICE, run.time_left))
            self.serve()
            self._kernel.mend_slopes()
        self.close()

    def visit(self, chunks: Iterable[Ints]) -> bool:
        """Evaluate points, or arrays of them, and return whether the limits allowed all."""
        run = self._run
        for points in map(np.atleast_2d, chunks):
            while len(points):
                if run.should_stop():
                    return False
                points = points[self._batch.visit(points, min(SLICE, run.time_left)) :]
                self.serve()
        return True

    def conclude(self) -> None:
        """End a run that has visited every point that could matter."""
        run = self._run
        self.close()
        if self.confirmed:
            run.prove(run.pool[0].f)
        elif self._batch.best_excess > 0:  # Rather than an objective that is nowhere defined.
            run.prove(math.inf)
        run.stop("every point is accounted for")

    def serve(self) -> None:
        """Take what a slice has found."""
        run, finds = self._run, self._batch.finds
        while finds and run.reason is None:
            run.offer(run.task.assess(np.frombuffer(finds.pop(0), np.int64)))
            if run.settings.keep > 1 and run.cutoff < self._batch.cutoff:
                self.last_gain = self._walk.effort
            self._batch.cutoff = run.cutoff
        if self._batch.best_f <= self._batch.goal:
            self.close()

    def offer_best(self) -> None:
        run, best = self._run, (self._batch.best_f, self._batch.best_excess)
        if best != self._offered and not math.isnan(best[1]):
            self._offered, self.last_gain = best, self._walk.effort
            point = run.task.assess(self._batch.best.copy())
            self.confirmed = point.feasible
            run.offer(point)

    def close(self) -> None:
        """Record the round, and move the bracket. As the walk is a heuristic, `a` is a guess."""
        self.offer_best()
        run, f = self._run, self._batch.best_f
        if f == math.inf:
            run.record(Bracket(math.nan, math.nan), self._batch.best_excess, math.nan, False)
            return
        if self._bracket is None:
            self._bracket, self._first = Bracket(f - (abs(f) or 1.0), f), f
        bracket = self._bracket
        run.record(bracket, max(f - bracket.M, 0.0), f, True)
        if bracket.advance(f, True):
            bracket.a, bracket.b = bracket.M, f
        elif f <= bracket.a:
            bracket.a = f - (self._first - f)
        self._batch.goal = min(max(bracket.M, run.target), math.nextafter(f, -math.inf))
