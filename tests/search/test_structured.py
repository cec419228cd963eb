"""The strategies and views for labels, orders, sites and cliffs, each alone against enumeration."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_structures import every_point, random_point

import opff
from _opff.search.shuffle import ShuffleWalker
from _opff.search.tape import TapeWalker
from opff._core.reference import evaluate_sums
from opff._core.task import excess_of
from opff._methods.auto.catalogue import choose_strategies
from opff._methods.auto.holes import find_holes
from opff._methods.auto.patience import SECOND, Patience
from opff._methods.auto.strategy import Context, Score
from opff._methods.auto.survey import Survey
from opff._methods.auto.views.cliffs import without_cliffs


def facilities(m, rng):
    x = m.binary(9)
    cost = np.where(rng.random((12, 9)) < 0.7, rng.integers(0, 30, (12, 9)), np.inf)
    m.add(rng.integers(1, 5, 9) @ x <= 11)
    m.minimize(rng.integers(1, 20, 9) @ x + np.where(x, cost, np.inf).min(axis=1).sum())


def medians(m, rng):
    x = m.binary(9)
    m.add(x.sum() == 3)
    m.minimize(np.where(x, rng.random((12, 9)), 5).min(axis=1) @ rng.integers(1, 4, 12))


def best_signals(m, rng):
    x = m.binary(9)
    m.add(x.sum() <= 3)
    m.maximize((rng.random((12, 9)) * x).max(axis=1).sum() - x[0] * x[1])


def farthest_client(m, rng):
    x = m.binary(9)
    m.add(x.sum() == 3)
    m.minimize(np.where(x, rng.random((12, 9)), 5).min(axis=1).max())


def spread(m, rng):
    x, (i, j) = m.binary(8), np.triu_indices(8, 1)
    m.add(x.sum() == 4)
    m.maximize(np.where(x[i] * x[j] == 1, rng.random(28), np.inf).min())


def autocorrelation(m, rng):
    s = 2 * m.binary(10) - 1
    m.minimize(sum((s[:-k] @ s[k:]) ** 2 for k in range(1, 10)) + s[0])


def least_squares(m, rng):
    x = m.binary(9)
    m.minimize(((rng.normal(size=(5, 9)) @ x - 1) ** 2).sum())


def colouring(m, rng):
    k, (u, v) = m.integer(6, ub=2), np.nonzero(np.triu(rng.random((6, 6)) < 0.8, 1))
    m.add(k[0] != k[1])
    m.minimize((k[u] == k[v]).sum() + m.constant(rng.random((6, 3)))[np.arange(6), k].sum())


def precedence(m, rng):
    x, pair = m.binary(10), {p: k for k, p in enumerate(itertools.combinations(range(5), 2))}
    bits = np.where(rng.random(10) < 0.5, x, 1 - x)[rng.permutation(10)]
    for a, b, c in itertools.combinations(range(5), 3):
        total = bits[pair[a, b]] + bits[pair[b, c]] - bits[pair[a, c]]
        m.add([total >= 0, total <= 1])
    m.minimize(x @ rng.normal(size=(10, 10)) @ x)


def holdings(m, rng):
    x, z = m.integer(3, ub=4), m.binary(3)
    m.add([x >= 2 * z, x <= 4 * z, z.sum() <= 2, x.sum() >= 5])
    m.minimize(((x - rng.uniform(0, 4, 3)) ** 2).sum() + z.sum())


def knapsack(m, rng):
    x = m.binary(9)
    m.maximize(np.where(rng.integers(1, 9, 9) @ x > 15, 0, rng.random(9) @ x))


def capped(m, rng):
    x, A = m.binary(9), rng.integers(0, 4, (6, 9))
    m.add([(A @ x).max() <= 9, (A @ x).min() >= 2])
    m.maximize(rng.random(9) @ x)


def schedule(m, rng):
    p, time = m.permutation(6), rng.integers(1, 9, 6)
    m.add(p[0] >= 2)
    late = np.cumsum(m.constant(time)[p]) - m.constant(rng.integers(5, 20, 6))[p]
    m.minimize(np.maximum(late, 0).sum())


def two_orders(m, rng):
    p, q, k = m.permutation(4), m.permutation(3), m.integer(2, ub=1)
    table = m.constant(rng.random((4, 3)))
    m.minimize(table[p[:3], q].max() + table[p[q], k[0] + k[1]].sum())


def packing(m, rng):
    k = m.integer(6, ub=2)
    load = np.bincount(k, rng.integers(1, 20, 6), minlength=3)
    m.add((k == 0) | (k == 2) | (np.arange(6) > 1))
    m.minimize(load.max() + 0.1 * load[k[0]] + np.sin(load).sum())


def values_of(program, points):
    sums = np.array([evaluate_sums(program, x)[: program.m + 1] for x in points])
    holds = (excess_of(sums[:, 1:], program.row_lb, program.row_ub) <= 1e-9).all(axis=1)
    return np.where(holds & np.isfinite(sums[:, 0]), sums[:, 0], np.inf)


def program_of(case, seed=0):
    case(model := opff.Model(), np.random.default_rng(seed))
    return model._task().program


def check(recipe, program):
    strategy = recipe(Context(np.random.default_rng(1), None, 1, lambda: math.inf))
    steps, work = strategy.search(), 0
    while work < 1e7:
        work += next(steps)
    score, x = strategy.best()
    best = values_of(program, every_point(program)).min()
    assert score == pytest.approx((0, best))
    assert values_of(program, [x])[0] == pytest.approx(best)


@pytest.mark.parametrize(
    ("case", "name"),
    [
        (facilities, "sites"),
        (medians, "sites"),
        (best_signals, "sites"),
        (farthest_client, "shuffles on levels"),
        (spread, "shuffles on levels"),
        (autocorrelation, "squares"),
        (least_squares, "flips on a quadratic"),
        (colouring, "assign on bits"),
        (precedence, "ranks"),
        (holdings, "shuffles on steps"),
        (knapsack, "core on the near side"),
        (capped, "core on split rows"),
    ],
)
def test_strategy_reaches_the_enumerated_optimum(case, name):
    program = program_of(case)
    check(choose_strategies(program)[name], program)


@pytest.mark.parametrize("kind", [ShuffleWalker, TapeWalker])
@pytest.mark.parametrize("case", [schedule, two_orders, packing])
def test_shuffles_reach_it_on_the_evaluator_and_on_a_tape(case, kind):
    program = program_of(case)
    check(Survey(program).annealing(kind, find_holes(program)), program)


def test_an_order_with_a_cycle_left_open_is_not_taken_for_one():
    model = opff.Model()
    x = model.binary(3)
    model.add([x[0] + x[1] - x[2] <= 1, x[0] + x[1] + x[2] >= 1])
    model.minimize(x.sum())
    assert "ranks" not in choose_strategies(model._task().program)


def test_holes_are_the_values_that_rows_on_one_variable_forbid():
    model = opff.Model()
    x = model.integer(2, lb=1, ub=6)
    model.add([(x[0] == 1) | (x[0] >= 4), x[0] != 5, np.sin(x.sum()) <= 0])
    first, is_hole = find_holes(model._task().program)
    assert first[1] < 0
    assert is_hole[first[0] :].tolist() == [False, True, True, False, True, False]


CLIFFS = [
    lambda x, a, b: np.where(a @ x > 9, 0, -b @ x),
    lambda x, a, b: np.where((b @ x >= 2.5) | (x.sum() == 0), 1e6, b @ x - a @ x),
    lambda x, a, b: np.where(x.sum() != 3, 50, np.where(a @ x < 6, 40, x @ np.outer(b, a) @ x)),
    lambda x, a, b: np.where((np.tri(5, 8, 2) @ x == 0).any(), 1e3, a @ x),
    lambda x, a, b: np.where((a @ x <= 12) & (x.sum() >= 2), -b @ x, a @ x),
    lambda x, a, b: b @ x + 5000 * (x.sum() != 4),
    lambda x, a, b: -(b @ x) * (a @ x <= 9),
]


@given(st.integers(0, 2**32 - 1), st.sampled_from(CLIFFS))
def test_the_near_side_of_a_cliff_is_linear_rows_and_has_the_true_values(seed, objective):
    rng = np.random.default_rng(seed)
    model = opff.Model()
    model.minimize(objective(model.binary(8), rng.integers(1, 6, 8), rng.random(8)))
    program = model._task().program
    sheltered = without_cliffs(program)
    assert sheltered.m and sheltered.is_linear[1 : sheltered.m + 1].all()
    points = [random_point(rng, program) for _ in range(30)]
    near, true = values_of(sheltered, points), values_of(program, points)
    np.testing.assert_allclose(near[near < np.inf], true[near < np.inf], atol=1e-9)


def test_late_crumbs_do_not_keep_a_run_going():
    patience = Patience(size=100_000, bits=1000)
    patience.note(Score(0, 1000), SECOND // 2)
    patience.note(Score(0, 999.9), SECOND + SECOND // 2)
    assert patience.is_spent(2 * SECOND, has_target=False)
    assert not patience.is_spent(2 * SECOND, has_target=True)
    patience.note(Score(0, 990), 2 * SECOND)
    assert not patience.is_spent(3 * SECOND, has_target=False)
