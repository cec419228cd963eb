import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import opff

both_ways = pytest.mark.parametrize("trace", [True, False])
W = np.arange(1, 7)


@both_ways
@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: x.sum() - 2,
        [lambda x: np.stack([x.sum() - 2, x[0] - 1])],
        opff.Constraint(np.sum, ub=2),
        opff.Constraint(lambda x: x.reshape(2, 3).sum(axis=1), [0, 2], [0, 2]),
        (opff.Constraint(np.sum, 1, 2), opff.Constraint(np.sum)),
        LinearConstraint(np.ones(6), 2, 2),
        LinearConstraint(sparse.csr_array(np.ones((2, 6))), [-np.inf, 1], [2, np.inf]),
        NonlinearConstraint(lambda x: x.sum() ** 2, 0, 4),
        {"type": "ineq", "fun": lambda x: 2 - x.sum()},
        [{"type": "eq", "fun": lambda x, k: x.sum() - k, "args": (2,)}],
        {"type": "ineq", "fun": lambda x, a, b: a - b * x.sum(), "args": np.array([4, 2])},
        {"type": "ineq", "fun": lambda x, ab: ab[0] - ab[1] * x.sum(), "args": np.array([4, 2])},
        Bounds(0, [0, 0, 0, 0, 1, 1]),
        (np.ones((1, 6)), 0, 2),
        ([[1] * 6] * 3, [0, 0, 0], [2, 3, 4]),
        [(np.ones(6), 0, 2), (sparse.eye(6), None, np.ones(6)), ([1] * 6, 1, 5)],
    ],
)
def test_every_form_of_constraint(trace, constraints):
    result = opff.maximize(lambda x, w: w @ x, 6, constraints, args=(W,), trace=trace)
    assert (result.status, result.fun, result.bound) == ("optimal", 11, 11)
    assert result.x.dtype == np.int64


@both_ways
def test_violations_have_names(trace):
    def budget(x):
        return x + np.array([1, -1, 2])

    rows = [budget, lambda x: x[0] + 3, opff.Constraint(np.sum, ub=-4, name="budget")]
    result = opff.minimize(np.sum, 3, rows, trace=trace)
    assert result.status == "infeasible"
    assert result.violations == {
        "budget[0]": 1,
        "budget[2]": 2,
        "constraints[1]": 3,
        "budget (constraints[2])": 4,
    }


@both_ways
@pytest.mark.parametrize(
    ("bounds", "best"),
    [
        ((-3, 5), [-3, 5, 2]),
        (([-1.5, 0, 4], [0, 9.5, 4]), [-1, 9, 4]),
        (Bounds(-(10**6), 10**6), [-70, 54321, 2]),
        ((-np.inf, np.inf), [-70, 54321, 2]),
        ((0, None), [0, 54321, 2]),
        ([(-3, 0), (0, 9), (4, None)], [-3, 9, 4]),
        (np.array([(-3, 5)] * 3), [-3, 5, 2]),
        ([(-3, 5)], [-3, 5, 2]),
    ],
)
def test_bounds(trace, bounds, best):
    centre = np.array([-70.0, 54321, 2])
    result = opff.minimize(
        lambda x: ((x - centre) ** 2).sum(), 3, bounds=bounds, trace=trace, rng=1
    )
    assert result.x.tolist() == best


@pytest.mark.parametrize(
    ("bounds", "best"),
    [
        ([(0, 5), (0, 5)], [5, 5]),  # As (lb, ub) it would fix both variables,
        ([(3, 31), (0, 9)], [31, 9]),  # or be empty.
        (([4, 1], [6, 3]), [6, 3]),  # As pairs it would be empty,
        (([0, 2], [2, 7]), [2, 7]),  # or the same.
    ],
)
def test_two_by_two_bounds_that_read_one_way(bounds, best):
    assert opff.maximize(np.sum, 2, bounds=bounds).x.tolist() == best


