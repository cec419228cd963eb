"""opff.conflict."""

import itertools

import numpy as np
import pytest

import opff
from opff._methods.exact import conflict


def rota(nurses=12, days=14):
    """Nine of the nurses are away on day 5, which needs four."""
    model = opff.Model()
    works = model.binary((nurses, days, 2))
    model.add(works.sum(axis=0) >= 2, name="cover")
    model.add(works.sum(axis=2) <= 1, name="one_shift")
    model.add(works[:, :-1, 1] + works[:, 1:, 0] <= 1, name="rest")
    model.add(works.sum(axis=(1, 2)) <= 9, name="hours")
    model.add(works[3:, 5].sum(axis=1) == 0, name="leave")
    model.minimize((works.sum(axis=(1, 2)) ** 2).sum())
    return model


def test_a_rota_gives_the_rows_of_its_short_day(tmp_path):
    expected = {"cover[5,0]", "cover[5,1]", *(f"leave[{i}]" for i in range(9))}
    names = set(opff.conflict(rota()))
    assert names > expected
    assert len(names) == len(expected) + 3
    opff.write(rota(), tmp_path / "rota.lp")
    assert len(opff.conflict(opff.read(tmp_path / "rota.lp"))) == len(names)


@pytest.mark.parametrize("seed", range(12))
def test_it_is_infeasible_and_needs_each_row(seed):
    rng, model = np.random.default_rng(seed), opff.Model()
    x = model.permutation(4) if seed % 2 else model.integer(4, ub=3)
    points = np.array(list(itertools.product(range(4), repeat=4)))
    points = points[[len(set(p)) == 4 or not seed % 2 for p in points]]
    holds = {}
    for k in range(9):
        (i, j), c = rng.permutation(4)[:2], rng.integers(1, 4)
        rule = [
            lambda y, i=i, j=j, c=c: y[i] * y[j] <= c,
            lambda y, i=i, j=j, c=c: abs(y[i] - y[j]) == c,
            lambda y, i=i, j=j, c=c: np.sin(y[i]) + y[j] >= c / 2,
        ][k % 3]
        model.add(rule(x), name=f"r{k}")
        holds[f"r{k}"] = rule(points.T)

    def can_hold(names):
        return np.all([holds[name] for name in names], axis=0).any()

    names = opff.conflict(model)
    assert can_hold(holds) == (not names)
    assert can_hold(names) == (not names)
    assert all(can_hold(set(names) - {name}) if len(names) > 1 else True for name in names)


def test_no_time_is_a_timeout():
    with pytest.raises(TimeoutError, match="neither"):
        opff.conflict(rota(), time_limit=1e-9)


def test_a_conflict_that_time_cut_short_comes_with_a_warning(monkeypatch):
    def cut_short(task, search):
        yield next(conflict.least_conflict(task, search))
        raise opff._core.deadline.OutOfTime

    monkeypatch.setattr("opff._conflict.least_conflict", cut_short)
    with pytest.warns(UserWarning, match="may not be needed"):
        assert "cover[5,0]" in opff.conflict(rota())


def test_a_model_without_rows_is_feasible_and_a_function_is_refused():
    (model := opff.Model()).binary(3)
    assert opff.conflict(model) == []
    with pytest.raises(TypeError, match="takes a Model"):
        opff.conflict(opff.Problem(sum, 3))
