"""A wrong trace must never show in a result."""

import numpy as np
import pytest
from recording import every_point, opaque

import opff
from opff._functions import function
from opff._tracing import trace

W = np.random.default_rng(0).normal(size=10)


@pytest.fixture
def two_faced(monkeypatch):
    """Make functions whose trace is that of another."""
    swaps = {}
    monkeypatch.setattr(function, "trace", lambda fun, *rest: trace(swaps.get(fun, fun), *rest))
    return lambda real, traced: (swaps.update({real: traced}), real)[1]


@pytest.mark.parametrize(
    "traced",
    [
        lambda x: -W @ x,
        lambda x: W @ x + 1e-4,
        lambda x: 0 * x.sum(),  # Right only where the native search would stop.
        lambda x: np.log(x.sum() - 20),
    ],
)
@pytest.mark.parametrize("rows", [(), lambda x: x.sum() == 4])
def test_a_wrong_objective_is_found_out(two_faced, traced, rows):
    result = opff.minimize(two_faced(lambda x: W @ x, traced), 10, rows, rng=1)
    optimum = min(W @ x for x in every_point(10) if not rows or rows(x))
    assert (result.fun, result.bound, result.status) == (optimum, optimum, "optimal")
    assert "the objective was not traced" in result.message


@pytest.mark.parametrize("traced", [lambda x: x.sum() + 1, lambda x: -x.sum(), lambda x: x - 3])
def test_a_wrong_constraint_is_found_out(two_faced, traced):
    result = opff.maximize(np.sum, 10, two_faced(lambda x: x.sum() - 3, traced))
    assert (result.fun, result.status) == (3, "optimal")
    assert "constraints[0] was not traced" in result.message


def test_a_constraint_that_is_wrong_only_at_the_answer(two_faced):
    row = two_faced(lambda x: 1 if x.all() else -1, lambda x: 0 * x.sum() - 1)
    assert opff.maximize(np.sum, 30, row, rng=1).fun == 29


def test_runners_up_outlast_a_wrong_trace(two_faced):
    result = opff.minimize(two_faced(lambda x: x @ [1, 2], lambda x: x @ [1, 3]), 2, keep=4)
    assert [each.fun for each in result.pool] == [0, 1, 2, 3]


def test_a_comparison_gets_no_tolerance():
    weights = np.array([0.1, 0.2, 5.0])
    result = opff.maximize(lambda x: x @ [2, 3, 1], 3, lambda x: weights @ x <= 0.3)
    assert result.feasible and result.fun == 3


def test_each_function_is_traced_on_its_own():
    result = opff.minimize(opaque(lambda x: W @ x), 10, lambda x: x.sum() - 2)
    assert result.engine == "callback" and result.message.count("not traced") == 1
    result = opff.minimize(lambda x: W @ x, 10, opaque(lambda x: x.sum() - 2))
    assert result.status == "optimal" and result.nfev < 20


def test_data_that_a_model_cannot_hold_falls_back():
    costs = np.array([1.0, -1.0, np.inf])
    with np.errstate(invalid="ignore"):
        result = opff.minimize(lambda x: np.where(x == 1, costs, 0).sum(), 3)
    assert result.fun == -1


def test_insisting_raises_with_the_line(two_faced):
    with pytest.raises(ValueError, match=r"the objective cannot be traced.*test_trust\.py"):
        opff.minimize(lambda x: np.linalg.det(np.outer(x, x)), 3, trace=True)
    with pytest.raises(ValueError, match="its trace gave"):
        opff.minimize(two_faced(np.sum, lambda x: x.sum() + 1), 3, trace=True)


@pytest.mark.parametrize("method", ["auto", "opff", "iopfa"])
@pytest.mark.parametrize("trace", ["auto", False])
@pytest.mark.parametrize("limit", [1, 2, 3, 5, 40])
def test_every_call_counts(method, trace, limit):
    ticks = iter(range(10**6))
    result = opff.minimize(
        lambda x: (next(ticks), W @ x)[1], 10, method=method, trace=trace, max_evals=limit, rng=1
    )
    assert result.nfev == next(ticks) <= limit
    assert result.fun == W @ result.x
    assert result.status != "optimal" or result.fun == pytest.approx(W[W < 0].sum())
