"""How far large problems overrun `time_limit`, which is to hold within 5% plus 50 ms.

python benchmarks/time_limits.py [NAME ...] [--limits 0.1 1] [--methods auto iopfa]

Each solve has a fresh process and a fresh model, so imports and lowering count. An overrun is shown
with the place where the run spent most of it.
"""

import itertools
import math
import signal
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import harness
import numpy as np
from scipy import sparse

import opff

PROBLEMS: dict[str, Callable[[], Any]] = {}
PATIENCE = 6  # Seconds of overrun after which a solve is abandoned.
rng = np.random.default_rng(0)


def problem(make: Callable[[], Any]) -> Callable[[], Any]:
    PROBLEMS[make.__name__] = make
    return make


def minimizing(model: opff.Model, objective: Any, *rows: Any) -> opff.Model:
    model.add(list(rows))
    model.minimize(objective)
    return model


def distances(n: int) -> np.ndarray:
    places = rng.random((n, 2))
    return np.rint(1000 * np.linalg.norm(places[:, None] - places, axis=2))


def scattered(m: int, n: int, each: int) -> Any:
    at = np.repeat(np.arange(m), each), rng.integers(n, size=m * each)
    return sparse.csr_array((np.ones(m * each), at), (m, n))


@problem
def tour_matrix(n: int = 150) -> opff.Model:
    X = (m := opff.Model()).binary((n, n))
    length = (X @ distances(n) * np.roll(X, -1, axis=0)).sum()
    return minimizing(m, length, X.sum(0) == 1, X.sum(1) == 1)


@problem
def qap_matrix(n: int = 60) -> opff.Model:
    X = (m := opff.Model()).binary((n, n))
    cost = (rng.integers(9, size=(n, n)) * (X @ distances(n) @ X.T)).sum()
    return minimizing(m, cost, X.sum(0) == 1, X.sum(1) == 1)


@problem
def tour_order(n: int = 2000) -> opff.Model:
    p = (m := opff.Model()).permutation(n)
    return minimizing(m, m.constant(distances(n))[p, np.roll(p, -1)].sum())


@problem
def qap_order(n: int = 300) -> opff.Model:
    p = (m := opff.Model()).permutation(n)
    return minimizing(
        m, (rng.integers(9, size=(n, n)) * m.constant(distances(n))[p[:, None], p]).sum()
    )


@problem
def labels(n: int = 100_000) -> opff.Model:
    k = (m := opff.Model()).integer(n, ub=99)
    return minimizing(m, (np.bincount(k, rng.random(n), minlength=100) ** 2).sum())


@problem
def colouring(n: int = 2000) -> opff.Model:
    k, (a, b) = (m := opff.Model()).integer(n, ub=19), rng.integers(n, size=(2, 50 * n))
    return minimizing(m, (k[a] == k[b]).sum())


@problem
def medians(n: int = 900) -> opff.Model:
    x = (m := opff.Model()).binary(n)
    return minimizing(m, np.where(x, distances(n), 2000).min(axis=1).sum(), x.sum() == 50)


@problem
def knapsack(n: int = 10**6) -> opff.Model:
    x, (value, weight) = (m := opff.Model()).binary(n), rng.integers(1, 1000, (2, n))
    return minimizing(m, -value @ x, weight @ x <= 100 * n)


@problem
def knapsacks(n: int = 10_000) -> opff.Model:
    x, weight = (m := opff.Model()).binary(n), rng.integers(1, 1000, (30, n))
    return minimizing(m, -(weight.mean(0) + 100 * rng.random(n)) @ x, weight @ x <= 125 * n)