def test_two_by_two_bounds_that_read_both_ways():
    both = r"Bounds\(\[3, 31\], \[50, 255\]\).*Bounds\(\[3, 50\], \[31, 255\]\)"
    with pytest.warns(UserWarning, match=both) as caught:
        assert opff.maximize(np.sum, 2, bounds=[(3, 31), (50, 255)]).x.tolist() == [50, 255]
    assert caught[0].filename == __file__


def test_a_list_of_args_is_spread_only_for_a_function_that_needs_that():
    assert opff.maximize(lambda x, a, b: a * x[0] + b * x[1], 2, args=[2, 3], jac="cs").fun == 5
    assert opff.maximize(lambda x, w: x @ w, 2, args=[2, 3], jac=False).fun == 5


@pytest.mark.parametrize("trace", ["auto", False])
def test_degenerate_problems(trace):
    assert opff.minimize(lambda x: 3 + x.sum(), 0, trace=trace).fun == 3
    assert opff.minimize(lambda x: 3, 30, trace=trace, max_evals=20).fun == 3
    assert opff.minimize(np.sum, 30, bounds=(2, 2), trace=trace).status == "optimal"
    assert opff.minimize(np.sum, 3, lambda x: 1, trace=trace).status == "infeasible"
    assert opff.minimize(np.sum, 3, lambda x: x[:0], trace=trace).fun == 0
    assert opff.minimize(np.sum, 30, time_limit=0, trace=trace).feasible


def test_a_problem_pickles_with_its_closures():
    limit = 2
    problem = opff.Problem(lambda x: W @ x, 6, lambda x: x.sum() - limit, maximize=True)
    assert opff.solve(pickle.loads(pickle.dumps(problem))).fun == opff.solve(problem).fun == 11


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fun": 3}, "fun must be callable"),
        ({"n": 2.5}, "must be an integer"),
        ({"n": -1}, "negative"),
        ({"trace": "yes"}, "trace must be"),
        ({"jac": True}, "jac must be"),
        ({"bounds": [(0, 1)] * 4}, r"\(lb, ub\) or 3 pairs .* not 4 pairs"),
        ({"bounds": 5}, r"\(lb, ub\)"),
        ({"n": [0, 0, 0]}, "pass a start as x0="),
        ({"permutation": True, "bounds": (0, 2)}, "takes no bounds"),
        ({"permutation": True, "x0": [0, 2, 2]}, r"permutation, but x0\[2\] repeats"),
        ({"permutation": [0, 1, 2]}, "True or False"),
        ({"bounds": (0, [1, 2])}, "2 entries"),
        ({"bounds": (0, [1, np.nan, 1])}, r"x\[1\] is nan"),
        ({"bounds": (0.2, 0.8)}, r"x\[0\] no integer"),
        ({"constraints": [np.sum, 4]}, r"constraints\[1\] must be"),
        ({"constraints": {"type": "le", "fun": np.sum}}, "'eq' or 'ineq'"),
        ({"constraints": LinearConstraint(np.ones(4), 0, 1)}, "needs 3 columns"),
        ({"constraints": LinearConstraint([1, np.nan, 1], 0, 1)}, "NaN"),
        ({"constraints": NonlinearConstraint(np.sum, 2, 1)}, "nothing meets"),
        ({"constraints": opff.Constraint(lambda x: x, 0, [1, 1])}, "3 values, but has 2 bounds"),
        ({"constraints": lambda x: np.flatnonzero(x) - 9}, "at first, and now"),
        ({"fun": lambda x: None}, "must return real numbers"),
        ({"fun": lambda x: "1"}, "must return real numbers"),
        ({"fun": lambda x: x}, "one number, not 3"),
        ({"fun": np.sum, "n": 30, "vectorized": True, "trace": False}, "last axis"),
        ({"options": {"a": 1}, "trace": False}, "unknown option"),
        ({"maxiter": 1}, "unknown argument"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        opff.minimize(**{"fun": np.sum, "n": 3} | arguments)
