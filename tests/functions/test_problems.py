"""What people bring, in a few natural lines and with no tuning."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from recording import every_point

import opff

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_portfolio():
    names = runpy.run_path(EXAMPLES / "portfolio.py")
    result, matrix, greedy = names["result"], names["correlation"], np.zeros(500)
    for _ in range(20):
        greedy[np.argmin(matrix @ greedy + 1e9 * greedy)] = 1
    assert result.engine == "native" and result.x.sum() == 20
    assert result.fun < greedy @ matrix @ greedy


def test_classes():
    names = runpy.run_path(EXAMPLES / "classes.py")
    result, seats = names["result"], names["result"].x.reshape(200, 10)
    assert result.engine == "native" and result.fun < 0.1
    assert (seats.sum(axis=1) == 1).all() and (seats[:80].sum(axis=0) == 8).all()


def test_features():
    pytest.importorskip("sklearn")
    names = runpy.run_path(EXAMPLES / "features.py")
    assert names["result"].nfev == 200
    assert np.array_equal(names["result"].x, names["truth"] != 0)


@pytest.mark.parametrize(("n", "trace"), [(2000, True), (40, False)])
def test_a_budget_over_many_integers(n, trace):
    rng, budget = np.random.default_rng(1), 3 * n
    a, c = rng.uniform(0.1, 2, n), rng.uniform(0.01, 0.2, n)
    gains = np.diff(np.log1p(a * np.arange(101)[:, None]), axis=0) - c
    optimum = np.maximum(np.sort(gains.ravel())[-budget:], 0).sum()
    result = opff.maximize(
        lambda y: np.sum(np.log(1 + a * y) - c * y),
        n,
        lambda y: y.sum() - budget,
        bounds=(0, 100),
        trace=trace,
        target=0.999 * optimum,
        rng=1,
    )
    assert result.feasible and result.fun >= 0.998 * optimum


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("cap", [14, 10**6])
def test_tasks_on_machines(trace, cap):
    rng = np.random.default_rng(1)
    clash, memory = np.triu(rng.integers(0, 9, (8, 8)), 1), rng.integers(2, 8, 8)

    def cost(x):
        return np.sum(clash * (x.reshape(8, 3) @ x.reshape(8, 3).T))

    rows = [lambda x: x.reshape(8, 3).sum(axis=1) == 1, lambda x: memory @ x.reshape(8, 3) - cap]
    tables = [np.eye(3, dtype=int)[machines] for machines in every_point(8, 0, 2)]
    optimum = min(cost(table) for table in tables if (memory @ table <= cap).all())
    if not trace:
        rows[0] = opff.Constraint(lambda x: x.reshape(8, 3).sum(axis=1), 1, 1)
    assert opff.minimize(cost, 24, rows, trace=trace, rng=1).fun == optimum


A = np.random.default_rng(2).integers(1, 9, (3, 10))


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (A[0] @ x - 9) * (A[1] @ x - 20) * (A[2] @ x - 30),
        lambda x: 1 / (A[0] @ x) + 0.01 * x.sum(),
        lambda x: -np.array([5, 7, 9]) @ (A @ x <= 20) - x.sum(),
        lambda x: ((A @ x - [17, 23, 29]) ** 2).sum(),
    ],
)
def test_functions_of_sums(fun):
    result = opff.minimize(fun, 10, trace=True)
    with np.errstate(divide="ignore"):
        assert result.fun == pytest.approx(min(map(fun, every_point(10))))
    assert result.status == "optimal"
