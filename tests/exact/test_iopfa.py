import itertools
import math

import numpy as np
import pytest
from enumeration import all_points, feasible_values, random_program, values_at

import opff
from opff import benchmarks
from opff._core.reference import evaluate_sums

INF = np.inf


def model_of(program):
    names = [f"v{i}" for i in range(program.n + program.m)]
    return opff.Model._from_program(program, names[: program.n], names[program.n :], 1.0)


def iopfa(problem, **common):
    return opff.solve(problem, method="iopfa", **common)


def check_theorems(result, optimum):
    """Assert Theorem 2.2 and inequalities (3) and (4); return the cases that occurred."""
    slack, cases = 1e-9 * (1 + abs(optimum)), set()
    for row in result.history:
        assert row.a - slack <= optimum <= row.b + slack
        if row.F == 0:
            assert row.feasible and optimum - slack <= row.f <= row.M
        elif not row.feasible:
            assert optimum + slack > row.M and row.f < optimum + slack
        else:
            assert row.f == pytest.approx(optimum, abs=slack)
        cases.add("i" if row.F == 0 else "iii" if row.feasible else "ii")
    for row, after in itertools.pairwise(result.history):
        assert after.b - after.a <= (row.b - row.a) / 2 * (1 + 1e-9) + slack
    return cases


class Exhaustive:
    exact = True

    def minimize(self, F, lb, ub, x0):
        axes = [range(int(low), int(high) + 1) for low, high in zip(lb, ub, strict=True)]
        return min(itertools.product(*axes), key=F)


class Descent:
    exact = False

    def minimize(self, F, lb, ub, x0):
        steps = np.vstack([np.eye(len(x0)), -np.eye(len(x0))])
        while F(x := min(np.clip(x0 + steps, lb, ub), key=F)) < F(x0):
            x0 = x
        return x0


def test_random_problems_equal_enumeration():
    statuses = []
    for seed in range(1000, 1400):
        program = random_program(seed, most_points=3000)
        points = all_points(program)
        values = feasible_values(program, points)
        optimum, result = values.min(), iopfa(model_of(program))
        if optimum < INF and not np.isclose(
            evaluate_sums(program, points[values.argmin()])[0], optimum
        ):
            continue  # The order of a sum decides the side of a jump, as in rint(90.5).
        statuses.append(result.status)
        if optimum == INF:
            assert result.status == "infeasible", seed
        else:
            assert (result.status, result.bound) == ("optimal", result.fun), seed
            assert result.fun == pytest.approx(optimum, rel=1e-9, abs=1e-12), seed
            check_theorems(result, optimum)
    assert statuses.count("infeasible") > 40
    assert statuses.count("optimal") > 250


@pytest.mark.parametrize(
    ("Q", "P", "solver"),
    [(np.square, np.square, None), (math.sqrt, math.log1p, None), (np.square, abs, Exhaustive())],
)
def test_step_2_is_exact_for_the_users_Q_and_P(Q, P, solver):
    cases = set()
    for seed in range(60):
        program = random_program(seed, nodes=1, most_points=40 if solver else 200)
        points = all_points(program)
        optimum, values = feasible_values(program, points).min(), values_at(program, points)
        result = iopfa(model_of(program), options={"Q": Q, "P": P, "solver": solver})
        assert result.status == ("optimal" if optimum < INF else "infeasible"), seed
        values = values[np.isfinite(values).all(1)]
        excess = np.abs(values[:, 1:] - np.clip(values[:, 1:], program.row_lb, program.row_ub))
        rows = np.array([sum(P(t) for t in each if t > 1e-6) for each in excess])
        for row in result.history:
            least = min(rows + [Q(max(f - row.M, 0)) for f in values[:, 0]])
            assert least == pytest.approx(row.F, rel=1e-6, abs=1e-9), seed
        cases |= check_theorems(result, optimum)
    assert cases == ({"ii", "iii"} if solver else {"i", "ii", "iii"})  # Its start is optimal.


def test_a_solver_that_is_not_exact_proves_nothing():
    result = iopfa(benchmarks.low_autocorrelation(12), options={"solver": Descent()})
    assert (result.status, result.bound <= 10 <= result.fun) == ("feasible", True)
    hopeless = opff.Problem(lambda x: x.sum(), 3, lambda x: 4 - x.sum(), trace=False)
    assert iopfa(hopeless, options={"solver": Descent()}).status == "unknown"


