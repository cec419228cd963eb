"""The default method, as a user meets it."""

import itertools
import os
import pickle
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import opff


def portfolio(n=60, objective_scale=1.0, row_scale=1.0):
    rng = np.random.default_rng(0)
    Q, weight = rng.integers(-9, 9, (n, n)), rng.integers(1, 30, n)
    model = opff.Model()
    x = model.binary(n)
    model.add(x @ (row_scale * weight) <= row_scale * 3 * n, name="budget")
    model.minimize(x @ (objective_scale * Q) @ x)
    return model, Q, weight


def test_a_tiny_problem_is_proven_and_keeps_the_best_points():
    model, Q, weight = portfolio(12)
    points = np.array(list(itertools.product([0, 1], repeat=12)))
    values = np.sort(((points @ Q) * points).sum(axis=1)[points @ weight <= 36])
    result = opff.solve(model, keep=5)
    assert (result.status, result.fun, result.bound) == ("optimal", values[0], values[0])
    assert [member.fun for member in result.pool] == values[:5].tolist()


@pytest.mark.parametrize("n", [5, 300])
def test_an_infeasible_problem_gives_the_least_violating_point(n):
    model = opff.Model()
    x = model.binary(n)
    model.add(x.sum() >= n + 2, name="many")
    model.minimize(x.sum())
    result = opff.solve(model, rng=1)
    assert (result.status, result.violations) == ("infeasible", {"many": 2})


@pytest.mark.parametrize("workers", [1, 2])
def test_a_seed_fixes_the_result(workers):
    model, *_ = portfolio(120)
    first, second = (opff.solve(model, rng=5, workers=workers) for _ in range(2))
    np.testing.assert_array_equal(first.x, second.x)
    assert [row[:7] for row in first.history] == [row[:7] for row in second.history]


def test_vector_and_portable_kernels_give_the_same_run():
    script = (
        "import opff, opff.benchmarks as b\n"
        "from opff._methods.auto import patience; patience.SECOND //= 16\n"
        "for problem in b.quadratic_knapsack(90, rng=1), b.max_cut(150, 0.04, rng=1):\n"
        "    print([row[:7] for row in opff.solve(problem, rng=1).history])"
    )
    outputs = [
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | extra)
        for extra in ({}, {"OPFF_PORTABLE": "1"})
    ]
    assert outputs[0] == outputs[1]


@pytest.mark.parametrize("scales", [(1e-7, 1), (1e12, 1), (1, 1e-7), (0.25, 1e12)])
def test_scaling_changes_nothing(scales):
    model, Q, weight = portfolio(60, *scales)
    x = opff.solve(model, rng=1).x
    assert x @ weight <= 180
    assert x @ Q @ x == opff.solve(portfolio(60)[0], rng=1).fun


def test_the_pool_holds_the_neighbours_of_the_best():
    cost = np.random.default_rng(0).normal(size=200)
    model = opff.Model()
    model.minimize(np.tanh(model.binary(200) @ cost / 200))
    first, second = np.sort(np.abs(cost))[:2]
    expected = np.tanh((cost[cost < 0].sum() + np.array([0, first, second])) / 200)
    pool = opff.solve(model, keep=3, rng=1).pool
    assert [member.fun for member in pool] == pytest.approx(expected, rel=1e-9)


def test_the_bracket_holds_m_and_ends_at_the_answer():
    result = opff.solve(portfolio(150)[0], rng=1)
    rows = [row for row in result.history if row.feasible]
    assert all(row.a <= row.M <= row.b for row in rows)
    assert [row.f for row in rows if row.gave_answer] == [result.fun]


def test_target_callback_and_start():
    model, *_ = portfolio(150)
    best = opff.solve(model, rng=1)
    assert opff.solve(model, x0=best.x, time_limit=0).fun == best.fun
    assert opff.solve(model, target=best.fun / 2, rng=2).message == "reached the target"
    seen = []
    result = opff.solve(model, rng=1, callback=lambda r: seen.append(r.fun) or len(seen) == 2)
    assert (result.message, result.fun) == ("stopped by the callback", seen[-1])


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_returns_the_best_point(workers):
    import _thread

    model, Q, _ = portfolio(200)
    timer = threading.Timer(0.05, _thread.interrupt_main)

    def start_timer(_):
        if timer.ident is None:
            timer.start()

    result = opff.solve(model, time_limit=60, workers=workers, callback=start_timer)
    assert result.message == "interrupted"
    assert result.feasible
    assert result.fun == result.x @ Q @ result.x


