"""Branch and cut that can pause."""

import math
import threading
import time
import weakref
from typing import Any

import numpy as np

from opff._core.arrays import Floats
from opff._core.deadline import seconds_left
from opff._methods.highs import bindings
from opff._methods.highs.problem import LinearProblem

TOLERANCE = 1e-6  # HiGHS's own, on the scaled problem.


class Milp:
    """A search for points that cost less than a cutoff. It ends when it is closed or dropped.

    All that it says holds only to HiGHS's tolerances: check each point, and see `slack`.

    Attributes:
        x: The best point so far, not rounded; None before there is one.
        bound: No point costs less. Once `is_solved`, the least of x's cost and the cutoff.
        slack: By how much a point must be better for HiGHS to see it.
        done: Whether it has ended, solved or not.
    """

    def __init__(
        self,
        problem: LinearProblem,
        cutoff: float = math.inf,
        start: Floats | None = None,
        nodes: int = 2**31 - 1,
        timed: bool = False,
        **options: object,
    ) -> None:
        """`options` are HiGHS's own, and only hints: not every SciPy passes them on.

        HiGHS shows little of its work, so the count can be several times too low. A run whose
        result no seed fixes anyway may have it `timed`.
        """
        problem, self._scale, _ = problem.scaled()
        self._search = _Search(problem, cutoff * self._scale, start, nodes, options)
        self._search.is_timed = timed
        self._call: bindings.Call | None = None
        self.close = weakref.finalize(self, self._search.cancel)
        self.x: Floats | None = None
        self.bound, self.slack = -math.inf, TOLERANCE / self._scale
        self.work = 0
        self.done = self.is_solved = False

    def suggest(self, x: Floats) -> None:
        """Tell the search of a feasible point."""
        self._search.suggestion = x

    def advance(
        self, work: float = math.inf, seconds: float = math.inf, stop: bindings.Stop = None
    ) -> None:
        """Spend about `work`, or less if that brings a better point and `work` is finite.

        Once the seconds are over or `stop()` is true, the search is done.
        """
        search = self._search
        if self.done or seconds <= 0:
            return
        search.allowance, search.seconds = search.work + work, seconds
        if not bindings.core():  # SciPy's `milp` cannot be cancelled, and would outlive the run.
            search.seconds = min(seconds, max(seconds_left(), 0))
        if self._call is None or self._call.has_ended:
            function = search.run if bindings.core() else search.restart
            self._call = bindings.Call(function, search.cancel)
            search.paused = self._call.ready
            begin = self._call.start
        else:
            self._call.ready.clear()
            begin = search.resumed.release
        self.done = True  # And so it stays, if the wait is cut short.
        if self._call.follow(begin, seconds, stop):
            self.done, self.is_solved = search.done, search.is_solved
        self.x, self.bound, self.work = search.x, search.bound / self._scale, search.work


class _Search:
    """The side of a `Milp` that lives on HiGHS's thread."""

    def __init__(
        self,
        problem: LinearProblem,
        cutoff: float,
        start: Floats | None,
        nodes: int,
        options: dict[str, object],
    ) -> None:
        self.problem, self.cutoff, self.suggestion, self.nodes = problem, cutoff, start, nodes
        self.options = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, **options}
        self.paused, self.resumed = threading.Event(), threading.Semaphore(0)
        self.allowance = self.seconds = 0.0
        self.x: Floats | None = None
        self.bound = -math.inf
        self.work = self._clock = 0
        self.done = self.is_solved = self.is_cancelled = self.is_timed = False
        self._highs: Any = None
        self._step = 100_000 + 60 * problem.size  # The work between two callbacks in the tree.

    def cancel(self) -> None:
        self.is_cancelled = True
        if (highs := self._highs) is not None:
            highs.setOptionValue("time_limit", 0.0)
        self.resumed.release()

    def run(self) -> None:
        core, self._clock = bindings.core(), time.thread_time_ns()
        self._count(30 * self._step)
        limits = {"time_limit": self.seconds, "mip_max_nodes": self.nodes}
        highs = self._highs = bindings.loaded(
            core, self.problem, True, objective_bound=self.cutoff, **limits, **self.options
        )
        if self.suggestion is not None:
            start = core.HighsSolution()
            start.col_value, self.suggestion = self.suggestion, None
            highs.setSolution(start)
        bindings.listen(core, highs, self._hear)
        if not self.is_cancelled:
            highs.run()
        status, info = highs.getModelStatus().name, highs.getInfo()
        self._highs, self.done = None, True
        self._count(0)
        if self.is_cancelled:
            return
        if found := info.primal_solution_status == 2:
            self.x = np.array(highs.getSolution().col_value)
        if status in ("kOptimal", "kInfeasible", "kObjectiveBound"):
            self._solved(info.objective_function_value if found else math.inf)

    def _hear(self, kind: int, _: str, news: Any, reply: Any, __: object) -> None:
        """HiGHS's callback. Once the allowance is spent, it blocks until the caller resumes."""
        events = bindings.core().cb
        if kind == int(events.kCallbackMipImprovingSolution):
            self.x = np.array(news.mip_solution)
            if self.allowance < math.inf:
                self.allowance = 0
        elif kind == int(events.kCallbackMipUserSolution):
            reply.user_has_solution = False
            if self.suggestion is not None:
                reply.setSolution(self.suggestion)
                self.suggestion = None
        elif not self.is_cancelled:
            self._count(self._step * (1 if news.mip_node_count else 10))
            self.bound = max(self.bound, min(news.mip_dual_bound, self.cutoff))
            if self.work >= self.allowance:
                self.paused.set()
                self.resumed.acquire()
        if kind == int(events.kCallbackMipInterrupt):
            reply.user_interrupt = self.is_cancelled

    def restart(self) -> None:
        """Without the bindings, search afresh, and for at least as long as all earlier tries."""
        from scipy.optimize import milp

        problem, step, self._clock = self.problem, 3 * self._step, time.thread_time_ns()
        nodes = int(min(self.allowance / step + 1, self.nodes))
        result = milp(
            problem.cost,
            integrality=1 if problem.whole is None else problem.whole,
            bounds=(problem.lb, problem.ub),
            constraints=(bindings.matrix_of(problem), problem.row_lb, problem.row_ub),
            options={
                "node_limit": nodes,
                "time_limit": self.seconds,
                "mip_rel_gap": 0.0,
                "presolve": self.options.get("presolve") != "off",
            },
        )
        self._count(step * (200 + (result.mip_node_count or nodes)))
        # The status is no guide: 2 also stands for a faulty model, and 4 for the node limit.
        self.done = nodes == self.nodes or "unbounded" in result.message
        if result.x is not None:
            self.x, self.bound = result.x, max(self.bound, min(result.mip_dual_bound, self.cutoff))
        if result.status == 0 or result.message.startswith("The problem is infeasible"):
            self._solved(math.inf if result.status else result.fun)

    def _count(self, work: int) -> None:
        before, self._clock = self._clock, time.thread_time_ns()
        self.work += self._clock - before if self.is_timed else work

    def _solved(self, value: float) -> None:
        self.bound, self.done, self.is_solved = min(value, self.cutoff), True, True
