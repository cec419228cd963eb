"""Where solvers of plain functions tend to let their users down."""

import os
import signal
import threading
import time
import traceback
import tracemalloc

import numpy as np
import pytest
from recording import Recorded, every_point

import opff

both_ways = pytest.mark.parametrize("trace", ["auto", False])
W = np.random.default_rng(0).uniform(1, 2, 40)


@both_ways
def test_the_answer_is_the_best_feasible_point(trace):
    result = opff.maximize(lambda x: W @ x, 40, lambda x: x.sum() - 7, trace=trace, rng=1)
    assert result.feasible and result.fun == pytest.approx(np.sort(W)[-7:].sum())
    assert result.engine == ("native" if trace else "callback")


@pytest.mark.parametrize("calls", [1, 2, 17, 300])
def test_the_answer_is_the_best_ever_seen(calls):
    fun = Recorded(lambda x: np.sin(50 * W @ x))
    result = opff.minimize(fun, 40, lambda x: x.sum() - 15, max_evals=calls, rng=1)
    assert result.fun == min(fun.fun(np.array(x)) for x in fun.points)
    assert result.nfev == fun.calls == calls


def test_nothing_feasible_gives_the_least_violating_point_and_names():
    rows = [opff.Constraint(lambda x: x.sum(), lb=50, name="many"), lambda x: x[0] - 1]
    result = opff.minimize(lambda x: W @ x, 40, rows, trace=False, rng=1)
    assert (result.status, result.success, result.bound) == ("unknown", False, None)
    assert result.x.all() and result.violations == {"many": 10} and result.maxcv == 10
    assert result.fun == pytest.approx(W.sum())


@both_ways
def test_an_equality_needs_no_help(trace):
    weights = np.random.default_rng(1).normal(size=1000)
    half = opff.Constraint(np.sum, 500, 500)
    target = 0.999 * np.sort(weights)[:500].sum()
    result = opff.minimize(lambda x: weights @ x, 1000, half, trace=trace, target=target, rng=1)
    assert result.x.sum() == 500 and result.fun <= target


@both_ways
@pytest.mark.parametrize(("up", "across"), [(0.25, 1), (1e-7, 1e12), (1e12, 1e-7)])
def test_scale_does_not_matter(trace, up, across):
    result = opff.maximize(
        lambda x: up * (W @ x), 40, lambda x: across * (x.sum() - 7), trace=trace, rng=1
    )
    assert set(np.flatnonzero(result.x)) == set(np.argsort(W)[-7:])


@both_ways
@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: x.sum() <= 3,
        lambda x: bool(x.sum() <= 3),
        lambda x: x.sum() == 3,
        lambda x: x.sum() < 4,
        lambda x: np.array([x.sum() <= 3, x[0] <= 1]),
        lambda x: [x.sum() <= 3, x[0] - 1],
        opff.Constraint(lambda x: x.sum() <= 3),
        {"type": "eq", "fun": lambda x: x.sum() <= 3},
    ],
)
def test_true_is_satisfied(trace, constraint):
    result = opff.maximize(lambda x: W[:20] @ x, 20, constraint, trace=trace, rng=1)
    assert result.feasible and result.fun == pytest.approx(np.sort(W[:20])[-3:].sum())


@both_ways
def test_arithmetic_does_not_wrap(trace):
    def fun(x):
        assert x.dtype == np.int64
        return (x.sum() - 300) ** 2 + (2 * x - 1).sum() - x @ x

    result = opff.minimize(fun, 300, trace=trace, rng=1)
    assert result.fun == 0


def test_a_function_may_keep_or_edit_its_argument():
    kept = []

    def keeps(x):
        kept.append((x[:], x.sum()))
        return -1

    def edits(x):
        value = W @ x - 3 * x[:5].sum()
        x[:] = 7
        x.resize((5, 8), refcheck=False)
        return value

    result = opff.minimize(edits, 40, keeps, trace=False, rng=1)
    assert result.x.tolist() == [1] * 5 + [0] * 35
    assert all(x.sum() == total for x, total in kept)


