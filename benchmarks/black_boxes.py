"""Black boxes of 100 bits at equal calls: opff, pymoo, Nevergrad, SciPy and a (1+1) EA.

    python benchmarks/black_boxes.py [--calls 5000]

There are two sets: the 25 PBO problems of the `ioh` package, and six generated ones with
constraints. Nothing is traced. A run ends at a known optimum, or when the objective or the
constraints have had their calls, so opff gains nothing by calling its constraints more often than
its objective. A solver's figure is its mean over the seeds. Every objective is minimised.
"""

import contextlib
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import harness
import ioh
import nevergrad
import numpy as np
from pymoo_peer import Function, genetic_minimum
from scipy.optimize import NonlinearConstraint, differential_evolution

import opff

N = 100


class Case(NamedTuple):
    """Minimise fun, with rows(x) == 0 if `equal`, else rows(x) <= 0."""

    fun: Function
    rows: Function | None = None
    equal: bool = False
    count: int = 0  # Of the rows.
    optimum: float = -np.inf  # If it is known.


class Finished(Exception):
    """The calls are used up, or the optimum is found."""


def pbo(number: int, _: np.random.Generator) -> Case:
    problem = ioh.get_problem(number, 1, N, ioh.ProblemClass.PBO)
    optimum = -problem.optimum.y if problem.optimum.y > 0 else -np.inf
    return Case(lambda x: -problem(x.astype(int).tolist()), optimum=optimum)


