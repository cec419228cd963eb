"""The speed of plain functions: traced, as black boxes, and with workers.

python benchmarks/functions.py [traced] [overhead] [calls] [workers]
"""

import contextlib
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import opff

Row = tuple[str, str, str]
SEEDS = range(101, 106)


class Finished(Exception):
    """The optimum is found."""


def example_3_3(n: int) -> dict[str, Any]:
    return {
        "fun": lambda x: (x**2 - 1.8 * x).sum(axis=0) + 0.81 * n,
        "n": n,
        "constraints": lambda x: x.sum(axis=0) - n + 1,
    }


def example_3_4(n: int) -> dict[str, Any]:
    return {
        "fun": lambda x: np.sin(np.pi + np.pi / n * x.sum()),
        "n": n,
        "constraints": lambda x: x.sum() - n / 2 + 1,
    }


def seconds_to(optimum: float, solve: Callable[[int], opff.Result]) -> float:
    """Return the median time of a whole call; infinite for one that misses the optimum."""
    solve(0)  # Imports.
    times = []
    for seed in SEEDS:
        started = time.perf_counter()
        hit = np.isclose(solve(seed).fun, optimum, rtol=1e-9, atol=0)
        times.append(time.perf_counter() - started if hit else np.inf)
    return statistics.median(times)


def traced() -> Iterator[Row]:
    for name, problem, optimum in [
        ("3.3, n = 10,000", example_3_3(10_000), 100.8),
        ("3.4, n = 3,000", example_3_4(3000), -np.cos(np.pi / 3000)),
        ("3.3, n = 1,000,000", example_3_3(10**6), 10_000.8),
    ]:
        taken = seconds_to(optimum, lambda seed, p=problem: opff.minimize(**p, rng=seed))
        yield f"Example {name}, as lambdas, no limit given", f"{taken:.3f} s", ""

    rng, n = np.random.default_rng(1), 500
    profit, weight = np.triu(rng.integers(1, 100, (n, n))).astype(float), rng.integers(1, 50, n)
    room = weight.sum() // 3

    def as_model(**common: Any) -> opff.Result:
        model = opff.Model()
        x = model.binary(n)
        model.add(weight @ x <= room)
        model.maximize(x @ profit @ x)
        return opff.solve(model, **common)

    def as_lambdas(**common: Any) -> opff.Result:
        return opff.maximize(lambda x: x @ profit @ x, n, lambda x: weight @ x - room, **common)

    best = as_model(time_limit=1, rng=0).fun
    ours, model = (
        seconds_to(best, lambda seed, solve=solve: solve(target=best, time_limit=2, rng=seed))
        for solve in (as_lambdas, as_model)
    )
    yield "Dense quadratic knapsack, n = 500, as lambdas", f"{ours:.3f} s", f"Model: {model:.3f} s"


def overhead() -> Iterator[Row]:
    """Time a run, less the time of its calls made in a bare loop."""
    rng, calls = np.random.default_rng(1), 200_000
    weights, couplings = rng.normal(size=100), rng.normal(size=(100, 100))
    x = rng.integers(0, 2, 100)
    for name, fun in {"linear": weights.dot, "quadratic": lambda x: x @ couplings @ x}.items():
        own = []
        for seed in SEEDS[:3]:
            started = time.process_time()
            opff.minimize(fun, 100, trace=False, max_evals=calls, rng=seed)
            middle = time.process_time()
            for _ in range(calls):
                fun(x)
            own.append((2 * middle - started - time.process_time()) / calls)
        yield f"Own time per call, n = 100, {name}", f"{1e6 * statistics.median(own):.2f} µs", ""


def pymoo_calls(n: int, optimum: float, seed: int, most: int) -> int:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling
    from pymoo.optimize import minimize

    example, calls = example_3_3(n), 0

    class Bits(Problem):
        def _evaluate(self, points: np.ndarray, out: dict) -> None:
            nonlocal calls
            calls += len(points)
            out["F"], out["G"] = (example[f](points.T.astype(int)) for f in ("fun", "constraints"))
            if ((out["F"] <= optimum) & (out["G"] <= 0)).any():
                raise Finished

    algorithm = GA(
        sampling=BinaryRandomSampling(), crossover=TwoPointCrossover(), mutation=BitflipMutation()
    )
    with contextlib.suppress(Finished):
        minimize(Bits(n_var=n, n_ieq_constr=1, xl=0, xu=1), algorithm, ("n_eval", most), seed=seed)
    return calls


def calls() -> Iterator[Row]:
    target, most = 10.8 + 1e-9, 200_000
    results = [opff.minimize(**example_3_3(1000), trace=False, target=target, rng=k) for k in SEEDS]
    ours = statistics.median(r.nfev if r.fun <= target else np.inf for r in results)
    theirs = statistics.median(pymoo_calls(1000, target, seed, most) for seed in SEEDS[:3])
    peer = f"pymoo: {'over ' * (theirs >= most)}{theirs:,}"
    yield "Example 3.3, n = 1,000, trace=False: calls to the optimum", f"{ours:,}", peer


def workers() -> Iterator[Row]:
    couplings = np.random.default_rng(1).normal(size=(60, 60))

    def slow(x: np.ndarray) -> float:
        until = time.thread_time() + 0.05
        while time.thread_time() < until:
            pass
        return x @ couplings @ x

    one, two = (
        opff.minimize(slow, 60, trace=False, time_limit=6, workers=k, rng=1).nfev for k in (1, 2)
    )
    name = "Calls of a 50 ms objective in 6 s, two workers"
    yield name, f"{two} ({two / one:.2f} times)", f"one worker: {one}"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (traced, overhead, calls, workers)}
    print("| Measure | opff | Beside it |\n|---|---:|---:|")
    for part in sys.argv[1:] or parts:
        for row in parts[part]():
            print(f"| {' | '.join(row)} |")
