import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recording import Recorded, every_point
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp

import opff

Q = np.random.default_rng(0).normal(size=(64, 64))


def rugged(x):
    return x @ Q @ x


@given(
    st.integers(0, 2**32), st.sampled_from([(7, 0, 1), (3, -2, 2)]), st.booleans(), st.booleans()
)
def test_a_tiny_problem_equals_enumeration(seed, box, hide_objective, equal):
    rng, (n, lb, ub) = np.random.default_rng(seed), box
    matrix, rows, limit = rng.normal(size=(n, n)), rng.integers(-3, 4, (2, n)), rng.integers(-6, 4)

    def fun(x):
        return np.sin(x @ matrix @ x)

    def curved(x):
        return (rows[0] @ x) * x[0] - 1

    straight = LinearConstraint(rows[1], limit if equal else -np.inf, limit)
    functions = (Recorded(fun), n, [curved, straight])
    functions = functions if hide_objective else (fun, n, [Recorded(curved), straight])
    result = opff.minimize(*functions, bounds=(lb, ub), keep=2, rng=seed)
    points = [x for x in every_point(n, lb, ub) if straight.lb <= rows[1] @ x <= limit]
    best = sorted(fun(x) for x in points if curved(x) <= 0)[:2]
    assert result.status == ("optimal" if best else "infeasible")
    assert [member.fun for member in result.pool] == pytest.approx(best)


def test_few_feasible_points_are_listed_and_impossible_rows_are_proven():
    fun = Recorded(rugged)
    assert opff.minimize(fun, 64, lambda x: x.sum() == 1).status == "optimal"
    assert len(fun.points) == 64
    assert opff.minimize(fun, 64, lambda x: x.sum() == 65).status == "infeasible"


def test_a_limit_that_cuts_the_list_short_leaves_no_proof():
    result = opff.minimize(lambda x: x @ Q[:8, :8] @ x, 8, trace=False, max_evals=255)
    assert (result.status, result.bound, result.nfev) == ("feasible", None, 255)
    assert opff.minimize(np.sum, 8, trace=False, max_evals=256).status == "optimal"


@pytest.mark.parametrize("trace", ["auto", False])
def test_a_permutation_costs_no_infeasible_call(trace):
    fun = Recorded(lambda x: Q[0] @ x)
    rows = [opff.Constraint(lambda x, k=k: x.reshape(8, 8).sum(axis=k), 1, 1) for k in (0, 1)]
    result = opff.minimize(fun, 64, rows, trace=trace, max_evals=2000, rng=1)
    tables = np.array(fun.points).reshape(-1, 8, 8)
    assert (tables.sum(axis=1) == 1).all() and (tables.sum(axis=2) == 1).all()
    cost = Q[0].reshape(8, 8)
    assert result.fun == pytest.approx(cost[linear_sum_assignment(cost)].sum())


@pytest.mark.parametrize("row", [lambda x: x.sum() == 9, lambda x: abs(x.sum() - 9)])
def test_a_count_that_has_no_slopes(row):
    result = opff.minimize(Q[0].dot, 64, row, trace=False, max_evals=1500, rng=1)
    assert result.fun == pytest.approx(np.sort(Q[0])[:9].sum())


def test_a_traced_objective_under_a_black_box():
    weights, row = np.abs(Q[1]), lambda x: np.abs(Q[1]) @ x - 10
    native = opff.minimize(rugged, 64, LinearConstraint(weights, ub=10), rng=1)
    mixed = opff.minimize(rugged, 64, lambda x: float(row(x)), rng=1)
    assert mixed.fun <= 0.98 * native.fun and mixed.nfev < 50


@pytest.mark.parametrize("trace", ["auto", False])
def test_a_curved_row_steers_too(trace):
    def row(x):
        return (x @ np.abs(Q) @ x) - 150

    native = opff.minimize(rugged, 64, row, time_limit=0.3, rng=1)
    result = opff.minimize(
        lambda x: float(rugged(x)), 64, row, trace=trace, target=0.9 * native.fun, rng=1
    )
    assert result.fun <= 0.9 * native.fun


@pytest.mark.parametrize("trace", ["auto", False])
def test_the_same_seed_gives_the_same_calls(trace):
    runs = [Recorded(rugged) for _ in range(3)]
    for fun, seed in zip(runs, (1, 1, 2), strict=True):
        opff.minimize(fun, 64, lambda x: x.sum() - 9, trace=trace, max_evals=1500, rng=seed)
    assert runs[0].points == runs[1].points != runs[2].points


