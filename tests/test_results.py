import copy
import dataclasses
import json
import math
import pickle
import time

import numpy as np
import pytest
from batches import knapsack, write_knapsack

import opff
from opff._core.bracket import Bracket
from opff._core.run import Run
from opff._core.settings import Settings
from opff._driver import drive


@pytest.mark.parametrize(
    ("fun", "bound", "gap"),
    [(10, 8, 0.2), (8, 10, 0.2), (-1, 3, 4 / 3), (0, 0, 0), (0, -5, 1), (3, None, None)],
)
def test_gap(fun, bound, gap):
    result = dataclasses.replace(opff.solve(knapsack(0)), fun=fun, bound=bound)
    assert result.gap == gap
    assert ("gap" in repr(result)) == (gap is not None)
    assert dataclasses.replace(result, feasible=False).gap is None


@pytest.mark.parametrize("rows", [3, 3000])
def test_violations_are_a_plain_dict(rows):
    model = opff.Model()
    x = model.binary(rows)
    model.add(x >= 2, name="high")
    right = {f"high[{i}]": 1.0 for i in range(rows)}
    for read in (
        lambda result: result.violations,
        lambda result: pickle.loads(pickle.dumps(result)).violations,
        lambda result: dataclasses.asdict(result)["violations"],
        lambda result: json.loads(json.dumps(result.violations)),
    ):
        violations = read(opff.solve(model, x0=np.ones(rows), max_evals=1))
        assert type(violations) is dict and violations == right


@pytest.mark.parametrize(("error", "bound"), [(0.5, -0.5), (math.inf, None)])
def test_the_message_claims_no_more_than_the_status(error, bound):
    model = opff.Model()
    model.minimize(model.binary(2).sum())
    task = model._task()
    task.program = dataclasses.replace(task.program, error=error)
    run = Run(task, Settings(), 0.0)
    run.offer(task.assess(np.zeros(2, np.int64)))
    run.prove(0.0)
    run.stop("proved optimal")
    result = run.result()
    assert (result.status, result.bound) == ("feasible", bound)
    assert "proved" not in result.message


def test_only_the_best_of_a_pool_is_said_to_be_proved():
    pool = opff.solve(knapsack(0), keep=3).pool
    assert [member.message.startswith("proved") for member in pool] == [True, False, False]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_bracket_stays_within_the_bound(sign):
    model = opff.Model()
    model.minimize(0) if sign > 0 else model.maximize(0)
    run = Run(model._task(), Settings(), 0.0)
    run.record(Bracket(-100, 10), 49, 4, True)
    run.prove(-2.0)
    (row,) = run.result().history
    assert (row.a, row.M, row.b, row.F) == (-2 * sign, -2 * sign, 10 * sign, 6)


def test_a_generator_of_models_gets_the_tolerance():
    def models():
        model = opff.Model()
        x = model.binary(20)
        model.add(x.sum() <= 3)
        model.maximize(x.sum())
        yield model

    assert opff.solve_many(models(), workers=2, tol=1.5)[0].fun == 4


def test_value_refuses_an_expression_of_another_model():
    model, other = knapsack(0), knapsack(0)
    twin = copy.copy(model)
    added, also_added = model.binary(), twin.binary()
    for result in (opff.solve(model, keep=2).pool[1], opff.solve_many([model], workers=2)[0]):
        result = pickle.loads(pickle.dumps(result))
        assert result.value(added) == result.x[-1]
        assert (result.value(pickle.loads(pickle.dumps(model)).variables) == result.x).all()
        for foreign in (other.variables, also_added):
            with pytest.raises(ValueError, match="another model"):
                result.value(foreign)


def test_a_copy_shares_the_expressions_that_it_began_with():
    model = opff.Model()
    x = model.binary(3)
    twin = copy.copy(model)
    twin.maximize(x.sum() + twin.binary())
    assert opff.solve(twin).value(x).tolist() == [1, 1, 1]


def test_the_result_of_a_path_takes_any_reading_of_it(tmp_path):
    path = write_knapsack(tmp_path / "a.lp", 5)
    assert opff.solve_many([path])[0].value(opff.read(path).variables).tolist() == [0, 1, 1]


@pytest.mark.parametrize("method", ["auto", "iopfa"])
@pytest.mark.parametrize(("least", "status"), [(0, "optimal"), (99, "infeasible")])
def test_a_small_problem_is_proved_even_if_its_program_is_not_exact(method, least, status):
    model = opff.Model()
    k, order = model.integer(2, -1, 1), model.permutation(3)
    model.add(k.sum() + order[0] >= least)
    model.maximize(k @ [1, -1] + order @ [1, 10, 100])
    task = model._task()
    task.program = dataclasses.replace(task.program, error=math.inf)
    result = drive(task, Settings(method=method, keep=2), time.perf_counter())
    assert result.status == status
    assert [member.fun for member in result.pool] == [212, 211][: 2 * result.feasible]


def test_value_takes_a_list_of_expressions():
    model = opff.Model()
    a, b = model.integer(lb=0, ub=3), model.integer(lb=0, ub=5)
    model.maximize(a + b)
    assert opff.solve(model).value([[a, b], [b, a - b]]).tolist() == [[3, 5], [5, -2]]


def test_the_result_of_a_function_holds_no_variables_of_a_model():
    with pytest.raises(ValueError, match="another model"):
        opff.minimize(sum, 3).value(opff.Model().binary(3))
