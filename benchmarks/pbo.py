"""The 25 pseudo-Boolean problems of the `ioh` package, as black boxes, at equal calls.

    python benchmarks/pbo.py [--cache FILE] [--seeds 101 102 ...] [--solvers opff ...]

The peers are seeded and counted in calls, so their results are kept in the cache file: they need
about a quarter of an hour. A run ends early once it holds the problem's known optimum.
"""

import argparse
import contextlib
import json
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import ioh
import numpy as np

N, CALLS = 100, 20_000
Objective = Callable[[np.ndarray], float]


class Finished(Exception):
    """The calls are used up, or the optimum is found."""


def run_opff(fun: Objective, seed: int) -> None:
    import opff

    opff.maximize(fun, N, trace=False, max_evals=CALLS, rng=seed)


def run_pymoo(fun: Objective, seed: int) -> None:
    """The GA as pymoo's manual sets it up for binary variables."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    problem = FunctionalProblem(N, lambda x: -fun(x), xl=0, xu=1, vtype=bool)
    algorithm = GA(
        sampling=BinaryRandomSampling(), crossover=TwoPointCrossover(), mutation=BitflipMutation()
    )
    minimize(problem, algorithm, ("n_eval", CALLS), seed=seed)


def run_nevergrad(fun: Objective, seed: int) -> None:
    """Bits are the signs of an array: on `Choice` or `TransitionChoice` it does far worse."""
    import nevergrad as ng

    start = np.random.default_rng(seed).random(N) < 0.5
    signs = ng.p.Array(shape=(N,))
    signs.random_state.seed(seed)
    optimizer = ng.optimizers.DiscreteOnePlusOne(signs, budget=CALLS)
    for _ in range(CALLS):
        candidate = optimizer.ask()
        optimizer.tell(candidate, -fun(start ^ (candidate.value > 0)))


def run_ea(fun: Objective, seed: int) -> None:
    """The (1+1) EA with rate 1/n. It spends no call on an unchanged point."""
    rng = np.random.default_rng(seed)
    x = rng.random(N) < 0.5
    value = fun(x)
    while True:
        flips = rng.random(N) < 1 / N
        if flips.any() and (new := fun(x ^ flips)) >= value:
            x, value = x ^ flips, new


SOLVERS = {"opff": run_opff, "pymoo": run_pymoo, "nevergrad": run_nevergrad, "ea": run_ea}


def best_value(solver: str, number: int, seed: int) -> float:
    problem = ioh.get_problem(number, 1, N, ioh.ProblemClass.PBO)
    optimum, best, calls = problem.optimum.y, -np.inf, 0

    def fun(x: np.ndarray) -> float:
        nonlocal best, calls
        value = problem(x.astype(int).tolist())
        best, calls = max(best, value), calls + 1
        if calls == CALLS or (value == optimum and optimum > 0):
            raise Finished
        return value

    with contextlib.suppress(Finished):
        SOLVERS[solver](fun, seed)
    return best


def cached_value(cache: Path, solver: str, number: int, seed: int) -> float:
    if solver == "opff":
        return best_value(solver, number, seed)
    key = [solver, version("numpy" if solver == "ea" else solver), number, seed]
    cache.touch()
    for line in cache.read_text().splitlines():
        if (entry := json.loads(line))[:-1] == key:
            return entry[-1]
    value = best_value(solver, number, seed)
    with cache.open("a") as file:
        print(json.dumps([*key, value]), file=file)
    return value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir(), "opff-pbo.jsonl"))
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 106))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    arguments = parser.parse_args()
    names, solvers = ioh.ProblemClass.PBO.problems, arguments.solvers
    values = [
        [[cached_value(arguments.cache, s, number, seed) for s in solvers] for number in names]
        for seed in arguments.seeds
    ]
    means = np.mean(values, axis=0)
    print(f"| Problem | {' | '.join(solvers)} |\n|---|{'---:|' * len(solvers)}")
    for name, row in zip(names.values(), means, strict=True):
        print(f"| {name} | {' | '.join(f'{mean:.5g}' for mean in row)} |")
    leads = np.isclose(means[:, 0], means.max(axis=1), rtol=1e-12).sum()
    print(f"\nMean best value; higher is better. {solvers[0]} leads or ties on {leads} of 25.")


if __name__ == "__main__":
    main()
