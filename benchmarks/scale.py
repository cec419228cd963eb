"""Time and peak memory on large problems. Each case runs in a process of its own.

    python benchmarks/scale.py [--only REGEX]

Building or tracing is charged, except to a limit and to the time to 0.1%.
"""

import re
import time
from collections.abc import Callable
from functools import partial

import harness
import numpy as np
import scipy.sparse

import opff

SEED = harness.SEEDS[0]
Figures = dict[str, float | str]


def first_feasible(result: opff.Result) -> float:
    return next((row.time for row in result.history if row.feasible), np.inf)


def example_3_3(n: int) -> Figures:
    result = opff.minimize(
        lambda x: (x**2 - 1.8 * x).sum() + 0.81 * n, n, lambda x: x.sum() - n + 1, rng=SEED
    )
    gap = result.fun - (0.01 * n + 0.8)
    return {"status": result.status.value, "distance to the optimum": abs(gap), "s": result.time}


def sparse_quadratic(n: int, time_limit: float = 5) -> Figures:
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
    result = opff.solve(model, time_limit=time_limit, rng=SEED)
    early = min((row.f for row in result.history if row.time <= 0.4 * time_limit), default=np.nan)
    return {
        "s to a feasible point": built + first_feasible(result),
        f"f/n after {0.4 * time_limit:g} s": early / n,
        "f/n at the end": result.fun / n,
        f"s under a limit of {time_limit:g}": result.time,
    }


def dense_quadratic(n: int) -> Figures:
    Q = np.random.default_rng(0).normal(size=(n, n))
    began = time.perf_counter()
    model = opff.Model()
    x = model.binary(n)
    model.minimize(x @ Q @ x)
    built = time.perf_counter() - began
    result = opff.solve(model, time_limit=2, rng=SEED)
    return {"s to build": built, "s to a feasible point": built + first_feasible(result)}


def integer_allocation(n: int) -> Figures:
    rng = np.random.default_rng(0)
    a, c, budget = rng.uniform(0.1, 2, n), rng.uniform(0.01, 0.3, n), 3 * n // 10
    model = opff.Model()
    y = model.integer(n, lb=0, ub=100)
    model.add(y.sum() <= budget)
    model.maximize((np.log(1 + a * y) - c * y).sum())
    result = opff.solve(model, time_limit=10, rng=SEED)
    # The objective is concave and separable, so the best units make the optimum.
    gains = np.concatenate([np.log1p(a / (1 + a * unit)) - c for unit in range(20)])
    optimum = np.sort(gains[gains > 0])[-budget:].sum()
    near = next((row.time for row in result.history if row.f >= 0.999 * optimum), np.inf)
    return {"% from the optimum after 10 s": 100 * (1 - result.fun / optimum), "s to 0.1%": near}


SIZES = (10_000, 100_000, 1_000_000)
CASES = [
    *(("Example 3.3 as lambdas", n, example_3_3) for n in SIZES),
    *(("Sparse x'Qx, 5n terms, sum(x) = n/4", n, sparse_quadratic) for n in SIZES),
    ("Dense x'Qx", 5_000, dense_quadratic),
    ("Sum of logs over integers, one budget", 100_000, integer_allocation),
]


def measure(case: Callable[[int], Figures], n: int) -> Figures:
    return case(n) | {"peak MB": harness.peak_megabytes()}


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--only", default="", metavar="REGEX", help="of the name, a space, and n")
    options, table = harness.start(parser)
    for name, n, case in CASES:
        if re.search(options.only, f"{name} {n}"):
            for label, amount in harness.apart(partial(measure, case, n), 120).items():
                table.add(problem=name, n=n, measure=label, amount=amount)


if __name__ == "__main__":
    main()