def test_a_solver_that_breaks_its_promises_is_caught():
    class Idle:
        exact = True

        def __init__(self, answer):
            self.minimize = lambda F, lb, ub, x0: answer

    problem = benchmarks.example_3_1()
    with pytest.raises(ValueError, match="says that it is exact"):
        iopfa(problem, x0=[0, 0, 1], options={"solver": Idle([1, 0, 0])})
    with pytest.raises(ValueError, match=r"returned a bad point: x\[0\] is 2"):
        iopfa(problem, options={"solver": Idle([2, 0, 0])})


@pytest.mark.parametrize("a", [-1e6, 5, 30, 1e6])
@pytest.mark.parametrize("P", [None, abs])
def test_no_proof_rests_on_the_users_a(a, P):
    result = iopfa(benchmarks.low_autocorrelation(12), options=opff.IopfaOptions(a=a, P=P))
    assert (result.status, result.fun) == ("optimal", 10)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"Q": lambda t: -t}, ValueError, "Q must be positive and increasing"),
        ({"P": 3}, TypeError, "P must be a function"),
        ({"solver": min}, TypeError, "needs an attribute `exact`"),
        ({"beta": 1}, ValueError, "unknown option"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        iopfa(benchmarks.example_3_1(), options=options)


@pytest.mark.parametrize("problem", [benchmarks.example_2_1(), benchmarks.example_3_3(1000)])
def test_it_proves_the_examples(problem):
    result = iopfa(problem)
    assert (result.status, result.fun) == ("optimal", pytest.approx(problem.optimum))


def test_it_proves_hmittelman(shared):
    result = iopfa(opff.read(shared / "instances" / "hmittelman.opb.gz"))
    assert (result.status, result.fun, result.bound) == ("optimal", 13, 13)


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("options", [None, {"P": abs}])
def test_the_pool_holds_the_best_points(trace, options):
    def f(x):
        return np.sin(x @ [1.1, 2.3, 0.7]) + x[0] * x[2]

    points = [x for x in np.array(list(itertools.product(range(-2, 4), repeat=3))) if x @ x <= 11]
    problem = opff.Problem(f, 3, lambda x: x @ x - 11, bounds=(-2, 3), trace=trace)
    result = iopfa(problem, keep=5, options=options)
    assert result.status == "optimal"
    assert [each.fun for each in result.pool] == pytest.approx(sorted(map(f, points))[:5])


def test_a_black_box_too_large_to_finish_is_refused_unless_limited():
    problem = opff.Problem(lambda x: -x.sum(), 40, trace=False)
    with pytest.raises(ValueError, match=r"2\*\*40 = 1099511627776"):
        iopfa(problem)
    result = iopfa(problem, max_evals=500)
    assert (result.status, result.bound, result.nfev) == ("feasible", None, 500)


@pytest.mark.parametrize("trace", [True, False])
def test_an_infeasible_problem_gives_its_least_violating_point(trace):
    result = iopfa(opff.Problem(lambda x: x.sum(), 8, lambda x: 10 - x.sum(), trace=trace))
    assert (result.status, result.maxcv) == ("infeasible", 2)


@pytest.mark.parametrize(("trace", "status"), [(True, "optimal"), (False, "feasible")])
def test_integers_without_bounds(trace, status):
    problem = opff.Problem(
        lambda x: (x[0] - 21) ** 2 + (x[1] + 9) ** 2, 2, bounds=(-INF, INF), trace=trace
    )
    result = iopfa(problem)
    assert (result.x.tolist(), result.status) == ([21, -9], status)


def test_an_objective_without_a_floor():
    model = opff.Model()
    model.maximize(model.integer(lb=0))
    result = iopfa(model)
    assert (result.status, result.bound) == ("feasible", None)
    assert "no limit" in result.message


def test_an_early_stop_keeps_the_point_and_the_bound():
    problem = benchmarks.max_cut(300)

    def interrupt(result):
        raise KeyboardInterrupt

    for common, message in [
        ({"time_limit": 0.2}, "time limit"),
        ({"target": 1000}, "target"),
        ({"callback": interrupt}, "interrupted"),
        ({"options": {"eps": 1e9}, "x0": np.zeros(300)}, "eps"),
    ]:
        result = iopfa(problem, **common)
        assert message in result.message
        assert (result.status, result.bound > result.fun) == ("feasible", True)