def knapsack(rng: np.random.Generator, rows: int = 1) -> Case:
    weight = rng.integers(1, 100, (rows, 100))
    profit = weight.mean(axis=0).round() + rng.integers(1, 50, 100)
    return Case(lambda x: -(profit @ x), lambda x: weight @ x - weight.sum(1) // 3, False, rows)


def quadratic_knapsack(rng: np.random.Generator) -> Case:
    profit = np.triu(rng.integers(1, 100, (100, 100)) * (rng.random((100, 100)) < 0.5))
    return knapsack(rng)._replace(fun=lambda x: -(x @ profit @ x))


def fixed_cardinality(rng: np.random.Generator) -> Case:
    distance = np.triu(rng.integers(0, 100, (100, 100)), 1)
    return Case(lambda x: -(x @ distance @ x), lambda x: x.sum(keepdims=True) - 20, True, 1)


def one_to_one(x: np.ndarray) -> np.ndarray:
    table = x.reshape(10, 10)
    return np.concatenate([table.sum(0), table.sum(1)]) - 1


def assignment(rng: np.random.Generator) -> Case:
    cost = rng.integers(1, 100, 100)
    return Case(lambda x: cost @ x, one_to_one, True, 20)


def quadratic_assignment(rng: np.random.Generator) -> Case:
    cost = np.kron(*rng.integers(0, 10, (2, 10, 10)))
    return Case(lambda x: x @ cost @ x, one_to_one, True, 20)


PBO = {name: partial(pbo, number) for number, name in ioh.ProblemClass.PBO.problems.items()}
CONSTRAINED = {
    "knapsack": knapsack,
    "knapsack, 5 rows": lambda rng: knapsack(rng, 5),
    "quadratic knapsack": quadratic_knapsack,
    "fixed cardinality": fixed_cardinality,
    "assignment": assignment,
    "quadratic assignment": quadratic_assignment,
}


def run_opff(case: Case, calls: int, seed: int) -> None:
    rows = case.rows and opff.Constraint(case.rows, 0 if case.equal else -np.inf, 0)
    opff.minimize(case.fun, N, rows, trace=False, max_evals=calls, rng=seed)


def run_pymoo(case: Case, calls: int, seed: int) -> None:
    rows: Any = {"rows": case.rows, "count": case.count, "equal": case.equal}
    genetic_minimum(case.fun, N, ("n_eval", calls), seed, **rows)


def run_scipy(case: Case, calls: int, seed: int) -> None:
    """Differential evolution with a population of n: 15 n would leave it three generations."""
    rows = NonlinearConstraint(lambda x: case.rows(x.astype(int)), 0 if case.equal else -np.inf, 0)
    differential_evolution(
        lambda x: case.fun(x.astype(int)),
        [(0, 1)] * N,
        constraints=rows,
        integrality=True,
        popsize=1,
        maxiter=calls,
        tol=0,
        polish=False,
        seed=seed,
    )


def run_nevergrad(case: Case, calls: int, seed: int) -> None:
    """Bits are the signs of an array: on `Choice` or `TransitionChoice` it does far worse."""
    start = np.random.default_rng(seed).random(N) < 0.5
    signs = nevergrad.p.Array(shape=(N,))
    signs.random_state.seed(seed)
    optimizer = nevergrad.optimizers.DiscreteOnePlusOne(signs, budget=calls)
    for _ in range(calls):
        candidate = optimizer.ask()
        optimizer.tell(candidate, case.fun(start ^ (candidate.value > 0)))


def run_ea(case: Case, calls: int, seed: int) -> None:
    """The (1+1) EA with rate 1/n. It spends no call on an unchanged point."""
    rng = np.random.default_rng(seed)
    x = rng.random(N) < 0.5
    value = case.fun(x)
    while True:
        flips = rng.random(N) < 1 / N
        if flips.any() and (new := case.fun(x ^ flips)) <= value:
            x, value = x ^ flips, new


SETS = {
    "pbo": (PBO, {"opff": run_opff, "pymoo": run_pymoo, "nevergrad": run_nevergrad, "ea": run_ea}),
    "constrained": (CONSTRAINED, {"opff": run_opff, "pymoo": run_pymoo, "scipy": run_scipy}),
}


def best_value(run: Callable[[Case, int, int], None], case: Case, calls: int, seed: int) -> float:
    """Return the best value at a feasible point that the solver tried; infinite without one."""
    best, fun_calls, row_calls = np.inf, 0, 0

    def holds(x: np.ndarray) -> bool:
        return not case.rows or bool((case.rows(x) == 0 if case.equal else case.rows(x) <= 0).all())

    def fun(x: np.ndarray) -> float:
        nonlocal best, fun_calls
        value, fun_calls = case.fun(x), fun_calls + 1
        if value < best and holds(x):
            best = float(value)
        if fun_calls == calls or best == case.optimum:
            raise Finished
        return value

    def rows(x: np.ndarray) -> np.ndarray:
        nonlocal row_calls
        if (row_calls := row_calls + 1) > calls:
            raise Finished
        return case.rows(x)

    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        run(case._replace(fun=fun, rows=case.rows and rows), calls, seed)
    return best


def summarise(label: str, means: dict[str, dict[str, float]]) -> None:
    """Compare opff's mean on each problem with that of the best peer there."""
    ties, losses = 0, []
    for name, mean in means.items():
        ours, peer = mean["opff"], min(sorted(mean.keys() - {"opff"}), key=mean.get)
        if np.isclose(ours, mean[peer], rtol=1e-12):
            ties += 1
        elif ours > mean[peer]:
            losses.append(f"{name}: {peer} {mean[peer]:.5g} against {ours:.5g}")
    leads = len(means) - ties - len(losses)
    print(f"\n{label}: of {len(means)}, opff leads on {leads} and ties on {ties}")
    harness.show("A peer leads", losses)


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--only", default="", metavar="REGEX", help="problems, or a set")
    parser.add_argument("--calls", type=int, default=5000)
    parser.add_argument("--seeds", type=int, nargs="+", default=harness.SEEDS)
    options, table = harness.start(parser)
    means: dict[str, dict[str, dict[str, float]]] = {}
    for group, (cases, solvers) in SETS.items():
        for name in (name for name in cases if re.search(options.only, f"{group} {name}")):
            mean = means.setdefault(group, {})[name] = {}
            for solver, run in solvers.items():
                for seed in options.seeds:
                    case = cases[name](np.random.default_rng(seed))
                    value = best_value(run, case, options.calls, seed)
                    table.add(set=group, problem=name, solver=solver, seed=seed, value=value)
                mean[solver] = np.mean([row["value"] for row in table.rows[-len(options.seeds) :]])
    for group, problems in means.items():
        summarise(f"{group}, {options.calls} calls", problems)


if __name__ == "__main__":
    main()
