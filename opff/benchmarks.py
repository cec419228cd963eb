"""Ready problems: the examples of the paper, and seeded instances of classic families.

Each function returns a `Benchmark`, which is a `Model`.

Example:
    >>> import opff
    >>> problem = opff.benchmarks.example_3_3(100)
    >>> result = opff.solve(problem, method="opff", options=problem.options, rng=1)
    >>> round(result.fun, 9), round(problem.optimum, 9)
    (1.8, 1.8)
"""

import math
import numbers
import operator
from typing import Any

import numpy as np

from opff._model.expression import Expression
from opff._model.model import Model

__all__ = [
    "Benchmark",
    "example_2_1",
    "example_3_1",
    "example_3_2",
    "example_3_3",
    "example_3_4",
    "low_autocorrelation",
    "max_cut",
    "maximum_diversity",
    "quadratic_knapsack",
]

Seed = int | np.random.Generator | None


class Benchmark(Model):
    """A model with what is known of it.

    Attributes:
        name: The family and its size.
        optimum: The optimal value, or None if it is not known.
        options: The paper's parameters, for `solve(..., method="opff", options=...)`.
    """

    def __init__(self, name: str, optimum: float | None = None, **options: Any) -> None:
        super().__init__()
        self.name, self.optimum, self.options = name, optimum, options


def example_2_1() -> Benchmark:
    """Minimise x1**2 + x2**2 over all integers, subject to x >= 0."""
    model = Benchmark("Example 2.1", 0.0)
    x = model.integer(2, lb=None, ub=None)
    model.add(-x <= 0)
    model.minimize((x**2).sum())
    return model


def example_3_1() -> Benchmark:
    """Three bits, a quadratic objective and one linear row."""
    model = Benchmark("Example 3.1", -1.0, a=-200, b=0, beta=1e4, t_max=5, mutations=3)
    x1, x2, x3 = model.binary(3)
    model.add(-2 * x1 + 3 * x2 + x3 - 3 <= 0)
    model.minimize(x1 + x2 * x3 - x3)
    return model


def example_3_2() -> Benchmark:
    """Five bits, a cubic objective and three cubic rows, which only two points satisfy."""
    model = Benchmark("Example 3.2", 0.0, a=-200, b=0, beta=1e4, t_max=5, mutations=5)
    x1, x2, x3, x4, x5 = model.binary(5)
    model.add(8 * x1 * x4 + 4 * x1 * x3 * x5 + x2 * x3 * x4 + x1 * x5 - 5 * x2 * x5 - 5 <= 0)
    model.add(6 * x3 * x4 + 3 * x1 * x2 * x3 + 2 * x1 * x2 * x4 - x3 * x5 - 4 <= 0)
    model.add(-2 * x2 * x3 - 9 * x2 * x3 * x5 + 8 <= 0)
    model.minimize(4 * x1 * x3 * x4 + 6 * x3 * x4 * x5 + 12 * x1 * x5 - 2 * x1 * x2 - 8 * x1 * x3)
    return model


def example_3_3(n: int) -> Benchmark:
    """Minimise sum(x**2 - 1.8 x) + 0.81 n, subject to sum(x) <= n - 1."""
    n = _size("n", n, 1)
    options = {"a": -2000, "b": 0.81 * n, "beta": 1e8, "t_max": 5, "mutations": n}
    model = Benchmark(f"Example 3.3, n = {n}", 0.01 * n + 0.8, **options)
    x = model.binary(n)
    model.add(x.sum() - n + 1 <= 0)
    model.minimize((x**2 - 1.8 * x).sum() + 0.81 * n)
    return model


def example_3_4(n: int) -> Benchmark:
    """Minimise sin(pi + pi / n * sum(x)), subject to sum(x) <= n / 2 - 1."""
    n = _size("n", n, 2)
    options = {"a": -2000, "b": 0, "beta": 1e8, "t_max": 5, "mutations": n}
    model = Benchmark(f"Example 3.4, n = {n}", -math.sin(math.pi / n * (n // 2 - 1)), **options)
    x = model.binary(n)
    model.add(x.sum() - n / 2 + 1 <= 0)
    model.minimize(np.sin(np.pi + np.pi / n * x.sum()))
    return model


def quadratic_knapsack(n: int, density: float = 0.5, rng: Seed = 0) -> Benchmark:
    """Maximise the profits of items and of pairs, within half of the total weight.

    A profit is 1 to 100 with probability `density`, else 0. A weight is 1 to 50.
    """
    n, rng = _size("n", n, 1), np.random.default_rng(rng)
    profits = np.triu(rng.integers(1, 101, (n, n)) * (rng.random((n, n)) < _share(density)))
    weights = rng.integers(1, 51, n)
    model = Benchmark(f"quadratic knapsack, n = {n}")
    x = model.binary(n)
    model.add(weights @ x <= weights.sum() // 2, name="capacity")
    model.maximize(np.diag(profits) @ x + x @ np.triu(profits, 1) @ x)
    return model


def max_cut(n: int, density: float = 0.1, rng: Seed = 0) -> Benchmark:
    """Maximise the edges between two sides of a graph that has each with probability `density`."""
    n, rng = _size("n", n, 2), np.random.default_rng(rng)
    pairs = n * (n - 1) // 2
    edges = rng.choice(pairs, rng.binomial(pairs, _share(density)), replace=False)
    i = ((1 + np.sqrt(1 + 8 * edges)) // 2).astype(np.int64)  # Edge i (i - 1) / 2 + j, for j < i.
    j = edges - i * (i - 1) // 2
    model = Benchmark(f"max-cut, n = {n}")
    x = model.binary(n)
    model.maximize((x[i] + x[j] - 2 * x[i] * x[j]).sum())
    return model


def low_autocorrelation(n: int) -> Benchmark:
    """Minimise the sum of the squared aperiodic autocorrelations of n signs, 2 x - 1."""
    n = _size("n", n, 2)
    model = Benchmark(f"low autocorrelation, n = {n}")
    signs: Expression = 2 * model.binary(n) - 1
    model.minimize(sum((signs[:-k] @ signs[k:]) ** 2 for k in range(1, n)))
    return model


def maximum_diversity(n: int, m: int | None = None, rng: Seed = 0) -> Benchmark:
    """Choose m of n items, a tenth by default, with the largest sum of distances from 0 to 10."""
    n, rng = _size("n", n, 2), np.random.default_rng(rng)
    m = max(2, n // 10) if m is None else _size("m", m, 0)
    if m > n:
        raise ValueError(f"cannot choose m = {m} of n = {n} items")
    model = Benchmark(f"maximum diversity, n = {n}, m = {m}")
    x = model.binary(n)
    model.add(x.sum() == m, name="size")
    model.maximize(x @ np.triu(rng.uniform(0, 10, (n, n)), 1) @ x)
    return model


def _size(name: str, value: int, least: int) -> int:
    if not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return operator.index(value)


def _share(density: float) -> float:
    if not 0 <= density <= 1:
        raise ValueError(f"density must be from 0 to 1, not {density!r}")
    return density