@pytest.mark.parametrize("n", [8, 40])
@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_undefined_points_lose(n, bad):
    result = opff.minimize(lambda x: bad if x.sum() > 3 else -x.sum(), n, target=-3, rng=1)
    assert result.fun == -3
    result = opff.maximize(np.sum, n, lambda x: bad if x.sum() > 3 else -1.0, target=3, rng=1)
    assert result.fun == 3


def test_an_objective_that_is_nowhere_defined_proves_nothing():
    assert opff.minimize(lambda x: np.nan, 4, trace=False).status == "unknown"


@pytest.mark.parametrize("in_constraint", [False, True])
def test_an_exception_passes_with_the_best_point(in_constraint):
    failure, calls = KeyError("mine"), iter(range(10**6))

    def fragile(x):
        if next(calls) == 30:
            raise failure
        return -1.0 if in_constraint else fun(x)

    fun = Recorded(lambda x: W @ x)
    problem = (fun, 40, fragile) if in_constraint else (fragile, 40)
    with pytest.raises(KeyError) as caught:
        opff.minimize(*problem, trace=False, rng=1)
    assert caught.value is failure
    assert traceback.extract_tb(failure.__traceback__)[-1].name == "fragile"
    assert failure.opff_result.fun == min(W @ x for x in fun.points)


@both_ways
def test_no_call_is_repeated_or_spent_where_a_constraint_fails(trace):
    fun, row = Recorded(lambda x: np.sin(9 * W @ x)), opff.Constraint(np.sum, 4, 6)
    opff.minimize(fun, 40, row, trace=trace, max_evals=3000, x0=np.arange(40) < 5, keep=3, rng=1)
    assert len(set(fun.points)) == len(fun.points) > 2990
    assert {sum(x) for x in fun.points} == {4, 5, 6}


@both_ways
@pytest.mark.parametrize("form", [list, lambda x: x.astype(bool), lambda x: x.astype(float)])
def test_x0_in_any_form_is_never_worsened(trace, form):
    needle = (W > 1.5).astype(int)
    result = opff.minimize(
        lambda x: -np.prod(x == needle), 40, x0=form(needle), trace=trace, max_evals=20
    )
    assert result.fun == -1


@pytest.mark.parametrize(
    ("x0", "message"),
    [([0, 1], "2 entries"), ([0, 10, 1], r"x0\[1\] is 10"), ([0, 0, 0.5], r"\[2\]")],
)
def test_a_bad_x0_is_refused(x0, message):
    with pytest.raises(ValueError, match=message):
        opff.minimize(np.sum, 3, x0=x0)


def test_a_dense_quadratic_is_not_expanded_into_terms():
    matrix = np.random.default_rng(1).normal(size=(1000, 1000))
    opff.minimize(np.sum, 30)  # Imports.
    tracemalloc.start()
    result = opff.minimize(lambda x: x @ matrix @ x, 1000, target=-1000, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.engine == "native" and peak < 6 * matrix.nbytes


@both_ways
@pytest.mark.parametrize("n", [8, 15])
def test_keep_gives_the_three_best(trace, n):
    result = opff.maximize(
        lambda x: W[:n] @ x, n, lambda x: x.sum() - 4, keep=3, trace=trace, rng=1
    )
    points = np.array(every_point(n))
    best = np.sort(points[points.sum(axis=1) <= 4] @ W[:n])[::-1][:3]
    assert [member.fun for member in result.pool] == pytest.approx(best)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(("trace", "pause"), [("auto", 0), (False, 0), (False, 3600)])
def test_ctrl_c_returns_the_best_point(trace, pause):
    timer = threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))

    def fun(x):
        if timer.ident:
            time.sleep(pause)
        return np.sin(9 * W @ x) + W @ np.roll(x, 1) * (W @ x) % 7

    def begin(result):
        if not timer.ident:
            timer.start()

    result = opff.minimize(fun, 40, trace=trace, time_limit=3600, callback=begin)
    assert result.message.startswith("interrupted") and result.feasible


def test_ctrl_c_in_the_first_call_makes_no_other():
    def fun(x):
        raise KeyboardInterrupt

    for trace in ("auto", False):
        result = opff.minimize(fun, 40, trace=trace)
        assert (result.status, result.message, result.nfev) == ("unknown", "interrupted", 1)
