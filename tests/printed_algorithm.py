"""Steps 4 to 6 of the 0-1 OPFF algorithm in plain NumPy, line for line as the paper prints them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Formulas(NamedTuple):
    """An objective and a vector g(x) <= 0, each with its derivative."""

    f: Callable
    df: Callable
    g: Callable
    dg: Callable


def example_3_3(n):
    ones = np.ones((1, n))
    return Formulas(
        lambda x: (x**2 - 1.8 * x).sum() + 0.81 * n,
        lambda x: 2 * x - 1.8,
        lambda x: ones @ x - n + 1,
        lambda x: ones,
    )


def example_3_4(n):
    ones = np.ones((1, n))
    return Formulas(
        lambda x: np.sin(np.pi + np.pi / n * x.sum()),
        lambda x: np.cos(np.pi + np.pi / n * x.sum()) * np.pi / n * ones[0],
        lambda x: ones @ x - n / 2 + 1,
        lambda x: ones,
    )


def generation(formulas, M, beta, a, b, draws):
    """Yield the individual, and the least feasible objective so far, after each step."""
    f, df, g, dg = formulas
    x = ((a + np.arange(1, len(a) + 1) * b) % 2).astype(float)
    value, rows = f(x), g(x)
    best = value if (rows <= 0).all() else np.inf
    yield x, best
    for c in draws:
        gradient = 2 * (value - M) * df(x) + 2 * beta * np.maximum(rows, 0) @ dg(x)
        x = x.copy()
        x[:c] = np.where(gradient[:c] < 0, 1 - x[:c], x[:c])
        value, rows = f(x), g(x)
        if (rows <= 0).all() and value < best:
            best = value
        yield x, best
