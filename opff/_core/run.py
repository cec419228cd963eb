"""The state of one solve that no method need keep for itself: limits, best points, history."""

import bisect
import math
import re
import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from opff._core.bracket import Bracket
from opff._core.lineage import NO_MODEL
from opff._core.result import Iteration, Result, Status
from opff._core.settings import Settings, checked_start
from opff._core.task import Point, Task, violations_at

NAMED_AT_ONCE = 1000  # More violations than this are named when they are first read.
_PROOF = re.compile("^proved[^;]*")  # As methods word it.


class Run:
    """A method offers points to its run, and returns soon after `should_stop()` is true.

    All values here are in the minimised sense.
    """

    def __init__(self, task: Task, settings: Settings, started: float) -> None:
        self.task = task
        self.settings = settings
        self.started = started  # On time.perf_counter(), before any set-up.
        self.x0 = None if settings.x0 is None else checked_start(settings.x0, task.program)
        self.target = -math.inf if settings.target is None else task.sign * settings.target
        if math.isfinite(self.target):
            self.target += 1e-12 * abs(self.target)  # The same value, summed in another order.
        self.best: Point | None = None  # The best feasible point, else the least violating.
        self.pool: list[Point] = []  # Feasible and distinct, best first.
        self.history: list[Iteration] = []
        self.bound = -math.inf  # Proven. Infinite when no point is feasible.
        self.reason: str | None = None  # Why the run stops.
        self.on_poll: Callable[[Run], None] | None = None  # Shows progress.

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.rng)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def time_left(self) -> float:
        return self.settings.deadline(self.started) - time.perf_counter()

    @property
    def cutoff(self) -> float:
        """The value that a feasible point must beat to enter the pool."""
        return self.pool[-1].f if len(self.pool) == self.settings.keep else math.inf

    @property
    def standing_bound(self) -> float:
        """The proven bound, unless a point that was found refutes it."""
        best = self.pool[0].f if self.pool else math.inf
        if best < self.bound - 1e-9 * abs(best):
            return -math.inf
        return min(self.bound, best)

    @property
    def message(self) -> str:
        """Why the run stops. A method's proof is of the program, and may not reach the problem."""
        reason = self.reason or "finished"
        if self.standing_bound < (self.pool[0].f if self.pool else math.inf):
            return _PROOF.sub("the search ended, but its proof does not hold exactly", reason)
        return reason

    def should_stop(self) -> bool:
        """Serve the limits and the display. Call it at least every few hundredths of a second."""
        if self.on_poll is not None:
            self.on_poll(self)
        if self.settings._cancel is not None and self.settings._cancel.is_set():
            self.stop("interrupted")
        if self.time_left <= 0:
            self.stop("reached the time limit")
        if self.settings.max_evals is not None and self.task.nfev >= self.settings.max_evals:
            self.stop("reached max_evals")
        return self.reason is not None

    def stop(self, reason: str) -> None:
        """End the run. The first reason stands."""
        self.reason = self.reason or reason

    def offer(self, point: Point) -> bool:
        """Take note of an assessed point, and return whether it is the best so far."""
        feasible = point.feasible
        if feasible and point.f < self.cutoff and not self._pooled(point):
            bisect.insort(self.pool, point, key=lambda member: member.f)
            del self.pool[self.settings.keep :]
        if self.best is not None and self._rank(point) >= self._rank(self.best):
            return False
        self.best = point
        if feasible and point.f <= self.target:
            self.stop("reached the target")
        if self.settings.callback is not None:
            try:
                if self.settings.callback(self._describe(point, "a better point")):
                    raise StopIteration
            except StopIteration:
                self.stop("stopped by the callback")
        return True

    def prove(self, bound: float) -> None:
        """Record a proof that no feasible point lies below `bound`; infinite if none exists."""
        if (error := self.task.program.error) < math.inf:
            self.bound = max(self.bound, bound - error)

    def record(self, bracket: Bracket, F: float, f: float, feasible: bool) -> None:
        """Add a round to the history, before the bracket moves."""
        a, b, M, f = (float(self.task.sign * v) for v in (bracket.a, bracket.b, bracket.M, f))
        k = len(self.history) + 1
        self.history.append(Iteration(k, a, b, M, float(F), f, bool(feasible), self.elapsed))

    def result(self) -> Result:
        """Return the best point, with all that is known of it."""
        if self.best is None:  # Stopped before the method offered anything.
            self.offer(self.task.assess(self.task.program.origin if self.x0 is None else self.x0))
        assert self.best is not None
        result = self._describe(self.best, self.message)
        aside = _PROOF.sub("a runner-up to the proven optimum", result.message)
        pool = [result] + [
            self._describe(point, aside if point.f > self.best.f else result.message)
            for point in self.pool[1:]
        ]
        history = [self._within_bound(row) for row in self.history]
        for index, row in enumerate(history):
            if row.feasible and math.isclose(row.f, result.fun, rel_tol=1e-9, abs_tol=1e-300):
                history[index] = row._replace(gave_answer=True)
                break
        return result._with(x=result.x.copy(), history=history, pool=pool[: len(self.pool)])

    def _within_bound(self, row: Iteration) -> Iteration:
        """Hope for nothing that is ruled out. The paper's methods report their rounds as run."""
        sign = self.task.sign
        floor = min(self.standing_bound, sign * row.b)
        if self.settings.method != "auto" or not sign * row.a < floor:
            return row
        M = max(sign * row.M, floor)
        F = max(sign * row.f - M, 0.0) if row.feasible else row.F
        return row._replace(a=sign * floor + 0.0, M=sign * M + 0.0, F=F)

    def _pooled(self, point: Point) -> bool:
        return any(np.array_equal(point.x, member.x) for member in self.pool)

    def _rank(self, point: Point) -> tuple[float, float]:
        if point.feasible:
            return -1.0, point.f
        if math.isfinite(point.f):
            return float(point.excess.sum()), point.f
        # An objective that is undefined loses; one that was spared because a row fails does not.
        spared = point.broken.any()
        return float(point.excess.sum()) if spared else math.inf, math.inf

    def _describe(self, point: Point, message: str) -> Result:
        task, feasible, bound = self.task, point.feasible, self.standing_bound
        if not feasible:
            status = Status.INFEASIBLE if bound == math.inf else Status.UNKNOWN
        elif point.f <= bound:
            status = Status.OPTIMAL
        else:
            status = Status.FEASIBLE
        violations: Any = partial(violations_at, task, point)
        if np.count_nonzero(point.broken) <= NAMED_AT_ONCE:
            violations = violations()
        result = Result(
            x=point.x.copy(),
            fun=float(task.sign * point.f) + 0.0,
            feasible=feasible,
            maxcv=point.maxcv,
            violations=violations,
            bound=float(task.sign * bound) + 0.0 if math.isfinite(bound) else None,
            status=status,
            message=message,
            nit=len(self.history),
            nfev=task.nfev,
            time=self.elapsed,
            engine="native" if task.callbacks is None else "callback",
        )
        return result._with(_lineage=getattr(task, "lineage", NO_MODEL))
