"""Small problems for the tests of batches."""

import numpy as np

import opff


def knapsack(seed, n=8):
    rng = np.random.default_rng(seed)
    values, weights = rng.integers(1, 50, (2, n))
    model = opff.Model()
    x = model.binary(n)
    model.add(x @ weights <= weights.sum() // 2, name="weight")
    model.maximize(x @ values)
    return model


def plateau(n=40):
    """Countless points are best, so which one comes back shows the seed."""
    model = opff.Model()
    x = model.binary(n)
    model.minimize(np.cos(x.sum()))
    return model


def endless(seed=0, n=150):
    """Neither proven nor given up before any time limit."""
    model = opff.Model()
    x = model.binary(n)
    model.minimize(x @ np.random.default_rng(seed).normal(size=(n, n)) @ x)
    return model


def black_box(seed, n=30):
    weights = np.random.default_rng(seed).normal(size=n)
    return opff.Problem(lambda x: float(weights @ x), n, trace=False)


def write_knapsack(path, capacity):
    path.write_bytes(
        b"Maximize\n obj: 5 a + 4 b + 3 c\nSubject To\n weight: 4 a + 3 b + 2 c <= %d\n"
        b"Binary\n a b c\nEnd\n" % capacity
    )
    return path


def answers(results):
    return [(result.status, result.fun, result.x.tolist()) for result in results]
