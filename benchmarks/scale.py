"""Time and peak memory on large problems. Each case runs in a fresh process.

python benchmarks/scale.py [PATTERN]
"""

import multiprocessing
import re
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import scipy.sparse

import opff


def first_feasible(result: opff.Result) -> float:
    return next(row.time for row in result.history if row.feasible)


def example_3_3(n: int) -> str:
    result = opff.minimize(
        lambda x: (x**2 - 1.8 * x).sum() + 0.81 * n, n, lambda x: x.sum() - n + 1, rng=1
    )
    gap = result.fun - (0.01 * n + 0.8)
    return f"{result.status}, {abs(gap):.0e} from the optimum, in {result.time:.2f} s"


def sparse_quadratic(n: int, time_limit: float = 5) -> str:
    rng = np.random.default_rng(0)
    ends = rng.integers(n, size=(2, 5 * n), dtype=np.int32)
    Q = scipy.sparse.csr_array((rng.normal(size=5 * n), tuple(ends)), shape=(n, n))
    del ends
    began = time.perf_counter()
    model = opff.Model()
    x = model.binary(n)
    model.add(x.sum() == n // 4)
    model.minimize(x @ Q @ x)
    built = time.perf_counter() - began
    result = opff.solve(model, time_limit=time_limit, rng=1)
    early = min((row.f for row in result.history if row.time <= 0.4 * time_limit), default=np.nan)
    return (
        f"feasible after {built + first_feasible(result):.2f} s; f/n is {early / n:.4f} after "
        f"{0.4 * time_limit:g} s, {result.fun / n:.4f} after {result.time:.2f} s "
        f"(limit {time_limit:g} s)"
    )


def dense_quadratic(n: int) -> str:
    Q = np.random.default_rng(0).normal(size=(n, n))
    began = time.perf_counter()
    model = opff.Model()
    x = model.binary(n)
    model.minimize(x @ Q @ x)
    built = time.perf_counter() - began
    result = opff.solve(model, time_limit=2, rng=1)
    return f"built in {built:.2f} s, searching after {built + first_feasible(result):.2f} s"


def integer_allocation(n: int) -> str:
    rng = np.random.default_rng(0)
    a, c, budget = rng.uniform(0.1, 2, n), rng.uniform(0.01, 0.3, n), 3 * n // 10
    model = opff.Model()
    y = model.integer(n, lb=0, ub=100)
    model.add(y.sum() <= budget)
    model.maximize((np.log(1 + a * y) - c * y).sum())
    result = opff.solve(model, time_limit=10, rng=1)
    # The objective is concave and separable, so the best units make the optimum.
    gains = np.concatenate([np.log1p(a / (1 + a * unit)) - c for unit in range(20)])
    optimum = np.sort(gains[gains > 0])[-budget:].sum()
    near = next((row.time for row in result.history if row.f >= 0.999 * optimum), np.inf)
    return f"{1 - result.fun / optimum:.4%} from the optimum; within 0.1% after {near:.2f} s"


SIZES = (10_000, 100_000, 1_000_000)
CASES = [
    *(("Example 3.3 as lambdas", n, example_3_3) for n in SIZES),
    *(("Sparse x'Qx, 5n terms, sum(x) = n/4", n, sparse_quadratic) for n in SIZES),
    ("Dense x'Qx", 5_000, dense_quadratic),
    ("Sum of logs over integers, one budget", 100_000, integer_allocation),
]


def measure(case: Callable[[], str]) -> tuple[str, float]:
    outcome = case()
    unit = 1 if sys.platform == "darwin" else 1024
    return outcome, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main() -> None:
    print("| Problem | n | Outcome | Peak memory |\n|---|--:|---|--:|")
    for name, n, case in CASES:
        if re.search(sys.argv[1] if sys.argv[1:] else "", f"{name} {n}"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                outcome, peak = process.submit(measure, partial(case, n)).result()
            print(f"| {name} | {n:,} | {outcome} | {peak:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