@problem
def cover(n: int = 100_000) -> opff.Model:
    x = (m := opff.Model()).binary(n)
    return minimizing(m, rng.integers(1, 100, n) @ x, scattered(n // 5, n, 50) @ x >= 1)


@problem
def partition(n: int = 5000) -> opff.Model:
    x = (m := opff.Model()).binary(n)
    return minimizing(m, rng.integers(1, 100, n) @ x, scattered(n, 600, 8).T @ x == 1)


@problem
def all_broken(n: int = 500_000) -> opff.Model:
    x = (m := opff.Model()).binary(n)
    return minimizing(m, x.sum(), x + np.roll(x, 1) >= 3)


@problem
def dense(n: int = 3000) -> opff.Model:
    x = (m := opff.Model()).binary(n)
    return minimizing(m, x @ rng.normal(size=(n, n)) @ x, x.sum() == n // 10)


@problem
def cut(n: int = 300_000) -> opff.Model:
    x, (a, b) = (m := opff.Model()).binary(n), rng.integers(n, size=(2, 3 * n))
    return minimizing(m, -(x[a] + x[b] - 2 * x[a] * x[b]).sum())


@problem
def small_cut(n: int = 800) -> opff.Model:
    return cut(n)


@problem
def least_squares(n: int = 500) -> opff.Model:
    x, A = (m := opff.Model()).integer(n, -50, 50), rng.normal(size=(2 * n, n))
    return minimizing(m, ((A @ x - 100 * rng.normal(size=2 * n)) ** 2).sum())


@problem
def separable(n: int = 200_000) -> opff.Model:
    x = (m := opff.Model()).integer(n, ub=100)
    return minimizing(m, -np.log(1 + rng.random(n) * x).sum(), x.sum() <= 3 * n)


@problem
def scalar_loop(n: int = 30_000) -> opff.Model:
    x = (m := opff.Model()).binary(n)
    rows = (x[i] + x[i - 1] + x[i - 7] >= 1 for i in range(n))
    return minimizing(m, sum(np.sin(i + x[i] * x[i - 3]) for i in range(n)), *rows)


@problem
def long_trace(n: int = 50_000) -> opff.Problem:
    value, weight = rng.integers(1, 100, (2, n)).tolist()

    def packed(x: Any) -> Any:
        total = load = 0
        for i in range(n):
            if x[i]:
                total, load = total + value[i], load + weight[i]
        return total if load <= 10 * n else 0

    return opff.Problem(packed, n, maximize=True)


@problem
def flow_shop(jobs: int = 200, machines: int = 20) -> opff.Problem:
    needs = rng.integers(1, 100, (jobs, machines))

    def makespan(order: Any) -> Any:
        end = [0] * (machines + 1)
        for job in order:
            for k in range(machines):
                end[k + 1] = max(end[k], end[k + 1]) + needs[job, k]
        return end[-1]

    return opff.Problem(makespan, jobs, permutation=True)


@problem
def traced_dense(n: int = 2500) -> opff.Problem:
    Q = rng.normal(size=(n, n))
    return opff.Problem(lambda x: x @ Q @ x, n, lambda x: x.sum() == 100)


@problem
def black_box(n: int = 100_000) -> opff.Problem:
    w = rng.normal(size=n)
    return opff.Problem(lambda x: w @ x, n, lambda x: x[:1000] + x[-1000:] - 1, trace=False)


def is_late(seconds: float, limit: float) -> bool:
    return seconds > 1.05 * limit + 0.05


def measure(name: str, method: str, limit: float) -> tuple[float, str, str]:
    """Return the seconds, the outcome, and where a timer mostly found a late run to be."""
    model, places = PROBLEMS[name](), Counter[str]()

    def note(_: int, frame: Any) -> None:
        nonlocal noted
        stack = [
            f"{Path(f.f_code.co_filename).name}:{line}"
            for f, line in traceback.walk_stack(frame)
            if "opff" in f.f_code.co_filename
        ]
        places[" < ".join(stack[:5])] += int(1e3 * (time.perf_counter() - noted))
        if (noted := time.perf_counter()) > began + limit + PATIENCE:
            raise TimeoutError("abandoned")

    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, note)
    signal.setitimer(signal.ITIMER_REAL, limit, 0.01)
    noted = (began := time.perf_counter()) + limit
    try:
        outcome = str(
            opff.solve(model, method=method, time_limit=limit, rng=harness.SEEDS[0]).status
        )
    except (ValueError, MemoryError, TimeoutError) as error:
        outcome = f"{error!s:.40}"
    seconds = time.perf_counter() - began
    signal.setitimer(signal.ITIMER_REAL, 0)
    return seconds, outcome, max(places, key=places.get, default="") * is_late(seconds, limit)


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("names", nargs="*", default=list(PROBLEMS), metavar="NAME")
    parser.add_argument("--limits", nargs="+", type=float, default=[0.1, 0.3, 1, 3])
    parser.add_argument("--methods", nargs="+", default=["auto", "iopfa", "opff"])
    options, table = harness.start(parser)
    for name, method, limit in itertools.product(options.names, options.methods, options.limits):
        try:
            work = partial(measure, name, method, limit)
            seconds, outcome, place = harness.apart(work, limit + 3 * PATIENCE)
        except TimeoutError:
            seconds, outcome, place = math.inf, "killed", ""
        table.add(
            problem=name,
            method=method,
            limit=limit,
            seconds=seconds,
            outcome=outcome,
            late_at=place,
        )
    late = [row for row in table.rows if is_late(row["seconds"], row["limit"])]
    print(f"\n{len(table.rows) - len(late)} of {len(table.rows)} runs kept their limit")
    line = "{problem} by {method}: {seconds:.2f} s for {limit:g}"
    harness.show("Late", (line.format(**row) for row in late))


if __name__ == "__main__":
    main()
