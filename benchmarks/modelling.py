"""Times building and lowering models, each beside plain NumPy or Python on the same data.

python benchmarks/modelling.py [--only REGEX]
"""

import functools
import re
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple

import harness
import numpy as np
import scipy.sparse
from harness import cpu_seconds

import opff
from opff._tracing import trace

rng = np.random.default_rng(0)


class Case(NamedTuple):
    build: Callable[[opff.Model], object]
    peer: str
    peer_work: Callable[[], object]


def of_formula(n: int, formula: Callable[[Any], Any], traced: bool = False) -> Case:
    def build(model: opff.Model) -> None:
        x = model.binary(n)
        model.minimize(trace(formula, x).expression if traced else formula(x))
        model.add(x.sum() == n // 2)

    point = rng.integers(0, 2, n)
    return Case(build, "one evaluation", lambda: formula(point))


def dense(n: int, formula: Callable[[Any, Any], Any]) -> Case:
    matrix = rng.random((n, n))
    case = of_formula(n, lambda x: formula(matrix, x))
    return case._replace(peer="copying Q", peer_work=matrix.copy)


def sparse(n: int) -> Case:
    entries = rng.normal(size=5 * n), rng.integers(0, n, (2, 5 * n))
    matrix = scipy.sparse.csr_array(entries, (n, n))
    case = of_formula(n, lambda x: x @ matrix @ x)
    return case._replace(peer="S + S.T", peer_work=lambda: matrix + matrix.T)


def example_3_3(n: int) -> Case:
    return of_formula(n, lambda x: (x**2 - 1.8 * x).sum() + 0.81 * n, traced=True)


def logarithms(n: int) -> Case:
    a, c, point = rng.random(n), rng.random(n), rng.integers(0, 100, n)

    def formula(y: Any) -> Any:
        return (np.log(1 + a * y) - c * y).sum()

    def build(model: opff.Model) -> None:
        y = model.integer(n, 0, 100)
        model.maximize(formula(y))
        model.add(y.sum() <= 30_000)

    return Case(build, "one evaluation", lambda: formula(point))


def assignment(n: int) -> Case:
    flow, distance = rng.random((2, n, n))

    def build(model: opff.Model) -> None:
        x = model.binary((n, n))
        model.minimize((flow * (x @ distance @ x.T)).sum())
        model.add([x.sum(0) == 1, x.sum(1) == 1])

    return Case(build, "np.kron(F, D)", lambda: np.kron(flow, distance))


def single_loop(n: int) -> Case:
    w = rng.random(n)
    return of_formula(n, lambda x: sum(w[i] * x[i] for i in range(n)))


def double_loop(n: int, traced: bool) -> Case:
    q = rng.random((n, n))
    every = range(n)
    return of_formula(n, lambda x: sum(q[i, j] * x[i] * x[j] for i in every for j in every), traced)


def rows_in_a_loop(n: int) -> Case:
    def build(model: opff.Model) -> None:
        x = model.binary(n + 1)
        for i in range(n):
            model.add(x[i] + x[i + 1] <= 1)

    x = rng.integers(0, 2, n + 1)
    return Case(build, "one evaluation", lambda: [x[i] + x[i + 1] <= 1 for i in range(n)])


def small(n: int) -> Case:
    w = rng.random(n)
    return of_formula(n, lambda x: w @ x)


CASES: dict[str, Callable[[], Case]] = {
    "Linear, n = 20": lambda: small(20),
    "Dense x @ Q @ x, n = 20": lambda: dense(20, lambda q, x: x @ q @ x),
    "Dense x @ Q @ x, n = 5,000": lambda: dense(5000, lambda q, x: x @ q @ x),
    "(Q * outer(x, x)).sum(), n = 3,000": lambda: dense(
        3000, lambda q, x: (q * np.outer(x, x)).sum()
    ),
    "Quadratic assignment, 50 by 50": lambda: assignment(50),
    **{f"Sparse, n = {n:,}, 5n terms": functools.partial(sparse, n) for n in (10**4, 10**5, 10**6)},
    "Example 3.3 traced, n = 1,000,000": lambda: example_3_3(10**6),
    "Sum of logs, 100,000 integers": lambda: logarithms(10**5),
    "Python loop, n = 100,000": lambda: single_loop(10**5),
    "Python double loop, n = 200": lambda: double_loop(200, traced=False),
    "Python double loop traced, n = 200": lambda: double_loop(200, traced=True),
    "10,000 rows in a loop": lambda: rows_in_a_loop(10**4),
}


def measure(case: Case) -> dict[str, Any]:
    """Return the best CPU times of a few runs, and the peak memory of one more."""
    runs: list[tuple[float, float, float]] = []
    while len(runs) < 2 or (len(runs) < 200 and np.sum(runs) < 0.5):
        model = opff.Model()
        built = cpu_seconds(functools.partial(case.build, model))
        runs.append((built, cpu_seconds(model._task), cpu_seconds(case.peer_work)))
    build, lower, peer = np.min(runs, axis=0) * 1000
    model = opff.Model()
    tracemalloc.start()
    case.build(model)
    model._task()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    times = {"build_ms": build, "lower_ms": lower}
    return times | {"peak_mb": peak, "beside": case.peer, "beside_ms": peer}


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--only", default="", metavar="REGEX")
    options, table = harness.start(parser)
    for name, make in CASES.items():
        if re.search(options.only, name):
            table.add(model=name, **measure(make()))


if __name__ == "__main__":
    main()