def test_an_assignment_matches_the_hungarian_method():
    cost = np.random.default_rng(0).integers(100, size=(15, 15))
    model = opff.Model()
    x = model.binary((15, 15))
    model.add(x.sum(axis=0) == 1)
    model.add(x.sum(axis=1) == 1)
    model.minimize((cost * x).sum())
    assert opff.solve(model, rng=1).fun == cost[linear_sum_assignment(cost)].sum()


@pytest.mark.parametrize("bounds", [(0, 10**9), (-np.inf, np.inf)])
def test_wide_and_unbounded_integers(bounds):
    aim = np.random.default_rng(0).integers(10**9, size=20)
    model = opff.Model()
    y = model.integer(20, *bounds)
    model.minimize(((y - aim) ** 2).sum())
    np.testing.assert_array_equal(opff.solve(model, rng=1).x, aim)


def test_an_unbounded_problem_says_so():
    model = opff.Model()
    model.maximize(model.integer(3, 0, None).sum())
    result = opff.solve(model, rng=1)
    assert (result.status, result.bound) == ("feasible", None)
    assert "may be unbounded" in result.message


def test_wide_integers_share_an_equality():
    model = opff.Model()
    y = model.integer(10, 0, 10**9)
    model.add(y.sum() == 10**9)
    model.minimize((y**2).sum())
    assert opff.solve(model, rng=1).fun == pytest.approx(1e17, rel=1e-6)


def test_the_referee_agrees_on_public_instances(shared, referee):
    for name in ["QPLIB_1976.lp", "QPLIB_3750.lp", "factor-mod-81.opb", "mknapcb1-00.lp"]:
        model, truth = (
            reader.read(shared / "instances" / f"{name}.gz") for reader in (opff, referee)
        )
        result = opff.solve(model, time_limit=0.1, rng=1)
        objective, broken = truth.score(itertools.compress(model.names, result.x))
        assert (result.fun, result.feasible) == (pytest.approx(float(objective)), not broken)


def test_a_long_budget_row_matches_the_greedy_optimum():
    rng = np.random.default_rng(0)
    a, c = rng.uniform(0.1, 2, 1000), rng.uniform(0.01, 0.3, 1000)
    model = opff.Model()
    y = model.integer(1000, 0, 100)
    model.add(y.sum() <= 300)
    model.maximize((np.log1p(a * y) - c * y).sum())
    gains = np.sort([np.log1p(a / (1 + a * unit)) - c for unit in range(20)], axis=None)
    assert opff.solve(model, rng=1).fun == pytest.approx(gains[-300:].sum(), rel=1e-4)


def test_threads_can_solve_one_model_at_once():
    model, *_ = portfolio(80)
    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(lambda seed: opff.solve(model, rng=seed), [1, 2] * 4))
    alone = [opff.solve(model, rng=seed).x.tolist() for seed in (1, 2)]
    assert [result.x.tolist() for result in results] == alone * 4


def test_solving_again_and_again_holds_no_memory():
    model, *_ = portfolio(70)
    tracemalloc.start()
    sizes = []
    for _ in range(3):
        for seed in range(40):
            opff.solve(model, rng=seed, target=-500)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < 100_000


@pytest.mark.parametrize("values", [[0, 1, 1], [-129, 0, 5], [128, 0], [2**53, -1], []])
def test_a_result_survives_pickling(values):
    model = opff.Model()
    model.integer(len(values), values, values)
    result = pickle.loads(pickle.dumps(opff.solve(model)))
    assert (result.x.tolist(), result.x.dtype) == (values, np.int64)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "ga"}, "method must be one of"),
        ({"time_limit": -1}, "time_limit must be a number of at least 0"),
        ({"keep": 1.5}, "keep must be a whole number"),
        ({"workers": 0}, "workers"),
        ({"rng": "a"}, "rng must be"),
        ({"x0": [0] * 11 + [10]}, r"x0\[11\] is 10"),
        ({"x0": [0]}, "x0 has 1 entries"),
        ({"options": {"beta": 1}}, "unknown option 'beta'"),
        ({"seed": 1}, "unknown argument 'seed'; pass it as rng"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        opff.solve(portfolio(12)[0], **arguments)
