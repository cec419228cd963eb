import numpy as np
import pytest

import opff
from opff import benchmarks
from opff._cli import paper

N = 60


def objective(x):
    return (x**2 - 1.8 * x).sum() + 0.81 * len(x)


def all_but_one(x):
    return x.sum() - len(x) + 1


def solve(problem, **common):
    return opff.solve(problem, **{"method": "opff", "options": problem.options, "rng": 1} | common)


@pytest.mark.parametrize(
    ("example", "n", "value"),
    [(benchmarks.example_3_3, n, row[1]) for n, row in paper.TABLE_1.items() if n <= 2000]
    + [(benchmarks.example_3_4, n, row[1]) for n, row in paper.TABLE_2.items()],
)
def test_the_tables_are_reproduced_on_19_of_20_seeds(example, n, value):
    problem = example(n)
    results = [solve(problem, rng=seed, target=problem.optimum + 1e-10) for seed in range(20)]
    assert sum(abs(result.fun - value) <= 5e-7 for result in results) >= 19


def test_the_command_reproduces_every_published_value(capsys):
    assert paper.run() == 0
    printed = capsys.readouterr().out
    assert "16 of 16" in printed
    assert "100.800000" in printed


def test_the_history_shows_the_bracket_and_no_proof_is_claimed():
    result = solve(benchmarks.example_3_2())
    assert (result.status, result.bound, result.x.tolist()) == ("feasible", None, [0, 1, 1, 0, 1])
    assert result.history[0][:4] == (1, -200, 0, -100)
    assert [row.k for row in result.history] == list(range(1, result.nit + 1))
    (first,) = (row for row in result.history if row.gave_answer)
    assert (first.f, first.F) == (0, first.M**2)
    assert not any(row.feasible and row.f == 0 for row in result.history[: first.k - 1])


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_functions_with_a_jac(trace, sign):
    result = (opff.minimize if sign > 0 else opff.maximize)(
        lambda x: sign * objective(x),
        N,
        all_but_one,
        jac=lambda x: sign * (2 * x - 1.8),
        trace=trace,
        method="opff",
        options={"a": -2000 * sign, "b": 0.81 * N * sign, "max_iter": 4},
        rng=1,
    )
    assert result.fun == pytest.approx(sign * 1.4)
    assert (result.nit, result.history[0].a) == (4, -2000 * sign)


def test_a_traced_function_keeps_the_slope_of_its_square():
    assert opff.minimize(objective, 500, all_but_one, method="opff", rng=1).fun == pytest.approx(
        5.8
    )


def test_a_black_box_without_a_jac():
    result = opff.minimize(
        lambda x: x[0] + x[1] * x[2] - x[2],
        3,
        lambda x: -2 * x[0] + 3 * x[1] + x[2] - 3,
        trace=False,
        method="opff",
        rng=1,
    )
    assert (result.x.tolist(), result.engine) == ([0, 0, 1], "callback")


@pytest.mark.parametrize("trace", [True, False])
def test_it_ends_when_nothing_is_feasible(trace):
    result = opff.minimize(objective, 6, lambda x: 7 - x.sum(), trace=trace, method="opff", rng=1)
    assert (result.status, result.maxcv) == ("unknown", 1)


def test_limits_and_starts():
    endless = {"max_iter": 10**9}
    problem = benchmarks.example_3_4(100)
    assert "time limit" in solve(problem, options=endless, time_limit=0.05).message
    assert "callback" in solve(problem, options=endless, callback=lambda _: True).message
    assert "eps" in solve(problem, options={"eps": 1e9}).message
    counted = opff.minimize(objective, N, trace=False, method="opff", max_evals=100, rng=1)
    assert counted.nfev == 100
    x0 = np.arange(100) < 49
    once = {"max_iter": 1, "t_max": 0, "mutations": 1}
    assert solve(problem, x0=x0, options=once).history[0].f == pytest.approx(problem.optimum)


def test_the_same_seed_gives_the_same_run():
    first, second = (solve(benchmarks.max_cut(30), options={"max_iter": 3}) for _ in range(2))
    assert [row.f for row in first.history] == [row.f for row in second.history]


def test_the_one_sided_square_is_zero_below_M():
    options = opff.OpffOptions(a=20, b=40, max_iter=1, one_sided=True)
    (row,) = solve(benchmarks.example_3_3(N), options=options).history
    assert (row.f < 30, row.F) == (True, 0)


def test_fixed_and_absent_variables():
    model = opff.Model()
    model.minimize(3)
    assert opff.solve(model, method="opff").fun == 3
    model.minimize(model.integer(3, [0, 1, 0], [0, 1, 1]) @ [-1, 1, -1])
    assert opff.solve(model, method="opff", rng=1).x.tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"a": 1, "b": 0}, "must be below"),
        ({"beta": 0}, "beta must be positive"),
        ({"t_max": -1}, "t_max"),
        ({"mutations": 1.5}, "mutations must be a whole"),
        ({"a": np.nan}, "a must be finite"),
        ({"N": 3}, "unknown option 'N'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        solve(benchmarks.example_3_1(), options=options)


def test_integers_are_refused():
    with pytest.raises(ValueError, match="only 0-1 variables"):
        solve(benchmarks.example_2_1())