def test_target_and_callback_stop_at_once():
    fun = Recorded(rugged)
    result = opff.minimize(fun, 64, target=-50, trace=False, rng=1)
    assert result.message == "reached the target" and fun.points[-1] == tuple(result.x)
    fun, seen = Recorded(rugged), []
    result = opff.minimize(fun, 64, callback=lambda r: seen.append(r.fun) or len(seen) == 5, rng=1)
    assert seen == sorted(seen, reverse=True) and len(seen) == 5 and result.fun == seen[-1]
    assert fun.points[-1] == tuple(result.x)


def test_history_holds_the_bracket():
    result = opff.maximize(rugged, 64, trace=False, rng=1)
    assert result.nit == len(result.history) > 1 and result.bound is None
    assert all(row.a >= row.M >= row.b for row in result.history)
    assert [row.f for row in result.history if row.gave_answer] == [result.fun]


def test_a_linear_function_takes_about_one_call_a_variable():
    weights = np.random.default_rng(1).normal(size=1000)
    result = opff.minimize(weights.dot, 1000, trace=False, max_evals=1001, rng=1)
    assert np.array_equal(result.x, weights < 0)


WEIGHT, PROFIT = np.random.default_rng(2).integers(1, 100, (2, 60))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["cliff", "truth"])
def test_a_knapsack_that_only_says_when_it_is_over(form):
    best = np.zeros(401)
    for weight, profit in zip(WEIGHT, PROFIT, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + profit)
    problem = (PROFIT.dot, 60, lambda x: WEIGHT @ x <= 400)
    if form == "cliff":
        problem = (lambda x: PROFIT @ x if WEIGHT @ x <= 400 else 0, 60)
    result = opff.maximize(*problem, trace=False, max_evals=8000, target=0.99 * best[-1], rng=1)
    assert result.fun >= 0.99 * best[-1]


def test_a_penalty_that_spares_one_count_is_escaped():
    def fun(x):
        return 5000 * (x.sum() != 13) + np.abs(Q[0]) @ (1 - x)

    assert opff.minimize(fun, 64, trace=False, max_evals=2000, rng=1).x.sum() == 13


def test_a_count_of_violations_on_a_flattened_table():
    def violations(x):
        table = x.reshape(6, 6)
        return np.count_nonzero(table.sum(0) != 1) + np.count_nonzero(table.sum(1) != 1)

    cost = Q[0, :36].reshape(6, 6)
    best = cost[linear_sum_assignment(cost)].sum()
    result = opff.minimize(cost.ravel().dot, 36, violations, trace=False, target=best + 1e-9, rng=1)
    assert result.fun == pytest.approx(best)


def test_a_linear_black_box_is_solved_as_such():
    rng = np.random.default_rng(3)
    rows, gain = rng.integers(1, 30, (5, 30)), rng.integers(20, 60, 30)
    best = -milp(-gain, constraints=(rows, 0, 700), integrality=1, bounds=(0, 5)).fun
    common = {"bounds": (0, 5), "trace": False, "max_evals": 3000, "target": best - 0.5, "rng": 1}
    assert opff.maximize(gain.dot, 30, lambda x: rows @ x - 700, **common).fun == round(best)


def test_keep_searches_for_runners_up():
    sizes = np.sort(np.abs(Q[0]))
    losses = np.sort(np.array(every_point(12)) @ sizes[:12])[:20]
    assert losses[-1] < sizes[12]
    result = opff.minimize(Q[0].dot, 64, trace=False, keep=20, max_evals=5000, rng=1)
    assert [member.fun for member in result.pool] == pytest.approx(Q[0].clip(max=0).sum() + losses)


def test_points_called_for_a_trace_that_proved_wrong_reach_the_pool():
    def fun(x):
        return Q[0, :5] @ x + (type(x) is np.ndarray) * 9.0 * x[0]

    result = opff.minimize(fun, 5, keep=32, rng=1)
    assert [member.fun for member in result.pool] == pytest.approx(sorted(map(fun, every_point(5))))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bounds", [(0, 1), (0, 3)])
@pytest.mark.parametrize("in_the_rows", [False, True])
def test_the_largest_float_as_a_penalty_warns_of_nothing(in_the_rows, bounds):
    weight, huge = np.arange(1.0, 21), sys.float_info.max

    def fun(x):
        return -weight[::-1] @ x if in_the_rows or x[0] else huge

    def rows(x):
        over = weight @ x - 60
        return [over, over] if not in_the_rows else [huge if over > 0 else -huge] * 2

    result = opff.minimize(fun, 20, rows, bounds=bounds, trace=False, max_evals=600, rng=1)
    assert result.feasible and weight @ result.x <= 60
    assert result.fun == fun(result.x) < 0
