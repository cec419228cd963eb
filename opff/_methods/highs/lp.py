"""Linear relaxations."""

import math
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from opff._core.arrays import Floats
from opff._core.deadline import seconds_left
from opff._methods.highs import bindings
from opff._methods.highs.problem import LinearProblem

MOST_ITERATIONS = 2**31 - 1
Status = Literal["optimal", "infeasible", "unfinished", "failed"]
_STATUS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kIterationLimit": "unfinished",
}


class LpSolution(NamedTuple):
    """`x` and `prices` are zero where HiGHS has none. `LinearProblem.priced` gives a safe bound."""

    status: Status  # Only "unfinished" is worth another call. "infeasible" is no proof.
    x: Floats
    prices: Floats  # cost - prices @ rows are the reduced costs.
    work: int


class Lp:
    """A relaxation. Each solve goes on from the basis of the last, where SciPy allows."""

    def __init__(self, problem: LinearProblem) -> None:
        self._problem, self._by_cost, self._by_row = problem.scaled()
        core = bindings.core()
        self._highs = core and bindings.loaded(core, self._problem, False, presolve="off")
        self._iteration = 3000 + 20 * len(problem.row_lb) + 5 * len(problem.cost) + problem.size
        self._spent = 0  # The iterations that the last fresh solve was allowed.
        self._outcome = self._nothing("unfinished")

    def solve(self, work: float = math.inf, stop: bindings.Stop = None) -> LpSolution:
        """Spend up to about `work`. Once `stop()` is true, this call and all later ones fail."""
        if self._outcome.status == "failed":
            return self._nothing("failed")
        iterations = int(min(work / self._iteration + 10, MOST_ITERATIONS))
        solve = self._resume if self._highs else partial(self._restart, max(seconds_left(), 0))
        outcomes: list[LpSolution] = []
        call = bindings.Call(lambda: outcomes.append(solve(iterations)), self._cancel)
        self._outcome = self._nothing("failed")
        if call.follow(call.start, math.inf, stop):
            self._outcome = outcomes[0]
        return self._outcome

    def _cancel(self) -> None:
        if self._highs:
            self._highs.setOptionValue("time_limit", 0.0)

    def _resume(self, iterations: int) -> LpSolution:
        highs = self._highs
        highs.setOptionValue("simplex_iteration_limit", iterations)
        highs.run()
        status = _STATUS.get(highs.getModelStatus().name, "failed")
        solution, count = highs.getSolution(), highs.getInfo().simplex_iteration_count
        if not (solution.value_valid and solution.dual_valid):
            return self._nothing(status, count)
        return self._found(status, np.array(solution.col_value), np.array(solution.row_dual), count)

    def _restart(self, seconds: float, iterations: int) -> LpSolution:
        """Without the bindings, solve afresh. That cannot be cancelled, so it has a time limit."""
        from scipy.optimize import linprog
        from scipy.sparse import vstack

        problem, matrix = self._problem, bindings.matrix_of(self._problem)
        equal = problem.row_lb == problem.row_ub
        upper, lower = np.isfinite([problem.row_ub, problem.row_lb]) & ~equal
        self._spent = min(2 * self._spent + iterations, MOST_ITERATIONS)
        result = linprog(
            problem.cost,
            vstack([matrix[upper], -matrix[lower]]),
            np.append(problem.row_ub[upper], -problem.row_lb[lower]),
            matrix[equal],
            problem.row_lb[equal],
            np.column_stack([problem.lb, problem.ub]),
            method="highs-ds",
            options={"maxiter": self._spent, "time_limit": seconds},
        )
        if result.status:
            statuses: dict[int, Status] = {1: "unfinished", 2: "infeasible"}
            return self._nothing(statuses.get(result.status, "failed"), result.nit)
        prices = np.zeros(len(equal))
        prices[equal] = result.eqlin.marginals
        prices[upper] += result.ineqlin.marginals[: upper.sum()]
        prices[lower] -= result.ineqlin.marginals[upper.sum() :]
        return self._found("optimal", result.x, prices, result.nit)

    def _found(self, status: Status, x: Floats, prices: Floats, iterations: int) -> LpSolution:
        work = 200_000 + 60 * self._problem.size + max(iterations, 0) * self._iteration
        return LpSolution(status, x, prices * self._by_row / self._by_cost, work)

    def _nothing(self, status: Status, iterations: int = 0) -> LpSolution:
        x, prices = np.zeros(len(self._problem.cost)), np.zeros(len(self._by_row))
        return self._found(status, x, prices, iterations)
