"""What the default method proves, through the public interface."""

import itertools
import threading

import numpy as np
import pytest

import opff


@pytest.mark.parametrize("method", ["auto", "iopfa"])
def test_a_small_tour_is_proved(method):
    distance, model = np.random.default_rng(0).integers(1, 99, (8, 8)), opff.Model()
    stop = model.permutation(8)
    model.minimize(model.constant(distance)[stop, np.roll(stop, -1)].sum())
    tours = np.array(list(itertools.permutations(range(8))))
    result = opff.solve(model, method=method)
    assert result.status == "optimal"
    assert result.fun == distance[tours, np.roll(tours, -1, axis=1)].sum(axis=1).min()


@pytest.mark.parametrize("method", ["auto", "iopfa"])
def test_a_whole_point_of_a_relaxation_need_not_be_a_permutation(method):
    model = opff.Model()
    order = model.permutation(13)
    model.minimize(abs(order[1:] - order[:-1]).sum())  # The relaxation makes all of them 6.
    result = opff.solve(model, method=method, target=12, rng=0)
    assert sorted(result.x) == list(range(13))
    assert result.fun == 12


def test_a_black_box_is_only_called_on_permutations():
    def cost(order):
        assert sorted(order) == list(range(5))
        return order @ [3, 1, 4, 1, 5]

    result = opff.minimize(cost, 5, permutation=True, trace=False, method="iopfa")
    assert (result.status, result.fun) == ("optimal", 17)


def test_the_pool_holds_the_true_best():
    points, pay = np.random.default_rng(1).uniform(50, 90, (2, 26))
    model = opff.Model()
    x = model.binary(26)
    model.add([x.sum() == 5, pay @ x <= 340])
    model.maximize(points @ x)
    teams = np.array(list(itertools.combinations(range(26), 5)))
    truth = np.sort(points[teams].sum(axis=1)[pay[teams].sum(axis=1) <= 340])[::-1]
    result = opff.solve(model, keep=40, rng=1)
    assert result.message == "proved optimal"
    assert [each.fun for each in result.pool] == pytest.approx(truth[:40])


def test_a_point_at_the_obvious_bound_ends_the_run():
    model = opff.Model()
    colour = model.integer(3000, ub=3)
    model.minimize((colour[1:] == colour[:-1]).sum())
    assert opff.solve(model, time_limit=60, rng=1).message == "proved optimal"


def test_a_large_separable_problem_gets_a_close_bound():
    rng, model = np.random.default_rng(2), opff.Model()
    y, (a, b) = model.integer(2000, 1, 5000), rng.uniform(1, 9, (2, 2000))
    model.add(b @ y <= 400_000)
    model.minimize((1000 * a / y).sum())
    real = np.sqrt(1000 * a * b).sum() ** 2 / 400_000  # The least over real y.
    result = opff.solve(model, method="iopfa", target=1.001 * real, time_limit=60)
    assert real * (1 - 1e-2) <= result.bound <= result.fun <= 1.001 * real


def test_no_search_outlives_its_run():
    rng, model = np.random.default_rng(0), opff.Model()
    x = model.binary(600)
    model.add((rng.random((500, 600)) < 0.02) @ x >= 1)
    model.minimize(x.sum())
    assert opff.solve(model, method="iopfa", time_limit=0.5).status != "optimal"
    for thread in threading.enumerate():
        if thread.name == "opff-highs":
            thread.join(30)
            assert not thread.is_alive()
