"""Branch and cut by HiGHS, on a linear statement of the program."""

import math
from collections.abc import Generator

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._methods.exact.linear.statement import FAR, Statement, state, work_to_state
from opff._methods.exact.search import Search, Steps
from opff._methods.highs import LinearProblem, Lp, Milp, Rows, bindings

LONG = 3_000_000_000  # The work for which a small gap counts as a proof in sight.
MOST_NODES = 5_000_000  # Each open one takes memory.
# Its own heuristics solve whole problems without a pause, and the default method has others.
HEURISTICS = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
OPTIONS: dict[str, object] = {f"mip_heuristic_run_{name}": False for name in HEURISTICS} | {
    "mip_heuristic_effort": 0.0,
    "mip_pscost_minreliable": 2,
    "mip_allow_cut_separation_at_nodes": False,
}


class LinearSearch(Search):
    """Bounds by the relaxation's prices, which is safe at any scale, and then branches.

    HiGHS finds one best point. If more are wanted, or the caller did not take that one, it is
    ruled out and the search starts again.
    """

    def steps(self) -> Steps:
        case, program = self.case, self.case.program
        if (work := work_to_state(program)) == math.inf:
            return
        self.weight = 1 / max(1.0, case.products / (10 * program.n)) if case.products else 1.0
        if work < 100_000_000 and case.products + program.m <= 4 * program.n + 100:
            self.trial = min(30_000_000 + 10 * work, 200_000_000)
        yield from self._spend(work + 5_000_000)
        if (statement := state(program, case.lb, case.ub)) is None:
            return
        self._statement, before = statement, self.work
        if not (yield from self._relax(statement)):
            return
        problem, self.is_branching = statement.problem, True
        while True:
            yield 10_000_000 + 3.0 * (self.work - before)
            x = yield from self._branch(problem)
            if x is None or not program.binary.all():
                return
            problem, before = _without(problem, x), self.work

    def remaining(self) -> float:
        """Many sparse rows and a small gap often end suddenly, after the bound has long crept."""
        case = self.case
        gap, least = case.limit - self.bound, case.limit - case.proven
        is_near = gap < min(0.03 * abs(case.limit), 1.1 * least) and case.program.m > 40
        return min(super().remaining(), LONG if is_near and self.work < LONG else math.inf)

    def _relax(self, statement: Statement) -> Generator[Ints | float, None, bool]:
        """Return whether the relaxation came to an end."""
        case, problem = self.case, statement.problem
        relaxation, status = Lp(problem), "unfinished"
        while status == "unfinished":
            yield (least := 500.0 * problem.size)
            status, x, prices, work = relaxation.solve(max(case.allowance, least), stop=case.stop)
            self.work += work + 50 * problem.size
            self.bound = max(self.bound, problem.priced(prices)[0] + self._offset)
        whole = x[: case.program.n]
        if status == "optimal" and np.abs(whole - np.rint(whole)).max(initial=0) < 1e-6:
            yield self._point(x)
        return status != "failed"

    @property
    def _offset(self) -> float:
        return self._statement.constant - self._statement.error

    def _branch(self, problem: LinearProblem) -> Generator[Ints | float, None, Ints | None]:
        """Return the best point, if HiGHS proves that there is one."""
        case, is_trusted = self.case, self._statement.is_well_scaled
        best, cutoff = case.best, math.inf
        if best is None and case.cutoff < math.inf:
            cutoff = case.limit - self._offset + 1e-5 * max(1, abs(case.limit - self._offset))
        # A restart is for more cuts, of which rows of ones have few.
        options = OPTIONS | {"mip_allow_restart": bool((np.abs(problem.rows.data) != 1).any())}
        if not bindings.core():  # An older HiGHS, whose presolve can lose feasible points.
            options["presolve"] = "off"
        search = Milp(problem, cutoff, self._lifted(best), MOST_NODES, case.is_timed, **options)
        x, floor, before = None, self.bound, 0
        while not search.done:
            search.advance(case.allowance, stop=case.stop)
            self.work, before = self.work + search.work - before + 1000, search.work
            if search.x is not x and search.x is not None:
                x = search.x
                is_trusted &= np.abs(x).max() <= FAR
                yield self._point(x)
                if case.best is not None and np.array_equal(case.best, self._point(x)):
                    best = case.best
            if is_trusted:
                self.bound = max(floor, self._bound(search))
            if case.best is not best and (start := self._lifted(best := case.best)) is not None:
                search.suggest(start)
            yield 0.0
        return self._point(x) if search.is_solved and is_trusted and x is not None else None

    def _bound(self, search: Milp) -> float:
        """Return HiGHS's bound less its tolerance; infinite if it leaves no wanted point."""
        case, bound = self.case, search.bound + self._offset
        slack = search.slack + self._statement.error
        if search.is_solved and case.best is not None and bound > case.cutoff + 10 * slack:
            return -math.inf  # A known point refutes it.
        is_close = max(case.cutoff - bound, slack) <= 1e-9 * abs(case.cutoff) < math.inf
        if search.is_solved and is_close and not case.resolution.step:
            return math.inf
        return bound - search.slack

    def _point(self, x: Floats) -> Ints:
        program = self.case.program
        lb, ub = np.maximum(program.lb, -(2.0**53)), np.minimum(program.ub, 2.0**53)
        return np.clip(np.rint(x[: program.n]), lb, ub).astype(np.int64)

    def _lifted(self, x: Ints | None) -> Floats | None:
        """Return a point of the program with the best values of the other columns."""
        problem = self._statement.problem
        if x is None or not ((problem.lb[: len(x)] <= x) & (x <= problem.ub[: len(x)])).all():
            return None
        if len(x) == len(problem.cost):
            return x.astype(float)
        lb, ub = (np.append(x, end[len(x) :]).astype(float) for end in (problem.lb, problem.ub))
        rest = Milp(problem._replace(lb=lb, ub=ub), nodes=10)
        rest.advance(stop=self.case.stop)
        self.work += 1_000_000 + 300 * problem.size
        return rest.x


def _without(problem: LinearProblem, x: Ints) -> LinearProblem:
    """Add a row that only one point of bits breaks."""
    start, column, weight = problem.rows
    column = np.append(column, np.arange(len(x), dtype=np.int32))
    return problem._replace(
        rows=Rows(np.append(start, len(column)), column, np.append(weight, 1.0 - 2 * x)),
        row_lb=np.append(problem.row_lb, 1 - x.sum()),
        row_ub=np.append(problem.row_ub, np.inf),
    )
