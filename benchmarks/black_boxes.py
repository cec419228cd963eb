"""Constrained black boxes at equal calls: opff, pymoo's GA and SciPy's differential evolution.

    python benchmarks/black_boxes.py [--calls 5000] [--seeds 101 102 103] [--solvers opff ...]

Nothing is traced. A run ends when the objective or the constraints have had the given number of
calls, so opff gains nothing by calling its constraints more often than its objective.
"""

import argparse
import contextlib
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import opff

Function = Callable[[np.ndarray], np.ndarray]


class Case(NamedTuple):
    """Minimise fun over n bits, with rows(x) == 0 if `equal`, else rows(x) <= 0."""

    n: int
    fun: Function
    rows: Function
    equal: bool


class Finished(Exception):
    """The calls are used up."""


def knapsack(rng: np.random.Generator, rows: int = 1) -> Case:
    weight = rng.integers(1, 100, (rows, 100))
    profit = weight.mean(axis=0).round() + rng.integers(1, 50, 100)
    return Case(100, lambda x: -(profit @ x), lambda x: weight @ x - weight.sum(1) // 3, False)


def quadratic_knapsack(rng: np.random.Generator) -> Case:
    profit = np.triu(rng.integers(1, 100, (100, 100)) * (rng.random((100, 100)) < 0.5))
    return knapsack(rng)._replace(fun=lambda x: -(x @ profit @ x))


def fixed_cardinality(rng: np.random.Generator) -> Case:
    distance = np.triu(rng.integers(0, 100, (100, 100)), 1)
    return Case(100, lambda x: -(x @ distance @ x), lambda x: x.sum(keepdims=True) - 20, True)


def one_to_one(x: np.ndarray) -> np.ndarray:
    table = x.reshape(10, 10)
    return np.concatenate([table.sum(0), table.sum(1)]) - 1


def assignment(rng: np.random.Generator) -> Case:
    cost = rng.integers(1, 100, 100)
    return Case(100, lambda x: cost @ x, one_to_one, True)


def quadratic_assignment(rng: np.random.Generator) -> Case:
    cost = np.kron(*rng.integers(0, 10, (2, 10, 10)))
    return Case(100, lambda x: x @ cost @ x, one_to_one, True)


CASES = {
    "knapsack": knapsack,
    "knapsack, 5 rows": lambda rng: knapsack(rng, 5),
    "quadratic knapsack": quadratic_knapsack,
    "fixed cardinality": fixed_cardinality,
    "assignment": assignment,
    "quadratic assignment": quadratic_assignment,
}


def run_opff(case: Case, calls: int, seed: int) -> None:
    rows = opff.Constraint(case.rows, 0 if case.equal else -np.inf, 0)
    opff.minimize(case.fun, case.n, rows, trace=False, max_evals=calls, rng=seed)


def run_pymoo(case: Case, calls: int, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling
    from pymoo.optimize import minimize

    class Bits(ElementwiseProblem):
        def _evaluate(self, x: np.ndarray, out: dict) -> None:
            out["F"] = case.fun(x.astype(int))
            out["H" if case.equal else "G"] = case.rows(x.astype(int))

    rows = {"n_eq_constr" if case.equal else "n_ieq_constr": len(case.rows(np.zeros(case.n, int)))}
    algorithm = GA(
        sampling=BinaryRandomSampling(), crossover=TwoPointCrossover(), mutation=BitflipMutation()
    )
    minimize(Bits(n_var=case.n, xl=0, xu=1, **rows), algorithm, ("n_eval", calls), seed=seed)


def run_scipy(case: Case, calls: int, seed: int) -> None:
    """With a population of n: the default, 15 n, would leave it three generations."""
    from scipy.optimize import NonlinearConstraint, differential_evolution

    rows = NonlinearConstraint(lambda x: case.rows(x.astype(int)), 0 if case.equal else -np.inf, 0)
    with warnings.catch_warnings(action="ignore"):
        differential_evolution(
            lambda x: case.fun(x.astype(int)),
            [(0, 1)] * case.n,
            constraints=rows,
            integrality=True,
            popsize=1,
            maxiter=calls,
            tol=0,
            polish=False,
            rng=seed,
        )


SOLVERS = {"opff": run_opff, "pymoo": run_pymoo, "scipy": run_scipy}


def best_value(solver: str, case: Case, calls: int, seed: int) -> float:
    """Return the best value at any feasible point that the solver tried; NaN if there was none."""
    best, counts = np.nan, {case.fun: 0, case.rows: 0}

    def counted(function: Function) -> Function:
        def call(x: np.ndarray) -> np.ndarray:
            nonlocal best
            if counts[function] == calls:
                raise Finished
            counts[function] += 1
            if function is case.fun:
                rows = case.rows(x)
                best = (
                    best
                    if (rows != 0 if case.equal else rows > 0).any()
                    else np.fmin(best, case.fun(x))
                )
            return function(x)

        return call

    with contextlib.suppress(Finished):
        SOLVERS[solver](case._replace(fun=counted(case.fun), rows=counted(case.rows)), calls, seed)
    return best


def summary(values: np.ndarray) -> str:
    found = values[~np.isnan(values)]
    if not len(found):
        return "nothing feasible"
    return f"{found.mean():.1f}" + (
        f" ({len(found)} of {len(values)})" * (len(found) < len(values))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--calls", type=int, default=5000)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 104))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    arguments = parser.parse_args()
    solvers, seeds = arguments.solvers, arguments.seeds
    print(f"| Problem | {' | '.join(solvers)} |\n|---|{'---:|' * len(solvers)}")
    for name, make in CASES.items():
        cases = {seed: make(np.random.default_rng(seed)) for seed in seeds}
        values = [[best_value(s, cases[k], arguments.calls, k) for k in seeds] for s in solvers]
        print(f"| {name} | {' | '.join(map(summary, np.array(values)))} |")
    print(f"\nMean best value after {arguments.calls} calls, n = 100; lower is better.")


if __name__ == "__main__":
    main()
