"""No result says what is not so. fuzz/claims.py runs many more seeds, and reduces a failure."""

import dataclasses

import pytest
from differential.case import Case, Row
from differential.judge import FalseClaim, case_of, judge

import opff


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_small_problems(first):
    statuses = [judge(case_of(seed, large=False)).status for seed in range(first, first + 50)]
    assert statuses.count("optimal") >= 20  # To claim nothing is no way to pass.


@pytest.mark.parametrize("seed", range(10))
def test_problems_with_a_planted_answer(seed):
    judge(case_of(seed, large=True))


@pytest.mark.parametrize(
    ("kind", "lie"),
    [
        ("fun is wrong", {"fun": 2.9, "bound": 2.9}),
        ("optimal is refuted", {"fun": 2.0, "bound": 2.0, "x": [0, 1, 0]}),
        ("a broken row holds", {"fun": 6.0, "bound": 6.0, "x": [1, 1, 1]}),
    ],
)
def test_the_judge_sees_a_lie(monkeypatch, kind, lie):
    steps, row = ("total = x @ [1, 2, 3]",), Row(("total = x.sum()",), 1.0, 1.0)
    case = Case("model", [0] * 3, [1] * 3, False, {}, steps, (row,), -1, {"method": "auto"})
    solve = opff.solve

    def lying(problem, **settings):
        true = solve(problem, **settings)
        false = dataclasses.replace(true, **lie | {"x": true.x * 0 + lie.get("x", true.x)})
        return true if "x0" in settings else dataclasses.replace(false, pool=[false])

    monkeypatch.setattr(opff, "solve", lying)
    with pytest.raises(FalseClaim, match=kind):
        judge(case)


@pytest.mark.parametrize(
    "seed", [101788, 102556, 102988, 110805, 116867, 121672, 128720, 139542, 152787, 199201]
)
def test_seeds_that_a_long_run_once_failed(seed):
    judge(case_of(seed, large=False))
